"""Depth-first search over partial observations, with two-type lower bounds at its leaves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.solvers.kernels.jit import kernel

# A frame's marks: its set of readings, its hash, the sensor being searched and its next outcome.
STATE, KEY, SENSOR, OUTCOME = range(4)
NEW, CHOOSING = -2, -1
# Its values: its pair bound, the least bound of the moves done, then each sensor's bound so far.
LOWER, BEST, READINGS = range(3)


class Problem(NamedTuple):
    """The search's tables. `lower[state, point, pair]` is at slope harmless mass / threat mass.

    `chances[outcome, type]` and `prices[move, type]` are by type, and `codes` hash the outcomes.
    """

    child: Indices
    paid: Ints
    forced: int
    first: Ints
    chances: Floats
    codes: Ints
    prices: Floats
    incurs: Ints
    pairs: Ints
    ranks: Ints
    slopes: Floats
    lower: NDArray[np.float32]


class Stack(NamedTuple):
    """The search's frames by depth, and a hash table of searched states' first and best bounds.

    Two states are taken for one only if both their hashes and their first bounds agree.
    """

    marks: Ints
    masses: Floats
    values: Floats
    left: Floats
    keys: Ints
    known: Floats

    @classmethod
    def of(cls, depth: int, sensors: int, types: int, slots: int) -> "Stack":
        frames = np.empty((depth, 4), np.int64), np.empty((depth, types))
        table = np.zeros(slots, np.int64), np.empty((slots, 2))
        return cls(*frames, np.empty((depth, READINGS + sensors)), np.empty(types), *table)


@kernel
def search(problem: Problem, stack: Stack, height: int, stake: float, work: int) -> tuple[int, int]:
    """Searches on for about so much work. Returns the height, -1 at the end, and the work done.

    bound = min(the best action, each reading's price + the sum of its outcomes' bounds). A state
    whose `_pair_bound` is within `stake` of its best action keeps that bound. A reading is searched
    only while its bound so far is the lowest.
    """
    marks, masses, values, _, keys, known = stack
    child, first, done = problem.child, problem.first, 0
    while height >= 0 and done < work:
        mark, own = marks[height], values[height]
        state, sensor, slot = mark[STATE], mark[SENSOR], mark[KEY] & (len(keys) - 1)
        if sensor >= 0:
            outcome = mark[OUTCOME]
            if outcome < first[sensor + 1] and own[READINGS + sensor] < own[BEST]:
                _observe(problem, masses, height, outcome)
                marks[height + 1, STATE], marks[height + 1, SENSOR] = child[state, sensor], NEW
                marks[height + 1, KEY] = mark[KEY] + problem.codes[outcome]
                mark[OUTCOME], height = outcome + 1, height + 1
            else:
                own[BEST] = min(own[BEST], own[READINGS + sensor])
                own[READINGS + sensor], mark[SENSOR] = np.inf, CHOOSING
            continue
        if sensor == NEW:
            own[LOWER], own[BEST] = _pair_bound(problem, stack, state, height), np.inf
            done += 1
            for action in range(len(first) - 1, len(problem.incurs) * (state >= problem.forced)):
                own[BEST] = min(own[BEST], _price(problem, state, action, masses[height]))
            if own[BEST] - own[LOWER] <= stake:
                own[BEST] = own[LOWER]
            elif (
                keys[slot] == mark[KEY]
                and abs(known[slot, LOWER] - own[LOWER]) <= 1e-12 * own[LOWER]
            ):
                own[BEST] = known[slot, BEST]
            else:
                done, mark[SENSOR] = done + _look_ahead(problem, stack, state, height), CHOOSING
                continue
        else:
            lowest = 0
            for each in range(len(first) - 1):
                lowest = each if own[READINGS + each] < own[READINGS + lowest] else lowest
            if own[READINGS + lowest] < own[BEST]:
                mark[SENSOR], mark[OUTCOME] = lowest, first[lowest]
                continue
            own[BEST] = max(own[BEST], own[LOWER])
            keys[slot], known[slot, LOWER], known[slot, BEST] = mark[KEY], own[LOWER], own[BEST]
        height -= 1
        if height >= 0:
            values[height, READINGS + marks[height, SENSOR]] += own[BEST] - own[LOWER]
    return height, done


@kernel
def _look_ahead(problem: Problem, stack: Stack, state: int, height: int) -> int:
    """Bounds each reading by its price + sum(its outcomes' pair bounds). Returns the work."""
    own, first, work = stack.values[height], problem.first, 0
    for sensor in range(len(first) - 1):
        child, total = int(problem.child[state, sensor]), np.inf
        if child >= 0:
            free = state < problem.forced
            total = 0.0 if free else _price(problem, state, sensor, stack.masses[height])
            for outcome in range(first[sensor], first[sensor + 1] * (total < own[BEST])):
                _observe(problem, stack.masses, height, outcome)
                total, work = total + _pair_bound(problem, stack, child, height + 1), work + 1
        own[READINGS + sensor] = total
    return work


@kernel
def _observe(problem: Problem, masses: Floats, height: int, outcome: int) -> None:
    """masses[height + 1, type] = masses[height, type] * chances[outcome, type]."""
    for kind in range(masses.shape[1]):
        masses[height + 1, kind] = masses[height, kind] * problem.chances[outcome, kind]


@kernel
def _price(problem: Problem, state: int, move: int, masses: Floats) -> float:
    """price = masses . (the move's prices + those of the unpaid shared costs that it incurs)."""
    due, row, shared, total = problem.incurs[move] & ~problem.paid[state], move, 0, 0.0
    while True:
        for kind in range(len(masses)):
            total += problem.prices[row, kind] * masses[kind]
        while due >> shared and not due >> shared & 1:
            shared += 1
        if not due >> shared:
            return total
        row, shared = len(problem.incurs) + shared, shared + 1


@kernel
def _pair_bound(problem: Problem, stack: Stack, state: int, height: int) -> float:
    """A lower bound: sum over pairs of mass(pair) * W_pair(slope), for the better of two splits.

    One splits the masses among pairs by the product of their shares, and one fills the hardest
    pairs first. Every pair keeps slope = harmless mass / threat mass.
    """
    masses, left, pairs, slopes = stack.masses[height], stack.left, problem.pairs, problem.slopes
    harmless = threats = 0.0
    for pair in range(len(pairs)):
        harmless += masses[pairs[pair, 0]] * (pairs[pair, 1] == pairs[0, 1])
        threats += masses[pairs[pair, 1]] * (pairs[pair, 0] == pairs[0, 0])
    if not (harmless > 1e-290 and threats > 1e-290):
        return 0.0
    last, slope, point, step = len(slopes) - 2, harmless / threats, 0, 64
    while step:
        point += step * (slopes[point + step] <= slope)
        step >>= 1
    part = min((slope - slopes[point]) / (slopes[point + 1] - slopes[point]), 1.0)
    below, above = problem.lower[state, point], problem.lower[state, min(point + 1, last)]
    by_shares = by_rank = 0.0
    for pair in range(len(pairs)):
        left[pairs[pair, 0]] = masses[pairs[pair, 0]] / slope
        left[pairs[pair, 1]] = masses[pairs[pair, 1]]
    for pair in range(len(pairs)):
        mass = left[pairs[pair, 0]] * (left[pairs[pair, 1]] / threats)
        by_shares += mass * (below[pair] + part * (1.0 * above[pair] - below[pair]))
    for rank in range(len(pairs)):
        pair = problem.ranks[state, rank]
        one, other = pairs[pair, 0], pairs[pair, 1]
        mass = min(left[one], left[other])
        left[one], left[other] = left[one] - mass, left[other] - mass
        by_rank += mass * (below[pair] + part * (1.0 * above[pair] - below[pair]))
    return max(by_shares, by_rank)
