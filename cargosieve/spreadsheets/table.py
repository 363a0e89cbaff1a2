"""A table of named columns, from the bytes of a file."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat

import numpy as np

from cargosieve.common import input_limits
from cargosieve.common.arrays import Ints
from cargosieve.common.labels import label_key
from cargosieve.common.messages import quoted, unknown
from cargosieve.documents import TooLargeError
from cargosieve.errors import InputError
from cargosieve.spreadsheets.archive import is_archive
from cargosieve.spreadsheets.column import Column, Style
from cargosieve.spreadsheets.delimited import delimited_rows
from cargosieve.spreadsheets.layout import split_table
from cargosieve.spreadsheets.numbers import proven_mark
from cargosieve.spreadsheets.options import ReadOptions, Row, Warn, file_error
from cargosieve.spreadsheets.parser import END
from cargosieve.spreadsheets.records import is_json, json_rows
from cargosieve.spreadsheets.selection import Condition, blanked, holds, matching
from cargosieve.spreadsheets.text import open_text, refuse_other_formats
from cargosieve.spreadsheets.workbook import workbook_rows

_CHUNK_ROWS = 500
_STYLE_CELLS = 5000
_START = 1 << 15


def name_key(name: str) -> str:
    """A key for column names that ignores case, spaces, dots and underscores."""
    return re.sub(r"[ _.]+", " ", label_key(name[: 2 * input_limits.MAX_NAME_LENGTH]))


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns. `rows` are the row numbers that a spreadsheet would show."""

    columns: tuple[Column, ...]
    rows: Ints

    def find(self, name: str, pointer: str) -> Column | None:
        """Finds a column by name. If two match, raises `InputError` at `pointer`."""
        for same in (str, name_key):
            places = [p for p, c in enumerate(self.columns) if same(c.name) == same(name)]
            if len(places) > 1:
                which = f"columns {places[0] + 1} and {places[1] + 1}"
                raise InputError(f"{which} are both named {quoted(name)}; rename one", pointer)
            if places:
                return self.columns[places[0]]
        return None

    def column(self, name: str, pointer: str) -> Column:
        if (found := self.find(name, pointer)) is None:
            raise InputError(unknown("column", name, self.names), pointer)
        return found

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns if column.name]


def read_table(
    data: bytes,
    options: ReadOptions,
    warn: Warn,
    expected: Collection[str] = (),
    recognises: Callable[[str], object] = lambda name: False,
) -> Table:
    """Reads a table, whose header is the row with the most `expected` or recognised names.

    A table with such columns is a program's report, where a name that `where` asks for may stand
    only in the first row of its block.
    """
    conditions = [Condition.of(text) for text in options.where]
    table = _read(data, options, warn, [*expected, *(c.column for c in conditions)], recognises)
    in_blocks = sum(bool(recognises(name)) for name in table.names) > 1
    return _selected(_with_missing(table, options.missing, warn), conditions, in_blocks, warn)


def _with_missing(table: Table, missing: Sequence[str], warn: Warn) -> Table:
    columns = list(table.columns)
    for text in missing:
        name, _, value = text.rpartition("=")
        only = table.find(name, "/missing") if name.strip() else None
        matched = False
        for place, column in enumerate(table.columns):
            if only in (None, column):
                columns[place] = blanked(columns[place], value if only else text)
                matched = matched or holds(column, value if only else text)
        if not matched and not only and name.strip("<>! "):
            raise InputError(unknown("column", name, table.names), "/missing")
        if not matched:
            warn(f"--missing {quoted(text)} matches no cell")
    return replace(table, columns=tuple(columns))


def _selected(table: Table, conditions: list[Condition], in_blocks: bool, warn: Warn) -> Table:
    if not conditions:
        return table
    by_column: dict[Column, list[Condition]] = {}
    for condition in conditions:
        by_column.setdefault(table.column(condition.column, "/where"), []).append(condition)
    keep = np.logical_and.reduce([matching(*each, in_blocks, warn) for each in by_column.items()])
    if not keep.any():
        raise InputError("no row meets all of these conditions", "/where")
    return Table(tuple(column.kept(keep) for column in table.columns), table.rows[keep])


def _read(
    data: bytes,
    options: ReadOptions,
    warn: Warn,
    expected: Collection[str],
    recognises: Callable[[str], object],
) -> Table:
    keys = {name_key(name) for name in expected}

    def fit(row: list[str]) -> int:
        cells = {name_key(cell): cell for cell in row[: input_limits.MAX_COLUMNS] if cell}
        return sum(key in keys or bool(recognises(cell)) for key, cell in cells.items())

    separator, lines, decimal = None, 0, options.decimal
    percentages: set[int] = set()
    if is_archive(data):
        rows = workbook_rows(data, options.sheet, fit, warn, percentages)
    elif options.sheet is not None:
        raise InputError("only an xlsx file has sheets, and this one is text", "/sheet")
    else:
        lines = max(data.count(b"\n"), data.count(b"\r"))
        text = open_text(data, options.encoding, warn, expected)
        start = text.read(_START)
        text.seek(0)
        if is_json(start):
            rows, lines, decimal = json_rows(text.read()), 0, decimal or "."
        else:
            refuse_other_formats(start)
            _check_size(lines, 1)
            rows, separator = delimited_rows(text, options.separator, fit, warn)
    names, units, rows = split_table(rows, options.columns, fit, warn)
    _check_size(lines, len(names))
    head = list(islice(rows, 1 + _STYLE_CELLS // len(names)))
    likely = proven_mark([cell for _, row in head for cell in row[: len(names)]])
    style = Style(decimal, likely, points_may_group=separator == ";")
    numbers, chunks = _gather(_rectangular(chain(head, rows), names, separator, warn), len(names))
    styles = (
        replace(style, unit="".join(units[p : p + 1]), shown_as_percent=p in percentages)
        for p in range(len(names))
    )
    columns = map(Column, names, chunks, repeat(numbers), styles)
    return Table(tuple(columns), numbers)


def _check_size(rows: int, width: int) -> None:
    if rows > input_limits.MAX_ROWS or rows * width > input_limits.MAX_CELLS:
        most = f"{input_limits.MAX_ROWS:,} rows and {input_limits.MAX_CELLS:,} cells"
        raise TooLargeError(f"a table may have {most}; keep fewer rows or columns", "/file")


def _rectangular(
    rows: Iterator[Row], names: list[str], separator: str | None, warn: Warn
) -> Iterator[Row]:
    """Rows of the header's width, less comments and the header repeated where files were joined."""
    width, short = len(names), []
    named = max((place for place, name in enumerate(names, 1) if name), default=0)
    for number, row in rows:
        if len(row) != width:
            if separator and row[0].startswith("#"):
                continue
            # In a workbook, a cell beside the table cannot have pushed the others along.
            if separator and "".join(row[width:]).strip():
                raise file_error(
                    f"row {number} has {len(row)} cells, but the header has {width}; put quotes "
                    f"around a cell that holds {quoted(separator)}, or set --separator"
                )
            if separator and len(row) < named:
                short.append(number)
            row = row[:width] + [""] * (width - len(row))
        if row != names:
            yield number, row
    if short:
        warn(
            f"rows that end early: {len(short):,}, from row {short[0]}; their last cells are blank"
        )


def _gather(rows: Iterator[Row], width: int) -> tuple[Ints, list[list[str]]]:
    numbers: list[Ints] = []
    chunks: list[list[str]] = [[] for _ in range(width)]
    while block := list(islice(rows, _CHUNK_ROWS)):
        _check_size(len(numbers) * _CHUNK_ROWS + len(block), width)
        numbers.append(np.array([number for number, _ in block]))
        for chunk, column in zip(chunks, zip(*[row for _, row in block], strict=True), strict=True):
            chunk.append(END.join(column))
    if not numbers:
        raise file_error("the file has a header, but no rows of data")
    return np.concatenate(numbers), chunks
