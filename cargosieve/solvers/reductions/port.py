"""A port's traffic, stations and audit, taken out of a request and put back into its answer.

What is left is a request per container, which every solver takes.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cargosieve.common.monitor import Monitor
from cargosieve.policies.audit import audit_metrics, with_audit
from cargosieve.policies.yearly import with_yearly
from cargosieve.problems.model import Model
from cargosieve.problems.operations import Operations
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.request import (
    FrontierRequest,
    LearnRequest,
    OptimizeRequest,
    Request,
)
from cargosieve.results.comparison import FIGURES
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import FrontierResult, Result
from cargosieve.solvers.reductions.port_limits import PortLimits


def solve_at_port(
    request: FrontierRequest | OptimizeRequest | LearnRequest,
    monitor: Monitor,
    solve: Callable[[Request, Monitor], Any],
) -> Result:
    operations, problem = request.problem.operations, request.problem.without_operations()
    model = replace(tabulate(problem), operations=operations)
    limits, rest = PortLimits(model, request.limits), 1 - operations.audit
    per_container = limits.per_container()
    if not isinstance(request, OptimizeRequest):
        plain = replace(request, problem=problem, limits=replace(per_container, handicaps={}))
        return _frontier(solve(plain, monitor), operations, limits)
    expansion = {
        name: replace(option, step=option.step / rest, cost=option.cost / rest)
        for name, option in request.expansion.items()
    }
    inner = replace(request, problem=problem, limits=per_container, expansion=expansion)
    return _optimum(solve(inner, monitor), model, limits)


def _frontier(result: FrontierResult, operations: Operations, limits: PortLimits) -> FrontierResult:
    frontier, share = result.frontier, operations.audit
    audit = audit_metrics(frontier.model)
    figures = {name: getattr(frontier, name) for name in FIGURES}
    figures = {name: own + share * (getattr(audit, name) - own) for name, own in figures.items()}
    frontier = replace(frontier, **figures, model=replace(frontier.model, operations=operations))
    return replace(result, frontier=frontier, conflict=limits.conflict(result.conflict))


def _optimum(result: OptimizeResult, model: Model, limits: PortLimits) -> OptimizeResult:
    operations, audit = model.operations, audit_metrics(model)
    offset = {
        "min_cost": audit.cost,
        "max_detection": audit.detection,
        "max_worst_detection": max(audit.detection_by_type.values()),
    }[result.goal]

    def audited(value: float | None) -> float | None:
        return None if value is None else value + operations.audit * (offset - value)

    policy, objective = result.policy, audited(result.objective)
    if policy is not None:
        policy = with_audit(model, policy)
        assert policy.metrics is not None
        policy = replace(policy, metrics=with_yearly(limits.kept_by(policy.metrics), operations))
    return replace(
        result,
        policy=policy,
        objective=objective,
        bound=audited(result.bound),
        limits=limits.in_force(result.limits, list(result.expansion)),
        shadow_prices=limits.shadow_prices(result.shadow_prices),
        conflict=limits.conflict(result.conflict),
        _model=replace(result._model or model, operations=operations),
    )
