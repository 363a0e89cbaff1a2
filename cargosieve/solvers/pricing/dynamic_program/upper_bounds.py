"""Upper bounds: real trees at the grid's points, found greedily from the lower bounds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program.grid import CELLS, POINTS, WIDTH, Grid, Row, Singles
from cargosieve.solvers.pricing.dynamic_program.instance import BAD, GOOD, Moves, price_of
from cargosieve.solvers.pricing.dynamic_program.lower_bounds import Readings, find_readings
from cargosieve.solvers.pricing.dynamic_program.states import States

X, Y = range(2)
STOP = -1
_UNKNOWN = -1.0

# Rows that hold, by cell, the price of the better of its two trees: at its left end, at its right,
# and where they cross, which is `PART` of the way.
LEFT, RIGHT, CROSSING, PART = range(4)


class Bounded(NamedTuple):
    """States with their lower bounds. A reading that gains at most `slack` may be pruned."""

    states: States
    moves: Moves
    grid: Grid
    lower: Singles
    readings: Readings
    slack: float


class UpperBounds(NamedTuple):
    """Upper bounds: `trees[row[state], :, point]` is a good tree's `x` and `y` at that point.

    `firsts` holds its first sensor, or `STOP`. Row 0 stands for none, and `used[0]` is the last.
    """

    row: Indices
    trees: Floats
    firsts: NDArray[np.int8]
    used: Ints
    stack: Ints

    @classmethod
    def of(cls, states: States) -> "UpperBounds":
        """Allocates a row for every state, which costs no memory until it is used."""
        size, layers = len(states.child) + 1, int(states.depth.max()) + 1
        trees, firsts = np.empty((size, 2, WIDTH)), np.empty((size, WIDTH), np.int8)
        stack = np.empty((layers * WIDTH, 2), np.int64)
        return cls(np.zeros(size, np.int32), trees, firsts, np.zeros(1, np.int64), stack)


@kernel
def find_upper_bounds(bounded: Bounded, upper: UpperBounds, state: int, needed: Indices) -> None:
    """Finds a state's trees at both ends of each needed cell, depth first.

    (x, y) = the sensor's prices + the sum over taps of (good * x', bad * y'), where (x', y') is
    the better of the next state's trees at the two points around the slope that is left.
    """
    row, trees, firsts, _, stack = upper
    states, grid, height = bounded.states, bounded.grid, 0
    for point in range(1, CELLS):
        if needed[point - 1] or needed[point]:
            stack[height, 0], stack[height, 1] = state, point
            height += 1
    opening = state
    while height:
        if not row[opening]:
            _open(bounded, upper, opening)
        here, point = stack[height - 1, 0], stack[height - 1, 1]
        own = row[here]
        if trees[own, X, point] >= 0:
            height -= 1
            continue
        sensor = int(firsts[own, point])
        opening = int(states.child[here, sensor])
        other, slope, waiting = row[opening], grid.slopes[point], height
        if not other:
            continue
        x, y = price_of(bounded.moves, sensor, states.paid[here])
        for tap in range(grid.first[sensor], grid.first[sensor + 1]):
            left = min(max(point + grid.shifts[tap], 0), POINTS)
            for side in range(left, left + 2):
                if trees[other, X, side] < 0 and (height == waiting or stack[height - 1, 1] < side):
                    stack[height, 0], stack[height, 1] = opening, side
                    height += 1
            good, bad = grid.chances[tap, GOOD], grid.chances[tap, BAD]
            x0, y0 = good * trees[other, X, left], bad * trees[other, Y, left]
            x1, y1 = good * trees[other, X, left + 1], bad * trees[other, Y, left + 1]
            keep = y0 + slope * x0 <= y1 + slope * x1
            x += x0 if keep else x1
            y += y0 if keep else y1
        if height == waiting:
            stop_x, stop_y = _UNKNOWN - trees[own, X, point], trees[own, Y, point]
            if y + slope * x < stop_y + slope * stop_x:
                trees[own, X, point], trees[own, Y, point] = x, y
            else:
                _stop(bounded, upper, here, point)
            height -= 1


@kernel
def _stop(bounded: Bounded, upper: UpperBounds, state: int, point: int) -> None:
    """Ends the tree at this point with the final action of least y + l * x."""
    own, least, slope = upper.row[state], np.inf, bounded.grid.slopes[point]
    upper.firsts[own, point] = STOP
    for action in range(len(bounded.moves.first) - 1, len(bounded.moves.incurs)):
        x, y = price_of(bounded.moves, action, bounded.states.paid[state])
        if y + slope * x < least:
            least = y + slope * x
            upper.trees[own, X, point], upper.trees[own, Y, point] = x, y


@kernel
def _open(bounded: Bounded, upper: UpperBounds, state: int) -> None:
    """Gives a state its row, with first move = the argmin of the lower bounds at each point.

    Until a point's tree is known it holds the best final action, with `x` stored as -1 - x.
    """
    states, moves, grid, lower, readings, slack = bounded
    upper.used[0] += 1
    own = upper.row[state] = upper.used[0]
    find_readings(states, moves, grid, lower, readings, state)
    firsts, trees = upper.firsts[own], upper.trees[own]
    stops, bound = readings.stops, lower[state]
    for point in range(WIDTH):
        firsts[point] = STOP
    for sensor in range(states.child.shape[1]):
        if states.child[state, sensor] >= 0:
            read = readings.lower[sensor]
            for point in range(1, CELLS):
                firsts[point] = np.int8(sensor) if read[point] <= bound[point] else firsts[point]
    for point in range(WIDTH):
        x, y = stops[X, point], stops[Y, point]
        reading = firsts[point] != STOP and y + grid.slopes[point] * x > bound[point] + slack
        firsts[point] = firsts[point] if reading else STOP
        trees[X, point], trees[Y, point] = _UNKNOWN - x if reading else x, y


@kernel
def find_corners(slopes: Row, xs: Row, ys: Row, corners: Row) -> None:
    """Evaluates min(y0 + l * x0, y1 + l * x1) at each cell's ends, and where the two cross.

    No tree has less `x` than the last, so the steepest cell needs only its left end.
    """
    left, right, crossing, part = corners[LEFT], corners[RIGHT], corners[CROSSING], corners[PART]
    for cell in range(POINTS):
        low, high = slopes[cell], slopes[cell + 1]
        x0, y0, x1, y1 = xs[cell], ys[cell], xs[cell + 1], ys[cell + 1]
        cross = min(max(low, (y1 - y0) / (x0 - x1)), high)
        part[cell] = (cross - low) / (high - low)
        crossing[cell] = min(y0 + cross * x0, y1 + cross * x1)
    for cell in range(POINTS):
        low, high = slopes[cell], slopes[cell + 1]
        x0, y0, x1, y1 = xs[cell], ys[cell], xs[cell + 1], ys[cell + 1]
        left[cell] = min(y0 + low * x0, y1 + low * x1)
        right[cell] = min(y0 + high * x0, y1 + high * x1)
    left[POINTS] = ys[CELLS] + slopes[POINTS] * xs[CELLS]


@kernel
def find_dips(corners: Row, lower_bound: Singles, dips: Row) -> None:
    """dip = max over a cell of (upper bound - a move's lower bound): the most that it can gain.

    A move's price is concave in the slope, so it is above the chord of its lower bound. The upper
    bound is two lines, so it is enough to compare at the cell's ends and where they cross.
    """
    left, right, crossing, part = corners[LEFT], corners[RIGHT], corners[CROSSING], corners[PART]
    for cell in range(POINTS):
        start, end = lower_bound[cell], lower_bound[cell + 1]
        at_ends = max(left[cell] - start, right[cell] - end)
        dips[cell] = max(at_ends, crossing[cell] - start - part[cell] * (end - start))
    dips[POINTS] = left[POINTS] - lower_bound[POINTS]
