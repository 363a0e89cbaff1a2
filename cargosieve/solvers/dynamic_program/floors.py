"""Floors: lower bounds on every state's best price among some states, at each point of the grid."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.dynamic_program.grid import (
    CELLS,
    PADDED,
    WIDTH,
    Grid,
    Singles,
    copy,
    lower_to,
    pad_floor,
    reading_floor,
)
from cargosieve.solvers.dynamic_program.instance import Moves, price_of
from cargosieve.solvers.dynamic_program.states import States
from cargosieve.solvers.dynamic_program.thread_pool import WORTH_SHARING, ThreadPool
from cargosieve.solvers.jit import kernel


class Readings(NamedTuple):
    """Room for one state's floors: that of each reading, and then of the best final action.

    `stops` holds that action's `x` and `y` at each point, for the shared costs in `paid[0]`.
    """

    floors: Singles
    padded: Singles
    stops: Floats
    paid: Ints

    @classmethod
    def of(cls, sensors: int) -> "Readings":
        floors, padded = (
            np.full((sensors + 1, WIDTH), np.inf, np.float32),
            np.empty(PADDED, np.float32),
        )
        return cls(floors, padded, np.empty((2, WIDTH)), np.array([-2]))


def find_floors(states: States, moves: Moves, grid: Grid, pool: ThreadPool) -> Singles:
    """By state and point."""
    floors, order = (
        np.empty((len(states.child), WIDTH), np.float32),
        states.depth.argsort(kind="stable"),
    )
    work_each, end, starts = 10.0 * grid.first[-1], len(order), [0]

    def fill(layer: Ints, begin: int, end: int) -> None:
        _fill(states, moves, grid, floors, Readings.of(states.child.shape[1]), layer[begin:end])

    # One slice takes its states from the last, so with little work it can cross the layers.
    if end * work_each > WORTH_SHARING:
        starts += np.bincount(states.depth).cumsum()[:-1].tolist()
    for begin in reversed(starts):
        pool.share(partial(fill, order[begin:end]), end - begin, (end - begin) * work_each)
        end = begin
    return floors


@kernel
def _fill(
    states: States, moves: Moves, grid: Grid, floors: Singles, readings: Readings, order: Ints
) -> None:
    """W(l) = min(the best final action, each allowed reading), from the last state back."""
    for place in range(len(order) - 1, -1, -1):
        state = order[place]
        find_readings(states, moves, grid, floors, readings, state)
        copy(readings.floors[-1], floors[state])
        for sensor in range(states.child.shape[1]):
            if states.child[state, sensor] >= 0:
                lower_to(floors[state], readings.floors[sensor])


@kernel
def find_readings(
    states: States, moves: Moves, grid: Grid, floors: Singles, readings: Readings, state: int
) -> None:
    """A forced reading counts as free, and may be followed by a final action as any other."""
    out, padded, _, _ = readings
    paid = states.paid[state]
    if paid != readings.paid[0]:
        find_stops(moves, grid, paid, readings)
    for sensor in range(states.child.shape[1]):
        child = states.child[state, sensor]
        if child >= 0:
            x, y = (0.0, 0.0) if state < states.forced else price_of(moves, sensor, paid)
            pad_floor(grid, floors[child], sensor, padded)
            reading_floor(grid, sensor, x, y, padded, out[sensor])
            out[sensor, 0] = out[-1, 0] + grid.shrink * min(y, moves.prices[sensor, 1])


@kernel
def find_stops(moves: Moves, grid: Grid, paid: int, readings: Readings) -> None:
    floors, _, stops, _ = readings
    readings.paid[0] = paid
    for point in range(WIDTH):
        least, slope = np.inf, grid.slopes[point]
        for action in range(len(moves.first) - 1, len(moves.incurs)):
            x, y = price_of(moves, action, paid)
            if y + slope * x < least:
                least, stops[0, point], stops[1, point] = y + slope * x, x, y
        floors[-1, point] = grid.shrink * least if point < CELLS else 0.0
