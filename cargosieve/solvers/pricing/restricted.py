"""Pricers for the blocks of a whole port, which share one for each set of rules."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.port import Port, Rules
from cargosieve.problems.restriction import restricted
from cargosieve.solvers.forests.trivial_trees import trivial_trees
from cargosieve.solvers.interfaces import Priced, PricedTree, Pricer, PricerOf, cheapest_each
from cargosieve.trees.forest import Forest
from cargosieve.trees.scored import ScoredForest


def for_blocks(port: Port, pricer_of: Callable[[Rules], Pricer]) -> list[Pricer]:
    """Each block's pricer."""
    pricers = {rules: pricer_of(rules) for rules in port.groups}
    return [pricers[block.rules] for block in port.blocks]


def under(rules: Rules, pricer_of: PricerOf, model: Model, *, keep_sensors: bool = False) -> Pricer:
    """A pricer whose trees keep the rules, and are stated in `model`'s moves."""
    if rules == Rules():
        return pricer_of(model)
    return _Restricted(model, rules, pricer_of, keep_sensors)


class _Restricted:
    def __init__(self, model: Model, rules: Rules, pricer_of: PricerOf, keep_sensors: bool) -> None:
        own, self._moves = restricted(model, rules, keep_sensors=keep_sensors)
        self._model, self._pricer = model, pricer_of(own)
        self._onto = np.eye(len(model.moves))[self._moves]
        self._forests: dict[Forest | ScoredForest, Forest | ScoredForest] = {}

    def first_trees(self) -> list[PricedTree]:
        return self._restated(self._pricer.first_trees())

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        tree = self._pricer.cheapest(prices[:, self._moves], tolerance, monitor)
        return self._restated([tree])[0]

    def cheapest_each(self, prices: Floats, tolerances: Floats, monitor: Monitor) -> Priced:
        trees, bounds = cheapest_each(self._pricer, prices[:, :, self._moves], tolerances, monitor)
        return self._restated(trees), bounds

    def _restated(self, trees: list[PricedTree]) -> list[PricedTree]:
        pairs = zip(trees, np.array([tree.flows for tree in trees]) @ self._onto, strict=True)
        return [
            PricedTree(self._model, self._forest(tree.forest), tree.root, flows, tree.bound)
            for tree, flows in pairs
        ]

    def _forest(self, forest: Forest | ScoredForest) -> Forest | ScoredForest:
        if forest not in self._forests:
            restated: Forest | ScoredForest
            if isinstance(forest, Forest):
                restated = replace(forest, move=self._moves[forest.move].astype(np.int32))
            else:
                trees = tuple(tree._replace(flows=tree.flows @ self._onto) for tree in forest.trees)
                restated = replace(forest, trees=trees)
            self._forests[forest] = restated
        return self._forests[forest]


class ActionPricer:
    """The pricer for a model with no sensor, whose only trees are its final actions."""

    def __init__(self, model: Model) -> None:
        self._trees = trivial_trees(model)
        self._flows = np.array([tree.flows.ravel() for tree in self._trees])

    def first_trees(self) -> list[PricedTree]:
        return list(self._trees)

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        paid = self._flows @ prices.ravel()
        return self._trees[paid.argmin()]._replace(bound=float(paid.min()))
