"""Findings from a spreadsheet: rows that say what was done on a visit, and what was found."""

import math
import re
from typing import Any

from cargosieve.common.labels import label_key
from cargosieve.common.messages import quoted, unknown
from cargosieve.errors import InputError
from cargosieve.importing.classes import Values
from cargosieve.importing.finding_values import HARMLESS, SKIP, THREAT, read_meanings
from cargosieve.problems.problem import RELEASE
from cargosieve.spreadsheets import Column, ReadOptions, Table, read_table
from cargosieve.spreadsheets.options import Warn

Item = dict[str, Any]

# For each field of an item, the option that names its column, and that column's usual names.
_COLUMNS = {
    "decision_id": ("decision_column", "decision_id"),
    "container_id": (
        *("container_column", "container_id", "container"),
        *("container number", "container no"),
    ),
    "visit_id": ("visit_column", "visit_id", "visit"),
    "threat": ("class_column", "threat", "finding", "found", "result"),
    "note": ("note_column", "note", "notes", "remark", "remarks", "comment"),
    "type": ("type_column", "type"),
    "harm": ("harm_column", "harm"),
    "action": ("action_column", "action_done"),
    "officer": ("officer_column", "officer"),
    "reason": ("reason_column", "reason"),
}
_DECISION_ID = re.compile("[0-9a-f]{24}")
_WHOLE = re.compile(r"\s*([0-9]+)[.,]0+\s*")
_ROUNDED = re.compile(r"[0-9]([.,][0-9]+)?E\+[0-9]+", re.I)


def read_findings(
    data: bytes,
    warn: Warn,
    *,
    threat: Values = (),
    harmless: Values = (),
    skip: Values = (),
    **options: Any,
) -> tuple[list[Item], list[dict[str, Any]]]:
    """Reads an item, with its `row`, for each row that has a finding or reports a release.

    A blank cell gives no field, so that it erases nothing. Also returns the values that the
    findings take, which the caller must pass to `require_known`. `options` name the columns, as
    `container_column` does, and hold the table reader's.
    """
    given = {field: options.pop(names[0], None) for field, names in _COLUMNS.items()}
    usual = (name for names in _COLUMNS.values() for name in names[1:])
    table = read_table(data, ReadOptions(**options), warn, [*filter(None, given.values()), *usual])
    columns = _columns(table, given)
    named = {THREAT: threat, HARMLESS: harmless, SKIP: skip}
    meanings, values = read_meanings(columns.pop("threat"), named, warn)
    cells = {field: _cells(field, column, warn) for field, column in columns.items()}
    if "action" not in cells:
        cells["action"] = _waivers(table, meanings, warn)
    items = []
    for place, (row, meaning) in enumerate(zip(table.rows.tolist(), meanings, strict=True)):
        item = {field: own[place] for field, own in cells.items() if own[place] != ""}
        if meaning in (THREAT, HARMLESS):
            item["threat"] = meaning == THREAT
        if "threat" in item or label_key(item.get("action", "")) == RELEASE:
            items.append({"row": row} | _with_sound_ids(item))
    if left_out := len(meanings) - len(items):
        warn(f"rows left out for having no finding: {left_out:,}")
    return items, values


def _columns(table: Table, given: dict[str, str | None]) -> dict[str, Column]:
    """Finds the column of each field that has one. A usual name gives way to a named column."""
    found = {f: table.column(n, f"/{_COLUMNS[f][0]}") for f, n in given.items() if n is not None}
    taken = {column.name for column in found.values()}
    for field, (option, *names) in _COLUMNS.items():
        if field in found:
            continue
        usual = (table.find(name, f"/{option}") for name in names)
        if column := next((each for each in usual if each and each.name not in taken), None):
            found[field] = column
        elif field == "threat" or (
            field in ("container_id", "visit_id") and "decision_id" not in found
        ):
            raise InputError(unknown("column", names[0], table.names), f"/{option}")
    return found


def _cells(field: str, column: Column, warn: Warn) -> list[Any]:
    if field == "harm":
        values = column.numbers(", or leave it blank").values.tolist()
        for place in (place for place, value in enumerate(values) if math.isinf(value)):
            raise column.fault(place, "is no harm; give a finite number, or leave it blank")
        return ["" if math.isnan(value) else value for value in values]
    return [text.strip() for text in (_ids(column, warn) if "_id" in field else column.texts())]


def _waivers(table: Table, meanings: list[str], warn: Warn) -> list[str]:
    """Reads a column named `action`, but only where it says `release` and there is no finding.

    Beside a finding, that may be the release after an exam. In an exported record, which has
    `readings`, the column is what was ordered.
    """
    column = table.find("action", "/action_column")
    if column is None or table.find("readings", "/action_column"):
        return [""] * len(meanings)
    released = [label_key(text) == RELEASE for text in column.texts()]
    rows = list(zip(released, meanings, strict=True))
    if doubtful := sum(release and meaning != SKIP for release, meaning in rows):
        warn(
            f"rows with a finding and the action 'release', which count as opened: {doubtful:,}; "
            f"if they were not, give --action-column {quoted(column.name)}"
        )
    return [RELEASE if release and meaning == SKIP else "" for release, meaning in rows]


def _with_sound_ids(item: Item) -> Item:
    """Drops the ids that cannot be on record, such as 1.23E+15, if the rest name the visit."""
    ids = {"decision_id", "container_id", "visit_id"} & item.keys()
    sound = {field for field in ids if not _ROUNDED.fullmatch(item[field])}
    if not _DECISION_ID.fullmatch(item.get("decision_id", "")):
        sound.discard("decision_id")
    if "decision_id" in sound or len(sound) == 2:
        return {field: value for field, value in item.items() if field not in ids - sound}
    return item


def _ids(column: Column, warn: Warn) -> list[str]:
    """Reads a column of ids, dropping the `.0` that pandas adds to whole numbers beside blanks."""
    texts = list(column.texts())
    whole = [_WHOLE.fullmatch(text) for text in texts]
    if not any(whole) or any(t.strip() and not w for t, w in zip(texts, whole, strict=True)):
        return texts
    warn(f"column {quoted(column.name)} holds whole numbers with a point, which was dropped")
    return [found[1] if found else "" for found in whole]
