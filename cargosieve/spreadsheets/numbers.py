"""Numbers as people write them: either decimal mark, thousands marks, units."""

import re
import unicodedata
from typing import NamedTuple

OTHER_MARK = {".": ",", ",": "."}

ABSENT = frozenset(
    {"", "?", "n/a", "nan", "null", "<na>", "(missing)"}
    | {"#n/a", "#div/0!", "#value!", "#num!", "#null!", "#ref!", "#name?"}
)
"""Spellings of a missing value, in lower case."""

NO_NUMBER = ABSENT | {"na", "n.a.", "none", "missing", ".", "-", "--", "\u2013", "\u2014"}
"""These too, where a number is due. As a category, NA is Namibia and none is a finding."""

_CURRENCY = "[$€£¥₩₹]"
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{OTHER_MARK[mark]} '\u2019][0-9]{{3}})+"
    return re.compile(
        rf"(?P<sign>[+-]?)(?P<before>{_CURRENCY}|) ?(?=[{mark}]?[0-9])"
        rf"(?P<whole>{grouped}|[0-9]*)(?:[{mark}](?P<part>[0-9]*))?(?P<power>[eE][+-]?[0-9]+|)"
        rf"(?P<after> ?(?:%|{_CURRENCY})| [^\W\d][\w/]{{0,7}}|)"
    )


def _proof(mark: str) -> re.Pattern[str]:
    """A pattern that finds the mark where it cannot separate thousands."""
    return re.compile(
        rf"[{mark}](?=[0-9])(?:(?![0-9]{{3}}(?![0-9eE]))|(?<![0-9].)|(?<=[0-9]{{4}}.)"
        rf"|(?<=0.)(?<![0-9]0.)|(?<=[0-9][{OTHER_MARK[mark]} '\u00a0\u202f][0-9]{{3}}.))"
    )


_NUMBER = {mark: _pattern(mark) for mark in OTHER_MARK}
_DECIMAL = {mark: _proof(mark) for mark in OTHER_MARK}
_THOUSANDS = {mark: re.compile(rf"[{mark}][0-9]{{3}}[{mark}][0-9]{{3}}") for mark in OTHER_MARK}
_LONGEST = 400


class Quantity(NamedTuple):
    """A number's `digits`, as `float` takes them, and its unit."""

    digits: str
    unit: str


def parse_quantity(cell: str, mark: str) -> Quantity | None:
    """The number in a cell whose decimal mark is `mark`, or `None` if there is none."""
    if len(cell := cell.strip()) > _LONGEST:
        return None
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    if found := _NUMBER[mark].fullmatch(text):
        whole = re.sub("[^0-9]", "", found["whole"]) or "0"
        part = f".{found['part']}" if found["part"] else ""
        unit = found["before"] + found["after"].strip()
        return Quantity(found["sign"] + whole + part + found["power"], unit)
    if found := _INFINITY.fullmatch(text):
        return Quantity(found[1] + "inf", "")
    return None


def is_number(cell: str) -> bool:
    return any(parse_quantity(cell, mark) for mark in OTHER_MARK)


def proof_of(mark: str, text: str) -> int | None:
    """The first place in `text` that only makes sense if `mark` is the decimal mark."""
    found = _DECIMAL[mark].search(text) or _THOUSANDS[OTHER_MARK[mark]].search(text)
    return found.start() if found else None


def proven_mark(cells: list[str]) -> str | None:
    """The decimal mark of the numbers among these cells, if they show one and only one."""
    text = "\0".join(cell for cell in cells if ("." in cell or "," in cell) and is_number(cell))
    proven = [mark for mark in OTHER_MARK if proof_of(mark, text) is not None]
    return proven[0] if len(proven) == 1 else None
