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
    by_folded = {each.casefold(): each for each in islice(known, _MOST_COMPARED)}
    close = difflib.get_close_matches(shortened(str(name)).casefold(), by_folded, n=1)
    return by_folded[close[0]] if close else None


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
