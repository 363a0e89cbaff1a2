"""The frontier of a problem with continuous sensors."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.problems.model import Model
from cargosieve.problems.problem import RELEASE
from cargosieve.requests.request import FrontierRequest, Limits
from cargosieve.requests.sizing import Shape
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.discretization import bracketing
from cargosieve.solvers.discretization.cells import NOISE
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.loss_bound import LossBound, reaches
from cargosieve.solvers.discretization.schedule import UNPROVEN, Schedule, growth, stop_reason
from cargosieve.solvers.interfaces import Pricer, Solve
from cargosieve.trees.forest import Forest

# Adding up the losses charges for every copy on every container. Past this many, which few
# containers ever meet, a second solve proves more with fewer cuts.
_FEW_COPIES = 3

# The part of a round's aim that the cuts may lose; the solve has what they leave.
_CUT_SHARE = 0.8


def solve_frontier(
    request: FrontierRequest, model: Model, monitor: Monitor, solve: Solve
) -> FrontierResult:
    """`model` is the request's problem with no cuts on its continuous sensors."""
    problem, tolerance, solver = request.problem, request.tolerance, _Frontiers(request, solve)
    limits, slopes = request.limits, reaches(problem, request.limits)
    # The loss bound holds at any prices that leave release free, if it allows for any slope.
    by_losses = model.two_types and not limits.detection_by_type and RELEASE not in limits.load
    if by_losses and limits != Limits():
        slopes = [math.inf] * len(slopes)
    discretizer = Discretizer(problem, model, slopes, tolerance, monitor)
    copies = (
        max(problem.sensors[index].copies for index in discretizer.fine_grids) if by_losses else 0
    )
    if by_losses and min(copies, problem.max_depth or copies) <= _FEW_COPIES:
        return _by_losses(discretizer, solver, tolerance, monitor)
    found, bound, gap, late = bracketing.bracket(discretizer, solver, tolerance, monitor)
    if found.stop == "infeasible":
        proven = bound is not None and bound.stop == "infeasible"
        return found if proven else replace(found, gap=1.0, warnings=(UNPROVEN,))
    return _finished(found, gap, tolerance, late)


def distance(found: FrontierResult, bound: FrontierResult | None) -> float:
    """Both curves are straight between their vertices, so they are farthest apart at one."""
    if found.stop == "infeasible":
        return 0.0 if bound is not None and bound.stop == "infeasible" else math.inf
    if bound is None or bound.stop == "infeasible":
        return 1 - float(found.frontier.detection[0])
    low, high = found.frontier, bound.frontier
    budgets = np.concatenate([low.cost, high.cost])
    best = np.interp(budgets, high.cost, high.detection)
    rounding = NOISE * (10 * budgets + low.model.cost_rates.max())
    reached = np.interp(budgets + rounding, low.cost, low.detection)
    return min(max(float((best - reached).max()) + bound.gap, 0.0), 1.0)


class _Frontiers:
    roughness, bounds_are_small = 8e-3, False

    def __init__(self, request: FrontierRequest, solve: Solve) -> None:
        self._request, self._solve = request, solve
        self.limited = request.limits != Limits()

    def solve(self, model: Model, tolerance: float, monitor: Monitor) -> FrontierResult:
        return self._solve(replace(self._request, tolerance=tolerance), monitor, model)

    bound = solve

    def priced(
        self, model: Model, tolerance: float, monitor: Monitor, pricer: Pricer, explain: bool
    ) -> FrontierResult:
        return self._solve(
            replace(self._request, tolerance=tolerance), monitor, model, pricer=pricer
        )

    def pricings(self, found: FrontierResult) -> int:
        return len(found.frontier) // 4 + 1

    def loss(self, found: FrontierResult) -> tuple[float]:
        """The mean share of threats missed, over budgets of every size."""
        if not len(curve := found.frontier):
            return (1.0,)
        budgets = curve.model.cost_rates.max() * np.geomspace(1e-3, 1, 16)
        return (1 - float(np.interp(budgets, curve.cost, curve.detection).mean()),)

    distance = staticmethod(distance)

    def edges(self, found: FrontierResult) -> int:
        forest = found.frontier.forest
        return len(forest.stop if isinstance(forest, Forest) else forest)

    def holds(self, shapes: list[Shape]) -> bool:
        return True


def _by_losses(
    discretizer: Discretizer, solver: _Frontiers, tolerance: float, monitor: Monitor
) -> FrontierResult:
    """One solve a round, whose gap grows by what the cuts are proven to lose."""
    losses = LossBound(discretizer)
    by_chords = discretizer.model.prior > 0 or solver.limited
    schedule = Schedule(tolerance, monitor, growth(discretizer, by_chords=by_chords))

    def solved(gap: float | None) -> FrontierResult:
        level, loss = losses.coarsest_within(_CUT_SHARE * schedule.aim)
        left = (schedule.aim - min(loss, _CUT_SHARE * schedule.aim)) * (1 - 1e-9)
        found = solver.solve(discretizer.cut(level), left, schedule.monitor(gap))
        return replace(found, gap=min(found.gap + loss, 1.0))

    best = found = solved(None)
    if found.stop == "infeasible":
        return replace(found, gap=0.0)
    # A round that does not fit in memory, or finds no mix in time, leaves the one before.
    with suppress(SolveError):
        while min(best.gap, schedule.aim) > tolerance and schedule.advance(solver.edges(found)):
            found = solved(best.gap)
            best = found if found.gap < best.gap or found.stop == "optimal" else best
            if found.stop != "optimal":
                break
    return _finished(best, best.gap, tolerance, schedule.out_of_time())


def _finished(found: FrontierResult, gap: float, tolerance: float, late: bool) -> FrontierResult:
    stop, warnings = stop_reason(gap, tolerance, late)
    return replace(found, stop=stop, gap=gap, warnings=warnings)
