"""The verbs that read what is already solved: `result`, `policy`, `frontier` and `compare`."""

from dataclasses import replace
from typing import Any, BinaryIO

import click

from cargosieve.rendering.notation import is_weighted
from cargosieve.schemas import load_policy
from service.cli.answers import Stored
from service.cli.commands.solving import finished
from service.cli.files import print_json, read_document
from service.cli.options.groups import (
    POLICY_FORMATS,
    SITUATION_FLAGS,
    Server,
    Target,
    any_target,
    as_flags,
    budget_or_detection,
    format_option,
    json_option,
    money,
    server_options,
    situation_options,
    target_flags,
)
from service.cli.output import reports
from service.cli.output.terminal import say_text
from service.cli.output.views import (
    Output,
    check_flags,
    check_job,
    output_of,
    output_options,
    show,
    today_option,
    warn_of_units,
)
from service.client import path


@click.command()
@click.argument("job")
@any_target
@output_options
@server_options
def result(job: str, target: Target, output: Output, server: Server) -> None:
    """Wait for JOB to end, and print what `submit` would have; as html, the director's page."""
    if output.format == "html" and not output.situation:
        output = replace(output, format="report")
    found = server.client.call("GET", path("jobs", job))
    check_flags(found["kind"], target, output)
    show(finished(server.client, found), target, output)


@click.command()
@click.argument("job", required=False)
@any_target
@click.option("--deployment", metavar="NAME", help="Print this deployment's policy instead.")
@click.option("--version", type=click.IntRange(1), help="With --deployment; by default, the live.")
@click.option("--file", type=click.File("rb"), help="Print the policy in this file instead.")
@format_option(POLICY_FORMATS, "By default brief: text, or an outline if that is very long.")
@situation_options
@server_options
def policy(
    job: str | None,
    target: Target,
    deployment: str | None,
    version: int | None,
    file: BinaryIO | None,
    format: str,
    situation: dict[str, Any],
    server: Server,
) -> None:
    """Print a policy of JOB. A frontier needs a target, such as --budget or --detection."""
    if sum(source is not None for source in (job, deployment, file)) != 1:
        raise click.UsageError("give exactly one of JOB, --deployment and --file")
    if (target and job is None) or (version and deployment is None):
        raise click.UsageError(
            "a target such as --budget goes with JOB, --version with --deployment"
        )
    if file is not None:
        loaded = load_policy(read_document(file))
        with as_flags(**SITUATION_FLAGS):
            say_text(loaded.render(format, **situation))
        return
    if job:
        check_job(server.client, job, "policy", target)
    where = path("jobs", job, "policy") if job else path("deployments", deployment or "", "policy")
    with as_flags(**target_flags(target), **SITUATION_FLAGS, version="--version"):
        query: Target = target | situation | {"version": version, "format": format}
        say_text(server.client.text("GET", where, **query))


@click.command()
@click.argument("job")
@format_option(("text", "json", "csv", "svg", "html"), "By default, a short table.")
@any_target
@today_option
@server_options
def frontier(job: str, format: str, target: Target, today: BinaryIO | None, server: Server) -> None:
    """Print the frontier of JOB. As html it is the director's page, with a target's point on it."""
    output = output_of(False, format, today)
    if target and format != "html":
        raise click.UsageError("a target marks a point on the director's page; give --format html")
    check_job(server.client, job, "frontier", {})
    stored = Stored(server.client, {"id": job})
    if format == "text":
        vertices, weighted = stored.vertices(), is_weighted(stored.summary)
        reports.say_frontier(
            vertices, weighted, stored.band()
        ) if vertices else reports.say_conflict(stored.summary)
    elif format == "html":
        _say_page(stored, target, output)
    elif format == "json":
        print_json({"items": stored.vertices()})
    else:
        say_text(stored.frontier(format))


@click.command()
@click.argument("job")
@click.argument("others", nargs=-1, metavar="[OTHER[=YEARLY_COST]]...")
@budget_or_detection
@json_option
@format_option(("brief", "html"), "By default a table; html is a study's director's page.")
@today_option
@server_options
def compare(
    job: str,
    others: tuple[str, ...],
    target: Target,
    as_json: bool,
    format: str,
    today: BinaryIO | None,
    server: Server,
) -> None:
    """Set the variants of the study JOB side by side, or OTHER jobs against JOB.

    Give a budget or a detection rate, unless each job has just one policy. YEARLY_COST is what that
    job's change, such as one more scanner, costs in a year. It counts against the budget.
    """
    output, stored = output_of(as_json, format, today), Stored(server.client, {"id": job})
    if not (target or others):
        raise click.UsageError("give --budget or --detection, or --yearly-budget")
    if others and format == "html":
        raise click.UsageError("the director's page compares the variants of a study only")
    if others:
        warn_of_units(stored, target)
    else:
        check_job(server.client, job, "compare", target)
    if format == "html":
        _say_page(stored, target, output)
        return
    with as_flags(**target_flags(target), **{"with": "OTHER", "yearly_costs": "YEARLY_COST"}):
        comparison = stored.comparison(target | _against(others))
    if as_json:
        print_json(comparison)
    else:
        reports.say_comparison(comparison, is_weighted(stored.summary))


def _against(others: tuple[str, ...]) -> dict[str, str]:
    parts = [other.partition("=") for other in others]
    jobs, costs = [job for job, _, _ in parts], [money(cost or "0") for _, _, cost in parts]
    return {"with": ",".join(jobs), "yearly_costs": ",".join(map(repr, costs))} if others else {}


def _say_page(stored: Stored, target: Target, output: Output) -> None:
    with as_flags(**target_flags(target)):
        say_text(stored.page(target, output.measured(stored.request).today))
