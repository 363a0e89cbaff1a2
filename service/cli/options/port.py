"""The flags of `learn` that describe the port: its rules, limits, traffic and stations."""

import re
from collections.abc import Sequence
from typing import Any, BinaryIO

import click

from cargosieve.errors import InputError
from cargosieve.importing.costs import pairs
from service.cli.files import read_document
from service.cli.options.groups import Quantity, bundle
from service.cli.options.tables import several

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


def _listed_in(file: BinaryIO | None, field: str) -> Any:
    """A file's list, which may also be one field of a problem."""
    document = read_document(file) if file else None
    return document.get(field, document) if isinstance(document, dict) else document


def _operations(
    capacity: Sequence[str],
    audit: float | None,
    stream_column: str | None,
    streams: BinaryIO | None,
    shifts: BinaryIO | None,
    **traffic: Any,
) -> dict[str, Any]:
    stations = pairs(capacity, "capacity", "xray=2x20")
    return {
        "traffic": {name: value for name, value in traffic.items() if value is not None},
        "capacities": {name: _capacity(text) for name, text in stations.items()},
        "audit": audit,
        "stream_column": stream_column,
        "streams": _listed_in(streams, "streams"),
        "shifts": _listed_in(shifts, "shifts"),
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
    stream_column=click.option(
        "--stream-column", metavar="COLUMN", help="Each row's stream, such as trusted or reefer."
    ),
    streams=click.option(
        "--streams", type=click.File("rb"), help="A file that lists the streams and their rules."
    ),
    shifts=click.option("--shifts", type=click.File("rb"), help="A file that lists the shifts."),
)
