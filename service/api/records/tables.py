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
from service.store.clock import rfc3339
from service.store.records.reading import Past, Recorded

_CLASS = "threat"
_DECISION = (
    *("decision_id", "time", "version", "container_id", "visit_id", "readings"),
    *("action", "audit", "down", "key", "finding", "note"),
)
# Text that a spreadsheet would run as a formula. A sign before plain letters and digits is
# harmless, and such labels must stay unchanged.
_FORMULA = re.compile(r"\s*([=@]|[+-](?![\w. ]*$))")


def decisions_csv(pages: Iterable[Sequence[Recorded]], detailed: bool) -> Iterator[str]:
    """Decisions as CSV. With `finding` and `note` filled in, it can be uploaded as findings.

    Only a `detailed` record gets the last four columns, so that others keep the released layout.
    """
    header = (*_DECISION, "type", "harm", "stream", "shift") if detailed else _DECISION

    def row(one: Recorded) -> Sequence[object]:
        threat, *details = one.findings[-1].finding[:4] if one.findings else (None,) * 4
        finding = None if threat is None else "threat" if threat else "harmless"
        visit = one.container_id, one.visit, orjson.dumps(one.readings).decode()
        end = one.action, str(one.audit).lower(), one.down, one.key, finding, *details
        cells = one.id, rfc3339(one.place[0]), one.version, *visit, *end, one.stream, one.shift
        return cells[: len(header)]

    return _csv(header, (map(row, page) for page in pages))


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


def _csv(header: Sequence[str], pages: Iterable[Iterable[Sequence[object]]]) -> Iterator[str]:
    before = [header]
    for rows in pages:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in (*before, *rows))
        before = []
        yield text.getvalue()


def _cell(value: object) -> object:
    """Makes a value safe for a spreadsheet: an apostrophe stops text from running as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(" ".join(value.splitlines()))
    return f"'{text}" if _FORMULA.match(unicodedata.normalize("NFKC", text)) else text
