"""The rates and thresholds in the columns of an ROC export."""

import math
import re
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.messages import quoted, unknown
from cargosieve.errors import InputError
from cargosieve.spreadsheets import Column
from cargosieve.spreadsheets.parser import END

SCALES = {"fraction": 1.0, "percent": 100.0}
_ROUNDING = 1e-9
_SIGN = re.compile(r"\s*\(?\s*([<>]=?|[≤≥]|)\s*(.*?)[\s)*]*", re.DOTALL)
_LONGEST = 100
_PERCENT = re.compile("%|percent|pct|^100", re.IGNORECASE)


def read_rates(columns: tuple[Column, Column], rates: str | None) -> tuple[Floats, Floats]:
    """Both columns as fractions, NaN where blank."""
    if rates is not None and rates not in SCALES:
        raise InputError(unknown("choice", rates, SCALES), "/rates")
    read = [column.numbers() for column in columns]
    tops = [float(np.nanmax(values, initial=0)) for values, _ in read]
    scales = []
    for column, (values, unit), top in zip(columns, read, tops, strict=True):
        if unit == "%":
            _all_in_percent(column, values)
        # A spreadsheet keeps 0.45 in a cell that it shows as 45%, under whatever heading.
        titled = max(tops) > 1 and _PERCENT.search(column.name)
        percent = unit == "%" or top > 1 + _ROUNDING or titled
        scales.append(100.0 if percent else 1.0)
    if rates is not None:
        scales = [100.0 if unit == "%" else SCALES[rates] for _, unit in read]
    elif scales[0] != scales[1]:
        _refuse_mixed_scales(columns, tops, scales, read[scales.index(100)].values)
    first, second = (
        _fractions(c, r.values / s) for c, r, s in zip(columns, read, scales, strict=True)
    )
    return first, second


def _all_in_percent(column: Column, values: Floats) -> None:
    for index, cell in enumerate(column.cells()):
        if values[index] > 0 and "%" not in cell and "\uff05" not in cell:
            raise column.fault(index, "has no % sign, though others have; write them all alike")


def _refuse_mixed_scales(
    columns: tuple[Column, Column], tops: list[float], scales: list[float], larger: Floats
) -> None:
    """A column that ends at exactly 1 beside one that ends at 100 is plainly of fractions."""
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
    strict = "" if re.search("equal", column.name, re.IGNORECASE) else _heading_sign(column.name)
    for cell in column.cells():
        found = _SIGN.fullmatch(cell) if len(cell) <= _LONGEST else None
        signs.append(found[1] if found and found[1] else strict)
        cells.append(found[2] if found and found[1] else cell)
    return replace(column, chunks=[END.join(cells)]).numbers().values, signs


def _heading_sign(heading: str) -> str:
    """SPSS states the comparison once, as in "Positive if Greater Than"."""
    found = re.search("(greater|less) than", heading, re.IGNORECASE)
    return "" if not found else ">" if found[1].lower() == "greater" else "<"


def inclusive(threshold: float, sign: str) -> float:
    """A problem's point flags its threshold too, so a strict one moves on by the least step."""
    if sign in (">", "<") and math.isfinite(threshold):
        return math.nextafter(threshold, math.inf if sign == ">" else -math.inf)
    return threshold
