"""Backward induction: exact pricing for any types of cargo and threat, and dependent sensors."""

from itertools import pairwise

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.forests.trivial_trees import trivial_tree, trivial_trees
from cargosieve.solvers.interfaces import Priced, PricedTree
from cargosieve.solvers.pricing.induction.bellman import induce
from cargosieve.solvers.pricing.induction.state_space import StateSpace, state_space_of
from cargosieve.solvers.pricing.induction.tree_building import trace

# Prices that differ by less than this fraction are one price, summed in two orders.
_TIE = 1e-14


class InductionPricer:
    """A pricer that is exact whatever the tolerance. It is not thread-safe.

    It looks at the clock after every `work_between_checks` products of a price and a probability.
    """

    def __init__(self, model: Model, work_between_checks: int = 100_000_000) -> None:
        self._model, self._known = model, trivial_trees(model)
        self._space = state_space_of(model)
        self._regret = np.empty(self._space.offset[-1])
        self._room = np.empty(model.cost_rates.shape[::-1]), np.empty((2, self._space.head))
        self._chunks = _chunks(self._space, work_between_checks // model.cost_rates.size)

    def first_trees(self) -> list[PricedTree]:
        return self._known[: len(self._model.actions)]

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        model, ((moves,), (if_known,)) = self._model, self._regrets(prices[None])
        if not self._induce(moves, monitor):
            return trivial_tree(
                model, int(moves[model.final].sum(axis=1).argmin()), float(if_known)
            )
        return trace(model, self._space, moves, self._regret, float(if_known + self._regret[0]))

    def cheapest_each(self, prices: Floats, tolerances: Floats, monitor: Monitor) -> Priced:
        """Offers an earlier tree again where that is as good, since building one is slow."""
        (moves, bounds), flat, known = (
            self._regrets(prices),
            prices.reshape(len(prices), -1),
            self._known,
        )
        paid = flat @ np.array([tree.flows.ravel() for tree in known]).T
        best, least = paid.argmin(axis=1), paid.min(axis=1)
        for block, own in enumerate(moves):
            if monitor.out_of_time() or not self._induce(own, monitor):
                break
            bounds[block] += self._regret[0]
            if least[block] > bounds[block] * (1 + _TIE):
                known.append(trace(self._model, self._space, own, self._regret, -np.inf))
                better = (new := flat @ known[-1].flows.ravel()) < least
                best[better], least[better] = len(known) - 1, new[better]
        return [known[number] for number in best.tolist()], bounds

    def _regrets(self, prices: Floats) -> tuple[Floats, Floats]:
        """The prices `[block, move, type]` less each type's best action's, and those summed."""
        if_known = prices[:, :, self._model.final].min(axis=2)
        moves = np.array(prices.transpose(0, 2, 1), dtype=np.float64, order="C")
        moves[:, self._model.final] -= if_known[:, None]
        return moves, if_known.sum(axis=1)

    def _induce(self, moves: Floats, monitor: Monitor) -> bool:
        """Fills in every state's least regret. False if time ran out."""
        for start, end in self._chunks:
            induce(self._space, moves, self._regret, *self._room, start, end)
            if start > self._space.head and monitor.out_of_time():
                return False
        return True


def _chunks(space: StateSpace, states: int) -> list[tuple[int, int]]:
    """Splits the head's views into runs of about this many states, the deepest first."""
    offsets = space.offset[space.head :]
    cuts = offsets.searchsorted(np.arange(0, offsets[-1], states)) + space.head
    return list(pairwise(sorted({*cuts.tolist(), len(space.depth)})))[::-1]
