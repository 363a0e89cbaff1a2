"""The rows of a table that is printed in aligned columns, where a cell may hold a space."""

import re
from collections.abc import Callable, Iterable, Iterator

from cargosieve.spreadsheets.options import Row, Warn

_RULE = re.compile(r"[-=+|: \t]*\n?")
_CELL = re.compile(r"\([^()]{0,40}\)(?!\S)|\S++(?: \S++)*+")


def cells_of(line: str) -> list[str]:
    return _CELL.findall(line)


def is_rule(line: str) -> bool:
    return ("---" in line or "===" in line) and bool(_RULE.fullmatch(line))


def header_of(lines: list[str], fit: Callable[[list[str]], int]) -> tuple[int, int]:
    """The index of the likeliest header line, and how many lines have as many cells."""
    rows = [[] if is_rule(line) else cells_of(line) for line in lines]
    place = max(range(len(rows)), key=lambda p: (len(rows[p]) > 1) * fit(rows[p]))
    return place, sum(len(row) == len(rows[place]) for row in rows)


def aligned_rows(lines: Iterable[str], header: int, warn: Warn) -> Iterator[Row]:
    """Yields the rows, up to a ruled line below the data that a blank line follows."""
    spans: list[tuple[int, int]] = []
    begun = ruled = False
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if ruled and not line.strip():
            if rest := next((later for later, text in numbered if text.strip()), None):
                warn(f"the text below the table, from row {rest} on, was left out")
            return
        ruled = begun and is_rule(line)
        if number == header + 1:
            spans = [found.span() for found in _CELL.finditer(line)]
        elif not spans or is_rule(line):
            continue
        else:
            begun = begun or bool(line.strip())
        yield number, _placed(list(_CELL.finditer(line)), spans)


def _placed(cells: list[re.Match[str]], spans: list[tuple[int, int]]) -> list[str]:
    """Puts each cell of a short row under the nearest heading."""
    if len(cells) >= len(spans):
        return [cell[0] for cell in cells]
    row = [""] * len(spans)
    for cell in cells:
        gaps = [max(start, cell.start()) - min(end, cell.end()) for start, end in spans]
        place = gaps.index(min(gaps))
        row[place] = f"{row[place]} {cell[0]}".lstrip()
    return row
