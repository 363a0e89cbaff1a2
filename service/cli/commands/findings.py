"""The verb `findings`, which reports a spreadsheet of findings to a deployment."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import click

from cargosieve.common import input_limits
from cargosieve.common.messages import quoted
from cargosieve.importing.finding_values import require_known
from cargosieve.importing.findings import Item, read_findings
from service.cli import BAD_INPUT
from service.cli.files import print_json, warn
from service.cli.options.groups import Server, Verb, json_option, server_options
from service.cli.options.several_values import SeveralValues
from service.cli.options.tables import faults_named, layout_options, several
from service.cli.output.terminal import note, say
from service.client import path

_MOST_SHOWN = 20


def _column(name: str, default: str) -> Callable[[Verb], Verb]:
    return click.option(f"--{name}-column", metavar="COLUMN", help=f"By default {default}.")


@click.command(cls=SeveralValues)
@click.argument("name")
@click.argument("file", type=click.File("rb"))
@_column("decision", "decision_id, if there is one")
@_column("container", "container_id or container")
@_column("visit", "visit_id or visit")
@_column("class", "threat or finding")
@_column("note", "note, if there is one")
@_column("type", "type, if there is one")
@_column("harm", "harm, if there is one")
@_column("action", "action_done, if there is one: what was really done")
@_column("officer", "officer, if there is one")
@_column("reason", "reason, if there is one")
@several("--threat", "VALUE", "More values that mean a threat, beside yes, 1 and threat.")
@several("--harmless", "VALUE", 'More values that mean harmless; "" is a blank.')
@several("--skip", "VALUE", "The values that mean not known yet.")
@click.option("--dry-run", is_flag=True, help="Store nothing, and count what would change.")
@layout_options
@json_option
@server_options
def findings(
    name: str,
    file: BinaryIO,
    dry_run: bool,
    layout: dict[str, Any],
    as_json: bool,
    server: Server,
    **columns: Any,
) -> None:
    """Report the findings in FILE to the deployment NAME. The rows of one visit are combined."""
    with faults_named(file):
        items, values = read_findings(file.read(), warn, **columns, **layout)
        require_known(values)
    outcomes, changes = list[Item](), Counter[str]()
    for some in _batches(items):
        rows = [item.pop("row") for item in some]
        where, body = path("deployments", name, "findings"), {"items": some, "combine": True}
        reply = server.client.call("POST", where, body, dry_run=dry_run or None)
        outcomes += (one | {"row": row} for one, row in zip(reply["items"], rows, strict=True))
        changes.update(reply["changes"])
        for warning in reply["warnings"]:
            warn(warning)
    outcomes.sort(key=lambda outcome: outcome["row"])
    for kind in ("error", "was"):
        _note_rows([outcome for outcome in outcomes if kind in outcome])
    sound = len(outcomes) - changes["refused"]
    if as_json:
        counts = {"stored": 0 if dry_run else sound, "dry_run": dry_run, "changes": dict(changes)}
        print_json({"items": outcomes, **counts, "values": values})
    else:
        say(f"{'Would store' if dry_run else 'Stored'} {sound:,} of {len(outcomes):,} findings.")
        note(
            "Visits: {new:,} new, {changed:,} changed, {unchanged:,} unchanged. Threats: "
            "{threats:,}. Harmless: {harmless:,}. Overrides: {overrides:,}.".format_map(changes)
        )
    if changes["refused"]:
        raise click.exceptions.Exit(BAD_INPUT)


def _batches(items: Sequence[Item]) -> Iterator[list[Item]]:
    """Splits the items into calls, with those that may be of one visit in the same call."""
    alike = defaultdict(list)
    for item in items:
        ids = item.get("container_id") or item.get("decision_id", ""), item.get("visit_id", "")
        alike[tuple("".join(filter(str.isalnum, i)).upper().lstrip("0") for i in ids)].append(item)
    batch: list[Item] = []
    for some in alike.values():
        if batch and len(batch) + len(some) > input_limits.MAX_BATCH:
            yield batch
            batch = []
        batch += some
    yield batch


def _note_rows(outcomes: Sequence[Mapping[str, Any]]) -> None:
    """Says why the first of these rows were refused, or what they replace."""
    for outcome in outcomes[:_MOST_SHOWN]:
        if "error" in outcome:
            faults = outcome["error"]["errors"]
            words = [": ".join([*f["pointer"].split("/")[3:], f["detail"]]) for f in faults]
        else:
            words = [f"{field} was {_in_words(old)}" for field, old in outcome["was"].items()]
        note(f"Row {outcome['row']}: {'; '.join(words)}")
    if (more := len(outcomes) - _MOST_SHOWN) > 0:
        note(f"And {more:,} more such rows; --json lists them all.")


def _in_words(value: object) -> str:
    return (
        "blank" if value is None else str(value).lower() if type(value) is bool else quoted(value)
    )
