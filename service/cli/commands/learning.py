"""The verb `learn`: a frontier from labelled history, computed locally or on a server."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import PurePath
from typing import Any, BinaryIO, get_args

import click

from cargosieve.errors import InputError
from cargosieve.importing.costs import gathered_costs
from cargosieve.importing.history import check_costs
from cargosieve.learning.arguments import learn_document, local_request
from cargosieve.requests.request import LearnRequest, ScoreModel
from service.cli.commands.solving import finished, outages_option, run_here, submit_option
from service.cli.files import print_json, read_document, warn
from service.cli.options.groups import Quantity, Server, Target, any_target, server_options
from service.cli.options.port import operation_options, rule_options
from service.cli.options.several_values import SeveralValues
from service.cli.options.tables import (
    class_options,
    faults_named,
    for_server,
    layout_options,
    record_options,
    sensor_options,
)
from service.cli.output.terminal import note, say
from service.cli.output.views import Output, check_flags, check_traffic, output_options, show
from service.client import Client, path
from service.errors import ServiceError

# The flags for request fields whose names differ from them, by JSON pointer.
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
    "/outages": "--outage",
    "/inspection/cost": "--inspection-cost",
}


@click.command(cls=SeveralValues)
@click.argument("file", type=click.File("rb"))
@class_options
@record_options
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
@outages_option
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
    record: dict[str, Any],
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
        given = _given(classes | record | rules | operations | rest)
        traffic = given.pop("traffic", None)
        document = learn_document(problem, costs=prices, **given)
        if traffic:
            own = document.get("traffic")
            document["traffic"] = (own if isinstance(own, dict) else {}) | traffic
        request = local_request(document, file.read(), layout)
        check_traffic(request, target)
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
    """Drops unset options, except `inspection_cost`, which `learn_document` needs even if None."""
    unset: tuple[object, ...] = (None, (), [], {})
    return {k: v for k, v in values.items() if v not in unset or k == "inspection_cost"}


def _submit(client: Client, document: dict[str, Any], data: bytes, name: str) -> Any:
    """Uploads the history and submits the job. Deletes the history if the job is refused."""
    history = client.call("POST", path("histories"), data, name=name)["id"]
    try:
        return client.submit(document | {"history": history})
    except (InputError, ServiceError):
        with suppress(InputError, ServiceError):
            client.call("DELETE", path("histories", history))
        raise
