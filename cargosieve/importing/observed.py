"""One sensor's column of a history: what it read on each row that has a class."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cargosieve.common import input_limits
from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import MISSING, OTHER, label_key, tidy_label
from cargosieve.common.messages import quoted
from cargosieve.common.spellings import DATE, HIGHEST, LIMIT, LOWEST
from cargosieve.errors import InputError
from cargosieve.importing.classes import Classes
from cargosieve.importing.fitting.categories import LEAST_ROWS
from cargosieve.spreadsheets import Column
from cargosieve.spreadsheets.options import Warn

_MOSTLY = 0.5
_SOME = 0.1
_STEPS = 20


@dataclass(frozen=True, eq=False)
class Observed:
    """A sensor's column. `values` are readings or label indices, and NaN where there are none.

    `blank` marks the rows with no reading, also where those are fitted as a category. `missing`
    are the user's codes for that.
    """

    name: str
    values: Floats
    labels: list[str] | None
    blank: NDArray[np.bool_]
    missing: tuple[str, ...] = ()

    @cached_property
    def known(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values)

    def take(self, rows: Ints) -> "Observed":
        return replace(self, values=self.values[rows], blank=self.blank[rows])

    @property
    def codes(self) -> Ints:
        return self.values[self.known].astype(np.int64)


def reads_numbers(column: Column) -> bool:
    return column.numeric_share() > _MOSTLY and not column.holds_codes()


def observe(
    name: str,
    column: Column,
    classes: Classes,
    categorical: bool,
    warn: Warn,
    keeps_blanks: bool = False,
    *,
    numeric: bool = False,
) -> Observed:
    """Reads a column as numbers or categories. `keeps_blanks` leaves blanks to the caller's fit."""
    share = 0.0 if categorical else column.numeric_share()
    if share > _MOSTLY and (numeric or not column.holds_codes()):
        observed = _numbers(name, column, classes, warn)
    else:
        observed = _categories(name, column, classes, keeps_blanks)
        if share > _MOSTLY:
            warn(f"{quoted(name)} has leading zeros, so its numbers were read as codes")
        elif share > _SOME:
            warn(f"{quoted(name)} mixes text and numbers, and was read as categories")
    observed = replace(observed, missing=_missing_codes(column, observed.labels is None))
    if keeps_blanks:
        return observed
    for threat, kind in enumerate(("harmless row", "threat")):
        if not observed.known[classes.threats == threat].any():
            detail = f"no {kind} has a reading of {quoted(name)}, so it cannot be fitted"
            raise InputError(f"{detail}; leave it out", "/cost")
    _report_missing(observed, classes, warn)
    return observed


def _missing_codes(column: Column, numeric: bool) -> tuple[str, ...]:
    """The column's codes from `missing`, as a gate would send them."""
    codes = set(map(label_key, column.style.missing))
    if numeric:
        codes |= {tidy_label(f"{number:.15g}") for number in column.missing_numbers()}
    return tuple(sorted(code for code in codes if 0 < len(code) <= input_limits.MAX_NAME_LENGTH))


def _numbers(name: str, column: Column, classes: Classes, warn: Warn) -> Observed:
    advice = ", pass it to --missing, or pass the column to --categorical"
    values, unit, firsts = column.readings(advice)
    if unit:
        warn(
            f"{quoted(name)} was read without its unit, {quoted(unit)}; send the gate bare numbers"
        )
    if times := [index for kind, index in firsts.items() if kind not in (LIMIT, DATE)]:
        warn(
            f"{quoted(name)} holds times, which were read as seconds: {column.place(times[0])} is "
            f"{values[times[0]]:,.12g}. The gate takes either spelling"
        )
    values = values[classes.rows]
    if (infinite := np.isinf(values)).any():
        first = column.place(int(classes.rows[infinite.argmax()]))
        warn(f"infinite readings count as missing: {infinite.sum():,}, the first at {first}")
        values[infinite] = np.nan
    if LIMIT in firsts:
        low, high = (classes.count(values == end) for end in (LOWEST, HIGHEST))
        warn(
            f"{quoted(name)} has readings beyond a limit, as at {column.place(firsts[LIMIT])}. "
            f"They count as its lowest ({low:,}) and its highest ({high:,})"
        )
        _place_censored(values)
    return Observed(name, values, None, np.isnan(values))


def _place_censored(values: Floats) -> None:
    """Moves censored readings just outside the measured ones, where a fit can interpolate."""
    measured = values[np.abs(values) < HIGHEST]
    least, most = (float(measured.min()), float(measured.max())) if len(measured) else (0.0, 0.0)
    step = most / _STEPS - least / _STEPS or max(abs(most), 1.0)
    values[values == LOWEST] = least - (min(step, least / 2) if least > 0 else step)
    values[values == HIGHEST] = min(most + step, HIGHEST)


def _categories(name: str, column: Column, classes: Classes, keeps_blanks: bool) -> Observed:
    """Reads categories. A common blank becomes one of them, as it often means "none"."""
    codes, names = column.labels()
    codes = codes[classes.rows]
    blank = codes < 0
    common = classes.count(blank) >= LEAST_ROWS and not blank.all()
    if common or (keeps_blanks and blank.any()):
        codes, names = np.where(blank, len(names), codes), [*names, MISSING]
    return Observed(name, np.where(codes < 0, np.nan, codes), names, blank)


def can_be_listed(label: str) -> bool:
    return len(label) <= input_limits.MAX_NAME_LENGTH and label_key(label) != OTHER


def _report_missing(observed: Observed, classes: Classes, warn: Warn) -> None:
    if not (count := classes.count(observed.blank)):
        return
    threats = classes.count(observed.blank & (classes.threats == 1))
    fate = (
        f"They are fitted as the category {MISSING}"
        if observed.known.all()
        else "They are left out of its table; a gate inspects those, which no promise includes"
    )
    warn(
        f"{quoted(observed.name)} is missing in {count:,} of {classes.summary()['rows']:,} rows "
        f"(threats: {threats:,}). {fate}"
    )
