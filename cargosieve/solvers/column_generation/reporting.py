"""Builds the public result from an `Optimum`: in the request's own units, with its audit."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.policies.audit import with_audit
from cargosieve.policies.extraction import extract
from cargosieve.policies.policy import Policy
from cargosieve.policies.uncertainty.intervals import with_trials_of
from cargosieve.policies.weak_ways import weak_way_warning
from cargosieve.policies.yearly import with_yearly
from cargosieve.requests.request import Entry, OptimizeRequest, shaped
from cargosieve.results.conflict import Clash
from cargosieve.results.optimize import OptimizeResult
from cargosieve.solvers.column_generation.limits import Limit
from cargosieve.solvers.column_generation.master import VIOLATION
from cargosieve.solvers.column_generation.optimum import Conflict, Optimum
from cargosieve.solvers.column_generation.program import Program
from cargosieve.solvers.stopping import NONE_YET, held_to
from cargosieve.trees.graph import Metrics

# A change of units may round by this fraction of a figure.
_ROUNDING = 1e-13


def result_of(request: OptimizeRequest, optimum: Optimum) -> OptimizeResult:
    program, mix, goal = optimum.program, optimum.mix, optimum.program.goal
    steps = np.zeros(len(program.max_steps)) if mix is None else mix.steps
    raised = (-np.minimum(program.per_step, 0) @ steps).tolist()
    in_force = (
        (limit._replace(shift=None), limit.value + more * (limit.field == "load"))
        for row, more in zip(program.rows, raised, strict=True)
        for limit in row.limits
    )
    result = OptimizeResult(
        stop="infeasible",
        gap=optimum.gap,
        warnings=optimum.warnings,
        stats=optimum.stats,
        goal=request.objective,
        limits=_shaped(in_force),
        prices=optimum.prices,
    )
    if mix is None:
        return _without_policy(result, optimum)
    policy = with_trials_of(request.problem, _as_run(request, optimum, steps))
    assert policy.metrics is not None
    bought = dict(zip(request.expansion, steps.round().astype(int).tolist(), strict=True))
    objective = {
        "min_cost": policy.metrics.cost + goal.unit * float(goal.per_step @ steps),
        "max_detection": policy.metrics.detection,
        "max_worst_detection": min(policy.metrics.detection_by_type.values()),
    }[request.objective]
    result = replace(
        result,
        policy=policy,
        objective=objective,
        bound=goal.to_user(optimum.bound) if optimum.gap else objective,
        shadow_prices=_shaped(_with_totals(_shadow_prices(optimum))),
        warnings=(*result.warnings, *filter(None, [weak_way_warning(policy.metrics)])),
        expansion=bought,
    )
    size = 1.0 if goal.complement else min(mix.value + goal.fixed, 1.0)
    return held_to(optimum.tolerance, result, optimum.late, optimum.advice, size)


def clashes(conflict: Iterable[Conflict]) -> tuple[Clash, ...]:
    """Each limit of these rows that is too tight, with its nearest value in its own units."""
    return tuple(clash for each in conflict for clash in _clashes(each))


def _without_policy(result: OptimizeResult, optimum: Optimum) -> OptimizeResult:
    goal, bound = optimum.program.goal, optimum.bound
    if optimum.late and bound < math.inf:
        warnings = optimum.warnings or (NONE_YET,)
        return replace(result, stop="time_limit", bound=goal.to_user(bound), warnings=warnings)
    return replace(
        result,
        policy=optimum.policy if optimum.program.blocks == 1 else None,
        bound=goal.to_user(bound) if 0 < bound < math.inf else None,
        conflict=clashes(optimum.conflict),
        shortfall=optimum.closest.value if optimum.closest else 1.0,
    )


def _as_run(request: OptimizeRequest, optimum: Optimum, steps: Floats) -> Policy:
    """The policy with the port's audit, and its figures for a year."""
    model = optimum.joined.model.operated(operations := request.problem.operations)
    if operations.whole:
        policy = extract(model, optimum.joined.forest, [(1.0, 0)], optimum.plan)
    else:
        assert optimum.policy is not None
        policy = with_audit(model, optimum.policy)
    assert policy.metrics is not None
    metrics = _within_limits(policy.metrics, optimum.program, steps)
    return replace(
        policy, metrics=metrics if operations.whole else with_yearly(metrics, operations)
    )


def _within_limits(metrics: Metrics, program: Program, steps: Floats) -> Metrics:
    """Gives a figure that rounding has put past its limit as the limit."""
    figures = asdict(metrics)
    for row, bought in zip(program.rows, (program.per_step @ steps).tolist(), strict=True):
        measure, limit = row.measure, row.limits[0]
        part = limit.stream or limit.shift
        scope = figures["streams" if limit.stream else "shifts"][part] if part else figures
        own, key = (scope[limit.metric], limit.name) if limit.name else (scope, limit.metric)
        bound = limit.bound - bought * measure.unit
        past, size = (own[key] - bound) / measure.slope, bound / measure.unit
        if 0 < past <= measure.rounding(size) + VIOLATION * size:
            own[key] = bound
    return Metrics(**figures)


def _with_totals(prices: Iterable[tuple[Limit, float]]) -> Iterator[tuple[Limit, float]]:
    """Adds the price of each limit on a queue for the whole port: the sum over its shifts."""
    totals: dict[Limit, float] = {}
    for limit, price in prices:
        yield limit, price
        if limit.shift:
            whole = Limit(limit.field, limit.name, limit.value)
            totals[whole] = totals.get(whole, 0.0) + price
    yield from totals.items()


def _shadow_prices(optimum: Optimum) -> Iterator[tuple[Limit, float]]:
    """Of several limits on one row, only one that is tighter than the rest has a price."""
    assert optimum.shadow_prices is not None
    for row, dual in zip(optimum.program.rows, optimum.shadow_prices.tolist(), strict=True):
        tightest, *looser = row.limits
        alone = not looser or looser[0].bound != tightest.bound
        change = -dual * optimum.program.goal.slope / row.measure.slope
        yield tightest, change * tightest.slope if alone and dual else 0.0
        yield from ((limit, 0.0) for limit in looser)


def _clashes(conflict: Conflict) -> Iterator[Clash]:
    (tightest, *looser), needed = conflict.row.limits, conflict.nearest
    too_tight = [tightest, *(limit for limit in looser if limit.bound < (needed or 0.0))]
    for limit in too_tight:
        nearest = units = None
        if needed is not None:
            metric = needed * (1 + _ROUNDING * (limit.station is not None or limit.scale != 1))
            nearest, units = limit.value_at(metric), limit.units_for(metric)
        finite = nearest if nearest is not None and math.isfinite(nearest) else None
        if finite is not None and finite > 1 and limit.field in ("utilization", "false_alarm_rate"):
            finite = None if limit.field == "utilization" and finite > 1 + VIOLATION else 1.0
        enough, scope = conflict.enough and len(too_tight) == 1, (limit.stream, limit.shift)
        yield Clash(*limit[:3], finite, conflict.group, enough, units, *scope)


def _shaped(values: Iterable[tuple[Limit, float]]) -> dict[str, Any]:
    """One finite number for each limit, in the shape of the request's `limits`."""
    finite = ((own, float(np.nan_to_num(number)) + 0.0) for own, number in values)
    return shaped(Entry(own.field, own.name, n, own.stream, own.shift) for own, n in finite)
