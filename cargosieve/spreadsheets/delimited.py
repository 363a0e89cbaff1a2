"""The rows of CSV and its relatives."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import TextIO

from cargosieve.common import input_limits
from cargosieve.spreadsheets import aligned
from cargosieve.spreadsheets.options import SEPARATORS, Row, Warn, file_error

_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 1 << 18
_HINT = re.compile(r'"?sep=([^"\n])"?\s*', re.IGNORECASE)


def delimited_rows(
    text: TextIO, separator: str | None, fit: Callable[[list[str]], int], warn: Warn
) -> tuple[Iterator[Row], str]:
    """The rows and their separator. `fit` counts the cells of a row that a header should have."""
    lines = chain.from_iterable(_blocks(text))
    head = list(islice(lines, _SAMPLE_LINES))
    if head and (hint := _HINT.fullmatch(head[0])):
        head[0], separator = "\n", separator or hint[1]
    room = _SAMPLE_CHARACTERS
    sample = head[:1] + [line for line in head[1:] if (room := room - len(line)) > 0]
    chosen = separator or max(SEPARATORS.values(), key=partial(_merit, sample, fit))
    if separator in (None, " ") and (header := _aligned_header(sample, fit, chosen)) is not None:
        return aligned.aligned_rows(chain(head, lines), header, warn), " "
    return _rows(_reader(chain(head, lines), chosen, True, sample)), chosen


def _aligned_header(lines: list[str], fit: Callable[[list[str]], int], rival: str) -> int | None:
    """The header's index, if the lines fit aligned columns better than the `rival` separator."""
    if not any("  " in line for line in lines):
        return None
    place, even = aligned.header_of(lines, fit)
    header = aligned.cells_of(lines[place])
    if len(header) < 2 or not (shown := fit(header)):
        return None
    rival_shown = _merit(lines, fit, rival)[0]
    if shown == rival_shown and rival == " ":
        rows = list(_reader(lines, rival, False, lines))
        widths = Counter(map(len, rows))
        return place if even > widths[len(max(rows, key=fit))] else None
    return place if shown > rival_shown else None


def _blocks(text: TextIO) -> Iterator[list[str]]:
    """Lines, many at a time. A code fence becomes an empty one, so that rows keep their numbers."""
    done, longest = 0, input_limits.MAX_LINE_LENGTH
    while lines := text.readlines(_SAMPLE_CHARACTERS):
        if len(widest := max(lines, key=len)) > longest:
            number = done + lines.index(widest) + 1
            raise file_error(f"line {number} is too long; the limit is {longest:,} characters")
        done += len(lines)
        yield ["\n" if line[:3] == "```" else line for line in lines]


def _reader(
    lines: Iterable[str], separator: str, strict: bool, sample: list[str]
) -> Iterator[list[str]]:
    """A CSV reader that skips ruled lines and takes single quotes, if the `sample` has them."""
    if any(map(aligned.is_rule, sample)):
        lines = ("\n" if aligned.is_rule(line) else line for line in lines)
    if separator == " ":
        lines = (line.strip() for line in lines)
    mark = re.escape(separator)
    single = re.compile(rf"(^|{mark}) ?'((?:[^'\\]|''|\\.)*+)'(?= *+$| ?{mark})")
    if any(single.search(line) for line in sample if '"' not in line):
        lines = (line if '"' in line else single.sub(_double_quoted, line) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _double_quoted(cell: re.Match[str]) -> str:
    text = cell[2].replace("''", "'").replace("\\'", "'")
    return f'{cell[1]}"{text}"'


def _merit(
    lines: list[str], fit: Callable[[list[str]], int], separator: str
) -> tuple[int, bool, int]:
    """Ranks a separator by whether it shows the header, and then by how even its rows are.

    A tie goes to the earlier in `SEPARATORS`: a comma may well be part of a number. Spaces are
    part of most text, so they are the last resort.
    """
    try:
        rows = [row for row in _reader(lines, separator, False, lines) if any(row)]
    except csv.Error:
        return -1, False, 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    even = max(widths.values(), default=0)
    shown = max((fit(row) for row in rows if len(row) > 1), default=0)
    usual = 2 * widths.total() >= len(rows)
    return shown * (usual or separator != " "), usual and separator != " ", even


def _rows(reader: Iterator[list[str]]) -> Iterator[Row]:
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            yield number, row
    except csv.Error as error:
        raise file_error(
            f"row {number + 1} cannot be read ({error}); a cell that opens with a quote must end "
            "with one, and a quote inside it is doubled"
        ) from None
