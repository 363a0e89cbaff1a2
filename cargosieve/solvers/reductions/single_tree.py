"""`pure` with `max_thresholds`: the best single tree near the best mix."""

from dataclasses import replace

from cargosieve.common.monitor import Monitor
from cargosieve.problems.problem import Problem
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.interfaces import Solve
from cargosieve.solvers.threshold_search.objective import FiniteOptimum
from cargosieve.solvers.threshold_search.one_tree import tuned_models


def single_tree(
    problem: Problem, mix: Solve[Optimum], finite: FiniteOptimum, tolerance: float, monitor: Monitor
) -> Optimum:
    """Tries the mix's thresholds, and those that suit each of its trees. The bound is the mix's."""
    mixed = mix(tolerance / 2, monitor.part(0.0, 0.5).within(monitor.remaining() / 2))
    if mixed.mix is None or mixed.policy is None:
        return mixed
    monitor.report(0.5, "finding a single tree")
    program, models = mixed.program, [mixed.joined.model]
    if len(mixed.trees) > 1:
        models += tuned_models(problem, program, mixed.policy, models[0], monitor)
    found = (finite(own, program, tolerance / 2, monitor.silent(), pure=True) for own in models)
    best = min(found, key=lambda each: each.value).bounded_by(mixed.bound)
    late = best.late or (mixed.late and best.mix is not None)
    return replace(best, tolerance=tolerance, late=late, shadow_prices=mixed.shadow_prices)
