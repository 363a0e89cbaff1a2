"""The rows of a JSON document: a list of records or of rows, or an object of columns."""

import json
import re
from collections.abc import Iterator
from typing import Any

from cargosieve.common import input_limits
from cargosieve.spreadsheets.options import Row, file_error

# Comment lines and a code fence may stand around the document.
_GAP = re.compile(r"(?:\s++|(?://|#|```).*+|/\*(?s:.*?)\*/)*+")
_START = re.compile(_GAP.pattern + r'(\{\s*+["}]|\[\s*+[\[{\]])')
_PART = "part"

Record = dict[str, Any]


def is_json(start: str) -> bool:
    return bool(_START.match(start))


def json_rows(text: str) -> Iterator[Row]:
    """Yields the rows. Several tables, such as a problem's curves, get a column naming each."""
    try:
        tables = list(_tables(_decoded(text), ""))
    except json.JSONDecodeError as error:
        raise file_error(f"the JSON is broken at line {error.lineno}: {error.msg}") from None
    except RecursionError:
        raise file_error("the JSON is nested too deeply to be a table") from None
    if not tables:
        raise file_error('the JSON holds no table; give a list like [{"fpr": 0.1, "tpr": 0.6}]')
    records = tables[0][1]
    if len(tables) > 1:
        records = [{_PART: name} | record for name, table in tables for record in table]
    names = list(dict.fromkeys(name for record in records for name in record))
    if len(names) > input_limits.MAX_COLUMNS:
        raise file_error(f"the JSON has over {input_limits.MAX_COLUMNS:,} columns; keep fewer")
    yield 0, list(map(_text, names))
    for number, record in enumerate(records, 1):
        yield number, [_text(record.get(name)) for name in names]


def _decoded(text: str) -> Any:
    """Decodes JSON or JSON Lines, keeping numbers as the text that they are written in."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    values, place = [], 0
    while (gap := _GAP.match(text, place)) and gap.end() < len(text):
        value, place = decoder.raw_decode(text, gap.end())
        values.append(value)
    return values[0] if len(values) == 1 else values


def _tables(value: Any, name: str) -> Iterator[tuple[str, list[Record]]]:
    if isinstance(value, list) and value and all(isinstance(row, list) for row in value):
        yield name, [dict(zip(map(_text, value[0]), row, strict=False)) for row in value[1:]]
    elif isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
        inner = [
            table
            for place, row in enumerate(value, 1)
            if not _is_flat(row)
            for table in _tables(row, _text(row.get("name")) or str(place))
        ]
        yield from inner or [(name, value)]
    elif isinstance(value, dict):
        if "roc" in value and not _is_flat([value["roc"]]):
            yield from _tables(value["roc"], name)
        elif isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
            yield from _tables([value["columns"], *value["data"]], name)
        elif columns := _columns(value):
            if len(set(map(len, columns.values()))) > 1:
                sizes = ", ".join(f"{len(cells):,}" for cells in columns.values())
                raise file_error(f"the JSON's lists differ in length ({sizes}); make them equal")
            rows = zip(*columns.values(), strict=True)
            yield name, [dict(zip(columns, row, strict=True)) for row in rows]
        else:
            for key, each in value.items():
                yield from _tables(each, key)


def _columns(value: Record) -> dict[str, list[Any]]:
    """An object's columns: lists of cells or, from pandas, objects keyed by row number."""
    columns = {
        name: list(cells.values()) if isinstance(cells, dict) else cells
        for name, cells in value.items()
        if isinstance(cells, list) or (isinstance(cells, dict) and all(map(str.isdigit, cells)))
        if cells and _is_flat(cells)
    }
    return columns if len(columns) > 1 else {}


def _is_flat(cells: list[Any] | Record) -> bool:
    values = cells.values() if isinstance(cells, dict) else cells
    return not any(isinstance(cell, list | dict) for cell in values)


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell.replace("\0", "").encode(errors="replace").decode()
    return "" if cell is None else json.dumps(cell)
