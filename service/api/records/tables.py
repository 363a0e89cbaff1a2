"""Writes recorded decisions as CSV, a page at a time."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

import orjson

from cargosieve.common.labels import MISSING
from cargosieve.common.messages import printable
from cargosieve.spreadsheets import name_key
from service.store import outages
from service.store.clock import rfc3339
from service.store.records.reading import Past, Recorded
from service.store.records.revising import Finding

_CLASS = "threat"
_DECISION = (
    *("decision_id", "time", "version", "container_id", "visit_id", "readings"),
    *("action", "audit", "down", "key", "finding", "note"),
)
_DETAILS = (
    *("type", "harm", "stream", "shift", "action_done", "officer", "reason"),
    *("outage", "fallback"),
)
# Text that a spreadsheet would run as a formula. A sign before plain letters and digits is
# harmless, and such labels must stay unchanged.
_FORMULA = re.compile(r"\s*([=@]|[+-](?![\w. ]*$))")


def decisions_csv(pages: Iterable[Sequence[Recorded]], detailed: bool) -> Iterator[str]:
    """Decisions as CSV. With `finding` and `note` filled in, it can be uploaded as findings.

    Only a `detailed` record gets the columns after `note`, so that others keep the released layout.
    """
    header = (*_DECISION, *_DETAILS) if detailed else _DECISION

    def row(one: Recorded) -> Sequence[object]:
        found = one.findings[-1].finding if one.findings else Finding()
        finding = None if found.threat is None else "threat" if found.threat else "harmless"
        visit = one.container_id, one.visit, orjson.dumps(one.readings).decode()
        end = one.action, str(one.audit).lower(), one.down, one.key, finding, found.note
        outage = _sensor_list(one.outage), _sensor_list(one.fallback)
        details = found.type, found.harm, one.stream, one.shift, *found[4:], *outage
        return (one.id, rfc3339(one.place[0]), one.version, *visit, *end, *details)[: len(header)]

    return _csv(header, (map(row, page) for page in pages), marked=True)


def _sensor_list(stored: str | None) -> str | None:
    """A stored list of sensors as JSON, since a name may hold a comma. An empty one is a blank."""
    return orjson.dumps(outages.unpacked(stored)).decode() if stored else None


def history_csv(
    sensors: Sequence[str], pages: Iterable[Sequence[Past]], every: bool
) -> Iterator[str]:
    """Audited visits as CSV, or `every` visit, with the columns that a selective record needs.

    A sensor named like the class column gets the suffix `#1`. Any other column that is named like
    a sensor gets the prefix `visit`.
    """
    header = [f"{sensor}#1" if name_key(sensor) == _CLASS else sensor for sensor in sensors]
    more, taken = Past._fields[2:] if every else ("time",), set(map(name_key, sensors))
    header += [_CLASS, *(f"visit {name}" if name in taken else name for name in more)]

    def row(past: Past) -> Sequence[object]:
        given = (past.readings.get(sensor) for sensor in sensors)
        first = (next(iter(each), None) if isinstance(each, list) else each for each in given)
        threat = None if past.threat is None else int(past.threat)
        rest = rfc3339(past.time), past.stream, past.shift, int(past.audit), past.harm
        return *(None if value == MISSING else value for value in first), threat, *rest[: len(more)]

    return _csv(header, (map(row, page) for page in pages))


def _csv(
    header: Sequence[str], pages: Iterable[Iterable[Sequence[object]]], marked: bool = False
) -> Iterator[str]:
    """Yields a part for each page. Excel reads UTF-8 only after a byte-order mark.

    The file has one if it is `marked`, or if its first page is not all ASCII.
    """
    before = [header]
    for rows in pages:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in (*before, *rows))
        part = text.getvalue()
        yield f"\ufeff{part}" if before and (marked or not part.isascii()) else part
        before = []


def _cell(value: object) -> object:
    """Makes a value safe for a spreadsheet: an apostrophe stops text from running as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(" ".join(value.splitlines()))
    return f"'{text}" if _FORMULA.match(unicodedata.normalize("NFKC", text)) else text
