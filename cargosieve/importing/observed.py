"""One sensor's column of a history: what it read on each row that has a class."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cargosieve.common import ceilings
from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import MISSING, OTHER, label_key
from cargosieve.common.messages import quoted
from cargosieve.errors import InputError
from cargosieve.importing.classes import Classes
from cargosieve.importing.fitting.categories import LEAST_ROWS
from cargosieve.spreadsheets import Column
from cargosieve.spreadsheets.options import Warn

_MOSTLY = 0.5
_SOME = 0.1


@dataclass(frozen=True, eq=False)
class Observed:
    """`values` are readings, or places in `labels`; NaN where there is nothing to fit.

    `blank` marks the rows with no reading, also where those are fitted as a category.
    """

    name: str
    values: Floats
    labels: list[str] | None
    blank: NDArray[np.bool_]

    @cached_property
    def known(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values)

    @property
    def codes(self) -> Ints:
        return self.values[self.known].astype(np.int64)


def reads_numbers(column: Column) -> bool:
    return column.numeric_share() > _MOSTLY


def observe(name: str, column: Column, classes: Classes, categorical: bool, warn: Warn) -> Observed:
    if not categorical and reads_numbers(column):
        observed = _numbers(name, column, classes, warn)
    else:
        observed = _categories(name, column, classes)
        if not categorical and column.numeric_share() > _SOME:
            warn(f"{quoted(name)} mixes text and numbers, and was read as categories")
    for threat, kind in enumerate(("harmless row", "threat")):
        if not observed.known[classes.threats == threat].any():
            detail = f"no {kind} has a reading of {quoted(name)}, so it cannot be fitted"
            raise InputError(f"{detail}; leave it out", "/cost")
    _report_missing(observed, classes, warn)
    return observed


def _numbers(name: str, column: Column, classes: Classes, warn: Warn) -> Observed:
    advice = ", pass it to --missing, or pass the column to --categorical"
    values, unit = column.numbers(advice)
    if unit:
        warn(
            f"{quoted(name)} was read without its unit, {quoted(unit)}; send the gate bare numbers"
        )
    values = values[classes.rows]
    if (infinite := np.isinf(values)).any():
        first = column.place(int(classes.rows[infinite.argmax()]))
        warn(f"infinite readings count as missing: {infinite.sum():,}, the first at {first}")
        values[infinite] = np.nan
    return Observed(name, values, None, np.isnan(values))


def _categories(name: str, column: Column, classes: Classes) -> Observed:
    """A blank that is common is a category of its own: it often means "none", as for a courier."""
    codes, names = column.labels()
    codes = codes[classes.rows]
    blank = codes < 0
    if blank.sum() >= LEAST_ROWS and not blank.all():
        codes, names = np.where(blank, len(names), codes), [*names, MISSING]
    return Observed(name, np.where(codes < 0, np.nan, codes), names, blank)


def can_be_listed(label: str) -> bool:
    return len(label) <= ceilings.MAX_NAME_LENGTH and label_key(label) != OTHER


def _report_missing(observed: Observed, classes: Classes, warn: Warn) -> None:
    if not (count := int(observed.blank.sum())):
        return
    threats = int(classes.threats[observed.blank].sum())
    fate = (
        f"They are fitted as the category {MISSING}"
        if observed.known.all()
        else "They are left out of its table; a gate inspects those, which no promise includes"
    )
    warn(
        f"{quoted(observed.name)} is missing in {count:,} of {len(classes.rows):,} rows "
        f"(threats: {threats:,}). {fate}"
    )
