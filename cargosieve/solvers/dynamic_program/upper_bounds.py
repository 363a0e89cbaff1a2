"""Upper bounds on a state's best price: real trees, found greedily from the lower bounds."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Indices, Ints
from cargosieve.solvers.dynamic_program import lower_bounds
from cargosieve.solvers.dynamic_program.instance import Sensors
from cargosieve.solvers.dynamic_program.lower_bounds import POINTS, Grid, Singles
from cargosieve.solvers.jit import kernel

STOP = -1
_UNKNOWN = -1.0


class UpperBounds(NamedTuple):
    """`trees[row[state], point]` is the `x` and `y` of a good tree for the grid's `slopes[point]`.

    `moves` holds its first sensor, or `STOP`. `used[0]` rows are taken.
    """

    row: Indices
    trees: Floats
    moves: np.typing.NDArray[np.int8]
    used: Ints

    @classmethod
    def empty(cls, states: int) -> "UpperBounds":
        trees, moves = np.empty((0, POINTS + 2, 2)), np.empty((0, POINTS + 2), np.int8)
        return cls(np.full(states, -1, np.int32), trees, moves, np.zeros(1, np.int64)).grown()

    def grown(self) -> "UpperBounds":
        """With room for more rows, which costs no memory until they are used."""
        rows, used = min(len(self.row), max(4096, 4 * len(self.trees))), self.used[0]
        trees, moves = np.empty((rows, POINTS + 2, 2)), np.empty((rows, POINTS + 2), np.int8)
        trees[:used], moves[:used] = self.trees[:used], self.moves[:used]
        return self._replace(trees=trees, moves=moves)


class BoundedStates(NamedTuple):
    """The states with their lower bounds. `stops` is the best final action at each grid point."""

    child: Indices
    bounds: Singles
    grid: Grid
    sensors: Sensors
    stops: Floats
    slack: float


@kernel
def find_upper_bounds(
    upper: UpperBounds, states: BoundedStates, state: int, needed: Flags, stack: Ints
) -> bool:
    """Finds a state's trees at both ends of each needed cell. False if the rows ran out.

    (x, y) = the sensor's prices + the sum over outcomes of (good * x', bad * y'), where (x', y') is
    the better of the next state's trees at the two grid points around the slope that is left.
    """
    row, trees, moves, _ = upper
    child, _, grid, (first, good, bad, _, sensor_x, sensor_y), stops, _ = states
    slopes, shifts = grid.slopes, grid.shifts
    if row[state] < 0 and not _open(upper, states, state):
        return False
    for wanted in range(1, POINTS + 1):
        stack[0, 0], stack[0, 1] = state, wanted
        height = int((needed[wanted - 1] or needed[wanted]) and trees[row[state], wanted, 0] < 0)
        while height:
            here, point = stack[height - 1, 0], stack[height - 1, 1]
            own = row[here]
            if trees[own, point, 0] >= 0:
                height -= 1
                continue
            sensor = moves[own, point]
            there = child[here, sensor]
            if row[there] < 0 and not _open(upper, states, there):
                return False
            other, slope, waiting = row[there], slopes[point], height
            x, y = sensor_x[sensor], sensor_y[sensor]
            for outcome in range(first[sensor], first[sensor + 1]):
                left = min(max(point + shifts[outcome], 0), POINTS)
                for side in (left, left + 1):
                    if trees[other, side, 0] < 0 and (
                        height == waiting or stack[height - 1, 1] != side
                    ):
                        stack[height, 0], stack[height, 1] = there, side
                        height += 1
                x0, y0 = good[outcome] * trees[other, left, 0], bad[outcome] * trees[other, left, 1]
                x1 = good[outcome] * trees[other, left + 1, 0]
                y1 = bad[outcome] * trees[other, left + 1, 1]
                keep = y0 + slope * x0 <= y1 + slope * x1
                x += x0 if keep else x1
                y += y0 if keep else y1
            if height == waiting:
                if y + slope * x >= stops[point, 1] + slope * stops[point, 0]:
                    x, y, moves[own, point] = stops[point, 0], stops[point, 1], STOP
                trees[own, point, 0], trees[own, point, 1] = x, y
                height -= 1
    return True


@kernel
def _open(upper: UpperBounds, states: BoundedStates, state: int) -> bool:
    """Gives a state its row, with the move that has the lowest bound at each point."""
    row, trees, moves, used = upper
    child, bounds, grid, _, stops, slack = states
    own = used[0]
    if own == len(trees):
        return False
    row[state], used[0] = own, own + 1
    reads = np.empty((child.shape[1], POINTS), np.float32)
    lower_bounds.reading_bounds(
        bounds,
        child[state],
        False,
        grid.stencil,
        np.empty(lower_bounds.WORK_ROOM, np.float32),
        reads,
    )
    best = np.full(POINTS + 2, STOP, np.int32)
    for sensor in range(child.shape[1]):
        if child[state, sensor] >= 0:
            for point in range(POINTS):
                lowest = reads[sensor, point] <= bounds[state, point]
                best[point + 1] = sensor if lowest else best[point + 1]
    for point in range(POINTS + 2):
        x, y, move = stops[point, 0], stops[point, 1], best[point]
        if move != STOP and y + grid.slopes[point] * x <= bounds[state, point - 1] + slack:
            move = STOP
        moves[own, point] = move
        trees[own, point, 0], trees[own, point, 1] = x if move == STOP else _UNKNOWN, y
    return True
