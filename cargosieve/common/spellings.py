"""Readings that are ordered, but not written as numbers: times, and those beyond a limit.

A spelling has one value wherever it stands, so a history, a backtest and the gate agree on it.
"""

import re
import sys
import unicodedata
from datetime import UTC, datetime
from typing import NamedTuple

HIGHEST = sys.float_info.max
LOWEST = -HIGHEST

LIMIT, DATE, TIME = "limit", "date", "time"
SHORT_TIME = "short time"
"""5:48 is read as hours and minutes, as spreadsheets do, though minutes and seconds look alike."""

_LONGEST = 60
_BOUND = (
    r"=? ?(?:[+-]?[.,]?[0-9][0-9.,:]*(?:e[+-]?[0-9]+)? ?[^\s0-9<>]{0,8}[23]?"
    r"|[ul]?lo[dqr]|[a-z]?[dqr]l|lld|md[ac]|m(?:in|ax)|limit)"
)
_BELOW = re.compile(
    rf"(?:<|≤|less than|below|under){_BOUND}|n\.?d\.?|b[dq]l|bloq?|blq|blod|undetect(?:ed|able)"
    r"|(?:not|non|none)[ -]?detect(?:ed|able)?|below (?:the )?detection(?: limit)?|under ?range"
)
_ABOVE = re.compile(
    rf"(?:>|≥|more than|greater than|above|over){_BOUND}|alq|(?:over|above) ?range|saturated"
)
_CLOCK = re.compile(
    r"(?P<sign>-?)(?:(?P<days>[0-9]+) ?d(?:ays?)?,? \+?)?(?P<hours>[0-9]+)"
    r"(?::(?P<minutes>[0-5][0-9])(?::(?P<seconds>[0-5][0-9]))?(?P<part>[.,][0-9]+)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_AMOUNT = r"([0-9]+(?:\.[0-9]+)?)"
_UNITS = ("d(?:ays?)?", "h(?:rs?|ours?)?", "m(?:ins?|inutes?)?", "s(?:ecs?|econds?)?")
# In lower case only: 40H and 20D are kinds of container.
_WORDED = re.compile("".join(rf"(?:{_AMOUNT} ?{unit},? ?)?" for unit in _UNITS))
_ISO_DURATION = re.compile(rf"P(?:{_AMOUNT}D)?T(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_NUMBER_AND_UNIT = re.compile(r"[0-9.]+ [a-z]+")
_SECONDS = (86_400, 3600, 60, 1)


class Spelt(NamedTuple):
    """A parsed reading: `LOWEST` or `HIGHEST` if censored, and otherwise a time in seconds."""

    value: float
    kind: str


def spelt_reading(text: str) -> Spelt | None:
    """Parses a time or a censored reading; `None` for anything else, a plain number too."""
    if len(text := text.strip()) > _LONGEST:
        return None
    if _ISO_DATE.match(text):
        return _moment(text)
    text = " ".join(unicodedata.normalize("NFKC", text).replace("\u2212", "-").split())
    folded = text.casefold()
    if _BELOW.fullmatch(folded):
        return Spelt(LOWEST, LIMIT)
    if _ABOVE.fullmatch(folded):
        return Spelt(HIGHEST, LIMIT)
    return _clock(folded) or _duration(text)


def _moment(text: str) -> Spelt | None:
    """Parses an ISO date into seconds since 1970. With no zone, it is taken as UTC."""
    try:
        moment = datetime.fromisoformat(text.removesuffix(" UTC"))
    except ValueError:
        return None
    return Spelt(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), DATE)


def _clock(text: str) -> Spelt | None:
    found = _CLOCK.fullmatch(text)
    if not found or not (found["minutes"] or found["half"]):
        return None
    days, hours, minutes, seconds = (
        int(found[field] or 0) for field in ("days", "hours", "minutes", "seconds")
    )
    part = float((found["part"] or "0").replace(",", "."))
    if found["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (found["half"] == "p")
    if found["part"] and not found["seconds"]:
        hours, minutes, seconds = 0, hours, minutes
    within, sign = 3600 * hours + 60 * minutes + seconds + part, -1 if found["sign"] else 1
    # Python and pandas write an hour less than nothing as "-1 day, 23:00:00".
    value = sign * days * _SECONDS[0] + within if days else sign * within
    short = not (found["seconds"] or found["part"] or found["half"] or found["days"])
    return Spelt(value, SHORT_TIME if short else TIME)


def _duration(text: str) -> Spelt | None:
    """Parses a duration such as `1h 30m`. `45 min` is left as the number 45 with a unit."""
    found = _WORDED.fullmatch(text) or _ISO_DURATION.fullmatch(text)
    if not found or not any(found.groups()) or _NUMBER_AND_UNIT.fullmatch(text):
        return None
    amounts = zip(found.groups(), _SECONDS, strict=True)
    return Spelt(sum(float(amount or 0) * seconds for amount, seconds in amounts), TIME)
