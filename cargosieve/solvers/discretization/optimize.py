"""The best policy under limits, for a problem with continuous sensors."""

import math
from dataclasses import replace

from cargosieve.common.monitor import Monitor
from cargosieve.errors import InputError
from cargosieve.problems.model import Model
from cargosieve.requests.request import OptimizeRequest
from cargosieve.requests.sizing import Shape, check_histories
from cargosieve.results.conflict import Clash
from cargosieve.results.optimize import OptimizeResult
from cargosieve.solvers.column_generation.program import Measures
from cargosieve.solvers.column_generation.solving import NONE_YET
from cargosieve.solvers.discretization.bracketing import UNBOUNDED, bracket
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.loss_bound import reaches
from cargosieve.solvers.discretization.schedule import stop_reason
from cargosieve.solvers.interfaces import Solve
from cargosieve.trees.graph import Read

# A branch of a policy takes the memory of this many edges of a forest.
_EDGES_A_BRANCH = 40

_UNPROVEN = (
    "No policy with the cuts that were tried keeps every limit, but one with finer cuts may:"
    " the limits are at the edge of what these sensors can do. Loosen one of them."
)
_ROUGH_CONFLICT = (
    "The nearest values can be reached, but finer cuts of the sensors may come nearer still."
)


def optimize_discretized(
    request: OptimizeRequest, model: Model, monitor: Monitor, solve: Solve
) -> OptimizeResult:
    """`model` is the request's problem with no cuts on its continuous sensors."""
    problem, tolerance = request.problem, request.tolerance
    discretizer = Discretizer(problem, model, limited_reaches(request), tolerance, monitor)
    found, bound, gap, late = bracket(
        discretizer, _Optimizer(request, model, solve), tolerance, monitor
    )
    if bound is None:
        gap = 1.0 if found.policy is None else gap
        return replace(found, gap=gap, bound=None, warnings=(*found.warnings, UNBOUNDED))
    if found.stop == bound.stop == "infeasible":
        rough = (_ROUGH_CONFLICT,) if gap > tolerance else ()
        return replace(found, warnings=(*found.warnings, *rough))
    if found.stop == "infeasible" and not late:
        return replace(found, gap=1.0, warnings=(*found.warnings, _UNPROVEN))
    if found.policy is None:
        return unanswered(found, bound.bound)
    stop, warnings = stop_reason(gap, tolerance, late)
    return replace(against(found, bound, model), stop=stop, warnings=(*found.warnings, *warnings))


def unanswered(found: OptimizeResult, bound: float | None) -> OptimizeResult:
    """Time ran out with neither a policy nor proof that there is none."""
    return replace(
        found, stop="time_limit", gap=1.0, bound=bound, conflict=(), warnings=(NONE_YET,)
    )


def against(found: OptimizeResult, better: OptimizeResult, model: Model) -> OptimizeResult:
    """A feasible result, with the bound and gap that the result of a better model gives it."""
    assert found.objective is not None
    if found.goal == "min_cost":
        bound = min(better.bound or 0.0, found.objective)
        return replace(found, bound=bound, gap=(found.objective - bound) / cost_unit(model))
    bound = max(1.0 if better.bound is None else better.bound, found.objective)
    return replace(found, bound=bound, gap=bound - found.objective)


def cost_unit(model: Model) -> float:
    return Measures(model, {}).cost().unit


def limited_reaches(request: OptimizeRequest) -> list[float]:
    """Limits put their own prices on false alarms, which can make steep slopes matter."""
    problem, limits = request.problem, request.limits
    shares = [limits.false_alarm_rate, *limits.load.values()]
    if limits.time is not None and problem.inspection.time:
        shares.append(limits.time / problem.inspection.time)
    rarest = min((share for share in shares if share is not None), default=1.0)
    return [max(reach, 10 / rarest) if rarest else math.inf for reach in reaches(problem)]


class _Optimizer:
    def __init__(self, request: OptimizeRequest, model: Model, solve: Solve) -> None:
        self._request, self._model, self._solve = request, model, solve

    def solve(self, model: Model, tolerance: float, monitor: Monitor) -> OptimizeResult:
        # Columns converge fast, so a better answer than the round asks for costs little.
        return self._solve(replace(self._request, tolerance=tolerance / 4), monitor, model)

    def bound(self, model: Model, tolerance: float, monitor: Monitor) -> OptimizeResult:
        request = replace(self._request, tolerance=tolerance, method="column_generation")
        result = self._solve(request, monitor, model, explain=False)
        return self._solve(request, monitor, model) if result.stop == "infeasible" else result

    def distance(self, found: OptimizeResult, bound: OptimizeResult) -> float:
        """Between two conflicts it is how far their nearest values are apart."""
        if found.policy is not None:
            return against(found, bound, self._model).gap
        best = {(clash.limit, clash.name): clash.nearest for clash in bound.conflict}
        apart = [
            abs(clash.nearest - nearest) / self._unit(clash)
            for clash in found.conflict
            if clash.nearest is not None
            and (nearest := best.get((clash.limit, clash.name))) is not None
        ]
        return max(apart, default=math.inf)

    def edges(self, found: OptimizeResult) -> int:
        nodes = found.policy.nodes if found.policy else ()
        return _EDGES_A_BRANCH * sum(len(node.branches) for node in nodes if isinstance(node, Read))

    def holds(self, shapes: list[Shape]) -> bool:
        try:
            if self._request.method == "path_lp":
                check_histories(shapes, self._model.max_depth, len(self._model.actions))
        except InputError:
            return False
        return True

    def _unit(self, clash: Clash) -> float:
        if clash.limit == "time":
            return float(self._model.time_rates.max()) or 1.0
        return cost_unit(self._model) if clash.limit == "budget" else 1.0
