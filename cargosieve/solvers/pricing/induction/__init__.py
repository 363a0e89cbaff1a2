"""Backward induction: exact pricing for any types of cargo and threat, and dependent sensors."""

from itertools import pairwise

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.forests.trivial_trees import trivial_tree, trivial_trees
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.pricing.induction.bellman import induce
from cargosieve.solvers.pricing.induction.state_space import StateSpace, state_space_of
from cargosieve.solvers.pricing.induction.tree_building import trace

# Prices that differ by less than this fraction are one price, summed in two orders.
_TIE = 1e-14


class InductionPricer:
    """A pricer that is exact whatever the tolerance. It is not thread-safe.

    It looks at the clock after every `work_between_checks` products of a price and a probability.
    If `remembering`, it offers an earlier tree again if that is as good, and so builds fewer.
    """

    def __init__(
        self, model: Model, work_between_checks: int = 100_000_000, *, remembering: bool = False
    ) -> None:
        self._remembering, self._known = remembering, list[PricedTree]()
        self._flows = np.empty((0, model.cost_rates.size))
        self._model = model
        self._space = state_space_of(model)
        self._regret = np.empty(self._space.offset[-1])
        self._chunks = _chunks(self._space, work_between_checks // model.cost_rates.size)

    def first_trees(self) -> list[PricedTree]:
        return trivial_trees(self._model)

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        model, space, regret = self._model, self._space, self._regret
        if_known = prices[:, model.final].min(axis=1)
        moves = np.array(prices.T, dtype=np.float64, order="C")
        moves[model.final] -= if_known
        room = np.empty_like(moves), np.empty((2, space.head))
        for start, end in self._chunks:
            induce(space, moves, regret, *room, start, end)
            if start > space.head and monitor.out_of_time():
                action = int(moves[model.final].sum(axis=1).argmin())
                return trivial_tree(model, action, float(if_known.sum()))
        least = float(if_known.sum() + regret[0])
        if self._known and (paid := self._flows @ prices.ravel()).min() <= least * (1 + _TIE):
            return self._known[paid.argmin()]._replace(bound=least)
        tree = trace(model, space, moves, regret, least)
        if self._remembering:
            self._known.append(tree)
            self._flows = np.vstack([self._flows, tree.flows.ravel()])
        return tree


def _chunks(space: StateSpace, states: int) -> list[tuple[int, int]]:
    """Splits the head's views into runs of about this many states, the deepest first."""
    offsets = space.offset[space.head :]
    cuts = offsets.searchsorted(np.arange(0, offsets[-1], states)) + space.head
    return list(pairwise(sorted({*cuts.tolist(), len(space.depth)})))[::-1]
