"""The pricer whose trees are learned from a history."""

import numpy as np

from cargosieve.common.arrays import Flags, Floats
from cargosieve.common.monitor import Monitor
from cargosieve.learning.families import Families, Learned
from cargosieve.problems.model import Model
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.trees.scored import ScoredForest

# Prices are rounded to powers of this.
_PRICE_STEP, _SMALLEST_PRICE = 2.0, 1e-5


class LearnedPricer:
    """Prices by learning a *family* of trees for a set of prices: one for each price of a miss.

    It proves nothing. Its bound is the best of the trees that it has, once it has tried a family
    near the prices, or `most_families`. Their flows are estimates from the held-out rows of
    `stream`, or of all, so the limits hold for those. No tree ends in a `banned` action, and a
    banned sensor is read only if it must be.
    """

    def __init__(
        self,
        model: Model,
        families: Families,
        banned: Flags,
        most_families: int,
        stream: int | None,
        prior: float,
    ) -> None:
        self._model, self._families, self._banned = model, families, banned
        self._most_families, self._stream, self._prior = most_families, stream, prior
        actions = np.flatnonzero(~banned[model.final]).tolist()
        self._trees = [self._priced(families.trivial(action, prior)) for action in actions]
        if len(actions) > 1:
            self._add_family(model.cost_rates)
        self.informed = len(self._trees) > len(actions)
        self._tried = {self._rounded(model.cost_rates).tobytes()}
        self._offered = set(range(len(self._trees)))

    def first_trees(self) -> list[PricedTree]:
        return list(self._trees)

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        rounded = self._rounded(prices)
        untried = self.informed and rounded.tobytes() not in self._tried
        untried &= len(self._tried) < self._most_families and not monitor.out_of_time()
        if untried and self._best(prices) in self._offered:
            self._tried.add(rounded.tobytes())
            self._add_family(np.outer(self._model.weights, rounded))
            untried = False
        self._offered.add(best := self._best(prices))
        tree = self._trees[best]
        return tree._replace(bound=-np.inf if untried else float(np.vdot(prices, tree.flows)))

    def _best(self, prices: Floats) -> int:
        return int(np.argmin([np.vdot(prices, tree.flows) for tree in self._trees]))

    def _rounded(self, prices: Floats) -> Floats:
        """The harmless type's prices, divided by their maximum and rounded to a geometric grid."""
        relative = prices[0] / (prices[0].max() or 1.0)
        powers = np.log(np.maximum(relative, _SMALLEST_PRICE)) / np.log(_PRICE_STEP)
        return np.where(relative > _SMALLEST_PRICE, _PRICE_STEP ** powers.round(), 0.0)

    def _add_family(self, prices: Floats) -> None:
        family = self._families.at(prices, self._banned, self._stream, self._prior)
        self._trees += map(self._priced, family)

    def _priced(self, learned: Learned) -> PricedTree:
        """Wraps a tree without its scores, which are exported only if the frontier uses them."""
        tree, flows = learned
        return PricedTree(self._model, ScoredForest((), (tree,)), 0, flows, -np.inf)
