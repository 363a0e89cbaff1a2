"""Dates and timestamps, in whichever order a locale writes the day, the month and the year."""

import re
from collections.abc import Sequence
from datetime import date

from cargosieve.common.spellings import LIMIT, spelt_reading
from cargosieve.spreadsheets.numbers import is_number

ORDERS = ("dmy", "mdy")

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_FIELD = r"([0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_FIELD}[-/., ]+{_FIELD}(?:[-/., ]+{_FIELD})?"
    r"\.?(?:(?:,? |t)([0-9]{1,2}:[0-9:.,]+(?: ?[ap]\.?m\.?)?)"
    r" ?(?:z|utc|gmt)?(?:([+-][0-9]{2}):?([0-9]{2})?)?)?"
)
_MONTH = "(?:" + "|".join(name[:3] for name in _MONTHS) + ")[a-z]{0,6}"
# Other programs' spellings, each rewritten as one that `_DATE` takes.
_REWRITES = [
    (re.compile(pattern), rewritten)
    for pattern, rewritten in (
        # 01JAN2024 and JAN2024, as from SAS and Stata.
        (rf"^([0-9]{{0,4}})({_MONTH})(?=[0-9])", r"\1 \2 "),
        # 01JAN2024:08:30:00, and a web server's 01/Jan/2024:08:30:00.
        (rf"({_MONTH}[-/ ][0-9]{{2,4}}):(?=[0-9]{{1,2}}:)", r"\1 "),
        # 01-JAN-24 08.30.00.000 from Oracle, and 2024-01-01-08.30.00 from Db2.
        (
            r"(?<=[0-9])[- ]([0-9]{2})\.([0-9]{2})\.([0-9]{2}(?:\.[0-9]+)?(?: [ap]m)?)$",
            r" \1:\2:\3",
        ),
        # Mon Jan 1 08:30:00 UTC 2024, as from C.
        (r" ([0-9]{1,2}:[0-9:]+)(?: utc| gmt)? ([0-9]{4})$", r" \2 \1"),
        # 20240101T083000 and 20240101 08:30, ISO's basic form.
        (
            r"^([0-9]{4})([0-9]{2})([0-9]{2})[t _]([0-9]{2}):?([0-9]{2}):?([0-9]{2})",
            r"\1-\2-\3 \4:\5:\6",
        ),
        (r"^([0-9]{4})([0-9]{2})([0-9]{2})[t _]([0-9]{2}):?([0-9]{2})", r"\1-\2-\3 \4:\5"),
        # Chinese, Japanese and Korean dates, 2024_01_31, and Stata's month 2024m1.
        (r"(?<=[0-9])[年月년월_] ?(?=[0-9])|(?<=^[0-9]{4})m(?=[0-9])", "-"),
        (r"(?<=[0-9])[日일月월]", ""),
    )
]
_LONGEST = 60
# Seconds from 1970 to 1973 and to 2100. A bare time is under the first.
_FULL_DATES = 1e8, 4.1e9
_SAMPLED = 20
_EPOCH = date(1970, 1, 1)


def seconds_of(cell: str, order: str) -> float | None:
    """Parses a date into seconds since 1970, or a bare time into seconds since midnight."""
    if spelt := spelt_reading(cell):
        return None if spelt.kind == LIMIT else spelt.value
    text = " ".join(cell.casefold().split()) if len(cell) <= _LONGEST else ""
    if not (found := _DATE.fullmatch(text)):
        for pattern, rewritten in _REWRITES:
            text = pattern.sub(rewritten, text).strip()
        found = _DATE.fullmatch(text)
    if not found or (day := _day([f for f in found.groups()[:3] if f], order)) is None:
        return None
    if (clock := spelt_reading(found[4] or "0:00")) is None:
        return None
    hours, minutes = found[5] or "+0", found[6] or "0"
    zone = 3600 * int(hours) + 60 * int(hours[0] + minutes)
    return (day - _EPOCH).total_seconds() + clock.value - zone


def are_dates(cells: Sequence[str]) -> bool:
    """Whether a sample of the cells are all dates of our time, and none is a number."""
    some = cells[:: 1 + len(cells) // _SAMPLED]
    if not some or any(map(is_number, some)):
        return False
    first, last = _FULL_DATES
    return any(all(first < (seconds_of(c, order) or 0) < last for c in some) for order in ORDERS)


def _day(fields: list[str], order: str) -> date | None:
    if fields[0].isdigit() and len(fields[0]) == 4:
        order = "ymd"
    elif len(fields) == 2:
        if len(fields[1]) != 4:
            return None
        order = "myd"
    elif fields[0].isalpha() or fields[1].isalpha():
        order = "mdy" if fields[0].isalpha() else "dmy"
    named = dict(zip(order, [*fields, "1"], strict=False))
    months = [str(n) for n, name in enumerate(_MONTHS, 1) if name.startswith(named["m"])]
    try:
        year = int(named["y"])
        if len(named["y"]) == 2:
            year += 2000 if year < 69 else 1900
        elif len(named["y"]) != 4:
            return None
        return date(year, int(months[0] if months else named["m"]), int(named["d"]))
    except ValueError:
        return None
