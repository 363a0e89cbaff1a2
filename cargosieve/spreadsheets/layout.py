"""Finds the table among the titles, units, notes and totals around it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice

from cargosieve.common.input_limits import MAX_COLUMNS
from cargosieve.common.labels import tidy_label
from cargosieve.errors import InputError
from cargosieve.spreadsheets.numbers import NO_NUMBER, is_number
from cargosieve.spreadsheets.options import Row, Warn, file_error

_HEAD_ROWS = 200
_TAIL_ROWS = 20
# A number of its own, unlike the digits in m3 or 1/s.
_FIGURE = re.compile(r"(?<![\w^-])-?[0-9]++(?!/)")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


def split_table(
    rows: Iterable[Row], columns: Sequence[str], fit: Callable[[list[str]], int], warn: Warn
) -> tuple[list[str], list[str], Iterator[Row]]:
    """The names of the columns, their units if a row gives any, and the rows of data."""
    filled = (row for row in rows if any(map(str.strip, row[1])))
    head = _head(filled)
    if columns:
        names = [tidy_label(name) for name in columns]
        start = _start_without_header(head, names, warn)
    else:
        start = _header_place(head, fit) + 1
        names = _names(head[start - 1][1], head[start:])
    head, units = head[start:], []
    if _is_units(head):
        warn(f"row {head[0][0]} seems to give units, not data, and was left out")
        units = head.pop(0)[1]
    return names, units, _without_footer(chain(head, filled), len(names), warn)


def _head(rows: Iterator[Row]) -> list[Row]:
    head = []
    for number, row in islice(rows, _HEAD_ROWS):
        if _extent(row) > MAX_COLUMNS:
            raise file_error(f"row {number} has over {MAX_COLUMNS:,} columns; keep fewer")
        head.append((number, row[:MAX_COLUMNS]))
    if not head:
        raise file_error("the file is empty")
    return head


def _extent(row: list[str]) -> int:
    """Counts the cells up to the last filled one."""
    return next((place for place in range(len(row), 0, -1) if row[place - 1].strip()), 0)


def _usual_extent(rows: list[Row]) -> int:
    extents = Counter(_extent(row) for _, row in rows)
    return max(extents, key=lambda extent: (extent > 1, extents[extent], extent))


def _numbers_in(row: list[str]) -> int:
    return sum(map(is_number, row))


def _header_place(head: list[Row], fit: Callable[[list[str]], int]) -> int:
    """The row with most of the names sought; failing that, the first that spans the table."""
    usual = _usual_extent(head)
    merits = [(fit(row), _extent(row) >= usual - 1) for _, row in head]
    if max(merits)[0]:
        return merits.index(max(merits))
    cells = [sum(bool(cell.strip()) for cell in row) for _, row in head]
    typical = min(usual, sorted(cells)[len(cells) // 2])
    place = next(p for p, count in enumerate(cells) if count >= typical - (typical > 3))
    number, row = head[place]
    if 2 * _numbers_in(row) >= cells[place]:
        raise InputError(
            f"the file seems to have no header, as row {number} holds numbers; name its "
            f"{usual} columns in order with --columns",
            "/columns",
        )
    return place


def _start_without_header(head: list[Row], names: list[str], warn: Warn) -> int:
    usual, widest = _usual_extent(head), max(len(row) for _, row in head)
    if not usual <= len(names) <= widest:
        detail = f"names {len(names)} columns, but the file has {usual}; name each, in order"
        raise InputError(detail, "/columns")
    # Rows of data have a number or, in a table of text alone, reach across it.
    numeric = 2 * sum(_numbers_in(row) > 0 for _, row in head) > len(head)
    for place, (number, row) in enumerate(head):
        if [tidy_label(cell).casefold() for cell in row] == [name.casefold() for name in names]:
            continue
        if (_numbers_in(row) or not numeric) and 2 * _extent(row) > usual:
            if place:
                warn(f"the data starts at row {number}; the rows above it were left out")
            return place
    return len(head)


def _names(header: list[str], below: list[Row]) -> list[str]:
    names = [tidy_label(cell) for cell in header]
    # R's write.table gives its row numbers no place in the header.
    if len(below) > 1 and all(
        len(row) == len(names) + 1 and row[0] == str(count)
        for count, (_, row) in enumerate(below, 1)
    ):
        names.insert(0, "")
    return names


def _is_units(rows: list[Row]) -> bool:
    """Whether the first row gives units, and is not a row of data with one bad cell."""
    if len(rows) < 3 or any(_FIGURE.search(cell) for cell in rows[0][1]):
        return False
    over_numbers = [
        all(place < len(row) and is_number(row[place]) for _, row in rows[1:4])
        for place, cell in enumerate(rows[0][1])
        if cell.strip().casefold() not in NO_NUMBER
    ]
    return sum(over_numbers) > 1 or all(over_numbers)


def _without_footer(rows: Iterator[Row], width: int, warn: Warn) -> Iterator[Row]:
    tail = list(islice(rows, _TAIL_ROWS))
    while more := list(islice(rows, 50 * _TAIL_ROWS)):
        tail += more
        yield from tail[:-_TAIL_ROWS]
        del tail[:-_TAIL_ROWS]
    footer = []
    while len(tail) > 1 and _is_footer(tail[-1][1], width):
        footer.append(tail.pop()[0])
    if footer:
        warn(f"the totals or notes from row {footer[-1]} on were left out")
    yield from tail


def _is_footer(row: list[str], width: int) -> bool:
    first = next(cell.strip() for cell in row if cell.strip())
    lone_text = width > 1 and _extent(row) == 1 and " " in first and not is_number(first)
    return lone_text or bool(_SUMMARY.fullmatch(first))
