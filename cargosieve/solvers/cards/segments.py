"""Whole points for a continuous reading, along a few straight segments between round thresholds.

This is segmented least squares (Bellman, 1961), with a charge for each segment and for each digit
of a threshold. It only guides the choice of points: no proof rests on it.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.trees.scores import Case

# So many candidate thresholds are spread by the change in points, and as many by weight.
_CANDIDATES = 48
# A change in points that is this many times one beside it.
_JUMP = 10
# Beside the charge for a segment: that for its slope, and for a digit of its threshold.
_SLOPE_CHARGE, _DIGIT_CHARGE = 0.2, 0.15
# A line fits fewer intervals at their middles, whatever it does between those.
_FEWEST_INTERVALS = 4
# The variance of rounding to whole points.
_ROUNDING = 1 / 12
# A slope is rounded by as much as moves a typical reading by this many points.
_SLOPE_SLACK = 0.25
# The points by which rounding can put two neighbouring cases out of order.
_DIP = 4


class Target(NamedTuple):
    """The data to fit: a reading, its points and its weight for each interval between `edges`."""

    edges: Floats
    readings: Floats
    points: Floats
    weights: Floats


@lru_cache(2**12)
def roundest(low: float, high: float) -> tuple[float, float]:
    """The number of the fewest digits from `low` to `high`, and the log of its last place."""
    top = math.ceil(math.log10(max(abs(low), abs(high), 1e-300)))
    for power in range(top, top - 17, -1):
        for multiple in (10, 5) if power > -300 else ():
            step = multiple * 10.0 ** (power - 1)
            number = float(f"{round((low / 2 + high / 2) / step) * multiple}e{power - 1}")
            if low <= number <= high:
                return number, math.log10(step)
    return high, top - 17.0


def candidates(target: Target) -> dict[float, float]:
    """Proposes thresholds, each with how many more digits it has than the roundest one."""
    edges, found = target.edges, dict[float, float]()
    changes = np.abs(np.diff(target.points)) * (target.weights[1:] + target.weights[:-1] > 0)
    marks = [_quantiles(amounts) for amounts in (changes, target.weights[:-1])]
    # A jump needs a threshold exactly where it is.
    jumps = np.flatnonzero(changes[1:-1] > _JUMP * np.minimum(changes[:-2], changes[2:])) + 1
    heaviest = np.maximum(target.weights[jumps], target.weights[jumps + 1]) * changes[jumps] ** 2
    marks.append(jumps[np.argsort(-heaviest)[:_CANDIDATES]])
    spread = np.unique(np.concatenate([*marks, np.flatnonzero(changes)[:1]]))
    beyond = np.clip([2 * spread[0] - spread[:2][-1], 2 * spread[-1] - spread[-2:][0]], 0, None)
    places = np.union1d(spread, beyond.clip(max=len(edges) - 1))
    for low, high in pairwise(edges[places].tolist()):
        found.update([roundest(low, high), roundest(low, low), roundest(high, high)])
    found.update([roundest(edges[places[0]], edges[places[0]])])
    coarsest = max((place for number, place in found.items() if number), default=0.0)
    return {number: coarsest - place if number else 0.0 for number, place in found.items()}


def _quantiles(amounts: Floats) -> Ints:
    levels = np.linspace(0, 1 - 1e-12, _CANDIDATES + 1)[1:] * amounts.sum()
    return np.asarray(np.searchsorted(amounts.cumsum(), levels).clip(max=len(amounts) - 1))


def fit(target: Target, digits: dict[float, float], charge: float) -> list[Case]:
    """Fits the cases, flat at both ends, at thresholds from `digits`, a subset of `edges`."""
    cuts = sorted(digits)
    bounds = np.concatenate([[0], np.searchsorted(target.edges, cuts) + 1, [len(target.points)]])
    extra = charge * (1 + _DIGIT_CHARGE * np.array([0.0, *map(digits.get, cuts)]))
    best, chosen = (
        np.append(0.0, np.full(len(cuts) + 1, np.inf)),
        np.zeros((2, len(cuts) + 2), np.int64),
    )
    _least_errors(np.array(target[1:]), bounds, extra, _SLOPE_CHARGE * charge, best, chosen)
    came_from, sloped = chosen
    thresholds: list[float | None] = [None, *cuts, None]
    cases, weights, means, end = [], [], [], len(best) - 1
    while end:
        start = came_from[end]
        own = Target(*(values[bounds[start] : bounds[end]] for values in target))
        cases.append(_case(own, thresholds[start], thresholds[end], bool(sloped[end])))
        weights.append(own.weights.sum())
        means.append(_mean(own, own.points))
        end = start
    return _in_order(cases[::-1], weights[::-1], means[::-1])


@kernel
def _least_errors(
    data: Floats, bounds: Ints, charges: Floats, slope_charge: float, best: Floats, chosen: Ints
) -> None:
    """best[end] = the least best[start] + charges[start] + error(from `start` to `end`).

    The error is the weighted squared one of a constant, or of a line, in whole points. `data` has
    each interval's reading, points and weight. `chosen[:, end]` is that start, and 1 for a line.
    """
    for start in range(len(best) - 1):
        first, total, sum_x, sum_y, xx, xy, yy = bounds[start], 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for end in range(start + 1, len(best)):
            for place in range(bounds[end - 1], bounds[end]):
                x, y = data[0, place] - data[0, first], data[1, place] - data[1, first]
                weight = data[2, place]
                total, sum_x, sum_y = total + weight, sum_x + weight * x, sum_y + weight * y
                xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
            flat, straight = max(yy - sum_y * sum_y / total, 0.0) if total > 0 else 0.0, math.inf
            if start > 0 and end < len(best) - 1 and bounds[end] - first >= _FEWEST_INTERVALS:
                covariance, variance = xy - sum_x * sum_y / total, xx - sum_x * sum_x / total
                if math.isfinite(covariance * covariance / variance):
                    straight = max(flat - covariance * covariance / variance, 0.0) + slope_charge
            error = best[start] + charges[start] + min(flat, straight) + _ROUNDING * total
            if error < best[end]:
                best[end], chosen[0, end], chosen[1, end] = error, start, straight < flat


def _mean(own: Target, values: Floats) -> float:
    return float(np.average(values, weights=own.weights if own.weights.any() else None))


def _case(own: Target, low: float | None, high: float | None, sloped: bool) -> Case:
    if not sloped:
        return Case(None, low, high, round(_mean(own, own.points)))
    assert low is not None
    assert high is not None
    x = own.readings - low
    apart = x - _mean(own, x)
    variance = _mean(own, apart**2)
    slope = _mean(own, apart * own.points) / variance
    slack = min(_SLOPE_SLACK / math.sqrt(variance), 8 * _SLOPE_SLACK / (high - low))
    slope = roundest(slope - slack, slope + slack)[0]
    points = round(_mean(own, own.points - slope * x) + 0.5 * (slope != 0))
    return Case(None, low, high, points, slope)


def _last_points(case: Case) -> float:
    if not case.per_unit or case.low is None or case.high is None:
        return case.points
    width = math.nextafter(case.high, -math.inf) - case.low
    return case.points + math.floor(case.per_unit * width)


def _in_order(cases: list[Case], weights: list[float], means: list[float]) -> list[Case]:
    """Shifts the lighter cases, so that points do not dip at a threshold where they are rising."""
    heaviest = int(np.argmax(weights))
    outwards = [(n, n - 1) for n in range(heaviest + 1, len(cases))]
    outwards += [(n, n + 1) for n in range(heaviest - 1, -1, -1)]
    for moved, kept in outwards:
        left, right = sorted((moved, kept))
        step, rise = cases[right].points - _last_points(cases[left]), means[right] - means[left]
        one_way = all(cases[side].per_unit * rise >= 0 for side in (left, right))
        slight = abs(step) <= _DIP or moved in (0, len(cases) - 1)
        if one_way and slight and step * rise < 0:
            shift = -step if moved == right else step
            cases[moved] = cases[moved]._replace(points=cases[moved].points + shift)
    return cases
