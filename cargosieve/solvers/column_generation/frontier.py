"""The frontier under limits: the sandwich algorithm, with column generation as its pricer."""

from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.problems.model import Model
from cargosieve.requests.request import Limits
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.column_generation import sandwich
from cargosieve.solvers.column_generation.conflicts import find_conflict
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.pool import Mix
from cargosieve.solvers.column_generation.program import Measure, Measures, Program
from cargosieve.solvers.column_generation.solving import NONE_YET
from cargosieve.solvers.interfaces import PricedTree, Pricer

# The part of the tolerance, in inspections, to which the cheapest policy is found.
_CHEAPEST_SHARE = 1e-3
# The whole curve is solved to these tolerances first, so that a time limit leaves no part open.
_ROUGH = 3e-2, 3e-3


def solve_frontier(
    model: Model, limits: Limits, tolerance: float, monitor: Monitor, pricer: Pricer
) -> FrontierResult:
    """Every efficient mix that keeps the limits."""
    program = Measures(model, {}).program("min_cost", limits)
    generator = ColumnGenerator(model, monitor, pricer)
    cheapest = generator.solve(program, program.box, _CHEAPEST_SHARE * tolerance)
    if cheapest.infeasible:
        conflict = tuple(find_conflict(generator, program, tolerance))
        none, forest = np.empty(0), generator.pool.trees[0].forest
        frontier = Frontier(none, none, none, np.empty(0, np.int32), forest, model)
        return FrontierResult(stop="infeasible", gap=0.0, frontier=frontier, conflict=conflict)
    if cheapest.mix is None:
        raise SolveError(NONE_YET)
    mixes = _MixPricer(generator, program, cheapest.mix)
    rough = [aim for aim in _ROUGH if aim > 3 * tolerance]
    result = sandwich.solve_frontier(model, tolerance, monitor, mixes, rough)
    return replace(result, stats={**result.stats, "pricings": generator.pricings})


class _MixPricer:
    """Finds the cheapest mix within the limits, where a plain pricer finds the cheapest tree."""

    def __init__(self, generator: ColumnGenerator, program: Program, cheapest: Mix) -> None:
        self._generator, self._program, self._cheapest = generator, program, cheapest

    def first_trees(self) -> list[PricedTree]:
        return [self._as_tree(self._cheapest, -np.inf)]

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        """The master wants a goal with no negative term, which the regret is."""
        final, regret = self._generator.model.final, prices.copy()
        if_known = prices[:, final].min(axis=1, keepdims=True)
        regret[:, final] -= if_known
        unit = float(regret.max()) or 1.0
        goal = Measure(regret.ravel() / unit, np.zeros(0))
        program = self._program.keeping(self._program.rows, goal)
        found = self._generator.solve(program, program.box, tolerance / unit)
        bound = unit * found.bound if found.mix else 0.0
        return self._as_tree(found.mix or self._cheapest, bound + float(if_known.sum()))

    def _as_tree(self, mix: Mix, bound: float) -> PricedTree:
        trees: list[PricedTree] = [self._generator.pool.trees[number] for number in mix.trees]
        parts = tuple(zip(mix.weights.tolist(), trees, strict=True))
        flows = mix.flows.reshape(trees[0].flows.shape)
        return trees[0]._replace(flows=flows, bound=bound, parts=parts)
