"""Convex chains, falling in `y` as `x` rises: UpperHull (2011 paper, Algorithm 3), mirrored.

A chain is the leading rows of an array with these columns. `SLOPE` is the fall per unit of `x`
up to the next point, and 0 at the last. `RUN` and `CUT` say how the point's tree is made.

TestPrefix (2011 paper, section 5, Algorithm 1) finds the best trees that start with one sensor.
At slope `l`, an outcome with likelihood ratio `r` continues with the next state's tree for slope
`l / r`. So the segments of that state's chain are taken in falling order of their *key*,
`slope * r`, and one number names a tree: the `CUT`, which is the least key that it has taken.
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

FLATTEST = 1e-300
# The keys and winners of a tournament tree over the outcomes.
Heap = tuple[Floats, Ints]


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
        left = chain[middle, X] <= points[0, X]
        before, after = (middle + 1, after) if left else (before, middle)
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


@kernel
def point_at(chains: Floats, begin: int, last: int, ratio: float, cut: float) -> int:
    """Bisects a chain for its first point with slope * ratio < cut, or else its `last`."""
    size = last - begin
    while size > 0:
        half = size >> 1
        taken = chains[begin + half, SLOPE] * ratio >= cut
        begin += (half + 1) * taken
        size = size - half - 1 if taken else half
    return begin


@kernel
def merge_outcomes(
    chains: Floats, last: int, outcomes: Floats, at: Ints, steps: int, heap: Heap, points: Floats
) -> int:
    """Extends `points`, which holds the first tree, by `steps` segments. Returns its size.

    A segment (dx, dy) of the next state's chain adds (good * dx, bad * dy). `outcomes` has rows
    of good, bad and ratio, and `at` each one's point in that chain.
    """
    keys, winners = heap
    one = np.uint64(1)
    leaves = one
    while leaves < len(outcomes):
        leaves += leaves
    for leaf in range(leaves):
        alive = leaf < len(outcomes) and at[leaf] < last
        keys[leaves + leaf] = chains[at[leaf], SLOPE] * outcomes[leaf, 2] if alive else 0.0
        winners[leaves + leaf] = leaf
    for match in range(np.int64(leaves) - 1, 0, -1):
        best = 2 * match + (keys[2 * match + 1] > keys[2 * match])
        keys[match], winners[match] = keys[best], winners[best]
    x, y, run = points[0, X], points[0, Y], points[0, RUN]
    key, outcome, size = keys[1], np.uint64(winners[1]), one
    for _ in range(steps):
        here = np.uint64(at[outcome])
        there = here + one
        at[outcome] = there
        x += outcomes[outcome, 0] * (chains[there, X] - chains[here, X])
        y += outcomes[outcome, 1] * (chains[there, Y] - chains[here, Y])
        points[size, X], points[size, Y], points[size, CUT], points[size, RUN] = x, y, key, run
        cut, key = key, chains[there, SLOPE] * outcomes[outcome, 2]
        node = leaves + outcome
        while node > one:
            keys[node], winners[node] = key, outcome
            rival = keys[node ^ one]
            lost = np.uint64(-np.int64(rival > key))
            outcome ^= (outcome ^ np.uint64(winners[node ^ one])) & lost
            key = max(key, rival)
            node >>= one
        size += np.uint64(key != cut)  # equal keys lie on one line, and make one tree
    return int(np.int64(size))
