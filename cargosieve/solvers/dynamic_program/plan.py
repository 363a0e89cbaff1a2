"""Which sensors to try, in which states and at which slopes."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.solvers.dynamic_program.hulls import STEEPEST
from cargosieve.solvers.dynamic_program.states import States

SENSOR, CHILD, LOW, HIGH = range(4)


class Layer(NamedTuple):
    """The states to solve in one layer. State `s` owns the `runs` from `first[s]` on.

    A run is a sensor, the state that it leads to in the next layer, and the `LOW` and `HIGH`
    indices into the plan's `slopes` between which it is tried.

    Where `needed[s, cell]`, each move that was left out is proven to be no better, but for the
    plan's `slack`, than the better of the two trees that `upper[rows[s]]` has at the cell's ends.
    """

    first: Ints
    runs: Ints
    needed: Flags
    rows: Ints
    paid: Ints


class Plan(NamedTuple):
    layers: list[Layer]
    forced: int
    slopes: Floats
    upper: Floats
    slack: float


def whole_plan(states: States, incurs: Ints) -> Plan:
    """Every move at every slope: the algorithm as published."""
    layers, paid = [], np.zeros(len(states.child), np.int64)
    for begin, end in zip(states.layers, states.layers[1:], strict=False):
        child = states.child[begin:end]
        owners, sensors = np.nonzero(child >= 0)
        runs = np.zeros((len(owners), 4), np.int64)
        runs[:, SENSOR], runs[:, CHILD], runs[:, HIGH] = sensors, child[owners, sensors] - end, 1
        paid[child[owners, sensors]] = paid[begin + owners] | incurs[sensors]
        first = np.searchsorted(owners, np.arange(len(child) + 1))
        layers.append(
            Layer(first, runs, np.empty((len(child), 0), np.bool_), first, paid[begin:end])
        )
    return Plan(layers, states.forced, np.array([0.0, STEEPEST]), np.empty((0, 0, 2)), 0.0)
