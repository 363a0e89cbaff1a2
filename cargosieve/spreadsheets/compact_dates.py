"""Dates that are written as bare digits, such as 31012024, and so pass for numbers."""

import re
from collections.abc import Sequence
from datetime import datetime

# By the number of digits, with any leading zero that a spreadsheet dropped.
_DAYS = ("%Y%m%d", "%d%m%Y", "%m%d%Y")
_LAYOUTS = {
    6: ("%Y%m", "%m%Y", "%y%m%d", "%d%m%y", "%m%d%y"),
    8: _DAYS,
    12: tuple(f"{day}%H%M" for day in _DAYS),
    14: tuple(f"{day}%H%M%S" for day in _DAYS),
}
_FIELDS = {"Y": 0, "y": 0, "m": 1, "d": 2, "H": 3, "M": 4, "S": 5}
_DIGITS = re.compile(r"([0-9]{5,14})(?:[.,]0)?|([01]?[0-9])\.((?:19|20)[0-9]{2})")
_YEARS = range(1970, 2100)
# Days read as years would spread over 30 of them.
_MOST_YEARS = 25
_EPOCH = datetime(1970, 1, 1)
# A layout that fits this share of the distinct cells is the column's, and the rest are errors.
_MOSTLY = 0.9


def compact_readings(cells: Sequence[str]) -> list[list[float | None]]:
    """The cells as seconds since 1970, under each layout that fits most; `None` where it fails."""
    found = [_DIGITS.fullmatch(cell.strip()) for cell in cells]
    digits = ["".join(filter(None, each.groups())) if each else "" for each in found]
    widths = sorted(len(each) + len(each) % 2 for each in digits)
    width = widths[len(widths) // 2] if widths else 0
    padded = [each.zfill(width) if width - 1 <= len(each) <= width else "" for each in digits]
    readings = []
    for layout in _LAYOUTS.get(width, ()):
        probe = padded[:: 1 + len(padded) // 200]
        if sum(_moment(each, layout) is not None for each in probe) < _MOSTLY * len(probe):
            continue
        moments = [_moment(each, layout) for each in padded]
        years = [moment.year for moment in moments if moment]
        if "%Y" in layout or max(years) - min(years) <= _MOST_YEARS:
            readings.append([(m - _EPOCH).total_seconds() if m else None for m in moments])
    return [each for each in readings if None not in each] or readings


def are_compact_dates(cells: Sequence[str]) -> bool:
    """Whether all cells are dates of eight digits or more. Shorter ones may well be codes."""
    long = bool(cells) and max(map(len, cells)) >= 8
    return long and any(None not in each for each in compact_readings(cells))


def _moment(digits: str, layout: str) -> datetime | None:
    if not digits:
        return None
    parts, start = [0, 1, 1, 0, 0, 0], 0
    for field in layout[1::2]:
        end = start + (4 if field == "Y" else 2)
        parts[_FIELDS[field]], start = int(digits[start:end]), end
    year, month, day, hour, minute, second = parts
    if "%y" in layout:
        year += 2000 if year < 69 else 1900
    try:
        return datetime(year, month, day, hour, minute, second) if year in _YEARS else None
    except ValueError:
        return None
