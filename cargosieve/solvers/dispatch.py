"""The one way into the solvers, and the one place that chooses a method."""

import time
from dataclasses import replace
from typing import Any

from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.request import (
    EvaluateRequest,
    FrontierRequest,
    LearnRequest,
    Limits,
    OptimizeRequest,
    Request,
    StudyRequest,
)
from cargosieve.requests.sizing import count_states, shapes_of
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import Result
from cargosieve.solvers import discretization, stopping, warming
from cargosieve.solvers.column_generation import sandwich
from cargosieve.solvers.interfaces import Pricer
from cargosieve.solvers.pricing import dynamic_program, induction
from cargosieve.solvers.pricing.dynamic_program import slicing
from cargosieve.solvers.pricing.point_based import PoolPricer
from cargosieve.solvers.reductions import port, what_if

# Up to this many states, induction is quicker than the two-type pricer's set-up, and is exact.
FEW_STATES = 100_000
# Below this tolerance whole slices cost more than pricing one tree at a time.
_FINEST_SLICING = 1e-7
# The containers that a pool simulates for a set of prices, where it has no rounds of its own.
_CONTAINERS = 100


def run(request: Request, monitor: Monitor) -> Result:
    """Solves a checked request within its time limit, which like `seconds` leaves start-up out."""
    return prepare(request, monitor) or _timed(request, monitor.within(request.time_limit))


def prepare(request: Request, monitor: Monitor) -> Result | None:
    """The start-up of `run`. After an install, that may answer a small request by itself."""
    monitor.report(0.0, "loading the solver")
    return warming.ready_for(request, monitor, _timed)


def warm_up() -> None:
    """Compiles or loads every kernel."""
    warming.compile_all()


def _timed(request: Request, monitor: Monitor) -> Result:
    started = time.perf_counter()
    result: Result = solve(request, monitor)
    monitor.report(1.0, "done", result.gap)
    return replace(
        result,
        warnings=tuple(dict.fromkeys((*request.warnings, *result.warnings))),
        stats={**result.stats, "seconds": time.perf_counter() - started},
        _request=replace(request, data=b"") if isinstance(request, LearnRequest) else request,
    )


def solve(
    request: Request,
    monitor: Monitor,
    model: Model | None = None,
    explain: bool = True,
    pricer: Pricer | None = None,
) -> Any:
    """The result of the request's kind. A finite `model` stands in for the request's problem.

    Methods that need HiGHS or XGBoost are imported where they are chosen, so that no other waits.
    """
    if isinstance(request, StudyRequest):
        return what_if.study(request, monitor, solve)
    if isinstance(request, EvaluateRequest):
        return what_if.evaluate(request, monitor, solve)
    assert isinstance(request, FrontierRequest | OptimizeRequest | LearnRequest)
    if request.problem.operations:
        return port.solve_at_port(request, monitor, solve)
    if isinstance(request, LearnRequest):
        from cargosieve.solvers.reductions.learned import learn

        return learn(request, monitor)
    if model is not None:
        return stopping.held_to(
            request.tolerance, _solve_finite(request, monitor, model, explain, pricer)
        )
    if request.form == "card":
        from cargosieve.solvers.cards.solving import solve_cards

        return solve_cards(request, monitor, solve)
    model = tabulate(request.problem)
    if not isinstance(request, OptimizeRequest):
        if _approximated(request, model, monitor):
            return discretization.solve_frontier(request, model, monitor, solve)
        return solve(request, monitor, model)
    cutting = discretization.open_sensors(request.problem, model, request.tolerance)
    if request.pure and (cutting or request.max_thresholds is not None):
        from cargosieve.solvers.reductions.single_tree import solve_single_tree

        return solve_single_tree(request, monitor, solve)
    if request.max_thresholds is not None:
        from cargosieve.solvers.threshold_search.solving import search_thresholds

        return search_thresholds(request, model, request.max_thresholds, monitor, solve)
    return _optimize(request, monitor, model)


def _approximated(request: Request, model: Model, monitor: Monitor) -> bool:
    """Whether there are cuts to choose, or too many states to list."""
    cutting = discretization.open_sensors(request.problem, model, request.tolerance)
    return bool(cutting) or not discretization.listable(model, monitor)


def _optimize(request: OptimizeRequest, monitor: Monitor, model: Model) -> OptimizeResult:
    from cargosieve.solvers.discretization.optimize import cost_unit, optimize_discretized

    cutting = _approximated(request, model, monitor)

    def once(own: OptimizeRequest, monitor: Monitor) -> OptimizeResult:
        if cutting:
            return optimize_discretized(own, model, monitor, solve, request.tolerance)
        result: OptimizeResult = solve(own, monitor, model)
        return result

    if request.objective != "min_cost":
        return once(request, monitor)
    noise = discretization.NOISE if cutting else 0.0
    return stopping.close_in_relative_terms(request, monitor, once, cost_unit(model), noise)


def _solve_finite(
    request: FrontierRequest | OptimizeRequest,
    monitor: Monitor,
    model: Model,
    explain: bool,
    given: Pricer | None,
) -> Result:
    tolerance = request.tolerance
    if isinstance(request, OptimizeRequest):
        from cargosieve.solvers.column_generation.solving import optimize

        return optimize(
            model, request, monitor, given or _pricer(model), explain, None if given else _pricer
        )
    if request.limits != Limits():
        from cargosieve.solvers.column_generation.frontier import solve_frontier

        return solve_frontier(model, request.limits, tolerance, monitor, given or _pricer(model))
    if model.two_types and model.prior == 0:
        return dynamic_program.solve_frontier(model, tolerance, monitor)
    pricer = given or _pricer(model)
    sliceable = isinstance(pricer, dynamic_program.TwoTypePricer) and tolerance >= _FINEST_SLICING
    sliced = slicing.solve_frontier(model, tolerance, monitor) if sliceable else None
    return sliced or sandwich.solve_frontier(model, tolerance, monitor, pricer)


def _pricer(model: Model) -> Pricer:
    if not discretization.listable(model, Monitor()):
        return PoolPricer(model, _CONTAINERS)
    if model.two_types and count_states(shapes_of(model), model.max_depth) > FEW_STATES:
        return dynamic_program.TwoTypePricer(model)
    return induction.InductionPricer(model)
