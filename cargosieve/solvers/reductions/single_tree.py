"""`pure` where the solver chooses the cuts: the best single tree near the best mix."""

from collections.abc import Iterator
from dataclasses import replace

from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.requests.request import OptimizeRequest
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import Stop
from cargosieve.solvers.discretization.optimize import against
from cargosieve.solvers.interfaces import Solve
from cargosieve.solvers.threshold_search.one_tree import tuned_models


def solve_single_tree(request: OptimizeRequest, monitor: Monitor, solve: Solve) -> OptimizeResult:
    """The bound is the best mix's, which holds for any cuts."""
    half = replace(request, tolerance=request.tolerance / 2)
    first = monitor.part(0.0, 0.5).within(monitor.remaining() / 2)
    mixed = solve(replace(half, pure=False), first)
    if mixed.policy is None or mixed._model is None:
        return mixed
    monitor.report(0.5, "finding a single tree")
    models = _models(request, mixed, mixed._model, monitor)
    results = [solve(half, monitor.silent(), model) for model in models]
    answers = [against(each, mixed, mixed._model) for each in results if each.policy is not None]
    if not answers:
        return replace(results[0], gap=1.0, bound=mixed.bound)
    best = min(answers, key=lambda each: each.gap)
    unfinished: Stop = "time_limit" if "time_limit" in (best.stop, mixed.stop) else "local_optimum"
    stop = "optimal" if best.gap <= request.tolerance else unfinished
    return replace(best, stop=stop, shadow_prices=mixed.shadow_prices)


def _models(
    request: OptimizeRequest, mixed: OptimizeResult, model: Model, monitor: Monitor
) -> Iterator[Model]:
    """Among many cuts some tree is close to the mix. A few must move to suit one tree."""
    yield model
    if request.max_thresholds is not None and mixed.policy and len(mixed.policy.trees) > 1:
        yield from tuned_models(request, mixed.policy, model, monitor)
