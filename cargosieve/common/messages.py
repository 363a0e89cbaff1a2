"""Small helpers that keep messages alike, short and safe to print."""

import difflib
import re
from collections.abc import Collection, Iterable
from itertools import islice
from unicodedata import normalize

# Control characters, lone surrogates, line separators, and the marks that reorder displayed text.
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_LONGEST_QUOTE = 60
_LONGEST_LIST = 8
_MOST_COMPARED = 500
_LONG_NAME = 7


def printable(text: str) -> str:
    """The text, with whatever could drive a terminal written as an escape."""
    return UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def shortened(text: str, length: int = _LONGEST_QUOTE) -> str:
    return printable(text if len(text) <= length else text[:length] + "...")


def quoted(name: object) -> str:
    return f"'{shortened(str(name))}'"


def listed(names: Collection[object]) -> str:
    shown = ", ".join(map(quoted, islice(names, _LONGEST_LIST)))
    hidden = len(names) - _LONGEST_LIST
    return f"{shown} and {hidden} more" if hidden > 0 else shown


def nearest(name: object, known: Iterable[str]) -> str | None:
    """The known name of which this one is a likely misspelling, if there is one."""
    by_folded = {each.casefold(): each for each in islice(known, _MOST_COMPARED)}
    close = difflib.get_close_matches(typed := shortened(str(name)).casefold(), by_folded)
    return next((by_folded[each] for each in close if _misspells(typed, each)), None)


def _misspells(typed: str, meant: str) -> bool:
    """Whether the letters of one start the other, or they differ by a slip; by two if long."""
    letters = (re.sub(r"[\W_]", "", normalize("NFD", text)) for text in (typed, meant))
    short, long = sorted(letters, key=len)
    return long.startswith(short) or _slips(short, long) <= 1 + (len(long) >= _LONG_NAME)


def _slips(one: str, other: str) -> int:
    """The fewest insertions, deletions, changes and swaps of neighbours between two strings."""
    rows = [list(range(len(other) + 1))]
    for i, own in enumerate(one, 1):
        rows.append(row := [i])
        for j, letter in enumerate(other, 1):
            swapped = min(i, j) > 1 and (own, letter) == (other[j - 2], one[i - 2])
            changed = rows[i - 2][j - 2] + 1 if swapped else rows[i - 1][j - 1] + (own != letter)
            row.append(min(changed, rows[i - 1][j] + 1, row[-1] + 1))
    return rows[-1][-1]


def unknown(noun: str, name: object, known: Collection[str]) -> str:
    """The message for an unknown name, with the closest known one or a list of them."""
    if (match := nearest(name, known)) is not None:
        hint = f"did you mean {quoted(match)}?"
        if match != name and normalize("NFC", match) == normalize("NFC", str(name)):
            hint += " They look alike, but their accents are encoded differently"
    else:
        hint = f"choose from {listed(known)}" if known else "there are none"
    return f"unknown {noun} {quoted(name)}; {hint}"


def pointer(*steps: object) -> str:
    """The RFC 6901 path through these keys and indices."""
    escaped = (shortened(str(step), 200).replace("~", "~0").replace("/", "~1") for step in steps)
    return "".join(f"/{step}" for step in escaped)
