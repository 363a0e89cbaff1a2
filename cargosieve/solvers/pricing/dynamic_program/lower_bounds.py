"""Lower bounds on each state's best price, within a given set of states, at each grid point."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program.grid import (
    CELLS,
    PADDED,
    WIDTH,
    Grid,
    Singles,
    pad_bound,
    reading_bound,
)
from cargosieve.solvers.pricing.dynamic_program.instance import Moves, price_of
from cargosieve.solvers.pricing.dynamic_program.simd import load, minimum, store
from cargosieve.solvers.pricing.dynamic_program.states import States
from cargosieve.solvers.pricing.dynamic_program.thread_pool import WORTH_LAYERS, ThreadPool


class Readings(NamedTuple):
    """Workspace for one state's lower bounds: a row for each reading, then one for stopping.

    `stops` holds that action's `x` and `y` at each point, for the shared costs in `paid[0]`.
    """

    lower: Singles
    padded: Singles
    stops: Floats
    paid: Ints

    @classmethod
    def of(cls, sensors: int) -> "Readings":
        lower = np.full((sensors + 1, WIDTH), np.inf, np.float32)
        return cls(lower, np.empty(PADDED, np.float32), np.empty((2, WIDTH)), np.array([-2]))


def find_lower_bounds(states: States, moves: Moves, grid: Grid, threads: ThreadPool) -> Singles:
    """Computes the lower bounds `[state, point]`, from the deepest layer up."""
    lower = np.empty((len(states.child), WIDTH), np.float32)
    order, work_each = states.depth.argsort(kind="stable"), 10.0 * grid.first[-1]

    def fill(some: Ints, begin: int, end: int) -> None:
        _fill(states, moves, grid, lower, Readings.of(states.child.shape[1]), some[begin:end])

    if len(order) * work_each < WORTH_LAYERS:
        fill(order, 0, len(order))
        return lower
    for layer in reversed(np.split(order, np.bincount(states.depth).cumsum()[:-1])):
        threads.share(partial(fill, layer), len(layer), len(layer) * work_each)
    return lower


@kernel
def _fill(
    states: States, moves: Moves, grid: Grid, lower: Singles, readings: Readings, order: Ints
) -> None:
    """W(l) = min(the best final action, each allowed reading), from the last state back."""
    stops, padded = readings.lower[-1], readings.padded
    for place in range(len(order) - 1, -1, -1):
        state = order[place]
        if states.paid[state] != readings.paid[0]:
            find_stops(moves, grid, states.paid[state], readings)
        least = load(stops, 1)
        for sensor in range(states.child.shape[1]):
            if states.child[state, sensor] >= 0:
                x, y = _price(states, moves, state, sensor)
                pad_bound(grid, lower[states.child[state, sensor]], padded)
                least = minimum(least, reading_bound(grid, sensor, x, y, padded))
        store(lower[state], 1, least)
        lower[state, 0], lower[state, CELLS] = stops[0], 0.0


@kernel
def find_readings(
    states: States, moves: Moves, grid: Grid, lower: Singles, readings: Readings, state: int
) -> None:
    """Bounds each allowed reading t of a state: y + l * x + sum(bad * W_t(l * good / bad))."""
    out, padded, _, _ = readings
    if states.paid[state] != readings.paid[0]:
        find_stops(moves, grid, states.paid[state], readings)
    for sensor in range(states.child.shape[1]):
        if states.child[state, sensor] >= 0:
            x, y = _price(states, moves, state, sensor)
            pad_bound(grid, lower[states.child[state, sensor]], padded)
            store(out[sensor], 1, reading_bound(grid, sensor, x, y, padded))
            out[sensor, 0] = out[-1, 0] + grid.shrink * min(y, moves.prices[sensor, 1])


@kernel
def _price(states: States, moves: Moves, state: int, sensor: int) -> tuple[float, float]:
    """(x, y) = the reading's price, or 0 in a forced state, whose readings every tree pays for."""
    return (0.0, 0.0) if state < states.forced else price_of(moves, sensor, states.paid[state])


@kernel
def find_stops(moves: Moves, grid: Grid, paid: int, readings: Readings) -> None:
    """The price of stopping: min over final actions of y + l * x, with that action's (x, y)."""
    lower, _, stops, _ = readings
    readings.paid[0] = paid
    for point in range(WIDTH):
        least, slope = np.inf, grid.slopes[point]
        for action in range(len(moves.first) - 1, len(moves.incurs)):
            x, y = price_of(moves, action, paid)
            if y + slope * x < least:
                least, stops[0, point], stops[1, point] = y + slope * x, x, y
        lower[-1, point] = grid.shrink * least if point < CELLS else 0.0
