"""Findings from a spreadsheet: a row for each visit, with what its inspection found."""

import math
import re
from typing import Any

from cargosieve.common.labels import label_key
from cargosieve.common.messages import listed, quoted, unknown
from cargosieve.errors import InputError
from cargosieve.importing.classes import Values, keys_of, read_classes
from cargosieve.spreadsheets import Column, ReadOptions, Table, read_table
from cargosieve.spreadsheets.options import Warn

_NAMES = {
    "container_column": ("container_id", "container", "container number", "container no"),
    "visit_column": ("visit_id", "visit"),
    "class_column": ("threat", "finding", "found", "result"),
    "note_column": ("note", "notes", "remark", "remarks", "comment"),
    "type_column": ("type",),
    "harm_column": ("harm",),
}
_WHOLE = re.compile(r"\s*([0-9]+)[.,]0+\s*")
_THREAT = ("1", "true", "yes", "y", "threat")
_HARMLESS = ("0", "false", "no", "n", "harmless", "clean")


def read_findings(
    data: bytes, warn: Warn, *, threat: Values = (), harmless: Values = (), **options: Any
) -> list[dict[str, Any]]:
    """Reads `{row, container_id, visit_id, threat, note}` for each row that has a finding.

    An item also has its `type` and `harm`, if the row gives them.
    `options` name the columns, as `container_column` does, and hold the table reader's.
    """
    given = {field: options.pop(field, None) for field in _NAMES}
    usual = (name for names in _NAMES.values() for name in names)
    table = read_table(data, ReadOptions(**options), warn, [*filter(None, given.values()), *usual])
    containers, visits, found = (_required(table, own, given[own]) for own in list(_NAMES)[:3])
    notes = _column(table, "note_column", given["note_column"])
    if threat:
        classes = read_classes(found, threat, harmless, warn)
        known = dict(zip(classes.rows.tolist(), (classes.threats == 1).tolist(), strict=True))
    else:
        known = _yes_or_no(found, harmless, warn)
    details = _details(*(_column(table, field, given[field]) for field in list(_NAMES)[4:]))
    texts = notes.texts() if notes else [""] * len(table.rows)
    rows = zip(table.rows.tolist(), _ids(containers, warn), _ids(visits, warn), texts, strict=True)
    return [
        {"row": row, "container_id": container, "visit_id": visit, "threat": known[place]}
        | {"note": note.strip() or None}
        | {field: own[place] for field, own in details.items() if own[place] != ""}
        for place, (row, container, visit, note) in enumerate(rows)
        if place in known
    ]


def _details(types: Column | None, harms: Column | None) -> dict[str, list[Any]]:
    """Each row's type and harm, which are empty where it gives none."""
    details: dict[str, list[Any]] = {}
    if types:
        details["type"] = [text.strip() for text in types.texts()]
    if harms:
        values = harms.numbers(", or leave it blank").values.tolist()
        details["harm"] = ["" if math.isnan(value) else value for value in values]
    return details


def _column(table: Table, field: str, given: str | None) -> Column | None:
    if given is not None:
        return table.column(given, f"/{field}")
    return next(filter(None, (table.find(name, f"/{field}") for name in _NAMES[field])), None)


def _required(table: Table, field: str, given: str | None) -> Column:
    if column := _column(table, field, given):
        return column
    raise InputError(unknown("column", _NAMES[field][0], table.names), f"/{field}")


def _ids(column: Column, warn: Warn) -> list[str]:
    """Reads a column of ids, dropping the `.0` that pandas adds to whole numbers beside blanks."""
    texts = list(column.texts())
    whole = [_WHOLE.fullmatch(text) for text in texts]
    if not any(whole) or any(t.strip() and not w for t, w in zip(texts, whole, strict=True)):
        return texts
    warn(f"column {quoted(column.name)} holds whole numbers with a point, which was dropped")
    return [found[1] if found else "" for found in whole]


def _yes_or_no(column: Column, harmless: Values, warn: Warn) -> dict[int, bool]:
    """Reads findings as yes or no by row. `harmless` adds words for no; "" is the blank."""
    codes, names = column.labels()
    noes = {*_HARMLESS, *keys_of(harmless)}
    keys = [label_key(name) for name in names]
    if others := [n for n, key in zip(names, keys, strict=True) if key not in {*_THREAT, *noes}]:
        raise InputError(
            f"column {quoted(column.name)} holds {listed(others)}, and not just yes and no; "
            "name the values that mean a threat",
            "/threat",
        )
    known = {
        row: code >= 0 and keys[code] not in noes
        for row, (code, cell) in enumerate(zip(codes.tolist(), column.cells(), strict=True))
        if code >= 0 or label_key(cell) in noes
    }
    if blanks := len(codes) - len(known):
        warn(f"rows left out for having no finding: {blanks:,}")
    return known
