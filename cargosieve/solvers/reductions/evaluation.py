"""Evaluates a policy: sets it against the best ones, under limits that allow a comparison."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from cargosieve.common.monitor import Monitor
from cargosieve.errors import NoPolicyError, OutOfReachError
from cargosieve.policies.lookup import ROUNDING, Query
from cargosieve.policies.score_cuts import cuts_of
from cargosieve.policies.score_metrics import until_deadline
from cargosieve.policies.weak_ways import is_weak_way, weak_way_warning
from cargosieve.rendering.notation import is_weighted
from cargosieve.requests import loosening
from cargosieve.requests.request import (
    Entry,
    EvaluateRequest,
    FrontierRequest,
    OptimizeRequest,
    Request,
)
from cargosieve.results.comparison import FIGURES, figures_at
from cargosieve.results.conflict import limit_title, limit_value
from cargosieve.results.evaluate import EvaluateResult
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.interfaces import Solve
from cargosieve.solvers.reductions.what_if import as_run
from cargosieve.trees.graph import Metrics

Point = dict[str, float]
# Gives the solver of a request that has so many seconds.
Solver = Callable[[Request, float], Solve[Any]]

_NOTICEABLE = 1e-8
# The frontier's saving stands if no policy could save more than this many times as much.
_SURE = 1.001
_FRONTIER_TIME = 0.85
_MOST_NAMED = 5

_ABOVE_THE_HULL = (
    "the policy does better than the frontier: it picks out stretches of an ROC curve that lie "
    "under its hull, which the solver takes for noise in the measurement"
)
_NO_COMPARISON = (
    "no other policy was found that detects as much within the limits, so a cheaper one may exist"
)
_KEPT = "the policies that it is compared with keep every stated limit"
_LOOSENED = (
    "no better policy keeps the stated limits, so the ones that it is compared with may pass them "
    "as far as it does"
)
_AS_BUSY = "the policies that it is compared with may load a station as much as it does"


class _Comparison(NamedTuple):
    """`matched` says that some policy was found with the given one's detection, at any cost."""

    solved: FrontierResult
    same_cost: Point
    same_detection: Point
    matched: bool


def requests_of(request: EvaluateRequest) -> tuple[FrontierRequest, OptimizeRequest]:
    """The frontier, and the least cost among the policies that use the given one's cuts."""
    problem, cuts = request.problem, cuts_of(request.problem, request.policy)
    sensors = (
        replace(s, thresholds=tuple(sorted(set(cuts.get(s.name, ()))))) if s.continuous else s
        for s in problem.sensors
    )
    shared: dict[str, Any] = {"limits": request.limits, "tolerance": request.tolerance}
    on_own_cuts = replace(problem, sensors=tuple(sensors))
    return (
        FrontierRequest(problem=problem, **shared),
        OptimizeRequest(problem=on_own_cuts, objective="min_cost", **shared),
    )


def evaluate(
    request: EvaluateRequest, solve: Solver, tolerance: float, monitor: Monitor
) -> EvaluateResult:
    """Stated limits hold if a better policy keeps them. Otherwise they give way to the policy's."""
    policy, remarks = as_run(request, until_deadline(monitor))
    metrics, stated = policy.metrics, request.limits
    own = {name: getattr(metrics, name) for name in FIGURES}

    def compared(but: list[Entry], monitor: Monitor) -> _Comparison:
        problem, limits = loosening.kept_by(request.problem, stated, metrics, but)
        loose = replace(request, problem=problem, limits=limits, tolerance=tolerance)
        return _compare(loose, own, solve, monitor)

    found, kept = None, False
    if broken := loosening.broken_by(stated, metrics):
        found = compared(broken, monitor.part(0.0, 0.5).within(monitor.remaining() / 2))
        kept = (found.same_cost, found.same_detection) != (own, own)
    if found is None or not kept:
        found = compared([], monitor.part(0.5 * bool(broken), 1.0))
    solved, richer, cheaper, matched = found
    warnings = [*(w for w in solved.warnings if not is_weak_way(w)), *remarks]
    warnings += [_AS_BUSY] * _overloads(request, metrics)
    warnings += [*_breaches(broken, metrics), _KEPT if kept else _LOOSENED] * bool(broken)
    warnings += filter(None, [weak_way_warning(metrics)])
    stop, gap = solved.stop, solved.gap
    best = _at(solved, Query(budget=own["cost"])) or own
    above = not kept and own["detection"] > best["detection"] + gap + _NOTICEABLE
    if above and any(sensor.roc for sensor in request.problem.sensors):
        warnings.append(_ABOVE_THE_HULL)
    elif not matched:
        warnings.append(_NO_COMPARISON)
    if stop == "infeasible" or (stop == "optimal" and not matched):
        gap = 1.0 if stop == "infeasible" else gap
        stop = "local_optimum"
    saving = own["cost"] - cheaper["cost"]
    return EvaluateResult(
        stop=stop,
        gap=gap,
        warnings=tuple(warnings),
        stats=solved.stats,
        policy=policy,
        same_cost=richer,
        same_detection=cheaper,
        distance={"cost": saving, "detection": richer["detection"] - own["detection"]},
        frontier=solved.frontier,
    )


def _compare(request: EvaluateRequest, own: Point, solve: Solver, monitor: Monitor) -> _Comparison:
    """The frontier is only within its gap, so the policy itself can be the best one known.

    That gap is in detection. Where the curve is flat or ends, it hides much of a saving, and the
    least cost is then solved for directly.
    """
    frontier, cheapest = requests_of(request)
    most = monitor.part(0.0, _FRONTIER_TIME).within(_FRONTIER_TIME * monitor.remaining())
    solved: FrontierResult = solve(frontier, most.remaining())(request.tolerance, most)
    cost, detection = own["cost"], own["detection"]
    richer = _at(solved, Query(budget=cost)) or own
    match = _at(solved, Query(detection=detection))
    least = cost if match or (solved.stop == "infeasible" and not solved.gap) else 0.0
    if lowest := _at(solved, Query(detection=max(detection - solved.gap - ROUNDING, 0.0))):
        least = lowest["cost"]
    if cost - least > _SURE * max(cost - (match or own)["cost"], 0.0) + _NOTICEABLE * cost:
        limits = replace(cheapest.limits, detection=detection)
        least_cost = solve(replace(cheapest, limits=limits), monitor.remaining())
        best: OptimizeResult = least_cost(request.tolerance, monitor.silent())
        if best.policy and best.objective is not None:
            point = {name: getattr(best.policy.metrics, name) for name in FIGURES}
            match = min(match or point, point, key=lambda each: each["cost"])
    richer = richer if richer["detection"] > own["detection"] + _NOTICEABLE else own
    cheaper = match if match and match["cost"] < cost * (1 - _NOTICEABLE) else own
    return _Comparison(solved, richer, cheaper, match is not None)


def _at(solved: FrontierResult, query: Query) -> Point | None:
    with suppress(OutOfReachError, NoPolicyError):
        return figures_at(solved.frontier, query)
    return None


def _overloads(request: EvaluateRequest, metrics: Metrics) -> bool:
    usual = loosening.usual_limits(request.problem, request.limits)
    return any(loosening.passes(metrics, entry) for entry in usual)


def _breaches(broken: list[Entry], metrics: Metrics) -> Iterator[str]:
    for entry in broken[:_MOST_NAMED]:
        title = limit_title(entry.limit, entry.name, entry.stream, None, is_weighted(vars(metrics)))
        figure = loosening.figure_of(metrics, entry)
        has = "an endless queue" if math.isinf(figure) else limit_value(figure)
        yield f"the {title} is {limit_value(entry.value)}, and the policy has {has}"
    if (more := len(broken) - _MOST_NAMED) > 0:
        yield f"the policy breaks {more:,} more limits"
