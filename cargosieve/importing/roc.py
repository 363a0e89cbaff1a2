"""A sensor from the points of its ROC curve, as a vendor or a statistics program lists them."""

import math
from collections.abc import Mapping
from itertools import groupby, pairwise
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common import input_limits
from cargosieve.common.arrays import Floats
from cargosieve.common.hull import upper_hull
from cargosieve.common.labels import tidy_label
from cargosieve.common.messages import listed
from cargosieve.errors import InputError
from cargosieve.importing import roc_columns
from cargosieve.importing.imported import Document, Imported, assembled, base_problem
from cargosieve.importing.roc_columns import AXES, find_axis, find_counts, role_of
from cargosieve.importing.roc_curves import require_one_curve
from cargosieve.importing.roc_trials import counted_trials
from cargosieve.importing.roc_values import counted_rates, inclusive, read_rates, read_thresholds
from cargosieve.problems.problem import INSPECT, RELEASE, TEST
from cargosieve.problems.roc import ENDS
from cargosieve.spreadsheets import Column, ReadOptions, Table, name_key, read_table
from cargosieve.spreadsheets.options import Warn, file_error
from cargosieve.spreadsheets.sources import Source, content

DEFAULT_NAME = "sensor"
_MOST_POINTS = 20_000
_DIGITS = 15


class Point(NamedTuple):
    """An ROC point. `threshold` may be NaN, and `sign` is the comparison written before it."""

    fpr: float
    tpr: float
    threshold: float
    sign: str
    row: int


def import_roc(
    file: Source,
    *,
    cost: float,
    inspection_cost: float | None = None,
    name: str = DEFAULT_NAME,
    fpr_column: str | None = None,
    specificity_column: str | None = None,
    tpr_column: str | None = None,
    fnr_column: str | None = None,
    threshold_column: str | None = None,
    rates: str | None = None,
    into: Mapping[str, Any] | None = None,
    **layout: Any,
) -> Imported:
    """A problem with this one sensor, or `into` with it added.

    `file` is a path, a file's bytes, an open file or a DataFrame.
    `layout` takes `columns`, `sheet`, `encoding`, `separator`, `decimal`, `missing` and `where`.
    docs/importing.md explains every option.
    """
    base = base_problem(into, inspection_cost)
    named = {"fpr": fpr_column, "specificity": specificity_column, "tpr": tpr_column}
    named |= {"fnr": fnr_column, "threshold": threshold_column}
    warnings: list[str] = []
    expected = {name_key(heading) for heading in named.values() if heading is not None}

    def known(heading: str) -> object:
        return role_of(heading) or name_key(heading) in expected

    table = read_table(content(file), ReadOptions(**layout), warnings.append, expected, known)
    points, used, trials = _read_points(table, named, rates, warnings.append)
    inner = [point for point in points if point[:2] not in ENDS]
    direction = _direction(points, warnings.append)
    curve = _along_thresholds(inner, direction, warnings.append) if direction else _distinct(inner)
    areas = _areas(_distinct(inner), warnings.append)
    if len(curve) > _MOST_POINTS:
        warnings.append(f"of {len(curve):,} points, only the corners of the hull were kept")
        curve = [curve[place - 1] for place in upper_hull(_with_ends(curve))[1:-1]]
    report: Document = {"name": name, "points": len(points), **areas, "direction": direction}
    sensor: Document = {"name": name, "cost": cost, "roc": _document(curve, direction)}
    if trials:
        sensor["trials"] = report["trials"] = trials
    summary = {"rows": len(table.rows), "columns": used, "sensors": [report]}
    return assembled(base, [sensor], summary, warnings)


def name_from_file(filename: str) -> str:
    """A sensor's name where none is given: the file's own, if that can be one."""
    stem = tidy_label(PureWindowsPath(filename).stem)[: input_limits.MAX_NAME_LENGTH]
    return DEFAULT_NAME if stem.lower() in ("", "-", "<stdin>", INSPECT, RELEASE, TEST) else stem


def _read_points(
    table: Table, named: Mapping[str, str | None], rates: str | None, warn: Warn
) -> tuple[list[Point], dict[str, str], dict[str, int]]:
    """The points in the order of the curve, their columns by role, and their trials by type."""
    if len(table.rows) > input_limits.MAX_ROC_ROWS:
        raise file_error(f"has over {input_limits.MAX_ROC_ROWS:,} points; export fewer")
    (across, fpr), (up, tpr) = _read_axes(table, named, rates, warn)
    cut = find_axis(table, AXES[2], named)
    if cut is None and (unnamed := roc_columns.unnamed_thresholds(table, np.array(fpr), warn)):
        cut = "threshold", unnamed
    rows = table.rows.tolist()
    blanks = np.full(len(rows), np.nan), [""] * len(rows)
    values, signs = read_thresholds(cut[1]) if cut else blanks
    every = list(map(Point, fpr, tpr, values.tolist(), signs, rows))
    points = [point for point in every if not math.isnan(point.fpr + point.tpr)]
    if not points:
        raise file_error("no row has both rates")
    if blank := [point.row for point in every if math.isnan(point.fpr + point.tpr)]:
        warn(f"rows left out for lacking a rate: {len(blank):,}, from row {blank[0]}")
    used = dict(filter(None, (across, up, cut)))
    require_one_curve(table, used.values(), np.column_stack([fpr, tpr, values]), warn)
    points.sort(key=lambda point: point[:2])
    _refuse_falling(points, across[0])
    trials = counted_trials(table, {"fpr": np.array(fpr), "tpr": np.array(tpr)}, warn)
    return points, {role: column.name for role, column in used.items()}, trials


def _read_axes(
    table: Table, named: Mapping[str, str | None], rates: str | None, warn: Warn
) -> list[tuple[tuple[str, Column], list[float]]]:
    """Reads the false alarm axis and the detection axis: each one's role, column and rates."""
    axes, counted = [], {}
    for role, other in AXES[:2]:
        axis, counts = find_axis(table, (role, other), named), find_counts(table, role)
        if counts and (axis is None or axis[1] is counts[0]):
            axis, counted[role] = (role, counts[0]), counted_rates(*counts, warn)
        if axis is None:
            detail = f"none of {listed(table.names)} is known as the {role}; name its column"
            advice = f"or that of the {other}, or give the counts TP, FP, TN and FN"
            raise InputError(f"{detail}, {advice}", f"/{role}_column")
        axes.append(axis)
    given = iter(read_rates([axis for axis in axes if axis[0] not in counted], rates, warn))
    return [
        (axis, _rounded(counted[axis[0]] if axis[0] in counted else next(given), axis[0]))
        for axis in axes
    ]


def _rounded(values: Floats, role: str) -> list[float]:
    """Converts a role's values to fpr or tpr, rounding off noise such as that of 1 - 0.9."""
    if role in ("fpr", "tpr"):
        return [float(f"{rate:.{_DIGITS}g}") for rate in values.tolist()]
    return list((1 - values).round(_DIGITS).tolist())


def _refuse_falling(points: list[Point], role: str) -> None:
    steps = [np.sign(b.tpr - a.tpr) for a, b in pairwise(points) if b.fpr > a.fpr]
    if steps.count(-1) > max(1, 2 * steps.count(1)) and points[0].tpr > points[-1].tpr:
        other = "specificity" if role == "fpr" else "fpr"
        raise file_error(
            f"detection falls as false alarms rise, so the column read as the {role} may hold its "
            f"complement; if so, name it with --{other}-column"
        )


def _direction(points: list[Point], warn: Warn) -> str | None:
    """Whether the thresholds flag `high` or `low` readings; `None` if there are none."""
    inner = [point for point in points if point[:2] not in ENDS]
    marked = [point for point in inner if math.isfinite(point.threshold)]
    if not marked:
        if inner:
            warn("the file has no thresholds, so readings are the spans between points: 1, 2, ...")
        return None
    if len(marked) < len(inner):
        row = min(point.row for point in inner if not math.isfinite(point.threshold))
        raise file_error(f"row {row} has no finite threshold; only (0, 0) and (1, 1) may lack one")
    telling = [point for point in points if not math.isnan(point.threshold)]
    first, last = telling[0], telling[-1]
    if first[:2] != last[:2] and first.threshold != last.threshold:
        return "high" if first.threshold > last.threshold else "low"
    return "low" if first.sign in ("<", "<=", "≤") else "high"


def _distinct(points: list[Point]) -> list[Point]:
    return [next(same) for _, same in groupby(points, key=lambda point: point[:2])]


def _along_thresholds(inner: list[Point], direction: str, warn: Warn) -> list[Point]:
    """Orders the points from the strictest threshold, and checks that both rates rise."""
    way = -1 if direction == "high" else 1
    exact = [point._replace(threshold=inclusive(point.threshold, point.sign)) for point in inner]
    exact.sort(key=lambda point: (way * point.threshold, *point[:2]))
    for one, other in pairwise(exact):
        if other.fpr < one.fpr or other.tpr < one.tpr:
            raise file_error(
                f"rows {one.row} and {other.row} do not lie on one curve: between their thresholds "
                "a rate moves the wrong way. Correct them, or give each curve a file of its own"
            )
    ties = [list(same) for _, same in groupby(_distinct(exact), key=lambda p: p.threshold)]
    if rounded := [same[0].row for same in ties if len(same) > 1]:
        warn(
            f"different points share a threshold, as at row {rounded[0]}, and the middle one of "
            "each was kept; export more decimals"
        )
    return [same[len(same) // 2] for same in ties]


def _with_ends(points: list[Point]) -> list[tuple[float, float]]:
    return [ENDS[0], *((point.fpr, point.tpr) for point in points), ENDS[1]]


def _areas(points: list[Point], warn: Warn) -> dict[str, float]:
    curve = np.array(_with_ends(points))
    hull = curve[upper_hull(curve.tolist())]
    given, under_hull = (float(np.trapezoid(each[:, 1], each[:, 0])) for each in (curve, hull))
    if given < 0.5 or under_hull <= 0.5:
        warn("the curve is no better than chance; check that its classes or rates are not swapped")
    elif under_hull - given > 0.02:
        warn("the hull lies well above the curve, so a policy may promise more than it delivers")
    return {"area": given, "hull_area": under_hull}


def _document(curve: list[Point], direction: str | None) -> list[Document]:
    """Writes the curve. Its ends get no threshold, which would rule out readings beyond them."""
    start, end = ({"fpr": fpr, "tpr": tpr} for fpr, tpr in ENDS)
    inner = [{"fpr": point.fpr, "tpr": point.tpr} for point in curve]
    if direction:
        inner = [each | {"threshold": p.threshold} for each, p in zip(inner, curve, strict=True)]
    if direction == "low" and len(curve) == 1:
        # It takes two thresholds to show that they rise.
        start["threshold"] = curve[0].threshold - max(1.0, abs(curve[0].threshold))
    return [start, *inner, end]
