"""Convex chains, falling in `y` as `x` rises: UpperHull (2011 paper, Algorithm 3), mirrored.

A chain is the leading rows of an array with these columns. `SLOPE` is the fall per unit of `x`
up to the next point, and 0 at the last. `RUN` and `CUT` say how the point's tree is made.
"""

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.kernels.jit import kernel

SLOPE, CUT, RUN, X, Y = range(5)
COLUMNS = 5

# Slopes and ratios stop here, so that their products stay finite.
STEEPEST = 1e150
# Differences in `y` up to this size are rounding.
NOISE = 1e-15


@kernel
def copy_rows(source: Floats, start: int, count: int, target: Floats, at: int) -> None:
    """target[at : at + count] = source[start : start + count]."""
    taken, given = source[start:], target[at:]
    for row in range(count):
        for column in range(COLUMNS):
            given[row, column] = taken[row, column]


@kernel
def absorb(chain: Floats, size: int, points: Floats, count: int, spare: Floats) -> int:
    """chain = LowerHull(chain, points), for `points` sorted by `x`. Returns the new size.

    `settled` counts the neighbouring old points that are on top of the new hull.
    """
    before, after = 0, size
    while before < after:
        middle = (before + after) >> 1
        before, after = (
            (middle + 1, after) if chain[middle, X] <= points[0, X] else (before, middle)
        )
    size, tail = before, size - before
    copy_rows(chain, size, tail, spare, 0)
    old = new = settled = 0
    while old < tail or new < count:
        if new == count and settled > 1:  # the rest of the old hull stands as it was
            copy_rows(spare, old, tail - old, chain, size)
            return size + tail - old
        if new == count or (old < tail and spare[old, X] <= points[new, X]):
            x, y, cut, run = spare[old, X], spare[old, Y], spare[old, CUT], spare[old, RUN]
            old, settled = old + 1, settled + 1
        else:
            x, y, cut, run = points[new, X], points[new, Y], points[new, CUT], points[new, RUN]
            new, settled = new + 1, 0
        if size and y >= chain[size - 1, Y]:
            settled = 0
            continue
        while size > 1:
            near_x, near_y = chain[size - 1, X], chain[size - 1, Y]
            fall = (chain[size - 2, Y] - near_y) * (x - near_x)
            if fall > (near_y - y) * (near_x - chain[size - 2, X]):
                break
            size, settled = size - 1, min(settled, 1)
        if size == 1 and x <= chain[0, X]:
            size, settled = 0, min(settled, 1)
        chain[size, X], chain[size, Y], chain[size, CUT], chain[size, RUN] = x, y, cut, run
        size += 1
    return size


@kernel
def thin(chain: Floats, size: int, allowance: float, out: Floats, at: int) -> tuple[int, float]:
    """Copies the chain to `out[at:]`, without the points where chord(x) - y <= allowance.

    Returns where the copy ends, and the largest chord(x) - y that was dropped.
    """
    anchor, lost, slope = 0, 0.0, STEEPEST
    while True:
        for column in range(COLUMNS):
            out[at, column] = chain[anchor, column]
        if anchor == size - 1:
            out[at, SLOPE] = 0.0
            return at + 1, lost
        x, y = chain[anchor, X], chain[anchor, Y]
        end = far = anchor + 1
        depth = 0.0
        while end + 1 < size:
            width, fall = chain[end + 1, X] - x, y - chain[end + 1, Y]
            below = (y - chain[far, Y]) * width - fall * (chain[far, X] - x)
            while far < end:
                further = (y - chain[far + 1, Y]) * width - fall * (chain[far + 1, X] - x)
                if further < below:
                    break
                far, below = far + 1, further
            if below > allowance * width:
                break
            end, depth = end + 1, below
        width = chain[end, X] - x
        lost = max(lost, depth / width)
        slope = min(slope, (y - chain[end, Y]) / width)
        out[at, SLOPE] = slope
        anchor, at = end, at + 1


def lower_hull(x: Floats, y: Floats, noise: float) -> Ints:
    """The indices of the points on the hull, without a tail that gains no more than `noise`."""
    order = np.argsort(x, kind="stable")
    points = np.empty((len(x), COLUMNS))
    points[:, X], points[:, Y], points[:, RUN] = x[order], y[order], order
    chain = np.empty_like(points)
    chain = chain[: absorb(chain, 0, points, len(x), points)]
    useful = np.count_nonzero(chain[:, Y] > chain[-1, Y] + noise) + 1
    return chain[:useful, RUN].astype(np.int64)
