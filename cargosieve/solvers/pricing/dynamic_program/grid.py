"""A logarithmic grid of slopes, on which a reading is a weighted sum of shifted rows.

With `W(l)` the least `y + l * x`, reading a sensor gives its own price plus the sum over outcomes
of `bad * W_next(l * good / bad)`. `W` is concave, so interpolating linearly in `l` never overstates
it. Every term is positive, so shrinking the weights a little also covers the rounding of 32-bit
floats.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program.hulls import STEEPEST
from cargosieve.solvers.pricing.dynamic_program.instance import BAD, GOOD, RATIO, Instance
from cargosieve.solvers.pricing.dynamic_program.simd import LANES, Vector, load, store

Singles = NDArray[np.float32]
Row = NDArray[np.floating[Any]]
_Taps = tuple[Ints, Ints, Floats, Singles]

# A row has the grid's points, with slope 0 before them and the steepest after. Cell `c` lies
# between its entries `c` and `c + 1`. A padded row has a margin on either side.
POINTS = LANES
CELLS, WIDTH = POINTS + 1, POINTS + 2
MARGIN = POINTS + 1
PADDED = WIDTH + 2 * MARGIN + 1

NEAR, FAR = 2, 3

_WIDEST, _STEEPEST_SINGLE = 1e9, 1e30
_ROUNDING, _LIGHTEST = 2.0**-22, 1e-12
_STEPS = np.arange(-MARGIN - 1, POINTS + 1, dtype=np.float64)


class Grid(NamedTuple):
    """The slopes, and the *taps*: groups of outcomes that move a slope up `shift` whole points.

    Sensor `t` has the taps from `first[t]` to `first[t + 1]`, each with its `chances` on `GOOD` and
    on `BAD` containers. `weights` holds those rounded up, and then the second split between the
    `NEAR` point and the `FAR` one, times `shrink`. `decay` holds the slopes of the lower margin,
    over the first point's. `lowest` and `highest` are the extreme shifts.
    """

    slopes: Floats
    singles: Singles
    first: Ints
    shifts: Ints
    chances: Floats
    weights: Singles
    decay: Singles
    lowest: int
    highest: int
    shrink: float


def slope_grid(instance: Instance, slack: float) -> Grid:
    """Builds a grid over the slopes at which a reading can gain more than `slack`."""
    moves = instance.moves
    own = [p for p, n in zip(moves.prices.tolist(), instance.copies, strict=False) if n]
    least_x, least_y = map(min, zip([1.0, 1.0], [1.0, 1.0], *own, strict=True))
    low, high = min(max(slack, least_y, 1 / _WIDEST), 0.1), 1.01 / max(least_x, 1 / _WIDEST)
    step = math.log(high / low) / (POINTS - 1)
    powers = np.exp(step * _STEPS)
    slopes = low * powers[MARGIN:]
    slopes[0], slopes[-1] = 0.0, _STEEPEST_SINGLE
    singles, slopes[-1] = slopes.astype(np.float32), STEEPEST
    first, size = np.zeros(len(moves.first), np.int64), len(moves.outcomes)
    taps = first, np.empty(size, np.int64), np.zeros((size, 4)), np.empty((size, 4), np.float32)
    ends = _find_taps(moves.first, moves.outcomes, step, taps)
    return Grid(slopes, singles, *taps, powers.astype(np.float32), *ends)


@kernel
def _find_taps(starts: Ints, outcomes: Floats, step: float, taps: _Taps) -> tuple[int, int, float]:
    """Groups the outcomes into taps. Returns the lowest shift, the highest, and `shrink`.

    An outcome moves a slope by e = -log(ratio) / step points, so shift = floor(e). The far point
    gets (exp((e - shift) * step) - 1) / (exp(step) - 1) of its weight.
    """
    first, shifts, chances, weights = taps
    count = lowest = highest = most = 0
    for sensor in range(len(starts) - 1):
        for outcome in range(starts[sensor], starts[sensor + 1]):
            exact = min(-np.log(outcomes[outcome, RATIO]) / step, MARGIN)
            shift, bad = math.floor(max(exact, -MARGIN)), outcomes[outcome, BAD]
            count += count == first[sensor] or shift != shifts[count - 1]
            shifts[count - 1], lowest, highest = shift, min(lowest, shift), max(highest, shift)
            chances[count - 1, GOOD] += outcomes[outcome, GOOD]
            chances[count - 1, BAD] += bad
            if exact >= -MARGIN:
                far = math.expm1((exact - shift) * step) / math.expm1(step)
                chances[count - 1, NEAR] += (1 - far) * bad
                chances[count - 1, FAR] += far * bad
        first[sensor + 1], most = count, max(most, count - first[sensor])
    shrink = 1 - _ROUNDING * (3 + most)
    for tap in range(count):
        for column in range(NEAR):
            weights[tap, column] = max(chances[tap, column], _LIGHTEST**2) / shrink
            share = chances[tap, NEAR + column]
            weights[tap, NEAR + column] = shrink * share * (share > _LIGHTEST)
    return lowest, highest, shrink


@kernel
def pad(grid: Grid, row: Singles, padded: Singles) -> None:
    """padded[MARGIN + i] = row[clip(i, 0, WIDTH - 1)], for every i that a shift can reach."""
    below, above = padded[MARGIN + grid.lowest :], padded[MARGIN + WIDTH :]
    first, last = row[0], row[WIDTH - 1]
    for place in range(-grid.lowest):
        below[place] = first
    for point in range(WIDTH):
        padded[MARGIN + point] = row[point]
    for place in range(grid.highest + 1):
        above[place] = last


@kernel
def pad_bound(grid: Grid, lower_bound: Singles, padded: Singles) -> None:
    """Extends a lower bound: W(l) = its chord from slope 0 below the grid, and level above it."""
    start, rise, last = lower_bound[0], lower_bound[1] - lower_bound[0], lower_bound[POINTS]
    padded[1] = start + rise * grid.decay[1]
    store(padded, 2, start + rise * load(grid.decay, 2))
    store(padded, MARGIN + 1, load(lower_bound, 1))
    store(padded, MARGIN + CELLS, last)
    padded[PADDED - 3] = padded[PADDED - 2] = last


@kernel
def reading_bound(grid: Grid, sensor: int, x: float, y: float, padded: Singles) -> Vector:
    """A reading's lower bound: y + l * x + sum(bad * W_next(l * good / bad)), at each point."""
    total = np.float32(grid.shrink * y) + np.float32(grid.shrink * x) * load(grid.singles, 1)
    for tap in range(grid.first[sensor], grid.first[sensor + 1]):
        near, far = grid.weights[tap, NEAR], grid.weights[tap, FAR]
        start = MARGIN + 1 + grid.shifts[tap]
        total = total + (near * load(padded, start) + far * load(padded, start + 1))
    return total


@kernel
def copy(source: Singles, target: Singles) -> None:
    """target = source, over one row."""
    for point in range(WIDTH):
        target[point] = source[point]


@kernel
def fill(row: Singles, value: float) -> None:
    """row = value, at every point."""
    for point in range(WIDTH):
        row[point] = value


@kernel
def lower_to(row: Singles, other: Singles) -> None:
    """row = min(row, other), point by point."""
    for point in range(WIDTH):
        row[point] = min(row[point], other[point])


@kernel
def raise_to(row: Singles, other: Singles) -> None:
    """row = max(row, other), point by point."""
    for point in range(WIDTH):
        row[point] = max(row[point], other[point])
