"""Multistart local search over the thresholds. It is seeded, so a request has one answer."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import combinations, product

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.threshold_search.bfgs import minimize
from cargosieve.solvers.threshold_search.objective import (
    ObjectiveFunction,
    Point,
    SearchExhaustedError,
)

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


def search(
    function: ObjectiveFunction, count: int, solves: int, starts: Callable[[], list[Ints]]
) -> tuple[Point, bool]:
    """The best point found with `count` thresholds a grid, and whether every choice was tried."""
    choices = math.prod(math.comb(len(grid), count) for grid in function.grids)
    with suppress(SearchExhaustedError):
        function.at(_spread(function, (np.arange(count) + 0.5) / count))
        if choices <= solves:
            _try_all(function, count)
            return _best(function), True
        for point in sorted(map(function.at, starts()), key=lambda one: one.value)[:_STARTS]:
            _improves(function, point.indices)
        _explore(function, count, int(_EXPLORING_SHARE * solves))
        polish(function)
    return _best(function), False


def _best(function: ObjectiveFunction) -> Point:
    assert function.best is not None
    return function.best


def _try_all(function: ObjectiveFunction, count: int) -> None:
    """Tries every choice of exactly `count` thresholds, since fewer are never better."""
    for rows in product(*(combinations(range(len(grid)), count) for grid in function.grids)):
        function.at(np.array(rows))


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
    point = _coordinate_search(function, minimize(function, function.at(indices), _ROUGH))
    return point.value < tuple(part * (1 - _ROUGH) for part in before)


def polish(function: ObjectiveFunction) -> None:
    """Restarts BFGS from the best point while that helps: a fresh Hessian often ends a stall."""
    start = None
    while start is not _best(function):
        start = _best(function)
        _coordinate_search(function, minimize(function, start, _FINE))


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
    return np.array(
        [
            np.quantile(grid.useful, row).round().astype(np.int64)
            for grid, row in zip(function.grids, rows, strict=True)
        ]
    )
