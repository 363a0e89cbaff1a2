"""Pricing for several types on a grid of beliefs: lower bounds, and real trees that follow them."""

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.forests.trivial_trees import trivial_trees
from cargosieve.solvers.interfaces import Priced, PricedTree
from cargosieve.solvers.pricing.belief_grid.lookahead import Lookahead
from cargosieve.solvers.pricing.belief_grid.pairs import pair_bound
from cargosieve.solvers.pricing.belief_grid.trees import GridPricer

__all__ = ["BoundPricer", "GridPricer", "Lookahead"]


class BoundPricer:
    """Offers only a trivial tree, and spends a `share` of the work on each lower bound."""

    def __init__(self, model: Model, lookahead: Lookahead, work: float, share: float) -> None:
        self._model, self._lookahead, self._work, self._share = model, lookahead, work, share
        self._trees, self._bounds = trivial_trees(model), dict[bytes, Floats]()

    def first_trees(self) -> list[PricedTree]:
        return list(self._trees)

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        (tree,), (bound,) = self.cheapest_each(prices[None], np.array([tolerance]), monitor)
        return tree._replace(bound=float(bound))

    def cheapest_each(self, prices: Floats, tolerances: Floats, monitor: Monitor) -> Priced:
        if (key := prices.tobytes()) not in self._bounds:
            self._bounds[key] = self._prove(prices, monitor)
        return [self._trees[0]] * len(prices), self._bounds[key]

    def _prove(self, prices: Floats, monitor: Monitor) -> Floats:
        if self._lookahead.fits:
            return self._lookahead.bounds(prices, self._work, monitor, self._share)
        work = self._work * self._share
        bounds, closest = zip(
            *(pair_bound(self._model, own, work, monitor) for own in prices), strict=True
        )
        self._lookahead.exhausted = all(closest)
        return np.array(bounds)
