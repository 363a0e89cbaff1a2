"""The rows of CSV and its relatives."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TextIO

from cargosieve.common import ceilings
from cargosieve.spreadsheets.options import SEPARATORS, Row, file_error

_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 1 << 18
_HINT = re.compile(r'"?sep=([^"\n])"?\s*', re.IGNORECASE)


def delimited_rows(
    text: TextIO, separator: str | None, fit: Callable[[list[str]], int]
) -> tuple[Iterator[Row], str]:
    """The rows and their separator. `fit` counts the cells of a row that a header should have."""
    lines = chain.from_iterable(_blocks(text))
    head = list(islice(lines, _SAMPLE_LINES))
    if head and (hint := _HINT.fullmatch(head[0])):
        head[0], separator = "\n", separator or hint[1]
    separator = separator or max(SEPARATORS.values(), key=partial(_merit, _sample(head), fit))
    return _rows(chain(head, lines), separator), separator


def _blocks(text: TextIO) -> Iterator[list[str]]:
    """Lines, many at a time. A code fence becomes an empty one, so that rows keep their numbers."""
    done, longest = 0, ceilings.MAX_LINE_LENGTH
    while lines := text.readlines(_SAMPLE_CHARACTERS):
        if len(widest := max(lines, key=len)) > longest:
            number = done + lines.index(widest) + 1
            raise file_error(f"line {number} is too long; the limit is {longest:,} characters")
        done += len(lines)
        yield ["\n" if line[:3] == "```" else line for line in lines]


def _sample(lines: list[str]) -> list[str]:
    room = _SAMPLE_CHARACTERS
    return lines[:1] + [line for line in lines[1:] if (room := room - len(line)) > 0]


def _reader(lines: Iterable[str], separator: str, strict: bool) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _merit(
    lines: list[str], fit: Callable[[list[str]], int], separator: str
) -> tuple[int, bool, int]:
    """Best is the separator that shows the header, and then the one with the most even rows.

    A tie goes to the earlier in `SEPARATORS`: a comma may well be part of a number. Spaces are
    part of most text, so they are the last resort.
    """
    try:
        rows = [row for row in _reader(lines, separator, strict=False) if any(row)]
    except csv.Error:
        return -1, False, 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    even = max(widths.values(), default=0)
    shown = max((fit(row) for row in rows if len(row) > 1), default=0)
    usual = 2 * widths.total() >= len(rows)
    return shown * (usual or separator != " "), usual and separator != " ", even


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    number = 0
    try:
        for number, row in enumerate(_reader(lines, separator, strict=True), 1):
            yield number, row
    except csv.Error as error:
        raise file_error(
            f"row {number + 1} cannot be read ({error}); a cell that opens with a quote must end "
            "with one, and a quote inside it is doubled"
        ) from None
