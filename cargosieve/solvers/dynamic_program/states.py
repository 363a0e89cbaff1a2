"""The states of the dynamic program: the multisets of readings that a container can have had."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Indices, Ints
from cargosieve.common.machine import free_memory
from cargosieve.errors import SolveError
from cargosieve.solvers.dynamic_program.instance import Instance
from cargosieve.solvers.dynamic_program.thread_pool import ThreadPool
from cargosieve.solvers.jit import kernel
from cargosieve.solvers.reduction import bits

# A state's children, its row of lower bounds and its bookkeeping.
_BYTES_A_STATE = 650
_CHECKED_FROM = 2**28


class States(NamedTuple):
    """`child[state, sensor]` is the state after that reading, or -1 where it is not allowed.

    Layer `d` holds the states from `layers[d]` to `layers[d + 1]`. The first `forced` layers have
    one state with one move, and allow no final action.
    """

    child: Indices
    layers: list[int]
    forced: int


def list_states(instance: Instance, pool: ThreadPool) -> States:
    forced, size = len(instance.forced), instance.state_count
    if size * _BYTES_A_STATE > _CHECKED_FROM:
        _check_memory(size)
    child = _opening(instance, size)
    trail = np.zeros((size, 4), np.int64)
    copies = np.array(instance.copies, dtype=np.int64)
    after = np.array([bits(earlier) if earlier else 0 for earlier in instance.after], np.int64)
    layers = list(range(forced + 2))
    for depth in range(1, instance.depth + 1):
        pool.check()
        begin, end = layers[-2:]
        alike = depth == instance.depth and not instance.shared.of_ends.any()
        layers.append(_grow(child, trail, copies, after, begin, end, alike))
    child[layers[-2] : layers[-1]] = -1
    return States(child[: layers[-1]], layers, forced)


def relaxed_states(instance: Instance) -> States:
    """One state a layer, as if every sensor had copies without end: a bound on the real ones."""
    forced = len(instance.forced)
    size = forced + instance.depth + 1
    child = _opening(instance, size)
    child[-1] = -1
    child[forced:-1] = np.arange(forced + 1, size)[:, None]
    return States(child, list(range(size + 1)), forced)


def _check_memory(size: int) -> None:
    wanted, free = size * _BYTES_A_STATE, free_memory()
    if wanted > free:
        raise SolveError(
            f"{size:,} states need about {wanted / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB "
            "is free: set `max_depth`, lower `copies` or leave sensors out"
        )


def _opening(instance: Instance, size: int) -> Indices:
    child = np.empty((size, len(instance.copies)), np.int32)
    child[: len(instance.forced)] = -1
    for state, sensor in enumerate(instance.forced):
        child[state, sensor] = state + 1
    return child


@kernel
def _grow(
    child: Indices, trail: Ints, copies: Ints, after: Ints, begin: int, end: int, final: bool
) -> int:
    """Lists the children of one layer, and returns where their own layer ends.

    A multiset is made once, by the parent that lacks its highest sensor. Other parents find it
    because readings commute, so nothing is hashed. `trail` holds that parent, that sensor, its
    readings, and all the sensors read. A `final` layer is one state, as it allows no moves.
    """
    count = end
    for state in range(begin, end):
        for sensor in range(len(copies)):
            child[state, sensor] = -1
        last, repeats, read = trail[state, 1], trail[state, 2], trail[state, 3]
        for sensor in range(last, len(copies)):
            readings = repeats + 1 if sensor == last else 1
            if readings <= copies[sensor] and not after[sensor] & ~read:
                child[state, sensor] = count
                trail[count, 0], trail[count, 1], trail[count, 2] = state, sensor, readings
                trail[count, 3] = read | (1 << sensor)
                count += not final
    for state in range(begin, end):
        parent, last = trail[state, 0], trail[state, 1]
        for sensor in range(last):
            if child[parent, sensor] >= 0:
                child[state, sensor] = child[child[parent, sensor], last]
    return count + final
