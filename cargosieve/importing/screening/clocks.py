"""Columns that only tell when a row was written: dates and running numbers.

Every container at the gate lies beyond the whole history in such a column, and would be scored as
its last rows were.
"""

import re

import numpy as np

from cargosieve.common.arrays import Flags, Floats
from cargosieve.common.labels import OTHER
from cargosieve.common.messages import quoted
from cargosieve.importing.classes import Classes
from cargosieve.importing.observed import Observed
from cargosieve.spreadsheets import Column
from cargosieve.spreadsheets.compact_dates import are_compact_dates
from cargosieve.spreadsheets.dates import are_dates
from cargosieve.spreadsheets.options import Warn

# Correlations with time. A date under the first, such as of manufacture, does not follow it.
_LOOSE, _TIGHT = 0.5, 0.97
# Numbers up to this may be months, weeks or days of the year, which come round again.
_DAYS_A_YEAR = 366
_LEAST_ROWS, _LEAST_STEPS = 200, 30
# Whole numbers from here on may count days or seconds, and so come several times each.
_LEAST_SERIAL = 20_000
# A number that orders the classes this well is a reading by which the file was sorted.
_TELLING_AREA = 0.85
# A year in a spreadsheet's days, in Unix seconds and in milliseconds, each with its count for 2000.
_YEARS = ((365.25, 36_526), (3.15576e7, 9.46e8), (3.15576e10, 9.46e11))
_LONGEST_YEARS, _LATEST_YEARS = 10, 50
# The middle half of a history's dates covers this share of their range. A bell curve's does not.
_EVEN = 0.35
# A year with its month, week or quarter: 202401, 2024-W05, 2024Q1.
_PERIOD = re.compile(r"20[0-4]\d(-?[wW]?(0[1-9]|[1-4]\d|5[0-3])|[- ]?[qQ][1-4])")


def without_clock(
    sensor: Observed, column: Column, classes: Classes, times: Floats | None, warn: Warn
) -> Observed:
    """The sensor or, if it only grows with time, one that takes any reading and tells nothing."""
    if not (what := _kind_of_clock(sensor, column, classes, times)):
        return sensor
    warn(
        f"{quoted(sensor.name)} {what}, so every later container would be scored as the last rows "
        "were. It earns no points; for a season or an age, give the month or the days as a column"
    )
    rows = len(sensor.values)
    return Observed(sensor.name, np.zeros(rows), [OTHER], np.zeros(rows, np.bool_))


def _kind_of_clock(
    sensor: Observed, column: Column, classes: Classes, times: Floats | None
) -> str | None:
    known, numeric = ~sensor.blank, sensor.labels is None
    values = sensor.values[known]
    if not len(values) or not np.ptp(values):
        return None
    drift = None
    if numeric and times is not None:
        drift = abs(_correlation(_ranks(values), _ranks(times[known])))
    sample, telling = column.sample(), numeric and _tells(values, classes.threats[known] == 1)
    dated = are_dates(sample) or are_compact_dates(sample) or all(map(_PERIOD.fullmatch, sample))
    if dated or (numeric and not telling and _are_serial_dates(values)):
        return "holds dates" if drift is None or drift >= _LOOSE else None
    if not numeric or np.abs(values).max() <= _DAYS_A_YEAR or (drift or 1.0) < _LOOSE:
        return None
    if drift is not None and drift >= _TIGHT:
        return "only moves one way with time"
    return "is a running number" if _is_running(values) and not telling else None


def _are_serial_dates(values: Floats) -> bool:
    """Whether many numbers lie in a few recent years of some calendar, and spread as dates do."""
    low, quarter, three_quarters, high = np.quantile(values, [0, 0.25, 0.75, 1], method="lower")
    recent = (
        start <= low and high <= min(start + _LATEST_YEARS * year, low + _LONGEST_YEARS * year)
        for year, start in _YEARS
    )
    if not any(recent) or len(np.unique(values)) < _LEAST_STEPS:
        return False
    return bool(three_quarters - quarter > _EVEN * (high - low))


def _is_running(values: Floats) -> bool:
    """Whether whole numbers count up: through most of their range, or evenly down the file."""
    if len(values) < _LEAST_ROWS or (values % 1).any():
        return False
    steps = len(np.unique(values))
    distinct = steps == len(values)
    if distinct and np.ptp(values) < 2 * steps:
        return True
    counting = distinct or (steps >= _LEAST_STEPS and values.min() >= _LEAST_SERIAL)
    return counting and abs(_correlation(values, np.arange(len(values), dtype=float))) >= 0.99


def _tells(values: Floats, threat: Flags) -> bool:
    if threat.all() or not threat.any():
        return False
    ranks = _ranks(values)
    return bool(abs(ranks[threat].mean() - ranks[~threat].mean()) > _TELLING_AREA - 0.5)


def _ranks(values: Floats) -> Floats:
    """Mid-ranks, from 0 to 1."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[which] / len(values))


def _correlation(one: Floats, other: Floats) -> float:
    if not np.ptp(one) or not np.ptp(other):
        return 0.0
    return float(np.corrcoef(one / np.abs(one).max(), other)[0, 1])
