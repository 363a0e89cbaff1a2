"""Lower bounds on every state's best price, on a logarithmic grid of slopes.

With `W(l)` the least `y + l * x`, reading a sensor gives its own price plus the sum over outcomes
of `bad * W_next(l * good / bad)`. On this grid that is a weighted sum of shifted rows. `W` is
concave and rises from 0 or more, so interpolating linearly in `l` never overstates it. Every term
is positive, so shrinking the weights a little also covers the rounding of 32-bit floats.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.solvers.dynamic_program.hulls import STEEPEST
from cargosieve.solvers.dynamic_program.instance import Instance, Sensors
from cargosieve.solvers.dynamic_program.states import States
from cargosieve.solvers.dynamic_program.thread_pool import WORTH_SHARING, ThreadPool
from cargosieve.solvers.jit import kernel

POINTS = 128
WORK_ROOM = 3 * POINTS + 2

Singles = np.typing.NDArray[np.float32]

_WIDEST = 1e9
_ROUNDING = 2.0**-22
_LIGHTEST = 1e-12


class Stencil(NamedTuple):
    """Sensor `t` adds `weights[tap]` times the row shifted by `shifts[tap]` and by one more.

    Its taps run from `first[t]` to `first[t + 1]`. `prices` has a row for each sensor, then one of
    zeros, then the best final action's. `decay` continues a row below the grid.
    """

    first: Ints
    shifts: Ints
    weights: Singles
    prices: Singles
    decay: Singles


class Grid(NamedTuple):
    """`slopes` has the grid's `POINTS`, with 0 before them and `STEEPEST` after.

    Cell `c` lies between `slopes[c]` and `slopes[c + 1]`. An outcome moves a slope up by its
    entry in `shifts`, and by less than one cell more.
    """

    slopes: Floats
    shifts: Ints
    stencil: Stencil


def slope_grid(instance: Instance, slack: float) -> Grid:
    """Covers the slopes at which a reading can gain more than `slack`."""
    return _grid(instance.sensors, np.array(instance.copies, np.int64), instance.ends, float(slack))


def find_lower_bounds(states: States, stencil: Stencil, pool: ThreadPool) -> Singles:
    """By state and grid point."""
    bounds = np.empty((len(states.child), POINTS), np.float32)
    work_each, end = 10.0 * len(stencil.shifts), len(bounds)
    # One slice takes its states from the last, so with little work it can cross the layers.
    for begin in states.layers[-2::-1] if end * work_each > WORTH_SHARING else [0]:
        fill = partial(_fill, bounds, states.child, states.forced, stencil, begin)
        pool.share(fill, end - begin, (end - begin) * work_each)
        pool.monitor.report(0.3 * (1 - begin / len(bounds)), "bounding")
        end = begin
    return bounds


@kernel
def _grid(sensors: Sensors, copies: Ints, ends: Floats, slack: float) -> Grid:
    """l[k] = low * exp(k * step), with the price `y + l * x` of each move at each."""
    count, least_x, least_y = len(copies), 1.0, 1.0
    for sensor in range(count):
        if copies[sensor]:
            least_x, least_y = min(least_x, sensors.x[sensor]), min(least_y, sensors.y[sensor])
    low, high = min(max(slack, least_y, 1 / _WIDEST), 0.1), 1.01 / max(least_x, 1 / _WIDEST)
    step = math.log(high / low) / (POINTS - 1)
    shifts, first, tap_shifts, weights, shrink = _taps(sensors, step)
    slopes, decay = np.zeros(POINTS + 2), np.empty(POINTS, np.float32)
    prices = np.zeros((count + 2, POINTS), np.float32)
    slopes[-1] = STEEPEST
    for point in range(POINTS):
        slope = slopes[point + 1] = low * math.exp(step * point)
        decay[point] = math.exp(step * (point - POINTS))
        for sensor in range(count):
            price = sensors.y[sensor] + slope * sensors.x[sensor]
            prices[sensor, point] = shrink * min(price, _WIDEST)
        stop = math.inf
        for end in range(len(ends)):
            stop = min(stop, ends[end, 1] + slope * ends[end, 0])
        prices[-1, point] = shrink * stop
    return Grid(slopes, shifts, Stencil(first, tap_shifts, weights, prices, decay))


@kernel
def _taps(sensors: Sensors, step: float) -> tuple[Ints, Ints, Ints, Singles, float]:
    """Each outcome's shift; then by sensor, one tap for all outcomes with the same shift."""
    shifts, tap_shifts = np.empty(len(sensors.bad), np.int64), np.empty(len(sensors.bad), np.int64)
    weights = np.empty((len(shifts), 2), np.float32)
    first, most = np.zeros(len(sensors.first), np.int64), 0
    for sensor in range(len(first) - 1):
        sums, lowest, highest = np.zeros((2 * POINTS + 1, 2)), POINTS, -POINTS
        for outcome in range(sensors.first[sensor], sensors.first[sensor + 1]):
            exact = min(max(-np.log(sensors.ratio[outcome]) / step, -2.0 * POINTS), float(POINTS))
            shift = shifts[outcome] = math.floor(exact)
            if shift >= -POINTS:
                upper = math.expm1((exact - shift) * step) / math.expm1(step)
                sums[shift + POINTS, 0] += (1 - upper) * sensors.bad[outcome]
                sums[shift + POINTS, 1] += upper * sensors.bad[outcome]
            lowest, highest = min(lowest, max(shift, -POINTS)), max(highest, shift)
        tap = first[sensor]
        for shift in range(lowest, highest + 1):
            near, far = sums[shift + POINTS, 0], sums[shift + POINTS, 1]
            if near + far > 0 or shift == lowest:
                tap_shifts[tap] = shift
                weights[tap, 0], weights[tap, 1] = (
                    near * (near > _LIGHTEST),
                    far * (far > _LIGHTEST),
                )
                tap += 1
        first[sensor + 1], most = tap, max(most, tap - first[sensor])
    shrink = 1 - _ROUNDING * (2 + most)
    for tap in range(first[-1]):
        weights[tap, 0], weights[tap, 1] = shrink * weights[tap, 0], shrink * weights[tap, 1]
    return shifts, first, tap_shifts[: first[-1]], weights[: first[-1]], shrink


@kernel
def reading_bounds(
    bounds: Singles, children: Indices, free: bool, stencil: Stencil, padded: Singles, out: Singles
) -> None:
    """out[t](l) = y_t + l * x_t + sum(bad * W_child(l * good / bad)), for each allowed sensor t."""
    first, shifts, weights, prices, decay = stencil
    for sensor in range(len(children)):
        row = children[sensor]
        if row < 0:
            continue
        lowest, highest = bounds[row, 0], bounds[row, POINTS - 1]
        for point in range(np.uint64(POINTS + min(shifts[first[sensor]], 0)), np.uint64(POINTS)):
            padded[point] = lowest * decay[point]
        for point in range(POINTS):
            padded[POINTS + point] = bounds[row, point]
        for point in range(shifts[first[sensor + 1] - 1] + 1):
            padded[2 * POINTS + point] = highest
        price = len(children) if free else sensor
        for point in range(POINTS):
            out[sensor, point] = prices[price, point]
        for tap in range(first[sensor], first[sensor + 1]):
            near, far = weights[tap, 0], weights[tap, 1]
            start = np.uint64(POINTS + shifts[tap])
            for point in range(POINTS):
                left = padded[start + np.uint64(point)]
                right = padded[start + np.uint64(point + 1)]
                out[sensor, point] += near * left + far * right


@kernel
def _fill(
    bounds: Singles, child: Indices, forced: int, stencil: Stencil, base: int, begin: int, end: int
) -> None:
    """W(l) = min(the best final action, each allowed reading), from the last state back."""
    padded = np.empty(WORK_ROOM, np.float32)
    reads = np.empty((child.shape[1], POINTS), np.float32)
    stop = stencil.prices[-1]
    for state in range(base + end - 1, base + begin - 1, -1):
        reading_bounds(bounds, child[state], state < forced, stencil, padded, reads)
        for point in range(POINTS):
            bounds[state, point] = stop[point]
        for sensor in range(child.shape[1]):
            if child[state, sensor] >= 0:
                for point in range(POINTS):
                    bounds[state, point] = min(bounds[state, point], reads[sensor, point])
