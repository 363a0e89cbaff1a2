"""Evaluations and studies, which are answered from frontiers."""

import math
from typing import cast

from cargosieve.common.monitor import Monitor
from cargosieve.errors import OutOfReachError
from cargosieve.policies.lookup import ROUNDING, Query
from cargosieve.policies.policy import MeasuredPolicy
from cargosieve.policies.score_metrics import measure_on
from cargosieve.requests.request import EvaluateRequest, FrontierRequest, StudyRequest
from cargosieve.results.evaluate import EvaluateResult
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.results.study import FIGURES, StudyResult, expand, figures_at, summarise
from cargosieve.solvers.interfaces import Solve

_ABOVE_THE_HULL = (
    "the policy does better than the frontier: it picks out stretches of an ROC curve that lie "
    "under its hull, which the solver takes for noise in the measurement"
)


def evaluate(request: EvaluateRequest, monitor: Monitor, solve: Solve) -> EvaluateResult:
    policy = cast(MeasuredPolicy, measure_on(request.problem, request.policy))
    own = {name: getattr(policy.metrics, name) for name in FIGURES}
    solved = solve(FrontierRequest(problem=request.problem, tolerance=request.tolerance), monitor)
    richer = _best(solved.frontier, Query(budget=own["cost"]), own)
    cheaper = _best(solved.frontier, Query(detection=own["detection"]), own)
    warnings = solved.warnings
    measured = any(sensor.roc for sensor in request.problem.sensors)
    if measured and own["detection"] > richer["detection"] + solved.gap + ROUNDING:
        warnings += (_ABOVE_THE_HULL,)
    # The frontier is only within its gap, so the policy itself can be the best one known.
    richer = richer if richer["detection"] > own["detection"] + ROUNDING else own
    cheaper = cheaper if cheaper["cost"] < own["cost"] * (1 - ROUNDING) else own
    return EvaluateResult(
        stop=solved.stop,
        gap=solved.gap,
        warnings=warnings,
        stats=solved.stats,
        policy=policy,
        same_cost=richer,
        same_detection=cheaper,
        distance={
            "cost": own["cost"] - cheaper["cost"],
            "detection": richer["detection"] - own["detection"],
        },
        frontier=solved.frontier,
    )


def _best(frontier: Frontier, query: Query, own: dict[str, float]) -> dict[str, float]:
    try:
        return figures_at(frontier, query)
    except OutOfReachError:
        return own


def study(request: StudyRequest, monitor: Monitor, solve: Solve) -> StudyResult:
    """Solves the variants in turn, the smallest first, so that spare time goes to the largest."""
    requests = dict(expand(request))
    order = sorted(requests, key=lambda name: len(requests[name].problem.sensors))
    solved: dict[str, FrontierResult] = {}
    for done, name in enumerate(order):
        step = monitor.part(done / len(order), (done + 1) / len(order))
        if math.isfinite(monitor.deadline):
            step = step.within(monitor.remaining() / (len(order) - done))
        solved[name] = solve(requests[name], step)
    variants = {name: solved[name] for name in requests}
    whole = summarise([(name, result.summary()) for name, result in variants.items()])
    warnings = tuple(whole["warnings"])
    return StudyResult(stop=whole["stop"], gap=whole["gap"], warnings=warnings, variants=variants)
