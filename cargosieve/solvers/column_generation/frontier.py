"""The frontier under limits: the sandwich algorithm, with column generation as its pricer."""

from dataclasses import dataclass, replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.problems.model import Model
from cargosieve.requests.request import Limits
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.column_generation import sandwich
from cargosieve.solvers.column_generation.columns import Mix
from cargosieve.solvers.column_generation.conflicts import find_conflict
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.measures import Measures
from cargosieve.solvers.column_generation.program import Measure, Program
from cargosieve.solvers.column_generation.refinement import minimize
from cargosieve.solvers.column_generation.reporting import clashes
from cargosieve.solvers.interfaces import Approximation, PricedTree, Pricer, Round
from cargosieve.solvers.stopping import NONE_YET, UNPROVEN

# The fraction of the tolerance, in inspections, to which the cheapest policy is found.
_CHEAPEST_SHARE = 1e-3
# A relaxed master stops at this many times the tolerance of its pricing.
_PROOF_WIDTH = 5


def solve_frontier(
    model: Model, limits: Limits, tolerance: float, monitor: Monitor, pricer: Pricer
) -> FrontierResult:
    """Every efficient mix that keeps the limits. Its figures leave `model`'s audit out."""
    program = Measures(model, {}).program("min_cost", limits)
    generator = ColumnGenerator([pricer], monitor)
    feasible, _ = minimize(generator, program.keeping(program.rows), tolerance)
    if feasible.mix is None and not (feasible.finished or feasible.infeasible):
        raise SolveError(NONE_YET)
    if feasible.mix is None:
        conflict, none = find_conflict(generator, program, tolerance)[0], np.empty(0)
        first = generator.pool.trees[0]
        return FrontierResult(
            stop="infeasible",
            gap=0.0 if feasible.infeasible else 1.0,
            warnings=() if feasible.infeasible else (UNPROVEN,),
            frontier=Frontier(none, none, none, np.empty(0, np.int32), first.forest, first.model),
            conflict=clashes(conflict),
        )
    kind = _ApproximateMixPricer if generator.approximations else _MixPricer
    mixes = kind(generator, program, feasible.mix, generator.aim or tolerance)
    result = sandwich.solve_frontier(model, tolerance, monitor, mixes, rough=True)
    return replace(result, stats={**result.stats, "pricings": generator.pricings})


@dataclass(eq=False)
class _MixPricer:
    """Finds the cheapest mix within the limits, where a plain pricer finds the cheapest tree.

    If `proving`, each pricing starts from the real columns alone, so one more is usually enough.
    """

    generator: ColumnGenerator
    program: Program
    feasible: Mix
    aim: float
    proving: bool = False

    def first_trees(self) -> list[PricedTree]:
        return [self._solved(self.generator, self.program, _CHEAPEST_SHARE * self.aim)]

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        """The master's goal may have no negative term, so it is the regret of each action."""
        generator = self.generator.detached() if self.proving else self.generator
        final, regret = generator.pool.trees[0].model.final, prices.copy()
        if_known = prices[:, final].min(axis=1, keepdims=True)
        regret[:, final] -= if_known
        unit, generator.monitor = float(regret.max()) or 1.0, monitor
        goal = Measure(self.program.goal.blocks, regret.reshape(1, -1) / unit, np.zeros(0))
        tolerance *= _PROOF_WIDTH if self.proving else 1
        tree = self._solved(
            generator, self.program.keeping(self.program.rows, goal), tolerance / unit
        )
        return tree._replace(bound=unit * tree.bound + float(if_known.sum()))

    def _solved(self, generator: ColumnGenerator, program: Program, tolerance: float) -> PricedTree:
        mix, bound, _ = generator.solve(program, program.box, tolerance, start=self.feasible)
        assert mix is not None
        parts = tuple(zip(mix.weights.tolist(), generator.trees(mix), strict=True))
        return parts[0][1]._replace(
            flows=mix.flows.reshape(program.shape), bound=bound, parts=parts
        )


class _ApproximateMixPricer(_MixPricer, Approximation):
    def relaxation(self, pricings: int) -> Pricer | None:
        relaxed = self.generator.relaxed(pricings, 0.0)
        return None if relaxed is None else replace(self, generator=relaxed, proving=True)

    def refined(self, last: Round, tolerance: float) -> Approximation | None:
        finer = self.generator.refine(last, tolerance)
        self.aim, self.late = self.generator.aim, self.generator.late
        return self if finer else None
