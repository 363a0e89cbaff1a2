"""The explored states: a set that grows one state at a time, where there are too many to list."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Indices, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program import states
from cargosieve.solvers.pricing.dynamic_program.instance import Instance
from cargosieve.solvers.pricing.dynamic_program.states import AFTER, COPIES, INCURS

# In place of a child: the child is unexplored, or its sensor must wait for another, or is used up.
OUTSIDE, LOCKED, SPENT = -1, -2, -3

# A state's hash is the sum of its readings' codes.
_CODES = np.random.default_rng(0).integers(2**48, size=64)
_KEY, _READ = range(2)


class Explored(NamedTuple):
    """The fields of `States`, with `size[0]` states in use, and each one's `counts` of readings.

    `marks` holds a state's hash and the sensors that it has read, and `slots` is a hash table.
    No state has more than `deepest` readings.
    """

    child: Indices
    depth: Ints
    paid: Ints
    forced: int
    counts: NDArray[np.int16]
    marks: Ints
    slots: Indices
    rules: Ints
    size: Ints
    deepest: int


def first_states(instance: Instance, room: int) -> Explored:
    """Allocates `room` states, and explores the forced ones and the first after them."""
    child, depth, paid, forced = states.opening(instance, room, SPENT)
    counts, marks = np.zeros(child.shape, np.int16), np.zeros((room, 2), np.int64)
    rules, slots = states.rules_of(instance), np.zeros(2 << room.bit_length(), np.int32)
    readable, slots[0] = (rules[:, COPIES] > 0) & (instance.depth > 0), forced + 1
    child[forced] = np.where(readable, np.where(rules[:, AFTER], LOCKED, OUTSIDE), SPENT)
    size, deepest = np.array([forced + 1]), forced + instance.depth
    return Explored(child, depth, paid, forced, counts, marks, slots, rules, size, deepest)


@kernel
def add_state(explored: Explored, parent: int, reading: int, parents: Ints) -> int:
    """Adds the state S = parent + reading, links it to its explored neighbours, and returns it.

    hash(S) = hash(parent) + code(reading). `parents[t]` gets the state S - t, or -1 if unexplored.
    """
    child, depth, paid, _, counts, marks, slots, rules, size, deepest = explored
    state = size[0]
    size[0] += 1
    depth[state], paid[state] = depth[parent] + 1, paid[parent] | rules[reading, INCURS]
    marks[state, _KEY] = marks[parent, _KEY] + _CODES[reading]
    marks[state, _READ] = marks[parent, _READ] | (1 << reading)
    for sensor in range(len(rules)):
        counts[state, sensor] = counts[parent, sensor] + (sensor == reading)
    for sensor in range(len(rules)):
        parents[sensor] = _neighbour(explored, state, sensor, -1) if counts[state, sensor] else -1
        if parents[sensor] >= 0:
            child[parents[sensor], sensor] = state
        if counts[state, sensor] == rules[sensor, COPIES] or depth[state] == deepest:
            child[state, sensor] = SPENT
        elif rules[sensor, AFTER] & ~marks[state, _READ]:
            child[state, sensor] = LOCKED
        else:
            child[state, sensor] = _neighbour(explored, state, sensor, 1)
    slot = marks[state, _KEY] & (len(slots) - 1)
    while slots[slot]:
        slot = (slot + 1) & (len(slots) - 1)
    slots[slot] = state + 1
    return int(state)


@kernel
def _neighbour(explored: Explored, state: int, sensor: int, more: int) -> int:
    """Looks up state + more * sensor, by hash(state) + more * code(sensor), or gives `OUTSIDE`."""
    counts, marks, slots = explored.counts, explored.marks, explored.slots
    key = marks[state, _KEY] + more * _CODES[sensor]
    slot = key & (len(slots) - 1)
    while slots[slot]:
        other = slots[slot] - 1
        same = marks[other, _KEY] == key
        for each in range(counts.shape[1] if same else 0):
            same &= counts[other, each] == counts[state, each] + more * (each == sensor)
        if same:
            return int(other)
        slot = (slot + 1) & (len(slots) - 1)
    return OUTSIDE
