"""A grid of beliefs, and the split of any belief among the grid's points.

A belief is a mass for each type, the harmless types first. Its *mix* is each type's share of its
own side, harmless or threat, and its *slope* is the harmless mass over the threats' mass. The grid
is a set of mixes times a row of slopes that are evenly spaced in their logarithm.

Mixes are laid out by stick breaking. Each type but the last of its side has a coordinate: of the
mass from that type to the side's end, the share that comes after it. The coordinate's values on the
grid are its *knots*, which run from 0 to 1.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.solvers.kernels.jit import kernel

Singles = NDArray[np.float32]

# Less mass than this is taken as none, which can only lower a bound.
NO_MASS = 1e-290
# The columns of a piece of a split.
WEIGHT, MIX, REST = range(3)


class Grid(NamedTuple):
    """Type `t` has the `knots` from `first[t]` to `first[t + 1]`, and `slopes` are `step` apart.

    `strides[t]` numbers the mixes, and `reverse[t]` picks one of the ways to split: see `split`.
    """

    harmless: int
    first: Ints
    knots: Floats
    strides: Ints
    reverse: Flags
    mixes: Floats
    slopes: Floats
    step: float


def grid_of(harmless: int, knots: Sequence[Floats], reverse: Flags, slopes: Floats) -> Grid:
    """The grid with these knots for each type. The last type of each side has none."""
    (one, before), (other, after) = _side(knots[:harmless]), _side(knots[harmless:])
    mixes = np.hstack([one.repeat(len(other), axis=0), np.tile(other, (len(one), 1))])
    strides = np.array([[len(other), len(other) * n] for n in before] + [[1, n] for n in after])
    first, step = np.cumsum([0, *map(len, knots)]), math.log(slopes[1] / slopes[0])
    return Grid(harmless, first, np.concatenate(knots), strides, reverse, mixes, slopes, step)


def count_mixes(harmless: int, knots: Sequence[int]) -> int:
    """The number of mixes on a grid with so many knots for each type."""
    counts = [1, 1]
    for kind in reversed(range(len(knots))):
        side = kind >= harmless
        counts[side] = 1 + max(knots[kind] - 1, 0) * counts[side]
    return counts[0] * counts[1]


def _side(knots: Sequence[Floats]) -> tuple[Floats, list[int]]:
    """One side's mixes, and for each type the number of mixes of the types after it."""
    mixes, counts = np.ones((1, 1)), [1]
    for own in reversed(knots[:-1]):
        counts.insert(0, len(mixes))
        later = np.kron(own[1:, None], mixes)
        rows = np.column_stack([1 - own[1:].repeat(len(mixes)), later])
        mixes = np.vstack([np.eye(1, rows.shape[1]), rows])
    return mixes, counts


@kernel
def sides(grid: Grid, masses: Floats) -> tuple[float, float]:
    """(the sum of the harmless types' masses, the sum of the threats')."""
    harmless = threats = 0.0
    for kind in range(grid.harmless):
        harmless += masses[kind]
    for kind in range(grid.harmless, len(masses)):
        threats += masses[kind]
    return harmless, threats


@kernel
def split(grid: Grid, masses: Floats, pieces: Floats) -> int:
    """Finds pieces with sum(WEIGHT * mixes[MIX]) = the masses' mix, and returns their number.

    Each coordinate in turn sends the pieces to the knots on its two sides. They fill the upper
    knot's quota from the first on, or from the last if `reverse`, so only one piece is cut in two.
    REST is the share of a piece's side that belongs to the types still to come.
    """
    knots, count = grid.knots, 1
    pieces[0, WEIGHT], pieces[0, MIX] = 1.0, 0.0
    for kind in range(len(masses)):
        for piece in range(count if kind == 0 or kind == grid.harmless else 0):
            pieces[piece, REST] = 1.0
        later = whole = 0.0
        for other in range(kind + 1, grid.harmless if kind < grid.harmless else len(masses)):
            later += masses[other]
        if not later > 0:
            continue
        share, low, high = (
            later / (later + masses[kind]),
            grid.first[kind],
            grid.first[kind + 1] - 1,
        )
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if knots[middle] <= share else (low, middle)
        for piece in range(count):
            whole += pieces[piece, WEIGHT] * pieces[piece, REST]
        upper = (share - knots[low]) / (knots[high] - knots[low])
        early, late = (low, high) if grid.reverse[kind] else (high, low)
        quota, cut = whole * (1 - upper if grid.reverse[kind] else upper), 0
        while cut < count - 1 and quota >= pieces[cut, WEIGHT] * pieces[cut, REST]:
            quota, cut = quota - pieces[cut, WEIGHT] * pieces[cut, REST], cut + 1
        for piece in range(count, cut, -1):
            for column in range(3):
                pieces[piece, column] = pieces[piece - 1, column]
        kept = min(quota / max(pieces[cut, REST], NO_MASS), pieces[cut, WEIGHT])
        pieces[cut, WEIGHT], pieces[cut + 1, WEIGHT] = kept, pieces[cut, WEIGHT] - kept
        count += 1
        for piece in range(count):
            knot = early if piece <= cut else late
            if pieces[piece, REST] > 0 and knot > grid.first[kind]:
                skipped = (knot - grid.first[kind] - 1) * grid.strides[kind, 1]
                pieces[piece, MIX] += grid.strides[kind, 0] + skipped
            pieces[piece, REST] *= knots[knot]
    return count


@kernel
def interpolate(grid: Grid, table: Singles, masses: Floats, pieces: Floats) -> float:
    """bound = the threats' mass * sum over the split's pieces of weight * table[mix](slope).

    A row is linear between its slopes, constant above them, and runs straight to 0 below them.
    """
    harmless, threats = sides(grid, masses)
    if not (harmless > NO_MASS and threats > NO_MASS):
        return 0.0
    slopes, slope, total = grid.slopes, harmless / threats, 0.0
    point = int(min(max(math.log(slope / slopes[0]) / grid.step, 0.0), len(slopes) - 2.0))
    part = min(max((slope - slopes[point]) / (slopes[point + 1] - slopes[point]), 0.0), 1.0)
    for piece in range(split(grid, masses, pieces)):
        mix = int(pieces[piece, MIX])
        value = (1 - part) * float(table[mix, point]) + part * float(table[mix, point + 1])
        total += pieces[piece, WEIGHT] * value
    return total * min(threats, harmless / slopes[0])


@kernel
def dot(one: Floats, other: Floats) -> float:
    """sum(one * other), over the length of `one`."""
    total = 0.0
    for place in range(len(one)):
        total += one[place] * other[place]
    return total
