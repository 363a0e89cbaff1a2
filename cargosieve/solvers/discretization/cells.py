"""Grouping a sensor's intervals into as few cells as keep its ROC curve close to their chords.

This only guides the choice of cuts: no proof rests on it.
"""

from collections.abc import Sequence

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.problem import CargoType
from cargosieve.solvers.gap_progress import NOISE
from cargosieve.solvers.kernels.jit import kernel

# Which types are threats, room for sums by type and by side, one over the reach, and the prior.
Setting = tuple[Ints, Floats, float, float]


class Curve:
    """A sensor's ROC curve, to be cut into cells. Ratios far above `reach` count for little.

    Telling threats from each other counts only as far as they use up limits, which is the `prior`.
    """

    def __init__(
        self, masses: Floats, types: Sequence[CargoType], reach: float, prior: float = 0.0
    ) -> None:
        threat = np.array([kind.threat for kind in types])
        even = 1 / np.where(threat, threat.sum(), (~threat).sum())
        # A limit can turn on a type of any share, so none is left out.
        weights = (np.array([kind.share for kind in types]) + even) / 2
        self._masses = np.ascontiguousarray(masses.T * weights)
        self._threat = threat.astype(np.int64)
        self._scales = max(1 / max(reach, 1.0), NOISE), float(prior)

    def starts(self, level: float) -> Ints:
        """The first interval of each cell, such that one more cut would gain about `level`."""
        starts = np.zeros(len(self._masses) + 1, np.int64)
        setting = self._threat, np.empty((2, len(self._threat) + 2)), *self._scales
        return starts[: _sweep(self._masses, setting, max(level, NOISE), starts)]


@kernel
def _sweep(masses: Floats, setting: Setting, level: float, starts: Ints) -> int:
    """Makes each cell the longest with gain(best cut) <= level, and returns their number.

    A second pass moves each cut back to where it gains the most.
    """
    intervals = len(masses)
    count, length = 0, 1
    while starts[count] < intervals:
        start = starts[count]
        short, long, end = start + 1, intervals + 1, start + length + 1
        step = 1
        while long - short > 1:
            if not short < end < long:
                end = (short + long) // 2
            if _farthest(masses[start:end], setting)[1] <= level:
                short, end = end, end + step
            else:
                long, end = end, end - step
            step = min(2 * step, intervals)
        count, length = count + 1, short - start
        starts[count] = short
    # The longest cell runs a little past a corner, such as the end of one type's range.
    for cell in range(1, count):
        before = starts[cell - 1]
        cut, _ = _farthest(masses[before : starts[cell + 1]], setting)
        if cut and _farthest(masses[before + cut : starts[cell + 1]], setting)[1] <= level:
            starts[cell] = min(before + cut, starts[cell])
    return count


@kernel
def _farthest(masses: Floats, setting: Setting) -> tuple[int, float]:
    """The best cut in these intervals, and its gain: the ROC curve's distance from its chord.

    gain = sum over types of |left(type) * whole(other side) - left(other side) * whole(type)|, over
    twice the width. The same distance among the threats is added, weighted by the prior.
    """
    intervals, types = masses.shape
    threat, sums, discount, prior = setting
    whole, whole_sides, left, left_sides = sums[0], sums[0][types:], sums[1], sums[1][types:]
    for place in range(types + 2):
        whole[place] = left[place] = 0.0
    for interval in range(intervals):
        for kind in range(types):
            whole[kind] += masses[interval, kind]
            whole_sides[threat[kind]] += masses[interval, kind]
    width = whole_sides[0] + discount * whole_sides[1]
    among_threats = prior * width / whole_sides[1] if whole_sides[1] > NOISE else 0.0
    best, farthest = 0, 0.0
    for interval in range(intervals - 1):
        for kind in range(types):
            left[kind] += masses[interval, kind]
            left_sides[threat[kind]] += masses[interval, kind]
        distance = 0.0
        for kind in range(types):
            other = 1 - threat[kind]
            distance += abs(left[kind] * whole_sides[other] - left_sides[other] * whole[kind])
            own = abs(left[kind] * whole_sides[1] - left_sides[1] * whole[kind])
            distance += threat[kind] * among_threats * own
        if distance > farthest:
            best, farthest = interval + 1, distance
    if best == 0:
        return 0, 0.0
    return best, farthest / (2 * width)
