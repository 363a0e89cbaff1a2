"""`max_thresholds`: the best policy that a search finds, and its gap to the unrestricted best."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import pairwise

from cargosieve.common.arrays import Ints
from cargosieve.common.monitor import Monitor, Progress
from cargosieve.problems.model import Model
from cargosieve.requests.request import OptimizeRequest
from cargosieve.requests.sizing import count_states
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import Stop
from cargosieve.solvers.discretization import optimize
from cargosieve.solvers.discretization.loss_bound import reaches
from cargosieve.solvers.gap_progress import ROUNDING, resolution
from cargosieve.solvers.interfaces import Solve
from cargosieve.solvers.threshold_search import kinks
from cargosieve.solvers.threshold_search.evolution import evolved_starts
from cargosieve.solvers.threshold_search.models import count_that_fits, labelled_model, shapes_at
from cargosieve.solvers.threshold_search.multistart import search
from cargosieve.solvers.threshold_search.objective import ObjectiveFunction
from cargosieve.solvers.threshold_search.shadow_prices import SOLVES, moving_prices
from cargosieve.solvers.threshold_search.surrogate import one_limit
from cargosieve.solvers.threshold_search.threshold_grid import ThresholdGrid, finest_model, grids_of
from cargosieve.trees.graph import Read

# The unrestricted optimum is first found roughly, and in the end to this part of the gap.
_ROUGH = 1e-3
_GAP_SHARE = 0.01

# The search may solve this many states in all, within these counts of solves. Setting a solve up
# takes as long as a number of states does.
_SEARCH_STATES, _SET_UP_STATES = 2 * 10**7, 19_000
_FEWEST_SOLVES, _MOST_SOLVES = 20, 1000
_EVOLVING_SHARE = 0.5

# A search that runs into the deadline leaves this long to solve its best setting in full.
_GRACE_SECONDS = 0.5

_NONE_FOUND = (
    "No placing of the thresholds that the search tried keeps every limit, which does not prove"
    " that none does. The conflict is that of the closest: raise max_thresholds, or loosen a limit."
)
_HELD_STILL = "Time ran out, so the shadow prices are those with the thresholds held still."
_CLOSEST_PLACING = (
    "The nearest values are those of one placing of the thresholds; another may come nearer."
)


def search_thresholds(
    request: OptimizeRequest, model: Model, most: int, monitor: Monitor, solve: Solve
) -> OptimizeResult:
    """`model` is the request's problem with no cuts on its continuous sensors."""
    request = asked = replace(request, max_thresholds=None)
    free = _unrestricted(request, _ROUGH, _share(monitor, 0.0, 0.05, of_time=0.3), solve)
    request = _in_relative_terms(request, free, model)
    finest = finest_model(request.problem, monitor)
    grids = grids_of(request.problem, finest, reaches(request.problem, request.limits), most)
    if not grids or _keeps_to(most, free, request):
        free = solve(asked, _share(monitor, 0.05, 0.1, of_time=0.5 if grids else 1))
        if _keeps_to(most, free, request) or (not grids and free.policy is None):
            return free
    found, complete, late = _search(request, finest, grids, most, free, monitor, solve)
    if found.stop == "infeasible":
        proven = complete or (free.stop == "infeasible" and free.gap == 0)
        if late and not proven:
            return optimize.unanswered(found, free.bound)
        warnings = (*found.warnings, _CLOSEST_PLACING if proven else _NONE_FOUND)
        return replace(found, gap=0.0 if proven else 1.0, warnings=warnings)
    if found.policy is None:
        return optimize.unanswered(found, free.bound)
    result = _with_gap(asked, model, found, free, _share(monitor, 0.9, 1.0, of_time=1), solve)
    unfinished: Stop = "time_limit" if late else "local_optimum"
    return replace(result, stop="optimal" if result.gap <= request.tolerance else unfinished)


def _in_relative_terms(
    request: OptimizeRequest, free: OptimizeResult, model: Model
) -> OptimizeRequest:
    """With a tolerance that is also small beside the least cost."""
    if request.objective != "min_cost" or free.objective is None:
        return request
    cost = max(free.objective / optimize.cost_unit(model), ROUNDING)
    return replace(request, tolerance=request.tolerance * resolution(cost, request.tolerance))


def _keeps_to(most: int, result: OptimizeResult, request: OptimizeRequest) -> bool:
    if result.policy is None:
        return False
    ordered = {s.name for s in request.problem.sensors if s.roc is not None or s.labels is None}
    used: dict[str, set[object]] = defaultdict(set)
    for node in result.policy.nodes:
        if isinstance(node, Read) and node.sensor in ordered:
            used[node.sensor] |= _cuts_of(node, result.policy.sensors[node.sensor])
    return all(len(cuts) <= most for cuts in used.values())


def _cuts_of(node: Read, labels: tuple[str, ...] | None) -> set[object]:
    if labels is None:
        return {branch.low for branch in node.branches[1:]}
    leads = {label: branch.next for branch in node.branches for label in branch.labels or ()}
    return {label for before, label in pairwise(labels) if leads[before] != leads[label]}


def _search(
    request: OptimizeRequest,
    finest: Model,
    grids: dict[int, ThresholdGrid],
    most: int,
    free: OptimizeResult,
    monitor: Monitor,
    solve: Solve,
) -> tuple[OptimizeResult, bool, bool]:
    """The best placing's result, whether every placing was tried, and whether time ran out."""
    count = count_that_fits(finest, grids, most)
    states = count_states(shapes_at(finest, grids, count), finest.max_depth) + _SET_UP_STATES
    solves = min(max(_SEARCH_STATES // states, _FEWEST_SOLVES), _MOST_SOLVES)
    searching = _share(monitor, 0.1, 0.9, of_time=0.8)
    function_of = partial(ObjectiveFunction, finest=finest, grids=grids, solve=solve)
    function = function_of(request, solves=solves, monitor=searching)
    if free.bound is not None:
        function.enough = function.value_of(free.bound) + request.tolerance / 2
    evolving = searching.within(_EVOLVING_SHARE * searching.remaining())
    surrogate = one_limit(request, finest, free)
    starts = partial(evolved_starts, finest, grids, count, surrogate, solves, evolving)
    point, complete = search(function, count, solves, starts)
    late = searching.out_of_time()
    finishing = replace(monitor.silent(), deadline=monitor.deadline + _GRACE_SECONDS)

    def solved(on: kinks.Grids, indices: Ints) -> OptimizeResult:
        chosen = labelled_model(finest, on, function.setting(indices))
        return solve(replace(request, tolerance=function.tolerance), finishing, chosen)

    def exactly(on: kinks.Grids) -> ObjectiveFunction:
        exact = replace(request, tolerance=0.0)
        return ObjectiveFunction(exact, finest, on, kinks.SOLVES, monitor.silent(), solve)

    found = solved(grids, point.indices)
    movable = any(grid.laws for grid in grids.values())
    if movable and kinks.has_slight_tree(found.policy) and not monitor.out_of_time():
        moved = solved(*kinks.onto_kink(grids, point.indices, exactly))
        found = found if moved.policy is None or kinks.has_slight_tree(moved.policy) else moved
    if movable and found.stop == "optimal":
        pricing = monitor.silent()
        function_of = partial(function_of, solves=SOLVES, monitor=pricing)
        prices = moving_prices(request, found, point.indices, function_of)
        if pricing.out_of_time():
            found = replace(found, warnings=(*found.warnings, _HELD_STILL))
        else:
            found = replace(found, shadow_prices=prices)
    complete &= count == most and not movable
    return replace(found, stats={**found.stats, "placings": len(function)}), complete, late


def _with_gap(
    request: OptimizeRequest,
    model: Model,
    found: OptimizeResult,
    free: OptimizeResult,
    monitor: Monitor,
    solve: Solve,
) -> OptimizeResult:
    """The bound is made as tight as the gap deserves."""
    result, tolerance = optimize.against(found, free, model), _ROUGH
    enough = _in_relative_terms(request, free, model).tolerance
    while free.stop == "optimal" and result.gap > enough and not monitor.out_of_time():
        if free.gap <= 2 * _GAP_SHARE * result.gap or tolerance <= request.tolerance / 2:
            break
        tolerance = max(_GAP_SHARE * result.gap, request.tolerance / 2)
        free = _unrestricted(request, tolerance, monitor, solve)
        result = min(result, optimize.against(found, free, model), key=lambda one: one.gap)
    return result


def _unrestricted(
    request: OptimizeRequest, tolerance: float, monitor: Monitor, solve: Solve
) -> OptimizeResult:
    return solve(replace(request, tolerance=tolerance, method="column_generation"), monitor)


def _share(monitor: Monitor, start: float, end: float, *, of_time: float) -> Monitor:
    """A step's own gap is not the request's, so none is shown."""

    def forward(progress: Progress) -> None:
        monitor.report(start + (end - start) * progress.fraction, "placing the thresholds")

    return replace(monitor, on_progress=forward).within(of_time * monitor.remaining())
