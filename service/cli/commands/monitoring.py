"""The verb `report`: compares a deployment's promised metrics with those observed."""

from collections.abc import Iterator, Mapping
from typing import Any

import click

from cargosieve.common.messages import listed
from cargosieve.rendering.terms import terms
from cargosieve.rendering.verdicts import verdict
from cargosieve.trees.graph import When
from cargosieve.trees.situations import in_words
from service.cli.commands.jobs import moment
from service.cli.commands.records import PERIOD_FLAGS, period_options
from service.cli.files import print_json, warn
from service.cli.options.groups import Quantity, Server, as_flags, json_option, server_options
from service.cli.output.terminal import say, say_table
from service.client import path

Document = Mapping[str, Any]

# More streams or shifts than this get their rows only with --by.
_MOST_UNASKED = 24
_COUNTS = {
    "overrides": ("Ordered exams that were not done", "overridden"),
    "reversals": ("Holds that a later call turned into a release", "reversed"),
    "rerouted": ("Visits that changed stream or shift between calls", "rerouted"),
    "unfinished": ("Visits with no final action yet", None),
}


@click.command()
@click.argument("name")
@period_options
@click.option("--precision", type=Quantity(rate=True), help="Size the audit for this, such as 5%.")
@click.option(
    "--by", type=click.Choice(["day", "version", "stream", "shift"]), help="Add a row each."
)
@json_option
@server_options
def report(
    name: str,
    period: dict[str, Any],
    precision: float | None,
    by: str | None,
    as_json: bool,
    server: Server,
) -> None:
    """Compare the deployment NAME's promised metrics with its record, and show any alerts."""
    with as_flags(**PERIOD_FLAGS, precision="--precision"):
        where = path("deployments", name, "report")
        found = server.client.call("GET", where, **period, precision=precision)
    if not found["record"]:
        warn(f"{name} is not recording; `cargosieve record {name}` turns that on")
    if not found["up_to_date"]:
        warn("the latest decisions could not be added up, so they are left out")
    if as_json:
        print_json(found)
        return
    when = When(found.get("stream"), found.get("shift"))
    part = f", {in_words(when)}" if any(when) else ""
    say(
        f"Version {found['version']} of {name}{part}: {found['containers']:,} "
        f"container{'s' * (found['containers'] != 1)}, "
        f"{found['awaiting_findings']:,} awaiting a finding."
    )
    for alert in found["alerts"]:
        say(f"ALERT since {moment(alert['since'])}: {alert['detail']}.")
    say(*_irregularities(found))
    if found["containers"]:
        _say_figures(found)
    few = [field for field in When._fields if 1 < len(found.get(f"{field}s", ())) <= _MOST_UNASKED]
    for field in [by] if by else few if found["containers"] else []:
        say("")
        parts, weighted = found[f"{field}s"], bool(found.get("weighted"))
        headers = ">Containers", ">Cost", ">False alarms", *(f">{n}" for n in _rates(weighted))
        say_table((field.capitalize(), *headers), (_part(each, field, weighted) for each in parts))


def _irregularities(found: Document) -> Iterator[str]:
    for spell in found.get("unrecorded", ()):
        until = f"until {moment(spell['to'])}" if spell["to"] else "and it is still off"
        yield f"{spell['key']} turned the record off at {moment(spell['from'])}, {until}."
    for outage in found.get("outages", ()):
        yield (
            f"With {listed(outage['down'])} down: {outage['containers']:,}, held to the "
            "fall-back's promise."
        )
    for field, (words, flag) in _COUNTS.items():
        if count := found.get(field):
            listing = (
                f" `cargosieve decisions {found['name']} --{flag}` lists them." if flag else ""
            )
            yield f"{words}: {count:,}.{listing}"


def _rates(weighted: bool) -> tuple[str, str]:
    """The names of `detection` and `caught`."""
    return terms(weighted).title, terms(weighted).caught


def _say_figures(found: Document) -> None:
    rates = _rates(bool(found.get("weighted")))
    figures: list[tuple[str, Document | None, str, bool | None]] = [
        (rates[0], found["detection"], ".2%", True),
        (rates[1], found.get("caught"), ".2%", True),
        ("Detection, by count", found.get("detection_by_count"), ".2%", True),
        ("Caught, by count", found.get("caught_by_count"), ".2%", True),
        ("False alarms", found["false_alarm_rate"], ".2%", False),
        ("Cost", found["cost"], ".4g", False),
        ("Cost a year", found.get("yearly_cost"), ",.0f", False),
        *(
            (f"Load of {move}", f, ".2%", None)
            for move, f in found["load"].items()
            if move != "release"
        ),
    ]
    known = (
        _row(name, f, spec, more)
        for name, f, spec, more in figures
        if f and f["observed"] is not None
    )
    say("")
    say_table(["", ">Promised", ">Observed", ">95% interval", ""], known)
    say("")
    if found["detection"] is None:
        say(f"Detection is not known: {found['detection_reason']}.")
    if note := found.get("detection_note"):
        say(f"{note.capitalize()}.")
    if missed := found["missed_threats"]:
        about, low, high = (f"{missed[end]:,.0f}" for end in ("observed", "low", "high"))
        about = f"about {about}" if found["detection"] else "not known"
        say(
            f"Threats found: {sum(found['threats'].values()):,}.",
            f"Threats missed: {about} ({low} to {high}).",
        )
    needed = found["audit"]["needed"]
    audits = f", in about {needed['containers']:,} audits" if needed["containers"] else ""
    say(
        f"Knowing detection to within {100 * needed['precision']:g} points takes "
        f"{needed['threats']:,} audited threats{audits}; there are {found['threats']['audited']:,}."
    )


def _row(name: str, figure: Document, spec: str, more_is_better: bool | None) -> list[str]:
    promised, observed, low, high = (
        format(figure[part], spec) for part in ("promised", "observed", "low", "high")
    )
    said = verdict(figure, more_is_better, lambda value: format(value, spec))
    return [name, promised, observed, f"{low} to {high}", str(said)]


def _part(part: Document, by: str, weighted: bool) -> list[object]:
    """A row of figures, which says so if it weighs threats otherwise than the heading."""
    cells: list[object] = [part[by], f"{part['containers']:,}"]
    own = part.get("weighted", weighted)
    for name in ("cost", "false_alarm_rate", "detection", "caught"):
        figure, spec = part.get(name), ".4g" if name == "cost" else ".2%"
        value = figure["observed"] if isinstance(figure, Mapping) else figure
        cell = None if value is None else format(value, spec)
        if cell and own != weighted and name in ("detection", "caught"):
            cell += " by harm" if own else " by count"
        if cell and isinstance(figure, Mapping) and by in When._fields:
            departure, promised = figure["departure"], format(figure["promised"], spec)
            cell += f" ({departure} than {promised})" if departure else f" (promised {promised})"
        cells.append(cell)
    return cells
