"""One run of the dynamic program: bound the states, prune the moves, solve, and build the trees."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cargosieve.common import input_limits
from cargosieve.common.arrays import Flags, Floats, Indices
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers import cost_model
from cargosieve.solvers.forests.simplification import reduce_forest
from cargosieve.solvers.pricing.dynamic_program.backward_pass import TooFineError, backward_pass
from cargosieve.solvers.pricing.dynamic_program.exploration import Exploration
from cargosieve.solvers.pricing.dynamic_program.grid import CELLS, Grid, Singles, slope_grid
from cargosieve.solvers.pricing.dynamic_program.hulls import NOISE, SLOPE, X, Y
from cargosieve.solvers.pricing.dynamic_program.instance import prepare
from cargosieve.solvers.pricing.dynamic_program.lower_bounds import Readings, find_lower_bounds
from cargosieve.solvers.pricing.dynamic_program.pruning import Plan, pruned_plan, whole_plan
from cargosieve.solvers.pricing.dynamic_program.states import States, all_states
from cargosieve.solvers.pricing.dynamic_program.thread_pool import OutOfTimeError, ThreadPool
from cargosieve.solvers.pricing.dynamic_program.tree_building import build_trees
from cargosieve.solvers.pricing.dynamic_program.upper_bounds import Bounded
from cargosieve.trees.forest import Forest

# Shares of the tolerance: by which a pruned move may beat the trees that pruned it, and by which
# a tree through unexplored states may beat the others.
_SLACK, _LOSS = 0.05, 0.4
# A loss this small is rounding.
_NO_LOSS = 100 * NOISE
# Work is counted in states times outcomes. Bounding does not pay for less than this.
_WORTH_BOUNDING = 400
# Up to this many states times taps, or so few states a layer, bounding them all is the quickest.
LISTED_WORK, _FEW_A_LAYER = 5_000_000, 4
# Exploring may take this part of the time that is left.
_EXPLORING_SHARE = 0.5

# The upper bounds' own trees are built to this tolerance, or to the second figure for each layer.
_ROUGH, _ROUGH_A_LAYER = 1e-3, 1e-5
# They take a fraction of a second for this many states times outcomes, and end there.
_ROUGH_WORK = 12_000
# A pass that may not fit the time or the memory follows one that is so many times coarser.
_COARSER = 30


class Solution(NamedTuple):
    """Reduced trees, the best of which is within `gap` of the least `y + l * x` at slope `l`."""

    forest: Forest
    roots: Indices
    gap: float
    stats: dict[str, float]


def search(
    model: Model,
    prices: Floats,
    slope: float | None,
    tolerance: float,
    monitor: Monitor,
    *,
    bounding: bool | None = None,
    listing: bool = True,
) -> Solution:
    """Finds the best tree at one slope, or at every slope if `slope` is None.

    By default `bounding` is used where it pays; without it this is the published algorithm. Without
    `listing`, states are explored one by one, however few there are. The gap exceeds the tolerance
    only if time or memory ran out.
    """
    own = _Search(model, prices, slope, tolerance, monitor)
    instance = own.instance
    if bounding is None:
        bounding = instance.state_count * len(instance.moves.outcomes) > _WORTH_BOUNDING
    found = None if bounding else own.plain()
    found = found or own.bounded(listing)
    return found._replace(gap=found.gap * instance.unit[1])


class _Proof(NamedTuple):
    """The most that unexplored states could gain, and the first state's lower bound."""

    loss: float
    grid: Grid
    lower_bound: Singles


class _Search:
    """The steps of `search`, in the instance's scaled units."""

    def __init__(
        self, model: Model, prices: Floats, slope: float | None, tolerance: float, monitor: Monitor
    ) -> None:
        self.instance = prepare(model, prices)
        unit_x, unit_y = self.instance.unit
        self._slope = None if slope is None else slope * unit_x / unit_y
        self._model, self._tolerance, self._monitor = model, min(tolerance / unit_y, 1.0), monitor

    def plain(self) -> Solution | None:
        with suppress(OutOfTimeError, TooFineError), ThreadPool(self._monitor) as threads:
            return self._solve(whole_plan(all_states(self.instance)), self._tolerance, threads)
        return None

    def bounded(self, listing: bool) -> Solution:
        """Explores and solves in turn, more than once only if exploring is cut short."""
        instance, tolerance, monitor = self.instance, self._tolerance, self._monitor
        grid, wanted = slope_grid(instance, _SLACK * tolerance), np.full(CELLS, self._slope is None)
        if self._slope is not None:
            wanted[grid.slopes[1:-1].searchsorted(self._slope)] = True
        few = max(LISTED_WORK // (grid.first[-1] + 1), _FEW_A_LAYER * (instance.depth + 1))
        unforced = instance.state_count - len(instance.forced)
        if listing and unforced <= min(few, input_limits.MAX_SETS):
            return self._among(all_states(instance), grid, wanted, None, [])[0]
        exploration, found = Exploration(instance, grid, wanted, listing), list[Solution]()
        aim = max(_LOSS * tolerance, _NO_LOSS)
        while True:
            seconds = _EXPLORING_SHARE * monitor.remaining()
            exploration.explore(aim, monitor.part(0, 0.4).within(seconds))
            best, complete = self._among(exploration.states(), grid, wanted, exploration, found)
            improvable = exploration.can_explore and exploration.loss > aim
            if not (complete and improvable and best.gap > tolerance) or monitor.out_of_time():
                return best
            found = [best]

    def _among(
        self,
        states: States,
        grid: Grid,
        wanted: Flags,
        exploration: Exploration | None,
        found: list[Solution],
    ) -> tuple[Solution, bool]:
        """Solves within `states`: the best solution so far, and whether the last pass ended."""
        loss = exploration.loss if exploration is not None and exploration.loss > _NO_LOSS else 0.0
        tolerance = (self._tolerance - loss) * (1 - 1e-9)
        if loss > _LOSS * self._tolerance:
            tolerance = min(loss / 4, max(self._tolerance, _ROUGH))
        untimed, moves = replace(self._monitor.silent(), deadline=math.inf), self.instance.moves
        with ThreadPool(untimed) as threads:
            lower = find_lower_bounds(states, moves, grid, threads)
        readings = Readings.of(states.child.shape[1])
        bounded = Bounded(states, moves, grid, lower, readings, _SLACK * tolerance)
        root = exploration.lower_bound if exploration is not None and exploration.loss else lower[0]
        proof = _Proof(loss, grid, root)
        complete, before = False, len(found)
        with suppress(OutOfTimeError), ThreadPool(self._monitor.part(0.4, 1)) as threads:
            plan = pruned_plan(bounded, wanted, threads)
            for aim in self._aims(plan, tolerance):
                while aim < _ROUGH or aim == tolerance:
                    with suppress(TooFineError):
                        found.append(self._solve(plan, aim, threads, proof))
                        complete = aim == tolerance
                        break
                    aim = max(aim, NOISE) * _COARSER
            # Slack in one layer seldom adds to slack in another. Where it does, go without.
            if complete and found[-1].gap > tolerance + loss and bounded.slack:
                with suppress(TooFineError):
                    plan = pruned_plan(bounded._replace(slack=0.0), wanted, threads)
                    found.append(self._solve(plan, tolerance, threads, proof))
        if len(found) == before:
            rough = max(tolerance, _ROUGH, _ROUGH_A_LAYER * int(states.depth.max()))
            members = _ROUGH_WORK // self.instance.most_outcomes + 1
            with ThreadPool(untimed) as threads:
                plan = pruned_plan(bounded, wanted, threads, greedy=members)
                found.append(self._solve(plan, rough, threads, proof._replace(loss=math.inf)))
        best = min(found[::-1], key=lambda solution: solution.gap)
        return best._replace(stats=best.stats | {"states_bounded": len(lower)}), complete

    def _aims(self, plan: Plan, tolerance: float) -> list[float]:
        """Lists the passes' tolerances, with coarser ones first if time may run out."""
        moves, aims = self.instance.moves, [tolerance]
        work = plan.first[-1] * len(moves.outcomes) / len(moves.first) * cost_model.OUTCOME_SECONDS
        while work > self._monitor.remaining() * max(aims[0], NOISE) ** 0.5:
            if (coarser := max(aims[0], NOISE) * _COARSER) > _ROUGH:
                break
            aims.insert(0, coarser)
        return aims

    def _solve(
        self, plan: Plan, tolerance: float, threads: ThreadPool, proof: _Proof | None = None
    ) -> Solution:
        chains = backward_pass(self.instance, plan, tolerance, threads)
        roots = np.arange(*chains.spans[0])
        hull, gap = chains.rows[roots[0] :], float(chains.errors[0]) + (proof.loss if proof else 0)
        if self._slope is not None:
            roots = roots[np.argmin(hull[:, Y] + self._slope * hull[:, X], keepdims=True)]
        if proof and gap > self._tolerance:
            gap = min(gap, self._above_lower_bound(hull, proof))
        built = build_trees(self.instance, plan, chains, roots, threads)
        forest, nodes = reduce_forest(self._model, *built)
        return Solution(forest, nodes, gap, {"states_solved": len(plan.depth)})

    def _above_lower_bound(self, hull: Floats, proof: _Proof) -> float:
        """The most by which the first state's hull exceeds its lower bound."""
        known, own = proof.grid.slopes[:-1], self._slope
        slopes = np.append(known, hull[:, SLOPE]) if own is None else np.array([own])
        best = hull[np.searchsorted(-hull[:, SLOPE], -slopes)]
        # Past the grid, no tree has less `x` than the hull's first.
        within = np.minimum(slopes, known[-1])
        above = best[:, Y] + within * best[:, X] + (slopes - within) * (best[:, X] - hull[0, X])
        return max(float((above - np.interp(within, known, proof.lower_bound[:-1])).max()), 0.0)
