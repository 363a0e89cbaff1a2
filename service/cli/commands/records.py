"""The verbs `decisions` and `audited`, which read a deployment's record."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import click

from cargosieve.common import input_limits
from service.cli.commands.jobs import moment
from service.cli.files import print_json
from service.cli.options.groups import (
    Server,
    Verb,
    as_flags,
    bundle,
    format_option,
    json_option,
    server_options,
)
from service.cli.output.terminal import note, say_table
from service.client import path

PERIOD_FLAGS = {name: f"--{name}" for name in ("from", "to", "version", "stream", "shift")}
_FILTER_FLAGS = {
    name: f"--{name.removesuffix('_id')}"
    for name in ("container_id", "visit_id", "search", "action", "cursor")
}


def _only(flag: str, help: str) -> Callable[[Verb], Verb]:
    return click.option(flag, flag_value=True, default=None, help=help)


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
@click.option("--id", "decision_id", metavar="ID", help="Print this one as JSON, with its path.")
@click.option("--container", "container_id", metavar="ID", help="A container's whole id.")
@click.option("--visit", "visit_id", metavar="ID", help="A visit's whole id.")
@click.option("--search", metavar="TEXT", help="Part of a container's or a visit's id.")
@click.option("--action", help="Such as inspect.")
@click.option("--audit/--no-audit", default=None, help="Only audited visits, or only the others.")
@_only("--awaiting", "Only those that lack a finding.")
@_only("--rerouted", "Only those that changed stream or shift.")
@_only("--overridden", "Only those where something else was done.")
@_only("--reversed", "Only the holds that a later call released.")
@click.option("--order", type=click.Choice(["newest", "oldest"]), help="Which come first.")
@click.option("--cursor", help="Go on, oldest first, from this `next` of an earlier call.")
@click.option("--follow", is_flag=True, help="Print JSON lines, oldest first, and wait for more.")
@click.option("--limit", type=click.IntRange(1, 10**9), default=20, show_default=True)
@format_option(("text", "json", "csv"), "csv gives all that match, whatever the limit.")
@json_option
@server_options
def decisions(
    name: str,
    period: dict[str, Any],
    decision_id: str | None,
    order: str | None,
    cursor: str | None,
    follow: bool,
    limit: int,
    format: str,
    as_json: bool,
    server: Server,
    **filters: Any,
) -> None:
    """List the decisions that the deployment NAME has on record, newest first."""
    where, query = path("deployments", name, "decisions"), period | filters
    if decision_id:
        print_json(server.client.call("GET", path("deployments", name, "decisions", decision_id)))
        return
    feed = {"order": order or "oldest", "cursor": cursor} if cursor or order == "oldest" else {}
    with as_flags(**PERIOD_FLAGS, **_FILTER_FLAGS):
        if follow:
            _follow(server.client.feed(name, cursor, **query, limit=input_limits.MAX_PAGE_ITEMS))
        if format == "csv":
            server.client.download(where, sys.stdout.buffer, **query, **feed, format=format)
            return
        if feed:
            page = _oldest(server, where, limit, **query, **feed)
        else:
            page = {"items": list(islice(server.client.items(where, limit, **query), limit))}
    if as_json or format == "json":
        print_json(page)
        return
    if page["items"]:
        _say_decisions(page["items"])
    elif filters["container_id"] or filters["visit_id"]:
        note("No such decision is on record. That id must be whole; --search takes a part of one.")
    elif not cursor:
        note(f"No such decision is on record. `cargosieve record {name}` turns recording on.")
    if feed:
        note(f"Later decisions: --cursor {page['next']}")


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


def _follow(pages: Iterator[Any]) -> None:
    """Prints a line of JSON for each decision. The last of a page has the `next` to resume from."""
    for page in pages:
        for one in page["items"]:
            resume = {"next": page["next"]} if one is page["items"][-1] else {}
            click.echo(json.dumps(one | resume))


def _oldest(server: Server, where: str, limit: int, **query: Any) -> dict[str, Any]:
    """Reads the feed up to `limit` decisions, or to its present end."""
    found: list[Any] = []
    while True:
        page = server.client.call("GET", where, **query, limit=limit - len(found))
        found, query["cursor"] = found + page["items"], page["next"]
        if not page["items"] or len(found) == limit:
            return {"items": found, "next": page["next"]}


def _say_decisions(found: Sequence[Mapping[str, Any]]) -> None:
    headers = ("Time (UTC)", ">Version", "Container", "Visit", "Action", "Finding", "Readings")
    named = [field for field in ("stream", "shift") if any(d.get(field) for d in found)]
    rows = ((*_row(decision), *map(decision.get, named)) for decision in found)
    say_table((*headers, *map(str.capitalize, named)), rows)


def _row(decision: Mapping[str, Any]) -> tuple[object, ...]:
    finding = decision["finding"]
    return (
        moment(decision["time"]),
        decision["version"],
        decision["container_id"],
        decision["visit_id"],
        decision["action"]
        + " (audit)" * decision["audit"]
        + "".join(f" ({flag})" for flag in ("rerouted", "reversed") if decision.get(flag))
        + (f" (done: {finding['action']})" if decision.get("overridden") else ""),
        finding and {True: "threat", False: "harmless", None: "not opened"}[finding["threat"]],
        " ".join(f"{sensor}={json.dumps(x)}" for sensor, x in decision["readings"].items()),
    )
