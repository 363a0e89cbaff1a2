"""`max_thresholds`: the best policy that a search finds, and its gap to the unrestricted best."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from cargosieve.common.arrays import Ints
from cargosieve.common.monitor import Monitor, Progress
from cargosieve.policies.policy import Policy
from cargosieve.problems.model import Model
from cargosieve.problems.problem import Problem
from cargosieve.requests.sizing import count_states
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.gap_progress import ROUNDING, resolution
from cargosieve.solvers.interfaces import Solve
from cargosieve.solvers.threshold_search import kinks, threshold_grid
from cargosieve.solvers.threshold_search.evolution import evolved_starts
from cargosieve.solvers.threshold_search.kinks import PRICE_SOLVES, moving_prices
from cargosieve.solvers.threshold_search.multistart import search
from cargosieve.solvers.threshold_search.objective import FiniteOptimum, ObjectiveFunction
from cargosieve.solvers.threshold_search.surrogate import one_limit
from cargosieve.solvers.threshold_search.threshold_grid import count_that_fits, shapes_at
from cargosieve.trees.graph import Read

# The unrestricted optimum is first found roughly, and in the end to this fraction of the gap.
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


@dataclass(frozen=True)
class ThresholdSearch:
    """Searches for at most `most` thresholds a sensor. `unrestricted` gives the lower bound."""

    problem: Problem
    reaches: list[float]
    most: int
    unrestricted: Solve[Optimum]
    finite: FiniteOptimum

    def __call__(self, tolerance: float, monitor: Monitor) -> Optimum:
        free = self.unrestricted(_ROUGH, _share(monitor, 0.0, 0.05, of_time=0.3))
        finest, aim = threshold_grid.finest_model(self.problem, monitor), _aim(free, tolerance)
        grids = threshold_grid.grids_of(self.problem, finest, self.reaches, self.most)
        if not grids or self._allows(free.policy):
            rest = _share(monitor, 0.05, 0.1, of_time=0.5 if grids else 1)
            free = self.unrestricted(tolerance, rest)
            if self._allows(free.policy) or (not grids and free.mix is None):
                return free
        found, complete, late = self._search(finest, grids, free, aim, monitor)
        if found.mix is not None:
            bound = self._bound(found, free, tolerance, _share(monitor, 0.9, 1.0, of_time=1))
            return replace(found.bounded_by(bound), tolerance=aim, late=late, advice="")
        proven = found.bound == math.inf and ((complete and not late) or free.bound == math.inf)
        if found.late or (late and not proven):
            return Optimum(found.program, aim, free.bound if free.bound < math.inf else 0.0, True)
        warnings = (*found.warnings, _CLOSEST_PLACING if proven else _NONE_FOUND)
        return replace(found, bound=math.inf if proven else 0.0, warnings=warnings)

    def _allows(self, policy: Policy | None) -> bool:
        """Whether the policy keeps to the most thresholds."""
        if policy is None:
            return False
        ordered = {s.name for s in self.problem.sensors if s.roc is not None or s.labels is None}
        used: dict[str, set[object]] = defaultdict(set)
        for node in policy.nodes:
            if isinstance(node, Read) and node.sensor in ordered:
                used[node.sensor] |= _cuts_of(node, policy.sensors[node.sensor])
        return all(len(cuts) <= self.most for cuts in used.values())

    def _search(
        self, finest: Model, grids: kinks.Grids, free: Optimum, tolerance: float, monitor: Monitor
    ) -> tuple[Optimum, bool, bool]:
        """The best placing's optimum, whether every placing was tried, and whether time ran out."""
        count, program = count_that_fits(finest, grids, self.most), free.program
        states = count_states(shapes_at(finest, grids, count), finest.max_depth) + _SET_UP_STATES
        solves = min(max(_SEARCH_STATES // states, _FEWEST_SOLVES), _MOST_SOLVES)
        searching, quiet = _share(monitor, 0.1, 0.9, of_time=0.8), monitor.silent()
        function_of = partial(ObjectiveFunction, finest=finest, grids=grids, solve=self.finite)
        function = function_of(program, tolerance, solves=solves, monitor=searching)
        if free.bound < math.inf:
            function.enough = free.bound + tolerance / 2
        evolving = searching.within(_EVOLVING_SHARE * searching.remaining())
        starts = partial(evolved_starts, finest, grids, count, one_limit(free), solves, evolving)
        point, complete = search(function, count, solves, starts)
        late = searching.out_of_time()
        finishing = replace(quiet, deadline=monitor.deadline + _GRACE_SECONDS)

        def solved(on: kinks.Grids, indices: Ints) -> Optimum:
            chosen = threshold_grid.labelled_model(finest, on, function.setting(indices))
            return self.finite(chosen, program, function.tolerance, finishing)

        def exactly(on: kinks.Grids) -> ObjectiveFunction:
            return function_of(program, 0.0, grids=on, solves=kinks.SOLVES, monitor=quiet)

        found = solved(grids, point.indices)
        movable = any(grid.laws for grid in grids.values())
        if movable and kinks.has_slight_tree(found.policy) and not monitor.out_of_time():
            moved = solved(*kinks.onto_kink(grids, point.indices, exactly))
            found = found if moved.policy is None or kinks.has_slight_tree(moved.policy) else moved
        if movable and found.mix is not None and not found.late:
            again = partial(function_of, tolerance=tolerance, solves=PRICE_SOLVES, monitor=quiet)
            duals = moving_prices(found, point.indices, again)
            if quiet.out_of_time():
                found = replace(found, warnings=(*found.warnings, _HELD_STILL))
            else:
                found = replace(found, shadow_prices=duals)
        complete &= count == self.most and not movable
        return replace(found, stats={**found.stats, "placings": len(function)}), complete, late

    def _bound(self, found: Optimum, free: Optimum, tolerance: float, monitor: Monitor) -> float:
        """The unrestricted optimum's lower bound, made as tight as the gap deserves."""
        bound, solved_to = free.bound if free.mix else 0.0, _ROUGH
        enough = _aim(free, tolerance)
        while free.gap <= free.tolerance and not monitor.out_of_time():
            gap = found.value - bound
            if gap <= enough or free.gap <= 2 * _GAP_SHARE * gap or solved_to <= tolerance / 2:
                break
            free = self.unrestricted(solved_to := max(_GAP_SHARE * gap, tolerance / 2), monitor)
            bound = max(bound, free.bound if free.mix else 0.0)
        return bound


def _aim(free: Optimum, tolerance: float) -> float:
    """The tolerance, made small beside the least cost where that is the goal."""
    if free.program.goal.complement or free.mix is None:
        return tolerance
    return tolerance * resolution(max(free.value, ROUNDING), tolerance)


def _cuts_of(node: Read, labels: tuple[str, ...] | None) -> set[object]:
    if labels is None:
        return {branch.low for branch in node.branches[1:]}
    leads = {label: branch.next for branch in node.branches for label in branch.labels or ()}
    return {label for before, label in pairwise(labels) if leads[before] != leads[label]}


def _share(monitor: Monitor, start: float, end: float, *, of_time: float) -> Monitor:
    """A monitor for one step. It shows no gap, as the step's own is not the request's."""

    def forward(progress: Progress) -> None:
        monitor.report(start + (end - start) * progress.fraction, "placing the thresholds")

    return replace(monitor, on_progress=forward).within(of_time * monitor.remaining())
