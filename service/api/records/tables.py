"""Writes recorded decisions as CSV, a page at a time."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import orjson

from cargosieve.common.labels import MISSING
from cargosieve.common.messages import printable
from cargosieve.spreadsheets import name_key
from service.store.clock import rfc3339
from service.store.records.reading import Recorded

_CLASS = "threat"
_DECISION = (
    *("decision_id", "time", "version", "container_id", "visit_id", "readings"),
    *("action", "audit", "down", "key", "finding", "note"),
)
# Text that a spreadsheet would run as a formula. A sign before plain letters and digits is
# harmless, and such labels must stay unchanged.
_FORMULA = re.compile(r"\s*([=@]|[+-](?![\w. ]*$))")


def decisions_csv(pages: Iterable[Sequence[Recorded]]) -> Iterator[str]:
    """Decisions as CSV. With `finding` and `note` filled in, it can be uploaded as findings."""

    def row(one: Recorded) -> Sequence[object]:
        threat, note = one.findings[-1][:2] if one.findings else (None, None)
        finding = None if threat is None else "threat" if threat else "harmless"
        visit = one.container_id, one.visit, orjson.dumps(one.readings).decode()
        end = one.action, str(one.audit).lower(), one.down, one.key, finding, note
        return one.id, rfc3339(one.place[0]), one.version, *visit, *end

    return _csv(_DECISION, (map(row, page) for page in pages))


def history_csv(
    sensors: Sequence[str], pages: Iterable[Sequence[tuple[Mapping[str, Any], bool]]]
) -> Iterator[str]:
    """Audited visits as CSV. A sensor named like the class column gets the suffix `#1`."""
    header = [f"{sensor}#1" if name_key(sensor) == _CLASS else sensor for sensor in sensors]

    def row(readings: Mapping[str, Any], threat: bool) -> Sequence[object]:
        given = (readings.get(sensor) for sensor in sensors)
        first = (next(iter(each), None) if isinstance(each, list) else each for each in given)
        return *(None if value == MISSING else value for value in first), int(threat)

    return _csv([*header, _CLASS], ((row(*visit) for visit in page) for page in pages))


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
