"""The rates and thresholds in the columns of an ROC export."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.messages import quoted, unknown
from cargosieve.common.spellings import HIGHEST
from cargosieve.errors import InputError
from cargosieve.spreadsheets import Column
from cargosieve.spreadsheets.column import Numbers
from cargosieve.spreadsheets.options import Warn
from cargosieve.spreadsheets.parser import END

SCALES = {"fraction": 1.0, "percent": 100.0}
_ROUNDING = 1e-9
_SIGN = re.compile(r"\s*\(?\s*([<>]=?|[≤≥]|)\s*(.*?)(?:\.\.)?[\s)*]*", re.DOTALL)
_STRICT = {"greater": ">", "less": "<"}
_LONGEST = 100
_PERCENT = re.compile("%|percent|pct|^100", re.IGNORECASE)


def read_rates(axes: Sequence[tuple[str, Column]], rates: str | None, warn: Warn) -> list[Floats]:
    """The column of each role as fractions, NaN where blank."""
    if rates is not None and rates not in SCALES:
        raise InputError(unknown("choice", rates, SCALES), "/rates")
    columns = [column for _, column in axes]
    read = [column.numbers() for column in columns]
    tops = [float(np.nanmax(values, initial=0)) for values, *_ in read]
    for column, (values, unit, _) in zip(columns, read, strict=True):
        if unit == "%":
            _all_in_percent(column, values)
    signed = [each.unit == "%" for each in read]
    if rates is not None:
        scales = [100.0 if sign else SCALES[rates] for sign in signed]
    else:
        stated = [a or b for a, b in zip(signed, _titled(axes, read, tops, warn), strict=True)]
        pairs = zip(stated, tops, strict=True)
        scales = [100.0 if says or top > 1 + _ROUNDING else 1.0 for says, top in pairs]
        if len(set(scales)) > 1 and not any(stated):
            _refuse_mixed_scales(columns, tops, scales, read[scales.index(100)].values)
    return [_fractions(c, r.values / s) for c, r, s in zip(columns, read, scales, strict=True)]


def _titled(
    axes: Sequence[tuple[str, Column]], read: list[Numbers], tops: list[float], warn: Warn
) -> list[bool]:
    """Whether each column's heading says percent, and its values bear that out.

    It is not where the column would then never pass 1% though it is the detection, or the
    specificity, and nothing else in the file is on that scale: spreadsheets show 0.45 as 45%.
    """
    titled = [
        not column.style.shown_as_percent
        and any(map(_PERCENT.search, (column.name, column.style.unit)))
        for _, column in axes
    ]
    if max(tops, default=0) > 1 + _ROUNDING or any(each.unit for each in read):
        return titled
    for (role, column), says, top in zip(axes, titled, tops, strict=True):
        rare_alarms = role == "tpr" and not titled[0] and tops[0] < top / 100
        if says and role in ("tpr", "specificity") and not rare_alarms:
            warn(
                f"{quoted(column.name)} says percent, but never exceeds 1, so the rates were read "
                "as fractions; --rates settles it"
            )
            return [False] * len(axes)
    return titled


def counted_rates(flagged: Column, other: Column, is_whole: bool, warn: Warn) -> Floats:
    """Computes a rate from the flagged count, and the unflagged count or the class's total."""
    part, rest = flagged.numbers().values, other.numbers().values
    rest = rest - part * is_whole
    for column, values in ((flagged, part), (other, rest)):
        if (wrong := (values < 0) | np.isinf(values)).any():
            raise column.fault(int(wrong.argmax()), "cannot be the count that its heading says")
    whole = np.where(part + rest > 0, part + rest, np.nan)
    if len(known := whole[whole > 0]) and not np.allclose(known, known[0]):
        warn(
            f"{quoted(flagged.name)} and {quoted(other.name)} count a class whose size differs "
            "from row to row; check that no columns are swapped"
        )
    return np.asarray(part / whole)


def _all_in_percent(column: Column, values: Floats) -> None:
    for index, cell in enumerate(column.cells()):
        if values[index] > 0 and "%" not in cell and "\uff05" not in cell:
            raise column.fault(index, "has no % sign, though others have; write them all alike")


def _refuse_mixed_scales(
    columns: list[Column], tops: list[float], scales: list[float], larger: Floats
) -> None:
    """Refuses fractions beside percentages, unless they end at exactly 1 and 100."""
    small, large = scales.index(1), scales.index(100)
    if tops[small] not in (0, 1) or tops[large] != 100:
        raise columns[large].fault(
            int(np.nanargmax(larger)),
            f"looks like a percentage, but {quoted(columns[small].name)} never exceeds 1. "
            "Correct it, or set --rates to percent or fraction",
        )


def _fractions(column: Column, values: Floats) -> Floats:
    if (wrong := (values < -_ROUNDING) | (values > 1 + _ROUNDING)).any():
        raise column.fault(int(wrong.argmax()), "is no rate: those run from 0 to 1, or to 100%")
    return values.clip(0, 1)


def read_thresholds(column: Column) -> tuple[Floats, list[str]]:
    """The numbers, and before each its comparison sign, which MedCalc and Stata write."""
    signs, cells = [], []
    # SPSS states the comparison once, as in "Positive if Greater Than".
    stated = re.search("(greater|less) than", heading := column.name.lower())
    strict = _STRICT[stated[1]] if stated and "equal" not in heading else ""
    for cell in column.cells():
        found = _SIGN.fullmatch(cell) if len(cell) <= _LONGEST else None
        signs.append(found[1] if found and found[1] else strict)
        cells.append(found[2] if found and found[1] else cell)
    values = replace(column, chunks=[END.join(cells)]).readings().values
    return np.where(np.abs(values) == HIGHEST, np.copysign(np.inf, values), values), signs


def inclusive(threshold: float, sign: str) -> float:
    """Makes a strict threshold inclusive, by moving it to the next float."""
    if sign in (">", "<") and math.isfinite(threshold):
        return math.nextafter(threshold, math.inf if sign == ">" else -math.inf)
    return threshold
