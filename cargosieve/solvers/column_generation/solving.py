"""Answering an `optimize` request on a model."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cargosieve.common.monitor import Monitor
from cargosieve.policies.extraction import extract
from cargosieve.policies.policy import Policy
from cargosieve.problems.model import Model
from cargosieve.requests.request import OptimizeRequest, shaped
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import Stop
from cargosieve.solvers.column_generation import postoptimality
from cargosieve.solvers.column_generation.branch_and_bound import branch
from cargosieve.solvers.column_generation.build_time import BuildTime, PricerOf
from cargosieve.solvers.column_generation.conflicts import find_conflict
from cargosieve.solvers.column_generation.generation import ColumnGenerator, Solution
from cargosieve.solvers.column_generation.path_lp import PathLp
from cargosieve.solvers.column_generation.pool import Mix
from cargosieve.solvers.column_generation.program import Box, Measure, Measures, Program, Row
from cargosieve.solvers.column_generation.pure import NO_SINGLE_TREE, SingleTreeSearch
from cargosieve.solvers.column_generation.shadow_prices import shadow_prices
from cargosieve.solvers.forests.joining import joined
from cargosieve.solvers.gap_progress import closed, reported
from cargosieve.solvers.interfaces import Pricer

NONE_YET = (
    "time ran out before any policy was found that keeps every limit, and before proof that there"
    " is none: raise time_limit, or loosen a limit"
)
UNEXPLAINED = (
    "time ran out while the conflict was being narrowed down: it may list limits that play no"
    " part, and its nearest values may not be the nearest"
)


def optimize(
    model: Model,
    request: OptimizeRequest,
    monitor: Monitor,
    pricer: Pricer,
    explain: bool,
    pricer_of: PricerOf | None = None,
) -> OptimizeResult:
    """The best policy for `model`; the request's own problem and time limit are not looked at.

    Callers that only compare models turn `explain` off. That skips the conflict, the breaking of
    ties and the shadow prices at kinks. An infeasible result then has the policy that takes the
    most containers, with weights that add up to that share. A model that only bounds its sensors
    gives no policy. With `pricer_of`, the policy is small enough to be built by the deadline.
    """
    started = time.perf_counter()
    solve = _Solve(model, request, monitor, pricer, explain)
    if pricer_of is not None and math.isfinite(monitor.deadline) and buildable(model):
        solve.generator.building = BuildTime(model, monitor, pricer_of)
    result = solve.run()
    counts = {"pricings": solve.generator.pricings, "trees": len(solve.generator.pool)}
    return replace(
        result, stats={"seconds": time.perf_counter() - started, **counts, **solve.stats}
    )


def buildable(model: Model) -> bool:
    """False for a model that only bounds its sensors."""
    return all(table.labels is not None or table.thresholds is not None for table in model.sensors)


class _Solve:
    def __init__(
        self,
        model: Model,
        request: OptimizeRequest,
        monitor: Monitor,
        pricer: Pricer,
        explain: bool,
    ) -> None:
        self.model, self.request, self.monitor, self.explain = model, request, monitor, explain
        self.measures = Measures(model, request.expansion)
        self.program = self.measures.program(request.objective, request.limits)
        saving = request.objective == "min_cost"
        self.second = self.measures.miss() if saving else self.measures.cost()
        self.generator = ColumnGenerator(model, monitor, pricer)
        if not explain:
            self.generator.shortfall_tolerance = request.tolerance
        self.path_lp = PathLp(model, monitor) if request.method == "path_lp" else None
        self.stats = {} if self.path_lp is None else {"histories": len(self.path_lp)}
        self.gap = math.inf

    def run(self) -> OptimizeResult:
        request, program = self.request, self.program
        self.monitor.report(0.0, "finding a policy within the limits")
        solution = branch(self.generator, program, request.tolerance, self._watch, self._warm_start)
        blank = OptimizeResult(
            stop="time_limit",
            gap=1.0,
            goal=request.objective,
            _model=self.model,
            limits=_shaped(program.rows, [row.value for row in program.rows]),
        )
        if solution.infeasible:
            return self._infeasible(blank)
        if solution.mix is None:
            bound = program.goals[0].to_user(solution.bound)
            return replace(blank, bound=bound, warnings=(NONE_YET,))
        return self._answered(blank, solution.mix, solution.bound, solution.finished)

    def _answered(
        self, blank: OptimizeResult, mix: Mix, bound: float, finished: bool
    ) -> OptimizeResult:
        request, program, goal = self.request, self.program, self.program.goals[0]
        duals, prices = mix.duals, mix.prices
        if self.explain:
            optimum, mix = mix, self._finished(mix)
            duals = shadow_prices(self.generator, program, optimum, mix, request.tolerance)
        stop: Stop = "optimal" if finished else "time_limit"
        if request.pure:
            search = SingleTreeSearch(
                self.generator, program, Solution(mix, bound, True), self.second
            )
            single, bound, finished = search.run(request.tolerance)
            if single is None:
                return _without_single_tree(blank, goal, bound, finished)
            mix, stop = single, "local_optimum" if finished else "time_limit"
        blank = self._with_policy(blank, mix)
        policy = blank.policy
        # A cost is proven to a part of itself, however small or large.
        size = (mix.value or 1.0) if request.objective == "min_cost" else 1.0
        gap = size * reported((mix.value - bound) / size)
        steps = dict(zip(request.expansion, mix.steps.round().astype(int).tolist(), strict=True))
        in_force = [row.value for row in program.rows] - np.minimum(program.per_step, 0) @ mix.steps
        changes = [
            -dual * goal.slope / row.measure.slope
            for row, dual in zip(program.rows, duals.tolist(), strict=True)
        ]
        objective = goal.to_user(mix.value)
        if policy is not None:
            policy = postoptimality.within_limits(policy, program.rows, in_force, mix.steps)
            objective = self._objective(policy, steps)
        return replace(
            blank,
            stop="optimal" if gap <= request.tolerance else stop,
            gap=gap,
            policy=policy,
            objective=objective,
            bound=goal.to_user(bound) if gap else objective,
            limits=_shaped(program.rows, in_force),
            shadow_prices=_shaped(program.rows, changes),
            expansion=steps,
            prices=prices.reshape(len(self.model.types), -1),
        )

    def _finished(self, mix: Mix) -> Mix:
        mix = postoptimality.break_ties(
            self.generator, self.program, mix, self.second, self.request.tolerance
        )
        mix = postoptimality.without_spare_steps(self.generator, self.program, mix)
        return postoptimality.without_spare_trees(self.generator, self.program, mix)

    def _infeasible(self, blank: OptimizeResult) -> OptimizeResult:
        result = replace(blank, stop="infeasible", gap=0.0, shortfall=1.0)
        if closest := self.generator.closest:
            prices = closest.prices.reshape(len(self.model.types), -1)
            result = replace(result, prices=prices, shortfall=closest.value)
            if not self.explain and len(closest.trees):
                served = closest._replace(weights=closest.weights * (1 - closest.value))
                result = self._with_policy(result, served)
        if not self.explain:
            return result
        self.monitor.report(0.5, "finding the limits that clash")
        conflict = tuple(find_conflict(self.generator, self.program, self.request.tolerance))
        warnings = (UNEXPLAINED,) if self.generator.out_of_time() else ()
        return replace(result, conflict=conflict, warnings=warnings)

    def _with_policy(self, result: OptimizeResult, mix: Mix) -> OptimizeResult:
        if not buildable(self.model):
            return result
        order = np.argsort(-mix.weights, kind="stable")
        trees = [self.generator.pool.trees[number] for number in mix.trees[order]]
        forest, roots = joined(self.model, trees)
        weighted = list(zip(mix.weights[order], roots.tolist(), strict=True))
        policy = extract(self.model, forest, weighted)
        return replace(result, policy=policy, _forest=forest, _roots=tuple(roots.tolist()))

    def _objective(self, policy: Policy, steps: dict[str, int]) -> float:
        """From the policy's own metrics, so that the two agree to the last digit."""
        metrics, request = policy.metrics, self.request
        assert metrics is not None
        if request.objective == "min_cost":
            return metrics.cost + sum(request.expansion[name].cost * n for name, n in steps.items())
        if request.objective == "max_detection":
            return metrics.detection
        handicaps = request.limits.handicaps
        return min(
            rate - handicaps.get(name, 0) for name, rate in metrics.detection_by_type.items()
        )

    def _warm_start(self, program: Program, box: Box) -> None:
        """The path LP's trees. Pricing then has only to prove that none is better."""
        if self.path_lp is not None:
            self.monitor.report(closed(self.gap, self.request.tolerance), "solving the path LP")
            weights = self.path_lp.solve(program, box)
            for _, tree in () if weights is None else self.path_lp.peel(weights):
                self.generator.pool.add(tree)

    def _watch(self, value: float, bound: float) -> None:
        self.gap = min(self.gap, reported(value - bound))
        if self.gap < math.inf:
            fraction = 0.95 * closed(self.gap, self.request.tolerance)
            self.monitor.report(fraction, "closing the gap", self.gap)


def _without_single_tree(
    blank: OptimizeResult, goal: Measure, bound: float, finished: bool
) -> OptimizeResult:
    if bound == math.inf:
        return replace(blank, stop="infeasible", gap=0.0, warnings=(NO_SINGLE_TREE,))
    stop: Stop = "infeasible" if finished else "time_limit"
    return replace(blank, stop=stop, bound=goal.to_user(bound), warnings=(NO_SINGLE_TREE,))


def _shaped(rows: Sequence[Row], values: Iterable[float]) -> dict[str, Any]:
    """One number a limit, in the shape of the request's `limits`."""
    numbers = (
        float(np.nan_to_num(value)) + 0.0 for value in values
    )  # no infinity or negative zero
    return shaped((row.limit, row.name, n) for row, n in zip(rows, numbers, strict=True))
