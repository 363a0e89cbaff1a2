"""Pricing two types on a grid of odds, whose one pass gives a real tree and bounds all others."""

from collections.abc import Callable

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.port import Rules
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.interfaces import (
    Approximation,
    Priced,
    PricedTree,
    Pricer,
    Round,
    cheapest_each,
)
from cargosieve.solvers.pricing.odds_grid import GridPricer
from cargosieve.solvers.pricing.restricted import under

# The level of the cuts, and the tolerance of the fine grid under them, over the pricer's accuracy.
_LEVEL_SHARE, _GRID_SHARE = 0.06, 3.0
# A round is finer by a factor between these, and none is finer than the last figure.
_LEAST_STEP, _MOST_STEP, _FINEST = 3.0, 100.0, 1e-9
# A round is worth it only if the one before narrowed the gap by this factor.
_PROGRESS = 1.5
# So many rounds look for a first policy that keeps the limits.
_BLIND_ROUNDS = 2


class BoundingPricer(Approximation):
    """Its cuts lose a small part of `accuracy` in detection, and its bounds need no relaxation."""

    aim = 0.0

    def __init__(
        self, discretizer_of: Callable[[float], Discretizer], rules: Rules, accuracy: float
    ) -> None:
        self._discretizer_of, self._rules, self._accuracy = discretizer_of, rules, accuracy
        self._gap, self._rounds = np.inf, 0
        self._pricer = self._made()

    def first_trees(self) -> list[PricedTree]:
        return self._pricer.first_trees()

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        return self._pricer.cheapest(prices, tolerance, monitor)

    def cheapest_each(self, prices: Floats, tolerances: Floats, monitor: Monitor) -> Priced:
        return cheapest_each(self._pricer, prices, tolerances, monitor)

    def relaxation(self, pricings: int) -> Pricer:
        return self._pricer

    def refined(self, last: Round, tolerance: float) -> Approximation | None:
        stalled = (
            self._rounds >= _BLIND_ROUNDS
            if last.gap == np.inf
            else last.gap > self._gap / _PROGRESS
        )
        if stalled or last.capped or self._accuracy <= _FINEST:
            return None
        step = min(max(_LEAST_STEP * last.gap / tolerance, _LEAST_STEP), _MOST_STEP)
        self._gap, self._accuracy = last.gap, max(self._accuracy / step, _FINEST)
        self._pricer, self._rounds = self._made(), self._rounds + 1
        return self

    def _made(self) -> Pricer:
        discretizer = self._discretizer_of(_GRID_SHARE * self._accuracy)
        level, tables = _LEVEL_SHARE * self._accuracy, discretizer.model.sensors
        better = {tables[n].name: fine.better for n, fine in discretizer.fine_grids.items()}

        def pricer_of(model: Model) -> Pricer:
            return GridPricer(model, better, level)

        return under(self._rules, pricer_of, discretizer.cut(level))
