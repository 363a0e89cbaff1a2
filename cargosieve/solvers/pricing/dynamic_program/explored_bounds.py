"""Bounds on an explored state's best price over all trees, from those of its children.

Having read less can only help. So an unexplored child uses its parent's lower bound, as if that
sensor could be read again. That fails for a reading that another waits for, or that pays a shared
cost. Such a reading counts as free, or else uses a *relaxed* lower bound, which ignores `after` and
shared costs.

A state also has an upper bound at each point: the price of a tree of explored states, rounded up.
Its *loss* bounds, by cell, how much better the best tree is than the best of those trees.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program import upper_bounds
from cargosieve.solvers.pricing.dynamic_program.explored_states import LOCKED, OUTSIDE, Explored
from cargosieve.solvers.pricing.dynamic_program.grid import (
    CELLS,
    MARGIN,
    PADDED,
    POINTS,
    WIDTH,
    Grid,
    Singles,
    copy,
    fill,
    lower_to,
    pad,
    pad_bound,
    raise_to,
    reading_bound,
)
from cargosieve.solvers.pricing.dynamic_program.instance import BAD, GOOD, Moves, price_of
from cargosieve.solvers.pricing.dynamic_program.lower_bounds import Readings, find_stops
from cargosieve.solvers.pricing.dynamic_program.simd import load, minimum, store
from cargosieve.solvers.pricing.dynamic_program.states import AWAITED, INCURS
from cargosieve.solvers.pricing.dynamic_program.upper_bounds import STOP, X, Y

# A state's rows, after the `X` and `Y` of its trees.
LOWER, LOSS, WEIGHT, RELAXED = range(2, 6)

_LEAST, _LEAVING, _LEAVER, _DIPS, _ONE, _OTHER = range(6)
_ALL_PAID = -1


class Bounds(NamedTuple):
    """Each state's `rows` of bounds, and by cell the move that is `blamed` for its loss.

    `by_depth[n]` is a relaxed lower bound for any `n` more readings.
    """

    rows: Singles
    blamed: NDArray[np.int8]
    by_depth: Singles


class Scratch(NamedTuple):
    readings: Readings
    padded: Singles
    corners: Singles
    rows: Singles

    @classmethod
    def of(cls, sensors: int) -> "Scratch":
        rows = np.zeros((10, WIDTH), np.float32)
        return cls(Readings.of(sensors), np.zeros((2, PADDED), np.float32), rows[:4], rows[4:])


@kernel
def back_up(
    explored: Explored, moves: Moves, grid: Grid, bounds: Bounds, scratch: Scratch, order: Ints
) -> None:
    """Updates the bounds and losses of the states in `order`, the last first.

    lower = min(the best final action, each reading's price + its child's shifted lower bound).
    """
    readings, padded, corners, rows = scratch
    reads, stops, least = readings.lower, readings.stops, rows[_LEAST]
    for place in range(len(order) - 1, -1, -1):
        state = order[place]
        own, paid = bounds.rows[state], explored.paid[state]
        if len(own) > RELAXED and state >= explored.forced:
            _relax(explored, moves, grid, bounds, scratch, state)
        if paid != readings.paid[0]:
            find_stops(moves, grid, paid, readings)
        copy(reads[-1], least)
        for point in range(WIDTH):
            own[X, point], own[Y, point] = stops[X, point], stops[Y, point]
        for sensor in range(len(explored.rules)):
            if explored.child[state, sensor] >= 0:
                child = bounds.rows[explored.child[state, sensor]]
                x, y = (0.0, 0.0) if state < explored.forced else price_of(moves, sensor, paid)
                pad_bound(grid, child[LOWER], padded[0])
                store(reads[sensor], 1, reading_bound(grid, sensor, x, y, padded[0]))
                reads[sensor, 0] = reads[-1, 0] + grid.shrink * min(y, moves.prices[sensor, 1])
                lower_to(least, reads[sensor])
                _try_reading(grid, sensor, x, y, child, scratch, own)
        upper_bounds.find_corners(grid.singles, own[X], own[Y], corners)
        _borrow(explored, moves, grid, bounds, scratch, state)
        lower_to(least, rows[_LEAVING])
        raise_to(own[LOWER], least)
        _loss(explored, grid, bounds, scratch, state)


@kernel
def _try_reading(
    grid: Grid, sensor: int, x: float, y: float, child: Singles, scratch: Scratch, best: Singles
) -> None:
    """Replaces `best` with a tree that starts with this sensor, wherever that is cheaper.

    (x, y) = the sensor's prices + the sum over taps of (good * x', bad * y'), where (x', y') is the
    better of the child's trees at the two points around the slope that is left.
    """
    slopes, padded, xs, ys = grid.singles, scratch.padded, scratch.rows[_ONE], scratch.rows[_OTHER]
    for axis in range(2):
        pad(grid, child[axis], padded[axis])
    fill(xs, x / grid.shrink)
    fill(ys, y / grid.shrink)
    for tap in range(grid.first[sensor], grid.first[sensor + 1]):
        good, bad = grid.weights[tap, GOOD], grid.weights[tap, BAD]
        start = MARGIN + grid.shifts[tap]
        next_x, next_y = padded[X][start:], padded[Y][start:]
        for point in range(1, CELLS):
            x0, y0 = good * next_x[point], bad * next_y[point]
            x1, y1 = good * next_x[point + 1], bad * next_y[point + 1]
            near = y0 - y1 <= slopes[point] * (x1 - x0)
            xs[point] += x0 if near else x1
            ys[point] += y0 if near else y1
    best_x, best_y = best[X], best[Y]
    for point in range(1, CELLS):
        x0, y0, x1, y1 = best_x[point], best_y[point], xs[point], ys[point]
        better = y1 - y0 < slopes[point] * (x0 - x1)
        best_x[point], best_y[point] = x1 if better else x0, y1 if better else y0


@kernel
def _pad_borrowed(
    explored: Explored,
    grid: Grid,
    bounds: Bounds,
    lower_bound: Singles,
    state: int,
    row: Singles,
    out: Singles,
) -> None:
    """Pads an unexplored child's lower bound: max(its parent's, by_depth[readings left])."""
    left = explored.deepest - explored.depth[state] - 1
    copy(lower_bound, row)
    if 0 <= left < len(bounds.by_depth):
        raise_to(row, bounds.by_depth[left])
    pad_bound(grid, row, out)


@kernel
def _relax(
    explored: Explored, moves: Moves, grid: Grid, bounds: Bounds, scratch: Scratch, state: int
) -> None:
    """relaxed = max(relaxed, min(stopping, each reading's own price + its child's relaxed))."""
    padded, least, lower_bound = scratch.padded, scratch.rows[_LEAST], bounds.rows[state, RELAXED]
    copy(bounds.by_depth[0], least)
    _pad_borrowed(explored, grid, bounds, lower_bound, state, scratch.rows[_ONE], padded[0])
    for sensor in range(len(explored.rules)):
        child = explored.child[state, sensor]
        if child >= 0:
            pad_bound(grid, bounds.rows[child, RELAXED], padded[1])
        if child >= LOCKED:
            x, y = price_of(moves, sensor, _ALL_PAID)
            read = reading_bound(grid, sensor, x, y, padded[int(child >= 0)])
            store(least, 1, minimum(load(least, 1), read))
    raise_to(lower_bound, least)


@kernel
def _borrow(
    explored: Explored, moves: Moves, grid: Grid, bounds: Bounds, scratch: Scratch, state: int
) -> None:
    """leaving = min of the lower bounds of readings into unexplored states; leaver = its argmin."""
    padded, rows, own = scratch.padded, scratch.rows, bounds.rows[state]
    leaving, leaver, read, other = rows[_LEAVING], rows[_LEAVER], rows[_ONE], rows[_OTHER]
    paid = explored.paid[state]
    _pad_borrowed(explored, grid, bounds, own[LOWER], state, read, padded[0])
    if len(own) > RELAXED:
        _pad_borrowed(explored, grid, bounds, own[RELAXED], state, read, padded[1])
    fill(leaving, np.inf)
    for sensor in range(len(explored.rules)):
        if explored.child[state, sensor] != OUTSIDE:
            continue
        x, y = price_of(moves, sensor, _ALL_PAID)
        leaving[0] = min(leaving[0], rows[_LEAST, 0] + grid.shrink * y)
        charged = 1 - explored.rules[sensor, AWAITED]
        store(read, 1, reading_bound(grid, sensor, charged * x, charged * y, padded[0]))
        if opens(explored, state, sensor):
            x, y = price_of(moves, sensor, paid)
            store(other, 1, reading_bound(grid, sensor, x, y, padded[1]))
            raise_to(read, other)
        for point in range(1, CELLS):
            leaver[point] = np.float32(sensor) if read[point] < leaving[point] else leaver[point]
            leaving[point] = min(leaving[point], read[point])
    leaver[0], leaver[CELLS] = leaver[1], leaver[POINTS]


@kernel
def opens(explored: Explored, state: int, sensor: int) -> bool:
    """Whether a reading can make later ones cheaper: it is awaited, or pays a new shared cost."""
    dues = explored.rules[sensor, INCURS] & ~explored.paid[state]
    return (dues | explored.rules[sensor, AWAITED]) != 0  # type: ignore[no-any-return]


@kernel
def _loss(explored: Explored, grid: Grid, bounds: Bounds, scratch: Scratch, state: int) -> None:
    """Bounds by cell what unexplored states could gain, and notes the move to blame.

    loss = max(dip(leaving), max over explored children of min(dip, sum(bad * child's loss))).
    """
    rows, padded, corners = scratch.rows, scratch.padded[0], scratch.corners
    loss, blamed, dips, carried = bounds.rows[state, LOSS], rows[_OTHER], rows[_DIPS], rows[_ONE]
    fill(loss, 0.0)
    fill(blamed, 1.0 * STOP)
    leaving, leaver = rows[_LEAVING], rows[_LEAVER]
    if leaving[0] < np.inf:
        upper_bounds.find_dips(corners, leaving, dips)
        left, right = corners[upper_bounds.LEFT], corners[upper_bounds.RIGHT]
        for cell in range(CELLS):
            nearer = left[cell] - leaving[cell] > right[cell] - leaving[cell + 1]
            loss[cell] = max(np.float32(0), dips[cell])
            blamed[cell] = leaver[cell] if nearer else leaver[cell + 1]
    for sensor in range(len(explored.rules)):
        child = explored.child[state, sensor]
        if child < 0:
            continue
        upper_bounds.find_dips(corners, scratch.readings.lower[sensor], dips)
        open_cells = 0
        for cell in range(CELLS):
            open_cells += dips[cell] > loss[cell]
        if open_cells:
            pad(grid, bounds.rows[child, LOSS], padded)
            _carry(grid, sensor, padded, carried)
            for cell in range(CELLS):
                own = min(dips[cell], carried[cell])
                blamed[cell] = np.float32(sensor) if own > loss[cell] else blamed[cell]
                loss[cell] = max(loss[cell], own)
    loss[CELLS] = loss[POINTS]
    for cell in range(CELLS):
        bounds.blamed[state, cell] = np.int32(blamed[cell])


@kernel
def _carry(grid: Grid, sensor: int, padded: Singles, carried: Singles) -> None:
    """carried[c] = sum over taps of bad * max(loss[c + shift], loss[c + shift + 1]).

    The first and last cells are unbounded, so they take the largest loss that a shift can reach.
    """
    fill(carried, 0.0)
    for tap in range(grid.first[sensor], grid.first[sensor + 1]):
        bad, loss = grid.weights[tap, BAD], padded[MARGIN + grid.shifts[tap] :]
        for cell in range(1, POINTS):
            carried[cell] += bad * max(loss[cell], loss[cell + 1])
    for cell in range(grid.highest + 2):
        carried[0] = max(carried[0], padded[MARGIN + cell])
    for cell in range(POINTS + grid.lowest, CELLS):
        carried[POINTS] = max(carried[POINTS], padded[MARGIN + cell])
