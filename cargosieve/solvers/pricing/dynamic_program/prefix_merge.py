"""TestPrefix (2011 paper, section 5, Algorithm 1): the best trees that start with one sensor.

At slope `l`, an outcome with likelihood ratio `r` continues with the next state's tree for slope
`l / r`. So the segments of that state's chain are taken in falling order of their *key*,
`slope * r`, and one number names a tree: the `CUT`, which is the least key that it has taken.
"""

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program.hulls import CUT, RUN, SLOPE, X, Y

FLATTEST = 1e-300
# The keys and winners of a tournament tree over the outcomes.
Heap = tuple[Floats, Ints]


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
