"""Depth-first search over partial observations, with the grid's lower bounds at its leaves."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.belief_grid.grid import dot, interpolate
from cargosieve.solvers.pricing.belief_grid.problem import Problem, find_prices
from cargosieve.solvers.pricing.belief_grid.tables import Tables

# A frame's marks: its set of readings, its hash, the sensor being searched and its next outcome.
STATE, KEY, SENSOR, OUTCOME = range(4)
NEW, CHOOSING = -2, -1
# Its values: its `_leaf`, the least bound of the moves done, then each sensor's bound so far.
LOWER, BEST, READINGS = range(3)

# A pass searches states that could gain so much, and the next one this many times less.
_FIRST_STAKE, _FINER, _LEAST_STAKE = 1e-2, 2.5, 1e-14
_MOST_SLOTS, _WORK_A_SLOT = 2**22, 16
# Bounds that are looked up between two looks at the clock.
WORK_BETWEEN_CHECKS = 300_000


class Stack(NamedTuple):
    """The search's frames by depth, and a hash table of searched states' first and best bounds.

    `codes` hash the outcomes. Two states are taken for one only if both their hashes and their
    first bounds agree.
    """

    marks: Ints
    masses: Floats
    values: Floats
    prices: Floats
    pieces: Floats
    keys: Ints
    known: Floats
    codes: Ints

    @classmethod
    def of(cls, problem: Problem, slots: int) -> "Stack":
        (outcomes, types), sensors = problem.chances.shape, len(problem.first) - 1
        depth = problem.depth[-1] + 2
        codes = np.random.default_rng(0).integers(2**50, size=(outcomes,))
        frames = np.empty((depth, 4), np.int64), np.empty((depth, types))
        table = np.zeros(slots, np.int64), np.empty((slots, 2))
        workspace = np.empty(types), np.empty((types, 3))
        return cls(*frames, np.empty((depth, READINGS + sensors)), *workspace, *table, codes)


def bound(tables: Tables, masses: Floats, work: float, monitor: Monitor) -> tuple[float, bool]:
    """A lower bound from about so many lookups, and whether more would not raise it.

    It searches in passes of ever smaller stakes. A pass that is cut short still gives a bound.
    """
    slots, whole = min(1 << int(work // _WORK_A_SLOT).bit_length(), _MOST_SLOTS), masses.sum()
    stack = Stack.of(tables.problem, slots)
    best, stake, salt = 0.0, _FIRST_STAKE, 0
    while not salt or (work > 0 and stake > _LEAST_STAKE and not monitor.out_of_time()):
        height, salt = 0, salt + 1
        stack.masses[0], stack.marks[0] = masses / whole, (0, salt << 56, NEW, 0)
        while height >= 0:
            own = stake if work > 0 and not monitor.out_of_time() else np.inf
            some = int(min(max(work, 1000), WORK_BETWEEN_CHECKS))
            height, done = search(tables, stack, height, own, some)
            work -= done
        best, stake = max(best, float(stack.values[0, BEST])), stake / _FINER
    return float(whole * best), stake <= _LEAST_STAKE


@kernel
def search(tables: Tables, stack: Stack, height: int, stake: float, work: int) -> tuple[int, int]:
    """Searches on for about so much work. Returns the height, -1 at the end, and the work done.

    bound = min(the best action, each reading's price + the sum of its outcomes' bounds). A state
    whose `_leaf` is within `stake` of its best action keeps that bound. A reading is searched
    only while its bound so far is the lowest.
    """
    marks, masses, values, _, _, keys, known, _ = stack
    problem = tables.problem
    child, first, done = problem.child, problem.first, 0
    while height >= 0 and done < work:
        mark, own = marks[height], values[height]
        state, sensor, slot = mark[STATE], mark[SENSOR], mark[KEY] & (len(keys) - 1)
        if sensor >= 0:
            outcome = mark[OUTCOME]
            if outcome < first[sensor + 1] and own[READINGS + sensor] < own[BEST]:
                _observe(problem, masses, height, outcome)
                marks[height + 1, STATE], marks[height + 1, SENSOR] = child[state, sensor], NEW
                marks[height + 1, KEY] = mark[KEY] + stack.codes[outcome]
                mark[OUTCOME], height = outcome + 1, height + 1
            else:
                own[BEST] = min(own[BEST], own[READINGS + sensor])
                own[READINGS + sensor], mark[SENSOR] = np.inf, CHOOSING
            continue
        if sensor == NEW:
            own[LOWER], own[BEST] = _leaf(tables, stack, state, height), np.inf
            done += 1
            for action in range(len(first) - 1, len(problem.incurs) * (state >= problem.forced)):
                own[BEST] = min(own[BEST], _price(problem, stack, state, action, height))
            if own[BEST] - own[LOWER] <= stake:
                own[BEST] = own[LOWER]
            elif (
                keys[slot] == mark[KEY]
                and abs(known[slot, LOWER] - own[LOWER]) <= 1e-12 * own[LOWER]
            ):
                own[BEST] = known[slot, BEST]
            else:
                done, mark[SENSOR] = done + _look_ahead(tables, stack, state, height), CHOOSING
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
def _look_ahead(tables: Tables, stack: Stack, state: int, height: int) -> int:
    """Bounds each reading by its price + sum(its outcomes' `_leaf`). Returns the work."""
    problem, own, work = tables.problem, stack.values[height], 0
    first = problem.first
    for sensor in range(len(first) - 1):
        child, total = int(problem.child[state, sensor]), np.inf
        if child >= 0:
            total = _price(problem, stack, state, sensor, height)
            for outcome in range(first[sensor], first[sensor + 1] * (total < own[BEST])):
                _observe(problem, stack.masses, height, outcome)
                total, work = total + _leaf(tables, stack, child, height + 1), work + 1
        own[READINGS + sensor] = total
    return work


@kernel
def _observe(problem: Problem, masses: Floats, height: int, outcome: int) -> None:
    """masses[height + 1, type] = masses[height, type] * chances[outcome, type]."""
    for kind in range(masses.shape[1]):
        masses[height + 1, kind] = masses[height, kind] * problem.chances[outcome, kind]


@kernel
def _price(problem: Problem, stack: Stack, state: int, move: int, height: int) -> float:
    """price = masses[height] . the move's prices in this state."""
    find_prices(problem, state, move, stack.prices)
    return dot(stack.prices, stack.masses[height])


@kernel
def _leaf(tables: Tables, stack: Stack, state: int, height: int) -> float:
    """bound = the state's table, interpolated at masses[height]."""
    return interpolate(tables.grid, tables.lower[state], stack.masses[height], stack.pieces)
