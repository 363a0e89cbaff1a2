"""Keeps enough of the time limit to build the policy and store it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import mandatory_readings, most_readings
from cargosieve.solvers import cost_model
from cargosieve.solvers.forests.trivial_trees import trivial_tree
from cargosieve.solvers.interfaces import PricedTree, Pricer, PricerOf
from cargosieve.trees.forest import Forest

# One tree may take this fraction of the time, or this long in any case.
_TREE_SHARE, _LEAST_SECONDS = 0.35, 0.2

_SHALLOWER = 0.7


class BuildTime:
    """Replaces a tree that could not be built in time by the best one with fewer readings.

    `starved` is set once those have nothing more to offer. With no `pricer_of` none is replaced.
    """

    def __init__(self, model: Model, monitor: Monitor, pricer_of: PricerOf | None) -> None:
        self._monitor, self._pricer_of = monitor, pricer_of
        self._allowed, self._reserved = _TREE_SHARE * monitor.remaining(), 0.0
        self.starved = False
        self._depth = most_readings((table.copies for table in model.sensors), model.max_depth)
        self._shallow: Pricer | None = None
        joint = math.prod(group.probabilities[0].size for group in model.joint)
        follow = cost_model.JOINT_FOLLOW_SECONDS + cost_model.JOINT_CELL_SECONDS * joint
        follow = follow if model.joint else cost_model.FOLLOW_SECONDS
        self._branch = cost_model.BRANCH_SECONDS + follow * len(model.types)

    @property
    def deadline(self) -> float:
        """When building must begin."""
        return self._monitor.deadline - max(self._reserved - _LEAST_SECONDS, 0.0)

    def seconds(self, tree: PricedTree) -> float:
        if not isinstance(tree.forest, Forest):
            return 0.0
        label, interval = cost_model.LABEL_SECONDS, cost_model.INTERVAL_SECONDS
        cells = [len(t.outcome) * (label if t.labels else interval) for t in tree.model.sensors]
        nodes = cost_model.NODE_SECONDS + np.array(cells + [0.0] * len(tree.model.actions))
        return float(nodes[tree.forest.move].sum()) + self._branch * tree.edges

    def allows(self, tree: PricedTree) -> bool:
        allowed = min(self._allowed, self._monitor.remaining())
        return self._pricer_of is None or self.seconds(tree) <= max(allowed, _LEAST_SECONDS)

    def reserve(self, trees: Sequence[PricedTree]) -> None:
        """Sets time aside for trees that may be the answer."""
        distinct = {id(tree.forest): tree for tree in trees}
        self._reserved = max(self._reserved, sum(map(self.seconds, distinct.values())))

    def overdue(self) -> bool:
        return self._monitor.remaining() < self._reserved - _LEAST_SECONDS

    def smaller(self, model: Model, prices: Floats, tolerance: float) -> PricedTree:
        """The best tree of the greatest depth that is allowed."""
        assert self._pricer_of is not None
        while True:
            if self._shallow is not None:
                tree = self._shallow.cheapest(prices, tolerance, self._monitor)
                if self.allows(tree):
                    return tree._replace(model=replace(tree.model, max_depth=model.max_depth))
            depth = int(_SHALLOWER * self._depth)
            if depth <= len(mandatory_readings(model)) or self._monitor.out_of_time():
                return trivial_tree(model, 0)
            self._depth, self._shallow = depth, self._pricer_of(replace(model, max_depth=depth))
