"""Keeping enough of the time limit to build the policy and store it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.forests.trivial_trees import mandatory_readings, trivial_tree
from cargosieve.solvers.interfaces import PricedTree, Pricer
from cargosieve.trees.forest import Forest

# Seconds to build and store a node, each cell of its sensor, and a branch; and to follow one type
# through a branch, which with joint sensors takes a table of their readings.
_NODE, _CELL, _BRANCH = 15e-6, 0.1e-6, 11e-6
_FOLLOW, _FOLLOW_JOINT, _JOINT_CELL = 1e-6, 10e-6, 3e-9

# One tree may take this part of the time, or this long in any case.
_TREE_SHARE, _LEAST_SECONDS = 0.35, 0.2

_SHALLOWER = 0.7

PricerOf = Callable[[Model], Pricer]


class BuildTime:
    """A tree that could not be built in time gives way to the best one with fewer readings.

    `starved` is set once those have nothing more to offer.
    """

    def __init__(self, model: Model, monitor: Monitor, pricer_of: PricerOf) -> None:
        self._model, self._monitor, self._pricer_of = model, monitor, pricer_of
        self._allowed = max(_TREE_SHARE * monitor.remaining(), _LEAST_SECONDS)
        self._reserved = 0.0
        self.starved = False
        readings = sum(table.copies for table in model.sensors)
        self._depth = min(readings, model.max_depth or readings)
        self._shallow: Pricer | None = None
        joint = math.prod(group.probabilities[0].size for group in model.joint)
        follow = _FOLLOW_JOINT + _JOINT_CELL * joint if model.joint else _FOLLOW
        self._branch = _BRANCH + follow * len(model.types)
        cells = [len(table.outcome) for table in model.sensors] + [0] * len(model.actions)
        self._node = _NODE + _CELL * np.array(cells)

    def seconds(self, tree: PricedTree) -> float:
        if not isinstance(tree.forest, Forest):
            return 0.0
        return float(self._node[tree.forest.move].sum()) + self._branch * len(tree.forest.stop)

    def allows(self, tree: PricedTree) -> bool:
        return self.seconds(tree) <= self._allowed

    def reserve(self, trees: Sequence[PricedTree]) -> None:
        """These trees may be the answer."""
        self._reserved = max(self._reserved, sum(map(self.seconds, trees)))

    def due(self) -> bool:
        """Whether pricing must end."""
        return self.starved or self._monitor.remaining() < self._reserved - _LEAST_SECONDS

    def smaller(self, prices: Floats, tolerance: float) -> PricedTree:
        """The best tree of the greatest depth that is allowed."""
        model = self._model
        while True:
            if self._shallow is not None:
                tree = self._shallow.cheapest(prices, tolerance, self._monitor)
                if self.allows(tree):
                    return tree
            depth = int(_SHALLOWER * self._depth)
            if depth <= len(mandatory_readings(model)) or self._monitor.out_of_time():
                return trivial_tree(model, 0)
            self._depth, self._shallow = depth, self._pricer_of(replace(model, max_depth=depth))
