"""The verbs `decisions`, `audited` and `findings`, which read and add to a deployment's record."""

import json
import sys
from collections.abc import Mapping
from itertools import islice
from typing import Any, BinaryIO

import click

from cargosieve.common import input_limits
from cargosieve.importing.finding_values import require_known
from cargosieve.importing.findings import read_findings
from service.cli import BAD_INPUT
from service.cli.commands.jobs import moment
from service.cli.files import print_json, warn
from service.cli.options.groups import (
    Server,
    as_flags,
    bundle,
    format_option,
    json_option,
    server_options,
)
from service.cli.options.several_values import SeveralValues
from service.cli.options.tables import faults_named, layout_options, several
from service.cli.output.terminal import note, say, say_table
from service.client import path

PERIOD_FLAGS = {name: f"--{name}" for name in ("from", "to", "version", "stream", "shift")}

_MOST_SHOWN = 20


def _period(start: str | None, end: str | None, **others: Any) -> dict[str, Any]:
    return {"from": start, "to": end, **others}


period_options = bundle(
    "period",
    _period,
    start=click.option("--from", "start", metavar="WHEN", help="A day in UTC, or a time."),
    end=click.option("--to", "end", metavar="WHEN", help="The last day, or a time to stop before."),
    version=click.option("--version", type=click.IntRange(1), help="This version's decisions."),
    stream=click.option("--stream", metavar="NAME", help="Only this stream's visits."),
    shift=click.option("--shift", metavar="NAME", help="Only this shift's visits."),
)


@click.command()
@click.argument("name")
@period_options
@click.option("--container", "container_id", metavar="ID")
@click.option("--visit", "visit_id", metavar="ID")
@click.option("--action", help="Such as inspect.")
@click.option("--audit/--no-audit", default=None, help="Only audited visits, or only the others.")
@click.option("--awaiting", flag_value=True, default=None, help="Only those that lack a finding.")
@click.option(
    "--rerouted", flag_value=True, default=None, help="Those that changed stream or shift."
)
@click.option("--limit", type=click.IntRange(1, 10**9), default=20, show_default=True)
@format_option(("text", "json", "csv"), "csv gives all that match, whatever the limit.")
@json_option
@server_options
def decisions(
    name: str,
    period: dict[str, Any],
    limit: int,
    format: str,
    as_json: bool,
    server: Server,
    **filters: Any,
) -> None:
    """List the decisions that the deployment NAME has on record, newest first."""
    where, query = path("deployments", name, "decisions"), period | filters
    with as_flags(
        **PERIOD_FLAGS, container_id="--container", visit_id="--visit", action="--action"
    ):
        if format == "csv":
            server.client.download(where, sys.stdout.buffer, **query, format=format)
            return
        found = list(islice(server.client.items(where, limit, **query), limit))
    if as_json or format == "json":
        print_json({"items": found})
    elif not found:
        note(f"No such decision is on record. `cargosieve record {name}` turns recording on.")
    else:
        headers = ("Time (UTC)", ">Version", "Container", "Visit", "Action", "Finding", "Readings")
        named = [field for field in ("stream", "shift") if any(d.get(field) for d in found)]
        rows = ((*_row(decision), *map(decision.get, named)) for decision in found)
        say_table((*headers, *map(str.capitalize, named)), rows)


@click.command()
@click.argument("name")
@period_options
@click.option("--all", "every", flag_value=True, default=None, help="Every visit, audited or not.")
@server_options
def audited(name: str, period: dict[str, Any], every: bool | None, server: Server) -> None:
    """Print the audited visits of NAME that have a finding, as a history in CSV.

    `learn` and `backtest` take it with --class-column threat --threat 1. With --all, add
    --selective --audit-column audit, and they use every finding.
    """
    where = path("deployments", name, "history")
    with as_flags(**PERIOD_FLAGS):
        server.client.download(where, sys.stdout.buffer, **period, all=every)


@click.command(cls=SeveralValues)
@click.argument("name")
@click.argument("file", type=click.File("rb"))
@click.option("--container-column", metavar="COLUMN", help="By default container_id or container.")
@click.option("--visit-column", metavar="COLUMN", help="By default visit_id or visit.")
@click.option("--class-column", metavar="COLUMN", help="By default threat or finding.")
@click.option("--note-column", metavar="COLUMN", help="By default note, if there is one.")
@click.option("--type-column", metavar="COLUMN", help="By default type, if there is one.")
@click.option("--harm-column", metavar="COLUMN", help="By default harm, if there is one.")
@several("--threat", "VALUE", "The values that mean a threat, unless they are yes and no.")
@several("--harmless", "VALUE", 'The harmless values; "" is a blank. By default, all the others.')
@layout_options
@json_option
@server_options
def findings(
    name: str, file: BinaryIO, layout: dict[str, Any], as_json: bool, server: Server, **columns: Any
) -> None:
    """Report the findings in FILE, which has a row for each visit, to the deployment NAME."""
    with faults_named(file):
        items, values = read_findings(file.read(), warn, **columns, **layout)
        require_known(values)
    rows, outcomes = [item.pop("row") for item in items], list[dict[str, Any]]()
    for start in range(0, len(items) or 1, input_limits.MAX_BATCH):
        some = {"items": items[start : start + input_limits.MAX_BATCH]}
        outcomes += server.client.call("POST", path("deployments", name, "findings"), some)["items"]
    outcomes = [outcome | {"row": row} for outcome, row in zip(outcomes, rows, strict=True)]
    refused = [outcome for outcome in outcomes if "error" in outcome]
    for outcome in refused[:_MOST_SHOWN]:
        faults = outcome["error"]["errors"]
        words = (": ".join([*f["pointer"].split("/")[3:], f["detail"]]) for f in faults)
        note(f"Row {outcome['row']}: {'; '.join(words)}")
    if as_json:
        print_json({"items": outcomes, "stored": len(outcomes) - len(refused)})
    else:
        say(f"Stored {len(outcomes) - len(refused):,} of {len(outcomes):,} findings.")
    if refused:
        raise click.exceptions.Exit(BAD_INPUT)


def _row(decision: Mapping[str, Any]) -> tuple[object, ...]:
    finding = decision["finding"]
    return (
        moment(decision["time"]),
        decision["version"],
        decision["container_id"],
        decision["visit_id"],
        decision["action"]
        + " (audit)" * decision["audit"]
        + " (rerouted)" * bool(decision.get("rerouted")),
        finding and ("threat" if finding["threat"] else "harmless"),
        " ".join(f"{sensor}={json.dumps(x)}" for sensor, x in decision["readings"].items()),
    )
