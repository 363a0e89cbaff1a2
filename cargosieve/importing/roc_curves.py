"""Detects several ROC curves in one table, which together would overstate the sensor."""

from collections.abc import Collection

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.messages import listed, quoted
from cargosieve.errors import InputError
from cargosieve.spreadsheets import Column, Table
from cargosieve.spreadsheets.options import Warn, file_error
from cargosieve.spreadsheets.selection import filled_down

_LEAST_POINTS = 3


def require_one_curve(table: Table, used: Collection[Column], points: Floats, warn: Warn) -> None:
    """Raises `InputError` if `points`, rows of (fpr, tpr, threshold or NaN), are several curves."""
    rated = ~np.isnan(points[:, :2]).any(axis=1)
    points = points[rated]
    crossing, naming = _crosses(points), []
    for column in table.columns:
        if column not in used and (labels := _labels(column)):
            codes, names = labels
            if _parts_curves(points, codes[rated], crossing, column.numeric_share() == 1):
                naming.append((column.numeric_share() == 1, len(names), column, names))
    if naming:
        *_, column, names = min(naming, key=lambda each: each[:2])
        if not column.name:
            raise file_error(
                f"the file holds several curves, {listed(names)}, in a column with no name; name "
                "it, and pick one with --where"
            )
        detail = (
            f"the file holds several curves: column {quoted(column.name)} tells {listed(names)} "
            f"apart. Pick one, as in {quoted(f'{column.name}={names[0]}')}"
        )
        raise InputError(detail, "/where")
    if (restart := _restart(points, crossing)) is not None:
        raise file_error(
            f"the file holds several curves: another starts at row {table.rows[rated][restart]}. "
            "Give each a file of its own, or add a column that names them and pass --where"
        )
    if crossing and np.isnan(points[:, 2]).all():
        warn("the points do not lie on one rising curve; check that all are of one sensor")


def _labels(column: Column) -> tuple[Ints, list[str]] | None:
    try:
        codes, names = column.labels()
    except InputError:
        return None
    return (filled_down(codes), names) if 2 <= len(names) < len(codes) else None


def _crosses(points: Floats) -> bool:
    """Whether no one curve passes through the points, with its thresholds in order."""
    fpr, tpr, thresholds = points[np.lexsort((points[:, 1], points[:, 0]))].T
    moved = np.append(True, (np.diff(fpr) > 0) | (np.diff(tpr) > 0))
    steps = np.diff(thresholds[moved & np.isfinite(thresholds) & (fpr + tpr > 0) & (fpr + tpr < 2)])
    return bool((np.diff(tpr) < 0).any() or ((steps < 0).any() and (steps > 0).any()))


def _parts_curves(points: Floats, codes: Ints, crossing: bool, numeric: bool) -> bool:
    """Whether the groups are curves, and not remarks on one curve or figures derived from it."""
    groups, sizes = np.unique(codes, return_counts=True)
    if np.count_nonzero(sizes > 1) < 2 or 2 * len(groups) > len(codes):
        return False
    in_blocks = np.count_nonzero(np.diff(codes)) == len(groups) - 1
    if numeric and not in_blocks and np.ptp(sizes):
        return False
    # Along one curve, a remark such as poor, good, poor comes and goes at most once.
    along = codes[np.lexsort((codes, points[:, 1], points[:, 0]))]
    changes = np.count_nonzero(np.diff(along))
    if changes > 2 * (len(groups) - 1):
        return True
    parts = np.split(points[np.argsort(codes, kind="stable")], sizes.cumsum()[:-1])
    if in_blocks and not numeric and changes >= len(groups) and all(map(_is_sorted, parts)):
        return True
    return crossing and not any(map(_crosses, parts))


def _is_sorted(points: Floats) -> bool:
    steps = np.diff(points[:, :2].sum(axis=1))
    return bool((steps >= 0).all() or (steps <= 0).all())


def _restart(points: Floats, crossing: bool) -> int | None:
    """Where a second curve starts, if the rows run along one and then along another."""
    progress = points[:, :2].sum(axis=1)
    steps = np.diff(progress)
    backwards = steps < 0 if (steps > 0).sum() >= (steps < 0).sum() else steps > 0
    starts = np.flatnonzero(backwards) + 1
    runs = np.split(points, starts)
    if len(runs) < 2 or min(map(len, runs)) < _LEAST_POINTS or any(map(_crosses, runs)):
        return None
    if all(np.array_equal(run, runs[0], equal_nan=True) for run in runs):
        return None
    each_whole = all(np.ptp(run) == 2 for run in np.split(progress, starts))
    return int(starts[0]) if crossing or each_whole else None
