"""Evaluations and studies, which are answered from frontiers."""

import math
from collections.abc import Mapping
from typing import cast

from cargosieve.common.messages import quoted
from cargosieve.common.monitor import Monitor
from cargosieve.errors import NoPolicyError, OutOfReachError
from cargosieve.policies.audit import without_audit
from cargosieve.policies.lookup import ROUNDING, Query
from cargosieve.policies.policy import MeasuredPolicy
from cargosieve.policies.score_metrics import measure_on
from cargosieve.policies.yearly import in_operation
from cargosieve.problems.operations import USUAL_UTILIZATION
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.request import EvaluateRequest, StudyRequest
from cargosieve.results.comparison import FIGURES, figures_at
from cargosieve.results.evaluate import EvaluateResult
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.results.study import StudyResult, expand, summarise
from cargosieve.solvers.interfaces import Solve

_NOTICEABLE = 1e-9
_ABOVE_THE_HULL = (
    "the policy does better than the frontier: it picks out stretches of an ROC curve that lie "
    "under its hull, which the solver takes for noise in the measurement"
)


def evaluate(
    request: EvaluateRequest, frontier: Solve[FrontierResult], tolerance: float, monitor: Monitor
) -> EvaluateResult:
    policy, remarks = as_run(request)
    own = {name: getattr(policy.metrics, name) for name in FIGURES}
    solved = frontier(tolerance, monitor)
    richer = _best(solved.frontier, Query(budget=own["cost"]), own)
    cheaper = _best(solved.frontier, Query(detection=own["detection"]), own)
    warnings = (*solved.warnings, *remarks)
    measured = any(sensor.roc for sensor in request.problem.sensors)
    if measured and not remarks and own["detection"] > richer["detection"] + solved.gap + ROUNDING:
        warnings += (_ABOVE_THE_HULL,)
    # The frontier is only within its gap, so the policy itself can be the best one known.
    richer = richer if richer["detection"] > own["detection"] + ROUNDING else own
    cheaper = cheaper if cheaper["cost"] < own["cost"] * (1 - ROUNDING) else own
    saving = own["cost"] - cheaper["cost"]
    return EvaluateResult(
        stop="optimal" if solved.stop == "infeasible" else solved.stop,
        gap=solved.gap,
        warnings=warnings,
        stats=solved.stats,
        policy=policy,
        same_cost=richer,
        same_detection=cheaper,
        distance={"cost": saving, "detection": richer["detection"] - own["detection"]},
        frontier=solved.frontier,
    )


def as_run(request: EvaluateRequest) -> tuple[MeasuredPolicy, list[str]]:
    """The measured policy as the port would run it, and what the user should know of that."""
    operations, policy, remarks = request.problem.operations, request.policy, []
    if operations.audit and any(tree.audit for tree in policy.trees):
        policy = without_audit(policy)
    elif operations.audit:
        remarks.append("the policy has no audit tree, so the problem's audit was added to it")
    problem = request.problem.without_operations()
    model = tabulate(problem).operated(operations)
    policy = cast(MeasuredPolicy, in_operation(model, measure_on(problem, policy)))
    for name, station in operations.stations.items():
        used = station.utilization(policy.metrics.load[name])
        if used > USUAL_UTILIZATION * (1 + _NOTICEABLE):
            remarks.append(
                f"the policy needs {used:.0%} of what {quoted(name)} can take in the busy hour"
                f"{', so its queue has no end' * (used >= 1)}; the policies that it is compared "
                f"with keep to {USUAL_UTILIZATION:.0%}"
            )
    return policy, remarks


def _best(frontier: Frontier, query: Query, own: dict[str, float]) -> dict[str, float]:
    try:
        return figures_at(frontier, query)
    except (OutOfReachError, NoPolicyError):
        return own


def study(
    request: StudyRequest,
    frontiers: Mapping[str, Solve[FrontierResult]],
    tolerance: float,
    monitor: Monitor,
) -> StudyResult:
    """Solves the variants in turn, the smallest first, so that spare time goes to the largest."""
    requests = dict(expand(request))
    order = sorted(requests, key=lambda name: len(requests[name].problem.sensors))
    solved: dict[str, FrontierResult] = {}
    for done, name in enumerate(order):
        step = monitor.part(done / len(order), (done + 1) / len(order))
        if math.isfinite(monitor.deadline):
            step = step.within(monitor.remaining() / (len(order) - done))
        solved[name] = frontiers[name](tolerance, step)
    variants = {name: solved[name] for name in requests}
    whole = summarise([(name, result.summary()) for name, result in variants.items()])
    return StudyResult(
        stop=whole["stop"],
        gap=whole["gap"],
        warnings=tuple(whole["warnings"]),
        variants=variants,
        yearly_costs={each.name: each.yearly_cost for each in request.variants},
    )
