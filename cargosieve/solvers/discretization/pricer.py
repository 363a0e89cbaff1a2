"""Pricing with continuous sensors: real trees from finite cuts, and bounds from a relaxation."""

from collections.abc import Callable

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.discretization.cuts import Cuts
from cargosieve.solvers.interfaces import (
    Approximation,
    Priced,
    PricedTree,
    Pricer,
    PricerOf,
    Round,
    cheapest_each,
)


class CutPricer(Approximation):
    """Prices exactly on the present cuts. Once those cannot be refined, it asks `successor`."""

    def __init__(
        self,
        cuts: Cuts,
        pricer_of: PricerOf,
        successor: Callable[[Round, float], Approximation | None],
    ) -> None:
        self._cuts, self._pricer_of, self._successor = cuts, pricer_of, successor
        self._pricer, self.aim = pricer_of(cuts.model), cuts.schedule.aim

    def first_trees(self) -> list[PricedTree]:
        return self._pricer.first_trees()

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        return self._pricer.cheapest(prices, tolerance, monitor)

    def cheapest_each(self, prices: Floats, tolerances: Floats, monitor: Monitor) -> Priced:
        return cheapest_each(self._pricer, prices, tolerances, monitor)

    def relaxation(self, pricings: int) -> Pricer | None:
        model = self._cuts.relaxation()
        return None if model is None else self._pricer_of(model)

    def refined(self, last: Round, tolerance: float) -> Approximation | None:
        cuts = self._cuts
        finer, self.late = cuts.refine(last, tolerance), cuts.late
        if finer:
            self._pricer, self.aim = self._pricer_of(cuts.model), cuts.schedule.aim
        if finer or cuts.refine_relaxation(last, tolerance):
            return self
        return self._successor(last, tolerance)
