"""The best policy under limits, for a problem with continuous sensors."""

import math
from collections.abc import Sequence
from dataclasses import replace

from cargosieve.common.monitor import Monitor
from cargosieve.errors import InputError
from cargosieve.problems.model import Model
from cargosieve.requests.request import OptimizeRequest
from cargosieve.requests.sizing import Shape, check_histories
from cargosieve.results.conflict import Clash
from cargosieve.results.optimize import OptimizeResult
from cargosieve.solvers.column_generation.program import GRAIN, Measures
from cargosieve.solvers.column_generation.solving import NONE_YET
from cargosieve.solvers.discretization.bracketing import bracket
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.loss_bound import reaches
from cargosieve.solvers.discretization.schedule import UNPROVEN, stop_reason
from cargosieve.solvers.gap_progress import ROUNDING, resolution
from cargosieve.solvers.interfaces import Pricer, Solve
from cargosieve.trees.graph import Read

# A branch of a policy takes the memory of this many edges of a forest.
_EDGES_A_BRANCH = 40

# Cuts of this level give shadow prices to about three digits.
_PRICING_LEVEL = 1e-4

# A nearest value under this many units is not found to a part of its own size.
_SMALLEST_NEAREST = 1e-11
# Other cuts will be chosen when it is put in the request, so it is moved outwards by these parts
# of the tolerance and of its distance from the bound.
_MARGIN, _WIDE_MARGIN = 0.3, 0.1

_ROUGH_CONFLICT = (
    "The nearest values can be reached, but finer cuts of the sensors may come nearer still."
)


def optimize_discretized(
    request: OptimizeRequest, model: Model, monitor: Monitor, solve: Solve, asked: float
) -> OptimizeResult:
    """`model` is the request's problem with no cuts on its continuous sensors.

    `asked` is the user's tolerance. The request's is finer where the cost is small, which calls for
    a finer grid only if few threats may be missed.
    """
    problem, tolerance = request.problem, request.tolerance
    least = max(request.limits.detection or 0.0, 0.0, *request.limits.detection_by_type.values())
    grid = max(tolerance, asked * resolution(min(least, 1 - least), asked))
    discretizer = Discretizer(problem, model, reaches(problem, request.limits), grid, monitor)
    solver = _Optimizer(request, model, solve)
    rows = Measures(model, {}).program(request.objective, request.limits).rows
    # A limit of 0 can close the gap at once, but its price still turns on the cuts.
    finer = [_PRICING_LEVEL] if any(row.value == 0 for row in rows) else []
    found, bound, gap, late = bracket(discretizer, solver, tolerance, monitor, *finer)
    if bound is not None and found.stop == bound.stop == "infeasible":
        rough = (_ROUGH_CONFLICT,) if gap > tolerance else ()
        conflict = solver.within_reach(found.conflict, bound.conflict)
        return replace(found, conflict=conflict, warnings=(*found.warnings, *rough))
    if found.stop == "infeasible" and not late:
        return replace(found, gap=1.0, warnings=(*found.warnings, UNPROVEN))
    if found.policy is None:
        return unanswered(found, None if bound is None else bound.bound)
    stop, warnings = stop_reason(gap, tolerance, late)
    return replace(against(found, bound, model), stop=stop, warnings=warnings)


def unanswered(found: OptimizeResult, bound: float | None) -> OptimizeResult:
    """Time ran out with neither a policy nor proof that there is none."""
    return replace(
        found, stop="time_limit", gap=1.0, bound=bound, conflict=(), warnings=(NONE_YET,)
    )


def against(found: OptimizeResult, better: OptimizeResult | None, model: Model) -> OptimizeResult:
    """A feasible result, with the bound and gap that the result of a better model gives it."""
    assert found.objective is not None
    known = None if better is None else better.bound
    if found.goal == "min_cost":
        bound = min(known or 0.0, found.objective)
        return replace(found, bound=bound, gap=(found.objective - bound) / cost_unit(model))
    bound = max(1.0 if known is None else known, found.objective)
    return replace(found, bound=bound, gap=bound - found.objective)


def cost_unit(model: Model) -> float:
    return Measures(model, {}).cost().unit


class _Optimizer:
    roughness, bounds_are_small = 1e-4, True

    def __init__(self, request: OptimizeRequest, model: Model, solve: Solve) -> None:
        self._request, self._model, self._solve = request, model, solve

    def solve(self, model: Model, tolerance: float, monitor: Monitor) -> OptimizeResult:
        # Columns converge fast, so a better answer than the round asks for costs little.
        return self._solve(replace(self._request, tolerance=tolerance / 4), monitor, model)

    def bound(self, model: Model, tolerance: float, monitor: Monitor) -> OptimizeResult:
        request = replace(self._request, tolerance=tolerance, method="column_generation")
        result = self._solve(request, monitor, model, explain=False)
        return self._solve(request, monitor, model) if result.stop == "infeasible" else result

    def priced(
        self, model: Model, tolerance: float, monitor: Monitor, pricer: Pricer, explain: bool
    ) -> OptimizeResult:
        request = replace(self._request, tolerance=tolerance, method="column_generation")
        return self._solve(
            replace(request, pure=request.pure and explain), monitor, model, explain, pricer
        )

    def pricings(self, found: OptimizeResult) -> int:
        return 1 + len(self._request.expansion)

    def loss(self, found: OptimizeResult) -> tuple[float, float]:
        if found.objective is None:
            return (found.shortfall if found.stop == "infeasible" else 1.0), math.inf
        return 0.0, found.objective if found.goal == "min_cost" else -found.objective

    def distance(self, found: OptimizeResult, bound: OptimizeResult | None) -> float:
        """Between two conflicts it is how far their nearest values are apart, margin included."""
        if found.policy is not None:
            return against(found, bound, self._model).gap
        apart = [
            abs(clash.nearest - best) / self._unit(clash) / (1 - _MARGIN)
            for clash in found.conflict
            if clash.nearest is not None
            and (best := _nearest(clash, bound.conflict if bound else ())) is not None
        ]
        return max(apart, default=math.inf)

    def within_reach(self, found: Sequence[Clash], bound: Sequence[Clash]) -> tuple[Clash, ...]:
        """The conflict, with a margin on each nearest value that turns on the cuts."""
        clashes = []
        for clash in found:
            nearest, best = clash.nearest, _nearest(clash, bound)
            if (
                nearest is not None
                and best is not None
                and abs(nearest - best) > ROUNDING * nearest
            ):
                usual = _MARGIN * self._request.tolerance * self._unit(clash)
                margin = max(usual, _WIDE_MARGIN * abs(nearest - best))
                nearest = max(nearest + math.copysign(margin, nearest - clash.value), 0.0)
            clashes.append(replace(clash, nearest=nearest))
        return tuple(clashes)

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
        """What the tolerance of this nearest value is counted in."""
        unit, size = 1.0, clash.nearest or 0.0
        if clash.limit == "time":
            unit = float(self._model.time_rates.max()) or 1.0
        elif clash.limit == "budget":
            unit = cost_unit(self._model)
        elif clash.limit.startswith("detection"):
            size = max(min(size, 1 - size), GRAIN)
        return unit * resolution(max(size / unit, _SMALLEST_NEAREST), self._request.tolerance)


def _nearest(clash: Clash, conflict: Sequence[Clash]) -> float | None:
    """Of the same limit in another conflict."""
    same = (other for other in conflict if (other.limit, other.name) == (clash.limit, clash.name))
    return next((other.nearest for other in same), None)
