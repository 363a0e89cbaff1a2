"""The frontier under limits: the sandwich algorithm, with column generation at each slope."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.problems.model import Model
from cargosieve.requests.request import Limits
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.column_generation import sandwich
from cargosieve.solvers.column_generation.columns import ColumnPool, Duals, Mix
from cargosieve.solvers.column_generation.conflicts import find_conflict
from cargosieve.solvers.column_generation.generation import ColumnGenerator, Solution
from cargosieve.solvers.column_generation.measures import Measures
from cargosieve.solvers.column_generation.program import Measure, Program
from cargosieve.solvers.column_generation.refinement import minimize
from cargosieve.solvers.column_generation.reporting import clashes
from cargosieve.solvers.column_generation.sandwich import Point
from cargosieve.solvers.forests.joining import joined
from cargosieve.solvers.interfaces import Pricer, Round
from cargosieve.solvers.stopping import NONE_YET, UNPROVEN
from cargosieve.trees.plan import Assignment, Plan

# The fraction of the tolerance, in inspections, to which the cheapest policy is found.
_CHEAPEST_SHARE = 1e-3
# A relaxed master stops at this many times the tolerance of its pricing.
_PROOF_WIDTH = 5
# So does one with bounding pricers, whose trees grow quickly with their accuracy.
_BOUNDING_WIDTH = 2


def solve_frontier(
    model: Model, limits: Limits, tolerance: float, monitor: Monitor, *pricers: Pricer
) -> FrontierResult:
    """Every efficient mix that keeps the limits, with a pricer for each block of `model`'s port."""
    measures = Measures(model, {})
    program, generator = measures.program("min_cost", limits), ColumnGenerator(pricers, monitor)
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
    cost = measures.without_mandatory(measures.cost)
    mixes = _Mixes(generator, replace(program, goal=cost), measures, feasible.mix, tolerance)
    result = sandwich.solve_curve(mixes, tolerance, monitor, rough=True)
    return replace(result, stats={"pricings": generator.pricings}, _supports=tuple(mixes.supports))


class Support(NamedTuple):
    """The duals of one slope's program, its value and its lower bound, at a price of 1 a miss."""

    duals: Duals
    value: float
    bound: float


class _Vertex(NamedTuple):
    columns: Ints
    weights: Floats
    false_alarm_rate: float


@dataclass(eq=False)
class _Mixes:
    """The curve of the best mixes within the limits. `program`'s goal is the cost.

    If `proving`, each slope starts from the real columns alone, so one more is usually enough.
    `solved` holds each slope's mix and duals, at a price of 1 for a miss. Duals that are
    interpolated between two slopes are feasible at a slope between them, and close to the best.
    """

    generator: ColumnGenerator
    program: Program
    measures: Measures
    start: Mix
    tolerance: float
    proving: bool = False
    solved: dict[float, tuple[Mix, Duals]] = field(default_factory=dict)
    supports: list[Support] = field(default_factory=list)

    @property
    def aim(self) -> float:
        return self.generator.aim

    @property
    def late(self) -> bool:
        return self.generator.late

    @property
    def fixed_cost(self) -> float:
        return self.program.goal.fixed

    def first_points(self) -> list[Point[_Vertex]]:
        tolerance = _CHEAPEST_SHARE * (self.aim or self.tolerance)
        return [self._solved(self.generator, self.program, tolerance, self.start)[0]]

    def best(
        self, slope: float, tolerance: float, monitor: Monitor
    ) -> tuple[Point[_Vertex], float]:
        generator = self.generator.detached() if self.proving else self.generator
        cost, miss, unit = self.program.goal, self.measures.miss, max(slope, 1.0)
        maxima = {maximum: weight / unit for maximum, weight in miss.maxima.items()}
        rates = slope / unit * cost.rates + miss.rates / unit
        goal = Measure(cost.blocks, rates, cost.per_step, maxima=maxima)
        width = _PROOF_WIDTH if self.proving else _BOUNDING_WIDTH if generator.bounding else 1
        generator.monitor, tolerance = monitor, tolerance * width
        program, start = replace(self.program, goal=goal), self.start
        if not self.proving and (near := self._neighbours(slope)):
            start = min((mix for mix, _ in near.values()), key=lambda mix: goal.at(mix.flows))
            if len(near) == 2 and self.tolerance > 0:
                (low, (_, below)), (high, (_, above)) = near.items()
                generator.guess = _scaled(
                    below.toward(above, (slope - low) / (high - low)), 1 / unit
                )
        point, solution = self._solved(generator, program, tolerance / unit, start)
        if solution.mix is not None and solution.duals is not None:
            self.solved[slope] = solution.mix, (duals := _scaled(solution.duals, unit))
            self.supports.append(Support(duals, unit * solution.mix.value, unit * solution.bound))
        return point, miss.to_user(unit * solution.bound)

    def _neighbours(self, slope: float) -> dict[float, tuple[Mix, Duals]]:
        """What was found at the nearest slopes, below and above."""
        below = max((own for own in self.solved if own <= slope), default=None)
        above = min((own for own in self.solved if own > slope), default=None)
        return {own: self.solved[own] for own in (below, above) if own is not None}

    def relaxation(self, pricings: int) -> "_Mixes | None":
        relaxed = self.generator.relaxed(pricings, 0.0)
        return (
            None
            if relaxed is None
            else replace(self, generator=relaxed, proving=True, solved={}, supports=[])
        )

    def refine(self, last: Round, tolerance: float) -> bool:
        return self.generator.refine(last, tolerance)

    def edges(self, items: Sequence[_Vertex]) -> int:
        return self.generator.pool.edges(np.concatenate([item.columns for item in items]))

    def frontier(self, points: Sequence[Point[_Vertex]]) -> Frontier:
        operations, pool = self.measures.port.operations, self.generator.pool
        columns = np.unique(np.concatenate([point.item.columns for point in points]))
        model, forest, roots = joined([pool.trees[column] for column in columns])
        vertices = [_assignment(pool, columns, point.item) for point in points]
        mixes: Plan | list[list[tuple[float, int]]]
        if operations.whole:
            mixes = Plan.of(vertices, roots, pool.flows[columns].reshape(-1, *self.program.shape))
        else:
            mixes = [list(zip(w.tolist(), roots[t].tolist(), strict=True)) for _, t, w in vertices]
        cost = self.program.goal.unit * (np.array([p.cost for p in points]) + self.fixed_cost)
        detection, alarms = np.array([(p.detection, p.item.false_alarm_rate) for p in points]).T
        places = np.arange(len(points), dtype=np.int32)
        return Frontier(cost, detection, alarms, places, forest, model.operated(operations), mixes)

    def _solved(
        self, generator: ColumnGenerator, program: Program, tolerance: float, start: Mix
    ) -> tuple[Point[_Vertex], Solution]:
        mix = (solution := generator.solve(program, program.box, tolerance, start=start)).mix
        assert mix is not None
        miss, alarms = self.measures.miss, self.measures.false_alarm_rate
        vertex = _Vertex(mix.columns, mix.weights, min(alarms.to_user(alarms.at(mix.flows)), 1.0))
        detection = max(miss.to_user(miss.at(mix.flows)), 0.0)
        return Point(self.program.goal.at(mix.flows), detection, vertex), solution


def _scaled(duals: Duals, factor: float) -> Duals:
    return Duals(factor * duals.prices, factor * duals.offset)


def _assignment(pool: ColumnPool, columns: Ints, vertex: _Vertex) -> Assignment:
    trees = np.searchsorted(columns, vertex.columns)
    return Assignment(pool.blocks[vertex.columns], trees, vertex.weights)
