"""`cargosieve learn`: a frontier from labelled history, here or on a server."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import Any, BinaryIO, get_args

import click

from cargosieve.errors import InputError
from cargosieve.importing.costs import gathered_costs, pairs
from cargosieve.importing.history import check_costs
from cargosieve.learning.arguments import learn_document, local_request
from cargosieve.requests.request import LearnRequest, ScoreModel
from service.cli.files import print_json, read_document, warn
from service.cli.options import Quantity, Server, Target, any_target, bundle, server_options
from service.cli.solving import finished, run_here, submit_option
from service.cli.table_options import (
    SeveralValues,
    class_options,
    faults_named,
    for_server,
    layout_options,
    sensor_options,
    several,
)
from service.cli.terminal import note, say
from service.cli.views import Output, check_flags, output_options, show
from service.client import Client, path
from service.errors import ServiceError

# The request's fields whose flags go by another name.
_FLAGS = {
    "/costs": "--cost",
    "/times": "--time",
    "/limits": "--limit",
    "/traffic/containers": "--containers",
    "/traffic/hours": "--hours",
    "/traffic/peak": "--peak",
    "/traffic/currency": "--currency",
    "/capacities": "--capacity",
    "/audit": "--audit",
    "/inspection/cost": "--inspection-cost",
}
_RATES = ("false_alarm_rate", "detection", "load", "utilization")


def _number(text: str, flag: str, rate: bool = False) -> float:
    try:
        return Quantity(rate=rate and text.endswith("%")).convert(text, None, None)
    except click.BadParameter as error:
        raise InputError(f"{flag}: {error.message}") from None


def _limits(given: Sequence[str], file: BinaryIO | None) -> Any:
    limits = read_document(file) if file else {}
    if not isinstance(limits, dict):
        raise InputError("--limits: the file must hold an object, as a request's `limits` is")
    for key, text in pairs(given, "limit", "load.xray=0.1").items():
        limit, _, name = key.partition(".")
        limit = limit.replace("-", "_")
        value, others = _number(text, "--limit", limit in _RATES), limits.get(limit)
        others = others if isinstance(others, dict) else {}
        limits[limit] = others | {name: value} if name else value
    return limits or None


def _rules(
    time: Sequence[str], after: Sequence[str], limit: Sequence[str], limits: Any, **rest: Any
) -> dict[str, Any]:
    times, earlier = pairs(time, "time", "xray=6"), pairs(after, "after", "xray=gamma,origin")
    return rest | {
        "times": {name: _number(text, "--time") for name, text in times.items()},
        "after": {name: text.split(",") for name, text in earlier.items()},
        "limits": _limits(limit, limits),
    }


rule_options = bundle(
    "rules",
    _rules,
    time=several("--time", "NAME=TIME", "How long one reading takes."),
    required=several("--required", "NAME", "Columns that are read before any final action."),
    after=several("--after", "NAME=A,B", "A column that is read only after these."),
    max_depth=click.option("--max-depth", type=int, help="The most readings of one container."),
    limit=several(
        "--limit", "LIMIT=X", "Such as load.xray=0.1, wait.inspect=30 or false_alarm_rate=2%."
    ),
    limits=click.option("--limits", type=click.File("rb"), help="A file of them, in JSON or YAML."),
)


def _capacity(text: str) -> dict[str, float]:
    found = re.fullmatch(r"(\d+)[x*]([^:]+)(?::(.+))?", text)
    if found is None:
        raise InputError("--capacity: write units, then containers an hour each, as in xray=2x20")
    parts = zip(("units", "per_hour", "variability"), found.groups(), strict=True)
    return {name: _number(part, "--capacity") for name, part in parts if part}


def _operations(capacity: Sequence[str], audit: float | None, **traffic: Any) -> dict[str, Any]:
    stations = pairs(capacity, "capacity", "xray=2x20")
    return {
        "traffic": _given(traffic),
        "capacities": {name: _capacity(text) for name, text in stations.items()},
        "audit": audit,
    }


operation_options = bundle(
    "operations",
    _operations,
    containers=click.option("--containers", type=Quantity(), help="How many come in a year."),
    hours=click.option("--hours", type=Quantity(), help="Open hours in a year; by default 8760."),
    peak=click.option("--peak", type=Quantity(), help="The busy hour's arrivals over the mean's."),
    currency=click.option("--currency", help="A label for money."),
    capacity=several(
        "--capacity",
        "NAME=UNITSxPER_HOUR[:VARIABILITY]",
        "The scanners of a column, or the bays: xray=2x20 inspect=3x0.5.",
    ),
    audit=click.option("--audit", type=Quantity(rate=True), help="The share audited at random."),
)


@click.command(cls=SeveralValues)
@click.argument("file", type=click.File("rb"))
@class_options
@sensor_options
@click.option(
    "--model",
    type=click.Choice(get_args(ScoreModel)),
    help="boosted, the default, adds trees where they help. scorecard can be read rule by rule.",
)
@click.option("--time-column", metavar="COLUMN", help="Validate on rows later than those fitted.")
@click.option("--group-column", metavar="COLUMN", help="Rows that share its value stay together.")
@click.option(
    "--into",
    type=click.File("rb"),
    metavar="PROBLEM",
    help="Take the inspection, further actions and sensors' rules from this problem.",
)
@rule_options
@operation_options
@any_target
@click.option("--time-limit", type=Quantity(), help="Seconds, after which it fails.")
@layout_options
@output_options
@submit_option
@click.option("--wait/--no-wait", default=True, help="With --no-wait, submit, print the job's id.")
@server_options
def learn(
    file: BinaryIO,
    cost: tuple[str, ...],
    costs: BinaryIO | None,
    into: BinaryIO | None,
    classes: dict[str, Any],
    rules: dict[str, Any],
    operations: dict[str, Any],
    layout: dict[str, Any],
    target: Target,
    output: Output,
    submit: bool,
    wait: bool,
    server: Server,
    **rest: Any,
) -> None:
    """Learn every efficient policy from the labelled history in FILE, one sensor for each cost.

    The figures come from rows that the fit had not seen.
    """
    check_flags(LearnRequest.kind, target, output)
    if not wait and (target or output.format != "brief"):
        raise click.UsageError("--no-wait prints no result; ask later with `cargosieve result JOB`")
    problem = read_document(into) if into else None
    with faults_named(file, _FLAGS):
        prices = gathered_costs(cost, costs.read() if costs else None, warn)
        if problem is None:
            check_costs(prices)
        given = _given(classes | rules | operations | rest)
        traffic = given.pop("traffic", None)
        document = learn_document(problem, costs=prices, **given)
        if traffic:
            own = document.get("traffic")
            document["traffic"] = (own if isinstance(own, dict) else {}) | traffic
        request = local_request(document, file.read(), layout)
        if wait and not (submit or server.url):
            answer = run_here(request, "loading the learner")
            job = None
        else:
            name = PurePath(str(getattr(file, "name", "<stdin>"))).name
            job = _submit(server.client, document | for_server(layout), request.data, name)
    if job is None:
        show(answer, target, output)
    elif wait:
        note(f"Submitted job {job['id']}, on history {job['history']}.")
        show(finished(server.client, job), target, output)
    else:
        print_json(job) if output.as_json else say(job["id"])


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    """The inspection's cost stays, as `learn_document` must be told that there is none."""
    unset: tuple[object, ...] = (None, (), [], {})
    return {k: v for k, v in values.items() if v not in unset or k == "inspection_cost"}


def _submit(client: Client, document: dict[str, Any], data: bytes, name: str) -> Any:
    """A history that makes no job is not left on the server."""
    history = client.call("POST", path("histories"), data, name=name)["id"]
    try:
        return client.submit(document | {"history": history})
    except (InputError, ServiceError):
        with suppress(InputError, ServiceError):
            client.call("DELETE", path("histories", history))
        raise
