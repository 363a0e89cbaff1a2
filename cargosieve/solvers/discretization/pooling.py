"""Several types with too many states: rounds of a pool of subtrees, and of a search for a bound."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.problems.model import Model
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.solver import Answer, Solver
from cargosieve.solvers.pricing.point_based import Lookahead, PoolPricer, ProvingPricer

# The pool's cuts lose about this much a reading. So do the bound's in the first round; each later
# round has them so many times finer, down to the last figure.
_POOL_LEVEL = 3e-4
_BOUND_LEVEL, _FINER, _FINEST_BOUND_LEVEL = 6e-4, 1.5, 3e-5
# The first round's simulated containers for a set of prices, and its work for all its bounds.
_CONTAINERS, _WORK, _MORE_WORK = 60, 1e6, 2.5
# The containers double in the first rounds, and then while that gains this part of the gap.
_ROUNDS, _WORTH_DOUBLING = 5, 0.02
# With no time limit those first rounds are all, and one that narrows the gap by less ends them.
_WORTH_A_ROUND = 0.05
# A gap that is no longer wide.
NARROW = 1e-3
# Seconds to build and store an edge of an answer. Finding may take this part of the other time.
_BUILDING, _FINDING_SHARE = 4e-7, 0.7


def answers_and_bounds(
    discretizer: Discretizer, solver: Solver[Answer], monitor: Monitor
) -> Iterator[tuple[Answer, Answer | None]]:
    """Each round's answer with no bound, and again with one. The caller ends it when satisfied."""
    model, timed = discretizer.cut(_POOL_LEVEL), math.isfinite(monitor.deadline)
    pricer, containers = PoolPricer(model, _CONTAINERS, hopeful=True), _CONTAINERS
    gap, loss, building, pricings = math.inf, math.inf, 0.0, 1
    for number in count() if timed else range(_ROUNDS):
        pricer.renew(containers // pricings + 1)
        finding = monitor.within(_FINDING_SHARE * (monitor.remaining() - building))
        found = solver.priced(model, solver.roughness / 2 ** min(number, 3), finding, pricer, True)
        yield found, None
        building, pricings = _BUILDING * solver.edges(found), solver.pricings(found)
        level = max(_BOUND_LEVEL / _FINER**number, _FINEST_BOUND_LEVEL)
        if monitor.out_of_time():
            return
        lookahead, bound = Lookahead(better := _unbuildable(discretizer.bound(level))), None
        work = _WORK * _MORE_WORK ** min(number, 20) / pricings
        # With no proof either way that a frontier's limits can be kept, there is no bound.
        with suppress(SolveError):
            proving = ProvingPricer(pricer.first_trees(), lookahead, work)
            bound = solver.priced(better, solver.roughness / 8, monitor, proving, False)
        yield found, bound
        before, gap = gap, min(gap, solver.distance(found, bound))
        gained, loss = loss - sum(solver.loss(found)), min(loss, sum(solver.loss(found)))
        gaining = number < _ROUNDS or gained > _WORTH_DOUBLING * gap
        containers *= 1 + gaining
        stalled = number > 0 and not gap < (1 - _WORTH_A_ROUND) * before
        settled = lookahead.exhausted and (pricer.pool.full or not gaining)
        if (stalled and (settled or not timed)) or monitor.remaining() <= 2 * building:
            return


def _unbuildable(model: Model) -> Model:
    """So that no time goes into a policy."""
    tables = (replace(table, labels=None, thresholds=None) for table in model.sensors)
    return replace(model, sensors=tuple(tables))
