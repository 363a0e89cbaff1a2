"""The verbs `solve` and `submit`, which solve a request locally or on a server."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO, get_args

import click

from cargosieve.common.monitor import Monitor
from cargosieve.requests.request import Form, Request
from cargosieve.schemas import amended, load_request
from cargosieve.schemas.target import RequestTargetSchema
from service.cli.answers import Solved, Stored
from service.cli.files import print_json, read_request, warn
from service.cli.options.groups import (
    Quantity,
    Server,
    Target,
    Verb,
    bundle,
    checked_target,
    server_options,
    target_or_pure,
)
from service.cli.output.terminal import note, progress_bar, say
from service.cli.output.views import Output, check_flags, check_traffic, output_options, show
from service.client import Client, path
from service.errors import ServiceError


def _outages(_context: object, _option: object, texts: Sequence[str]) -> object:
    if list(texts) == ["each"]:
        return "each"
    return [[name.strip() for name in text.split(",")] for text in texts] or None


outages_option = click.option(
    "--outage",
    "outages",
    multiple=True,
    metavar="SENSOR[,SENSOR]",
    callback=_outages,
    help="Plan a fall-back without these sensors. Repeatable; `each` takes each sensor alone.",
)
request_options = bundle(
    "fields",
    dict,
    tolerance=click.option(
        "--tolerance", type=Quantity(rate=True), help="The gap to stop at; 0 is exact."
    ),
    time_limit=click.option(
        "--time-limit", type=Quantity(), help="Seconds, after which the best so far is given."
    ),
)
submit_option = click.option(
    "--submit", is_flag=True, help="Solve on a server; --url implies this."
)


def _solve_options(verb: Verb) -> Verb:
    """Adds the options of `solve` and `submit`, and passes the amended request as `document`."""

    @click.argument("file", type=click.File("rb"))
    @target_or_pure
    @click.option(
        "--form",
        type=click.Choice(get_args(Form)),
        help="A card gives each reading points, and fits on a page; a plain card has at most ten"
        " spans a sensor. By default, a tree.",
    )
    @outages_option
    @request_options
    @output_options
    @click.option("--check", is_flag=True, help="Check the request, and solve nothing.")
    @functools.wraps(verb)
    def asked(
        file: BinaryIO,
        target: Target,
        form: str | None,
        outages: object,
        fields: dict[str, Any],
        **rest: Any,
    ) -> Any:
        document, target = _request_and_target(
            amended(read_request(file), form=form, outages=outages, **fields), target
        )
        return verb(document=document, target=target, **rest)

    return asked


@click.command()
@_solve_options
def solve(document: Any, target: Target, output: Output, check: bool) -> None:
    """Solve the request or bare problem in FILE (JSON or YAML; - is standard input)."""
    if check:
        request = load_request(document)
        _say_valid({"valid": True, "kind": request.kind, "warnings": request.warnings}, output)
    else:
        solve_here(document, target, output)


@click.command()
@_solve_options
@click.option("--wait/--no-wait", default=True, help="With --no-wait, print the job's id and end.")
@server_options
def submit(
    document: Any, target: Target, output: Output, check: bool, wait: bool, server: Server
) -> None:
    """Solve the request in FILE on a server, which keeps the result."""
    if check:
        _say_valid(server.client.call("POST", path("jobs"), document, validate_only=True), output)
    elif wait:
        solve_there(server.client, document, target, output)
    elif target or output.format != "brief":
        raise click.UsageError("--no-wait prints no result; ask later with `cargosieve result JOB`")
    elif output.as_json:
        print_json(server.client.submit(document))
    else:
        say(server.client.submit(document)["id"])


def _request_and_target(document: Any, target: Target) -> tuple[Any, Target]:
    """Returns the request and target. For an optimize request, --pure moves into the request.

    A plain card is made to suit its target, so that goes into the request too.
    """
    if isinstance(document, Mapping) and document.get("kind") == "optimize":
        lookup = {name: value for name, value in target.items() if name != "pure"}
        return amended(document, pure=target.get("pure")), lookup
    if isinstance(document, Mapping) and document.get("form") == "plain_card":
        named = RequestTargetSchema().fields
        aimed = {name: value for name, value in checked_target(target).items() if name in named}
        document = amended(document, target=aimed or None)
    return document, checked_target(target)


def solve_here(document: object, target: Target, output: Output) -> None:
    request = load_request(document)
    target = target or dict(request.target)
    check_flags(request.kind, target, output)
    check_traffic(request, target)
    output = output.measured(lambda: request)
    show(run_here(request, "loading the solver, which compiles on first use"), target, output)


def run_here(request: Request, first_stage: str) -> Solved:
    with progress_bar(first_stage) as report:
        from cargosieve.solvers.dispatch import run

        return Solved(run(request, Monitor(lambda progress: report(*progress))), request)


def solve_there(client: Client, document: object, target: Target, output: Output) -> None:
    if isinstance(document, Mapping):
        check_flags(document.get("kind", "frontier"), target, output)
    output = output.measured(lambda: load_request(document))
    job = client.submit(document)
    note(f"Submitted job {job['id']}.")
    stated = document.get("target") if isinstance(document, Mapping) else None
    show(finished(client, job), target or dict(stated or {}), output)


def finished(client: Client, job: dict[str, Any]) -> Stored:
    """Waits for the job with a progress bar. Raises `ServiceError` unless it succeeds."""
    try:
        with progress_bar(job["status"]) as report:
            job = client.wait(
                job, lambda now: report(now["progress"], now["stage"] or now["status"], now["gap"])
            )
    except KeyboardInterrupt:
        note(f"The job goes on. To stop it: cargosieve jobs cancel {job['id']}")
        raise
    if job["status"] != "succeeded":
        reason = f": {job['error']['detail']}" if job["error"] else ""
        verb = "was cancelled" if job["status"] == "cancelled" else job["status"]
        raise ServiceError(f"job {job['id']} {verb}{reason}")
    return Stored(client, job)


def _say_valid(reply: Mapping[str, Any], output: Output) -> None:
    for warning in reply["warnings"]:
        warn(warning)
    if output.as_json:
        print_json(reply)
    else:
        say(f"The {reply['kind']} request is valid.")
