"""Dates and timestamps, in whichever order a locale writes the day, the month and the year."""

import re
from datetime import date

from cargosieve.common.spellings import LIMIT, spelt_reading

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
_LONGEST = 60
_EPOCH = date(1970, 1, 1)


def seconds_of(cell: str, order: str) -> float | None:
    """Parses a date into seconds since 1970, or a bare time into seconds since midnight."""
    if spelt := spelt_reading(cell):
        return None if spelt.kind == LIMIT else spelt.value
    found = _DATE.fullmatch(" ".join(cell.casefold().split())) if len(cell) <= _LONGEST else None
    if not found or (day := _day([f for f in found.groups()[:3] if f], order)) is None:
        return None
    if (clock := spelt_reading(found[4] or "0:00")) is None:
        return None
    hours, minutes = found[5] or "+0", found[6] or "0"
    zone = 3600 * int(hours) + 60 * int(hours[0] + minutes)
    return (day - _EPOCH).total_seconds() + clock.value - zone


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
