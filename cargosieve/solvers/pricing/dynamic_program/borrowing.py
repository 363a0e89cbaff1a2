"""Bounds on a state of the family, over all trees, from those of its children.

Having read less can only help. So a reading that leaves the family borrows the floor of the state
that it leaves, as if that sensor could be read again. That fails for a reading that opens the way
to another, or pays a shared cost. It borrows as if it were free, or else from a *relaxed* floor,
which knows no `after` and no shared cost.

A state also has a tree of the family at each point, rounded up. Its *loss* bounds, by cell, how
much better the best tree is than the best within the family.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program import ceilings
from cargosieve.solvers.pricing.dynamic_program.ceilings import STOP, X, Y
from cargosieve.solvers.pricing.dynamic_program.family import LOCKED, OUTSIDE, Family
from cargosieve.solvers.pricing.dynamic_program.floors import Readings, find_stops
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
    pad_floor,
    raise_to,
    reading_floor,
)
from cargosieve.solvers.pricing.dynamic_program.instance import BAD, GOOD, Moves, price_of
from cargosieve.solvers.pricing.dynamic_program.simd import load, minimum, store
from cargosieve.solvers.pricing.dynamic_program.states import AWAITED, INCURS

# A state's rows, after the `X` and `Y` of its trees.
FLOOR, LOSS, WEIGHT, RELAXED = range(2, 6)

_LEAST, _LEAVING, _LEAVER, _DIPS, _ONE, _OTHER = range(6)
_ALL_PAID = -1


class Bounds(NamedTuple):
    """By state: its `rows`, and by cell the move that is `blamed` for its loss.

    `by_depth[n]` is a relaxed floor for any `n` more readings.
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
    family: Family, moves: Moves, grid: Grid, bounds: Bounds, scratch: Scratch, order: Ints
) -> None:
    """Renews these states, the last first.

    floor = min(the best final action, each reading's price + its shifted child's floor).
    """
    readings, padded, corners, rows = scratch
    reads, stops, least = readings.floors, readings.stops, rows[_LEAST]
    for place in range(len(order) - 1, -1, -1):
        state = order[place]
        own, paid = bounds.rows[state], family.paid[state]
        if len(own) > RELAXED and state >= family.forced:
            _relax(family, moves, grid, bounds, scratch, state)
        if paid != readings.paid[0]:
            find_stops(moves, grid, paid, readings)
        copy(reads[-1], least)
        for point in range(WIDTH):
            own[X, point], own[Y, point] = stops[X, point], stops[Y, point]
        for sensor in range(len(family.rules)):
            if family.child[state, sensor] >= 0:
                child = bounds.rows[family.child[state, sensor]]
                x, y = (0.0, 0.0) if state < family.forced else price_of(moves, sensor, paid)
                pad_floor(grid, child[FLOOR], padded[0])
                store(reads[sensor], 1, reading_floor(grid, sensor, x, y, padded[0]))
                reads[sensor, 0] = reads[-1, 0] + grid.shrink * min(y, moves.prices[sensor, 1])
                lower_to(least, reads[sensor])
                _try_reading(grid, sensor, x, y, child, scratch, own)
        ceilings.find_corners(grid.singles, own[X], own[Y], corners)
        _borrow(family, moves, grid, bounds, scratch, state)
        lower_to(least, rows[_LEAVING])
        raise_to(own[FLOOR], least)
        _find_loss(family, grid, bounds, scratch, state)


@kernel
def _try_reading(
    grid: Grid, sensor: int, x: float, y: float, child: Singles, scratch: Scratch, best: Singles
) -> None:
    """Takes a tree that starts with this sensor, at each point at which it beats the `best`.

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
    family: Family,
    grid: Grid,
    bounds: Bounds,
    floor: Singles,
    state: int,
    row: Singles,
    out: Singles,
) -> None:
    """What a state's floor says of its children, which also have one reading less to go."""
    left = family.deepest - family.depth[state] - 1
    copy(floor, row)
    if 0 <= left < len(bounds.by_depth):
        raise_to(row, bounds.by_depth[left])
    pad_floor(grid, row, out)


@kernel
def _relax(
    family: Family, moves: Moves, grid: Grid, bounds: Bounds, scratch: Scratch, state: int
) -> None:
    padded, least, floor = scratch.padded, scratch.rows[_LEAST], bounds.rows[state, RELAXED]
    copy(bounds.by_depth[0], least)
    _pad_borrowed(family, grid, bounds, floor, state, scratch.rows[_ONE], padded[0])
    for sensor in range(len(family.rules)):
        child = family.child[state, sensor]
        if child >= 0:
            pad_floor(grid, bounds.rows[child, RELAXED], padded[1])
        if child >= LOCKED:
            x, y = price_of(moves, sensor, _ALL_PAID)
            read = reading_floor(grid, sensor, x, y, padded[int(child >= 0)])
            store(least, 1, minimum(load(least, 1), read))
    raise_to(floor, least)


@kernel
def _borrow(
    family: Family, moves: Moves, grid: Grid, bounds: Bounds, scratch: Scratch, state: int
) -> None:
    """The least floor of the readings that leave the family, and which of them has it."""
    padded, rows, own = scratch.padded, scratch.rows, bounds.rows[state]
    leaving, leaver, read, other = rows[_LEAVING], rows[_LEAVER], rows[_ONE], rows[_OTHER]
    paid = family.paid[state]
    _pad_borrowed(family, grid, bounds, own[FLOOR], state, read, padded[0])
    if len(own) > RELAXED:
        _pad_borrowed(family, grid, bounds, own[RELAXED], state, read, padded[1])
    fill(leaving, np.inf)
    for sensor in range(len(family.rules)):
        if family.child[state, sensor] != OUTSIDE:
            continue
        x, y = price_of(moves, sensor, _ALL_PAID)
        leaving[0] = min(leaving[0], rows[_LEAST, 0] + grid.shrink * y)
        charged = 1 - family.rules[sensor, AWAITED]
        store(read, 1, reading_floor(grid, sensor, charged * x, charged * y, padded[0]))
        if opens(family, state, sensor):
            x, y = price_of(moves, sensor, paid)
            store(other, 1, reading_floor(grid, sensor, x, y, padded[1]))
            raise_to(read, other)
        for point in range(1, CELLS):
            leaver[point] = np.float32(sensor) if read[point] < leaving[point] else leaver[point]
            leaving[point] = min(leaving[point], read[point])
    leaver[0], leaver[CELLS] = leaver[1], leaver[POINTS]


@kernel
def opens(family: Family, state: int, sensor: int) -> bool:
    """Whether the reading can make what follows it cheaper."""
    dues = family.rules[sensor, INCURS] & ~family.paid[state]
    return (dues | family.rules[sensor, AWAITED]) != 0  # type: ignore[no-any-return]


@kernel
def _find_loss(family: Family, grid: Grid, bounds: Bounds, scratch: Scratch, state: int) -> None:
    """loss = max(the dip of the readings that leave, each other's min(dip, sum(bad * loss)))."""
    rows, padded, corners = scratch.rows, scratch.padded[0], scratch.corners
    loss, blamed, dips, carried = bounds.rows[state, LOSS], rows[_OTHER], rows[_DIPS], rows[_ONE]
    fill(loss, 0.0)
    fill(blamed, 1.0 * STOP)
    leaving, leaver = rows[_LEAVING], rows[_LEAVER]
    if leaving[0] < np.inf:
        ceilings.find_dips(corners, leaving, dips)
        left, right = corners[ceilings.LEFT], corners[ceilings.RIGHT]
        for cell in range(CELLS):
            nearer = left[cell] - leaving[cell] > right[cell] - leaving[cell + 1]
            loss[cell] = max(np.float32(0), dips[cell])
            blamed[cell] = leaver[cell] if nearer else leaver[cell + 1]
    for sensor in range(len(family.rules)):
        child = family.child[state, sensor]
        if child < 0:
            continue
        ceilings.find_dips(corners, scratch.readings.floors[sensor], dips)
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
    """The first cell and the last have no end, so they can lead to any cell that a shift passes."""
    fill(carried, 0.0)
    for tap in range(grid.first[sensor], grid.first[sensor + 1]):
        bad, loss = grid.weights[tap, BAD], padded[MARGIN + grid.shifts[tap] :]
        for cell in range(1, POINTS):
            carried[cell] += bad * max(loss[cell], loss[cell + 1])
    for cell in range(grid.highest + 2):
        carried[0] = max(carried[0], padded[MARGIN + cell])
    for cell in range(POINTS + grid.lowest, CELLS):
        carried[POINTS] = max(carried[POINTS], padded[MARGIN + cell])
