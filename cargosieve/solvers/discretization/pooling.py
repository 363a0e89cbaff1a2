"""Pricing for several types with too many states: a subtree pool, and a lookahead for the bound."""

import math

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.port import Rules
from cargosieve.solvers import cost_model
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.interfaces import Approximation, PricedTree, Pricer, Round
from cargosieve.solvers.pricing.point_based import Lookahead, LookaheadPricer, PoolPricer
from cargosieve.solvers.pricing.restricted import under

# The pool's cuts lose about this much a reading. So do the bound's in the first round; each later
# round has them so many times finer, down to the last figure.
_POOL_LEVEL = 3e-4
_BOUND_LEVEL, _FINER, _FINEST_BOUND_LEVEL = 6e-4, 1.5, 3e-5
# The first round's simulated containers for a set of prices, and its work for all its bounds.
_CONTAINERS, _WORK, _MORE_WORK = 60, 1e6, 2.5
# The containers double in the first rounds, and then while that gains this fraction of the gap.
ROUNDS, _WORTH_DOUBLING = 5, 0.02
# With no time limit those first rounds are all, and one that narrows the gap by less ends them.
_WORTH_A_ROUND = 0.05
# The aim halves in so many rounds.
_HALVINGS = 3
# A gap that is no longer wide.
NARROW = 1e-3


class PoolApproximation(Approximation):
    """Each round simulates more containers, and gives the bound finer cuts and more work."""

    def __init__(
        self, discretizer: Discretizer, rules: Rules, aim: float, monitor: Monitor
    ) -> None:
        self._discretizer, self._monitor, self.aim = discretizer, monitor, aim
        self._rules, self._pricer = rules, under(rules, self._pooled, discretizer.cut(_POOL_LEVEL))
        self._round, self._containers, self._seconds = 0, _CONTAINERS, monitor.remaining()
        self._gap = self._value = math.inf
        self._lookahead: Lookahead | None = None

    def first_trees(self) -> list[PricedTree]:
        return self._pricer.first_trees()

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        return self._pricer.cheapest(prices, tolerance, monitor)

    def relaxation(self, pricings: int) -> Pricer | None:
        if self._monitor.out_of_time():
            return None
        level = max(_BOUND_LEVEL / _FINER**self._round, _FINEST_BOUND_LEVEL)
        work = _WORK * _MORE_WORK ** min(self._round, 20) / pricings

        def proving(model: Model) -> Pricer:
            self._lookahead = Lookahead(model)
            return LookaheadPricer(self._pool.first_trees(), self._lookahead, work)

        return under(self._rules, proving, self._discretizer.bound(level))

    def refined(self, last: Round, tolerance: float) -> Approximation | None:
        remaining, timed = self._monitor.remaining(), math.isfinite(self._monitor.deadline)
        gaining = self._round < ROUNDS or self._value - last.value > _WORTH_DOUBLING * last.gap
        stalled = self._round > 0 and not last.gap < (1 - _WORTH_A_ROUND) * self._gap
        exhausted = self._lookahead is None or self._lookahead.exhausted
        settled = exhausted and (self._pool.pool.full or not gaining)
        self._round, self._gap, self._value = self._round + 1, last.gap, last.value
        self.late = last.gap > NARROW and remaining < self._seconds / 2
        if last.gap <= NARROW or remaining <= 4 * cost_model.EDGE_SECONDS * last.edges:
            return None
        if (stalled and settled) if timed else (stalled or self._round >= ROUNDS):
            return None
        self._containers *= 1 + gaining
        self._pool.renew(self._containers // last.pricings + 1)
        self.aim /= 1 + (self._round <= _HALVINGS)
        return self

    def _pooled(self, model: Model) -> Pricer:
        self._pool = PoolPricer(model, _CONTAINERS + 1, hopeful=True)
        return self._pool
