"""Pricing for any types where the states are too many to list: real trees from a pool."""

from collections import Counter

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.forests.trivial_trees import trivial_trees
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.pricing.point_based.subtree_pool import SubtreePool

__all__ = ["PoolPricer"]

# Prices that round to the same powers of the first count as one set, which gets so many turns.
_PRICE_STEP, _TURNS, _SMALLEST_PRICE = 1.5, 3, 1e-6
# Past this many edges in all, the trees that were offered longest ago are forgotten.
_MOST_EDGES = 10_000_000


class PoolPricer:
    """Finds trees in a subtree pool. It has no lower bound, or if `hopeful` its tree's price."""

    def __init__(self, model: Model, containers: int, *, hopeful: bool = False) -> None:
        self.pool, self._hopeful = SubtreePool(model), hopeful
        self._trivial, self._offered = trivial_trees(model), dict[bytes, PricedTree]()
        self._containers, self._turns = containers, Counter[bytes]()

    def renew(self, containers: int) -> None:
        """Gives every set of prices its turns again, each of so many simulated containers."""
        self._containers, self._turns = containers, Counter()

    def first_trees(self) -> list[PricedTree]:
        return [*self._trivial, *self._offered.values()]

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        relative = np.maximum(abs(prices) / (abs(prices).max() or 1.0), _SMALLEST_PRICE)
        self._turns[key := (np.log(relative) / np.log(_PRICE_STEP)).round().tobytes()] += 1
        trees = self.first_trees()
        if self._turns[key] <= 4 * _TURNS:
            containers = self._containers * (self._turns[key] <= _TURNS)
            trees.append(self.pool.best(prices, containers, monitor))
        tree = min(trees, key=lambda each: np.vdot(prices, each.flows))
        self._offered.pop(tree.flows.tobytes(), None)
        self._offered[tree.flows.tobytes()] = tree
        while sum(each.edges for each in self._offered.values()) > _MOST_EDGES:
            del self._offered[next(iter(self._offered))]
        return tree._replace(bound=float(np.vdot(prices, tree.flows)) if self._hopeful else -np.inf)
