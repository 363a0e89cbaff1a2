"""Rounds of pricing for several types, where the partial observations are too many to list."""

import math

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.port import Rules
from cargosieve.problems.restriction import restricted
from cargosieve.solvers import cost_model
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.schedule import MOST_EDGES
from cargosieve.solvers.interfaces import (
    Approximation,
    Priced,
    PricedTree,
    Pricer,
    PricerOf,
    Round,
    cheapest_each,
)
from cargosieve.solvers.pricing.belief_grid import BoundPricer, GridPricer, Lookahead
from cargosieve.solvers.pricing.point_based import PoolPricer
from cargosieve.solvers.pricing.restricted import ActionPricer, under

# The levels of the trees' cuts and of the bound's, as fractions of the aim; and their limits.
_TREE_LEVEL, _BOUND_LEVEL, _COARSEST_LEVEL, _FINEST_LEVEL = 0.06, 0.03, 6e-4, 5e-6
# A node of a policy graph may lose this times the aim's square, as a share of the price.
_NODE_LOSS = 0.5
# Each round's aim is this fraction of the last gap, but from 1.3 to 3 times under the last aim.
_AIM_SHARE, _LEAST_STRIDE, _MOST_STRIDE = 0.35, 1.3, 3.0
# A long stride ends at this fraction of the gap that is wanted.
_LEAST_AIM = 0.65
# The first round's work for all its bounds, in about nanoseconds, and its growth from round to
# round. Then the same for the tables that guide one pricing's trees.
_WORK, _MORE_WORK, _GUIDE_WORK, _MORE_GUIDE_WORK = 3e7, 4.0, 2e7, 2.5
# With no time limit, no round's bounds get more work.
_MOST_WORK = 2e10
# Trees do not follow a grid whose coarsest tables take over this work, or this for each second.
_SLOWEST_GUIDE, _GUIDE_WORK_A_SECOND = 1.5e9, 6e7
# Nor do they if a sensor has this many labels, as a node has an edge for each while it is built.
_MOST_OUTCOMES = 2000
# A tree's price stands in for a bound only after so many pricings in a round. Until then the master
# mixes old trees with closer ones, and its duals would give a weak bound.
_FEW_PRICINGS = 2
# A subtree pool's level, and its first round's simulated containers for a set of prices.
_POOL_LEVEL, _CONTAINERS = 3e-4, 60
# The containers double in the first rounds, and then while that gains this fraction of the gap.
ROUNDS, _WORTH_DOUBLING = 5, 0.02
# With no time limit those first rounds are all, and one that narrows the gap by less ends them.
_WORTH_A_ROUND = 0.05
# A gap that is no longer wide. Rounds end there if the tolerance is not within reach.
NARROW, _WITHIN_REACH = 1e-3, 1e-4


class PoolApproximation(Approximation):
    """Each round builds closer trees, and gives the bound finer cuts and more work.

    Trees follow a grid of beliefs. If that does not fit, or sensors are joint, they come from a
    subtree pool.
    """

    def __init__(
        self, discretizer: Discretizer, rules: Rules, aim: float, monitor: Monitor
    ) -> None:
        self._discretizer, self._rules, self._monitor, self.aim = discretizer, rules, monitor, aim
        self._round, self._containers, self._seconds = 0, _CONTAINERS, monitor.remaining()
        self._gap = self._value = math.inf
        self._pricings = 0
        self._pool: PoolPricer | None = None
        own, _ = restricted(discretizer.bound(self._level(_BOUND_LEVEL)), rules)
        self._lookahead = Lookahead(own)
        least = self._lookahead.least_work if self._lookahead.fits and own.sensors else math.inf
        self._work = max(_WORK, 3 * least) if least < math.inf else _WORK
        self._guide_work = max(_GUIDE_WORK, min(least, 10 * _GUIDE_WORK))
        quick = least <= min(_SLOWEST_GUIDE, max(_GUIDE_WORK_A_SECOND * self._seconds, _GUIDE_WORK))
        widest = max(table.outcome.max() for table in discretizer.model.sensors)
        if quick and not own.joint and widest < _MOST_OUTCOMES:
            self._pricer = self._on_grid()
        else:
            self._pricer = self._under_rules(self._pooled, discretizer.cut(_POOL_LEVEL))

    def first_trees(self) -> list[PricedTree]:
        return self._pricer.first_trees()

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        (tree,), (price,) = self.cheapest_each(prices[None], np.array([tolerance]), monitor)
        return tree._replace(bound=float(price))

    def cheapest_each(self, prices: Floats, tolerances: Floats, monitor: Monitor) -> Priced:
        trees, paid = cheapest_each(self._pricer, prices, tolerances, monitor)
        self._pricings += 1
        return trees, paid if self._pricings > _FEW_PRICINGS else np.full(len(paid), -np.inf)

    def relaxation(self, pricings: int) -> Pricer | None:
        if self._monitor.out_of_time():
            return None

        def proving(model: Model) -> Pricer:
            self._lookahead.recut(model)
            return BoundPricer(model, self._lookahead, self._work, 1 / pricings)

        return self._under_rules(proving, self._discretizer.bound(self._level(_BOUND_LEVEL)))

    def refined(self, last: Round, tolerance: float) -> Approximation | None:
        remaining, timed = self._monitor.remaining(), math.isfinite(self._monitor.deadline)
        gaining = self._round < ROUNDS or self._value - last.value > _WORTH_DOUBLING * last.gap
        stalled = self._round > 0 and not last.gap < (1 - _WORTH_A_ROUND) * self._gap
        full = self._pool is not None and self._pool.pool.full
        settled = self._lookahead.exhausted and (full or not gaining)
        self._round, self._gap, self._value = self._round + 1, last.gap, last.value
        self._pricings = 0
        wanted = tolerance if tolerance >= _WITHIN_REACH else NARROW
        self.late = last.gap > wanted and remaining < self._seconds / 2
        if last.gap <= wanted or remaining <= 4 * cost_model.EDGE_SECONDS * last.edges:
            return None
        if (stalled and settled) if timed else (stalled or self._round >= ROUNDS):
            return None
        self._work = min(_MORE_WORK * self._work, 1e6 * _MOST_WORK if timed else _MOST_WORK)
        if 2 * last.edges < MOST_EDGES:
            aim = max(_AIM_SHARE * last.gap, self.aim / _MOST_STRIDE, _LEAST_AIM * wanted)
            self.aim = min(aim, self.aim / _LEAST_STRIDE)
            self._guide_work = min(_MORE_GUIDE_WORK * self._guide_work, _SLOWEST_GUIDE)
        if self._pool is None:
            self._pricer = self._on_grid()
        else:
            self._containers *= 1 + gaining
            self._pool.renew(self._containers // last.pricings + 1)
        return self

    def _level(self, share: float) -> float:
        return min(max(share * self.aim, _FINEST_LEVEL), _COARSEST_LEVEL)

    def _under_rules(self, pricer_of: PricerOf, model: Model) -> Pricer:
        """The rules may close every sensor."""
        return under(self._rules, lambda m: pricer_of(m) if m.sensors else ActionPricer(m), model)

    def _on_grid(self) -> Pricer:
        def guided(model: Model) -> Pricer:
            loss = _NODE_LOSS * self.aim**2
            return GridPricer(model, self._lookahead, loss, self._guide_work)

        return self._under_rules(guided, self._discretizer.cut(self._level(_TREE_LEVEL)))

    def _pooled(self, model: Model) -> Pricer:
        self._pool = PoolPricer(model, _CONTAINERS + 1, hopeful=True)
        return self._pool
