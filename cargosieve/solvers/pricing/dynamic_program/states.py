"""The states of the dynamic program: the multisets of readings that a container can have had."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Indices, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program.instance import Instance

# Of a sensor: its copies; its `after` and its shared costs, as bits; whether another waits for it.
COPIES, AFTER, INCURS, AWAITED = range(4)

_PARENT, _LAST, _REPEATS, _READ = range(4)


class States(NamedTuple):
    """The state graph: `child[state, sensor]` follows that reading, or is negative if none does.

    By state, `depth` counts its readings, and `paid` holds its shared costs as bits. The first
    `forced` states have one move each, and allow no final action.
    """

    child: Indices
    depth: Ints
    paid: Ints
    forced: int


def rules_of(instance: Instance) -> Ints:
    """Tabulates each sensor's `COPIES`, `AFTER`, `INCURS` and `AWAITED`."""
    incurs, awaited = instance.moves.incurs.tolist(), instance.awaited
    rules = [
        [copies, sum(1 << other for other in after), incurs[sensor], sensor in awaited]
        for sensor, (copies, after) in enumerate(zip(instance.copies, instance.after, strict=True))
    ]
    return np.array(rules, np.int64).reshape(len(rules), 4)


def opening(instance: Instance, room: int, blank: int) -> States:
    """Allocates `room` states, and fills in the forced ones and the first after them."""
    forced = len(instance.forced)
    child = np.empty((room, len(instance.copies)), np.int32)
    depth, paid = np.zeros((2, room), np.int64)
    child[: forced + 1] = blank
    for state, sensor in enumerate(instance.forced):
        child[state, sensor] = depth[state + 1] = state + 1
    return States(child, depth, paid, forced)


def all_states(instance: Instance) -> States:
    """Lists every state, in order of depth."""
    states = opening(instance, instance.state_count, -1)
    trail = np.zeros((instance.state_count, 4), np.int64)
    size = _list(states, rules_of(instance), trail, states.forced + instance.depth)
    return States(states.child[:size], states.depth[:size], states.paid[:size], states.forced)


def chain_of_states(instance: Instance, depth: int) -> States:
    """Relaxes the states to one a layer: unlimited copies, and every shared cost paid."""
    depths = np.arange(depth + 1)
    child = np.where(np.array(instance.copies) > 0, depths[:, None] + 1, -1).astype(np.int32)
    child[-1] = -1
    return States(child, depths, np.full(depth + 1, -1), 0)


@kernel
def _list(states: States, rules: Ints, trail: Ints, deepest: int) -> int:
    """Lists the states layer by layer, and returns their number.

    A multiset is made once, by the parent that lacks its highest sensor h. Other parents find it
    without hashing, since readings commute: child(S + h, t) = child(child(S, t), h). `trail` holds
    that parent, h, the number of its readings, and all the sensors read.
    """
    child, depth, paid, begin = states
    count = begin + 1
    while begin < count:
        end, going_on = count, depth[begin] < deepest
        for state in range(begin, end):
            for sensor in range(len(rules)):
                child[state, sensor] = -1
            last, repeats, read = trail[state, _LAST], trail[state, _REPEATS], trail[state, _READ]
            for sensor in range(last, len(rules) * going_on):
                readings = repeats + 1 if sensor == last else 1
                if readings <= rules[sensor, COPIES] and not rules[sensor, AFTER] & ~read:
                    child[state, sensor], depth[count] = count, depth[state] + 1
                    paid[count] = paid[state] | rules[sensor, INCURS]
                    trail[count, _PARENT], trail[count, _LAST] = state, sensor
                    trail[count, _REPEATS], trail[count, _READ] = readings, read | (1 << sensor)
                    count += 1
        for state in range(begin, end):
            parent, last = trail[state, _PARENT], trail[state, _LAST]
            for sensor in range(last * going_on):
                if child[parent, sensor] >= 0:
                    child[state, sensor] = child[child[parent, sensor], last]
        begin = end
    return int(count)
