"""Matches readings to labels, in the same way in a history, in a backtest and at the gate."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

OTHER = "(other)"
"""A sensor that has this label takes any reading that it does not list as this one."""

MISSING = "(missing)"
"""A sensor that has this label takes a blank reading as this one."""

# A leading zero marks a code, such as 0101, and so does an exponent with no sign, as in 12E45.
_NUMBER = re.compile(r"[+-]?(0|[1-9][0-9]{0,19})(\.[0-9]{0,20})?([eE][+-][0-9]{1,2})?")
_PADDED = re.compile(r"0[0-9]{1,19}(\.[0-9]{1,20})?")
_UNPRINTABLE = re.compile(
    r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069"
    r"\ufeff\ud800-\udfff]"
)


def tidy_label(text: str) -> str:
    """Printable text on one line, with one spelling for each number: 12.0 is 12."""
    text = " ".join(_UNPRINTABLE.sub("", unicodedata.normalize("NFC", text)).split())
    if _NUMBER.fullmatch(text):
        plain = format(Decimal(text), "f").removeprefix("+")
        return plain.rstrip("0").rstrip(".") if "." in plain else plain
    return text


def label_key(text: str) -> str:
    """A key that ignores letter case, spacing, character width and a final full stop."""
    key = tidy_label(unicodedata.normalize("NFKC", text)).casefold()
    return key.removesuffix(".") or key


class LabelMatcher:
    """Finds the label of one sensor that a reading means."""

    def __init__(self, labels: Iterable[str]) -> None:
        self._exact = frozenset(labels)
        self._by_key: dict[str, str | None] = {}
        for label in self._exact:
            key = label_key(label)
            self._by_key[key] = None if key in self._by_key else label
        # A JSON number or a spreadsheet makes 101 of the code 0101.
        self._unpadded: dict[str, str | None] = {}
        for key, meant in self._by_key.items():
            if _PADDED.fullmatch(key):
                number = tidy_label(key.lstrip("0") or "0")
                self._unpadded[number] = None if number in self._unpadded else meant

    def match(self, reading: str) -> str | None:
        """The label that the reading means, or `None` if it means none or could mean two."""
        if reading in self._exact:
            return reading
        key = label_key(reading)
        if not key:
            return self._by_key.get(MISSING)
        return self._by_key.get(key, self._unpadded.get(key) or self._by_key.get(OTHER))
