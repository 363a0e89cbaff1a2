"""Multistart local search over the thresholds. It is seeded, so a request has one answer.

The objective has a kink wherever the best mix changes its trees, and optima lie in such kinks.
Moving one threshold at a time stalls there. BFGS with a weak Wolfe line search does not, as the
line search steps across a kink and the update learns its direction.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import combinations, product

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.threshold_search import objective
from cargosieve.solvers.threshold_search.objective import ObjectiveFunction, Point

# Descents that explore stop early; only the best is followed to the end.
_ROUGH, _FINE = 5e-4, 1e-7
_EXPLORING_SHARE = 0.88

# So many of the starts that are given get a descent.
_STARTS = 3

# Of the descents after the first, this share begin afresh; the rest move one threshold of the best.
_FRESH = 0.25

# The search ends after this many solves with no clear gain, and this many more for each threshold.
_PATIENCE, _PATIENCE_EACH = 100, 30

# A grid with fewer indices has no gradient that is worth following to the end.
_COARSE = 200

_FIRST_STEP = 0.05
_LONGEST_STEP = 0.3
_TRIALS = 12
_SUFFICIENT, _FLATTER = 1e-4, 0.7

# A descent is given up after so many steps that each close less than this of its lag on the best.
_IDLE_STEPS, _CATCHING_UP = 3, 0.15

# The estimate is a square matrix; with more thresholds than this, none matters much alone.
_MOST_THRESHOLDS = 1000


def search(
    function: ObjectiveFunction, count: int, solves: int, starts: Callable[[], list[Ints]]
) -> tuple[Point, bool]:
    """The best point found with `count` thresholds a grid, and whether every choice was tried."""
    choices = math.prod(math.comb(len(grid), count) for grid in function.grids)
    with suppress(objective.SearchExhaustedError):
        function.at(_spread(function, (np.arange(count) + 0.5) / count))
        if choices <= solves:
            # Fewer than `count` thresholds are never better.
            for rows in product(*(combinations(range(len(g)), count) for g in function.grids)):
                function.at(np.array(rows))
            return _best(function), True
        for point in sorted(map(function.at, starts()), key=lambda one: one.value)[:_STARTS]:
            _improves(function, point.indices)
        _explore(function, count, int(_EXPLORING_SHARE * solves))
        polish(function)
    return _best(function), False


def _best(function: ObjectiveFunction) -> Point:
    assert function.best is not None
    return function.best


def _explore(function: ObjectiveFunction, count: int, solves: int) -> None:
    """Descends from random changes to the best point, until solves or patience run out."""
    rng, grids = np.random.default_rng(0), len(function.grids)
    indices, wasted = _best(function).indices, 0
    while len(function) < solves and wasted < _PATIENCE + _PATIENCE_EACH * grids * count:
        solved = len(function)
        wasted = 0 if _improves(function, indices) else wasted + max(len(function) - solved, 1)
        if rng.random() < _FRESH:
            indices = _spread(function, (np.arange(count) + rng.random((grids, count))) / count)
        else:
            indices, grid = _best(function).indices.copy(), rng.integers(grids)
            indices[grid, rng.integers(count)] = rng.choice(function.grids[grid].useful)


def _improves(function: ObjectiveFunction, indices: Ints) -> bool:
    """Whether a descent from here ended clearly lower than any before it."""
    before = _best(function).value
    point = _coordinate_search(function, _descend(function, function.at(indices), _ROUGH))
    return point.value < tuple(part * (1 - _ROUGH) for part in before)


def polish(function: ObjectiveFunction) -> None:
    """Restarts BFGS from the best point while that helps: a fresh Hessian often ends a stall."""
    start = None
    while start is not _best(function):
        start = _best(function)
        _coordinate_search(function, _descend(function, start, _FINE))


def _coordinate_search(function: ObjectiveFunction, point: Point) -> Point:
    """Moves single thresholds one step on the coarse grids, until no move helps."""
    coarse = [row for row, grid in enumerate(function.grids) if len(grid) < _COARSE]
    moves = list(product(coarse, range(point.indices.shape[1]), (-1, 1)))
    while True:
        start = point
        for row, column, step in moves:
            indices = point.indices.copy()
            indices[row, column] = (indices[row, column] + step) % len(function.grids[row])
            point = min(point, function.at(indices), key=lambda one: one.value)
        if point is start:
            return point


def _spread(function: ObjectiveFunction, places: Floats) -> Ints:
    """The indices at these quantiles of each grid's useful ones."""
    rows = np.broadcast_to(places, (len(function.grids), places.shape[-1]))
    pairs = zip(function.grids, rows, strict=True)
    return np.array([np.quantile(grid.useful, row) for grid, row in pairs]).round().astype(np.int64)


def _descend(function: ObjectiveFunction, point: Point, precision: float) -> Point:
    """Descends until steps gain under `precision` of the value, or too little to reach the best."""
    inverse: Floats | None = None
    idle = 0
    while idle < _IDLE_STEPS and point.gradient.any() and point.gradient.size <= _MOST_THRESHOLDS:
        gradient = point.gradient.ravel()
        if inverse is None:
            way = -gradient * _FIRST_STEP / np.abs(gradient).max()
        else:
            way = -inverse @ gradient
        way *= min(_LONGEST_STEP / np.abs(way).max(), 1.0)
        lower = _line_search(function, point, way.reshape(point.gradient.shape))
        if lower is point:
            break
        if point.value.shortfall and not lower.value.shortfall:
            inverse = None
        else:
            step = function.angles(lower.indices) - function.angles(point.indices)
            inverse = _updated(inverse, step.ravel(), lower.gradient.ravel() - gradient)
            idle = 0 if _is_progress(function, point, lower, precision) else idle + 1
        point = lower
    return point


def _is_progress(function: ObjectiveFunction, point: Point, lower: Point, precision: float) -> bool:
    was, now = sum(point.value), sum(lower.value)
    behind = now - sum((function.best or lower).value)
    return was - now >= max(precision * was, _CATCHING_UP * behind)


def _line_search(function: ObjectiveFunction, point: Point, way: Floats) -> Point:
    """Finds a point that meets the weak Wolfe conditions, or else the lowest that it saw."""
    origin, fall = function.angles(point.indices), float(np.vdot(point.gradient, way))
    best, short, long, length = point, 0.0, math.inf, 1.0
    for _ in range(_TRIALS):
        trial = function.at(function.nearest(origin + length * way))
        if point.value.shortfall and not trial.value.shortfall:
            return trial
        comparable = bool(trial.value.shortfall) == bool(point.value.shortfall)
        best = trial if trial.value < best.value else best
        if not comparable or sum(trial.value) > sum(point.value) + _SUFFICIENT * length * fall:
            long = length if (trial.indices != point.indices).any() else long
            short = short if long == length else length
        elif np.vdot(trial.gradient, way) < _FLATTER * fall:
            short = length
        else:
            return trial if trial.value < point.value else best
        length = (short + long) / 2 if long < math.inf else 2 * length
    return best


def _updated(inverse: Floats | None, step: Floats, change: Floats) -> Floats | None:
    """The BFGS update of the inverse Hessian, for a `step` and the gradient's `change`."""
    curvature = float(step @ change)
    if not curvature > 0:
        return inverse
    if inverse is None:
        inverse = np.eye(len(step)) * curvature / (change @ change)
    bent = inverse @ change
    mixed = np.outer(step, bent)
    along = np.outer(step, step) * (1 + change @ bent / curvature)
    return np.asarray(inverse + (along - mixed - mixed.T) / curvature)
