"""A sensor given by points of its ROC curve, as cells that its upper hull groups."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.hull import upper_hull
from cargosieve.errors import InputError
from cargosieve.problems.problem import RocPoint

ENDS = ((0.0, 0.0), (1.0, 1.0))


class RocCells(NamedTuple):
    """The spans between the points, in the order of the reading: a harmless and a threat row.

    `segment` numbers the side of the hull that each lies under, from the steepest. Solvers branch
    only between segments: sorting the steps of a measured curve would invent a better sensor.
    """

    thresholds: tuple[float, ...] | None
    cells: Floats
    segment: Ints


def roc_cells(points: Sequence[RocPoint]) -> RocCells:
    """Turns ROC points into cells. Raises `InputError` if the thresholds are not monotone."""
    marked = {(p.threshold, p.fpr, p.tpr) for p in points if p.threshold is not None}
    if not marked:
        inner = sorted({(point.fpr, point.tpr) for point in points}.difference(ENDS))
        return RocCells(None, *_spans(inner))
    falling = sorted(marked, key=lambda point: (-point[0], *point[1:]))
    if _advances(falling):
        cells, segment = _spans([point[1:] for point in falling])
        return RocCells(tuple(point[0] for point in falling[::-1]), cells[:, ::-1], segment[::-1])
    rising = sorted(marked)
    if not _advances(rising):
        raise InputError(
            "thresholds must all differ, and all fall or all rise as fpr grows: "
            "check for a mistyped point, or leave the thresholds out"
        )
    # These points flag a reading at the threshold too, and a branch leaves out its upper end.
    cuts = tuple(math.nextafter(point[0], math.inf) for point in rising)
    return RocCells(cuts, *_spans([point[1:] for point in rising]))


def _advances(points: Sequence[tuple[float, float, float]]) -> bool:
    return all(one[0] != other[0] and one[1:] <= other[1:] for one, other in pairwise(points))


def _spans(inner: Sequence[tuple[float, float]]) -> tuple[Floats, Ints]:
    """The cells and hull segments from `fpr` 0 up. Dips lie under the hull, and are levelled."""
    curve = np.maximum.accumulate(np.array([ENDS[0], *inner, ENDS[1]]))
    corners = upper_hull(curve.tolist())
    segment = np.searchsorted(corners[1:-1], np.arange(len(curve) - 1), side="right")
    return np.diff(curve, axis=0).T, segment
