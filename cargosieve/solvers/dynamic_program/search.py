"""One solve, from prices to trees: bound, prune and recurse, or fall back when time runs out."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Indices
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.dynamic_program.backward_pass import Chains, backward_pass
from cargosieve.solvers.dynamic_program.hulls import SLOPE, X, Y
from cargosieve.solvers.dynamic_program.instance import Instance, prepare
from cargosieve.solvers.dynamic_program.lower_bounds import find_lower_bounds, slope_grid
from cargosieve.solvers.dynamic_program.plan import Plan, whole_plan
from cargosieve.solvers.dynamic_program.pruning import pruned_plan
from cargosieve.solvers.dynamic_program.states import list_states, relaxed_states
from cargosieve.solvers.dynamic_program.thread_pool import OutOfTimeError, ThreadPool
from cargosieve.solvers.dynamic_program.tree_building import build_trees
from cargosieve.solvers.reduction import reduce_forest
from cargosieve.trees.forest import Forest

# The share of the tolerance by which a pruned move may beat the trees that pruned it.
_SLACK = 0.05
# Work is counted in states times outcomes. Bounding does not pay for less than the first figure,
# and the second takes a fraction of a second.
_WORTH_BOUNDING = 400
_QUICK = 30_000
_QUICK_TOLERANCE = 1e-4
_QUICK_REPEATS = 100


class Solution(NamedTuple):
    """Reduced trees, whose best is within `gap` of the least `y + l * x` at each slope asked."""

    forest: Forest
    roots: Indices
    gap: float
    finished: bool
    stats: dict[str, float]


class _Solved(NamedTuple):
    instance: Instance
    plan: Plan
    chains: list[Chains]

    @property
    def error(self) -> float:
        return float(self.chains[0].errors[0])


def search(
    model: Model,
    prices: Floats,
    slope: float | None,
    tolerance: float,
    monitor: Monitor,
    *,
    bounding: bool | None = None,
) -> Solution:
    """The best tree at one slope, or else the best trees at every slope.

    `bounding` is by default used where it pays; without it this is the published algorithm.
    """
    instance = prepare(model, prices)
    unit_x, unit_y = instance.unit
    slope = None if slope is None else slope * unit_x / unit_y
    try:
        with ThreadPool(monitor) as pool:
            solved = _solve(instance, slope, tolerance / unit_y, bounding, pool)
            return _found(model, solved, slope, solved.error, pool)
    except OutOfTimeError:
        with ThreadPool(replace(monitor.silent(), deadline=math.inf)) as pool:
            quick = _quick_instance(model, prices)
            solved = _solve(quick, slope, max(tolerance / unit_y, _QUICK_TOLERANCE), None, pool)
            whole = _choices(quick) == _choices(instance)
            gap = solved.error if whole else _rough_gap(instance, solved.chains[0], slope, pool)
            found = _found(model, solved, slope, gap, pool)
            return found._replace(finished=found.gap <= tolerance)


def _work(instance: Instance) -> int:
    return instance.state_count * len(instance.sensors.ratio)


def _choices(instance: Instance) -> tuple[object, ...]:
    return instance.moves.tolist(), instance.forced, instance.copies, instance.depth


def _solve(
    instance: Instance,
    slope: float | None,
    tolerance: float,
    bounding: bool | None,
    pool: ThreadPool,
) -> _Solved:
    if bounding is None:
        bounding = _work(instance) > _WORTH_BOUNDING
    bounding &= not instance.shared.of_sensors.any()
    # Slack in one layer seldom adds to slack in another. Where it does, go without.
    for slack in (_SLACK * tolerance, 0.0):
        if bounding:
            plan = pruned_plan(instance, slope, slack, pool)
        else:
            plan = whole_plan(list_states(instance, pool), instance.shared.of_sensors)
        solved = _Solved(instance, plan, backward_pass(instance, plan, tolerance, pool))
        if solved.error <= tolerance or not slack:
            break
    return solved


def _found(
    model: Model, solved: _Solved, slope: float | None, gap: float, pool: ThreadPool
) -> Solution:
    rows = solved.chains[0].rows
    best = np.arange(len(rows))
    if slope is not None:
        best = np.argmin(rows[:, Y] + slope * rows[:, X], keepdims=True)
    forest, roots = reduce_forest(model, *build_trees(*solved, best, pool))
    stats: dict[str, float] = {"states_solved": sum(len(one.errors) for one in solved.chains)}
    return Solution(forest, roots, gap * solved.instance.unit[1], True, stats)


def _quick_instance(model: Model, prices: Floats) -> Instance:
    deepest = len(model.sensors) + _QUICK_REPEATS
    model = replace(model, max_depth=min(model.max_depth or deepest, deepest))
    quick = prepare(model, prices, 0)
    for most in range(1, len(model.sensors) + 1):
        larger = prepare(model, prices, most)
        if most > 1 and _work(larger) > _QUICK:
            break
        quick = larger
    return quick


def _rough_gap(instance: Instance, found: Chains, slope: float | None, pool: ThreadPool) -> float:
    """How far a hull can be above the best, by a bound that lets a sensor be read many times."""
    grid = slope_grid(instance, 0.0)
    bound = find_lower_bounds(relaxed_states(instance), grid.stencil, pool)[0]
    rows, known = found.rows, grid.slopes[:-1]
    slopes = np.concatenate([grid.slopes, rows[:, SLOPE]]) if slope is None else np.array([slope])
    best = rows[np.searchsorted(-rows[:, SLOPE], -slopes)]
    bounds = np.interp(slopes, known, np.concatenate([[0.0], bound]))
    return max(float((best[:, Y] + slopes * best[:, X] - bounds).max()), 0.0)
