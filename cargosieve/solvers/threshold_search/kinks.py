"""Kinks, where one tree uses a limit up exactly, and where the best thresholds usually sit.

A threshold is moved onto the kink beside it, so that no tree is needed to make up for the grid.
With the thresholds held still there, more of that limit would look almost worthless. So for shadow
prices each binding limit is raised a little, and the thresholds are optimized again.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.policies.policy import Policy
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.column_generation.program import Program
from cargosieve.solvers.threshold_search import objective
from cargosieve.solvers.threshold_search.multistart import polish
from cargosieve.solvers.threshold_search.objective import ObjectiveFunction, Point
from cargosieve.solvers.threshold_search.threshold_grid import ThresholdGrid

# The most solves for moving onto a kink, and for each shadow price.
SOLVES, PRICE_SOLVES = 60, 80

# A tree this light is there because the thresholds just miss a limit.
_SLIGHT = 1e-4

# This brings neighbouring indices within the last digits of a reading.
_FINER = 10**8

Grids = dict[int, ThresholdGrid]

# A limit rises by this fraction of itself, or of the threats that it lets through.
_RISE = 1e-3
_BINDING = 1e-4
_NOISE = 1e-10


def has_slight_tree(policy: Policy | None) -> bool:
    return policy is not None and min(tree.weight for tree in policy.trees) < _SLIGHT


def onto_kink(
    grids: Mapping[int, ThresholdGrid],
    indices: Ints,
    function_of: Callable[[Grids], ObjectiveFunction],
) -> tuple[Grids, Ints]:
    """Bisects the steepest threshold on its derivative's sign. Returns finer grids and indices."""
    factors = np.array([_FINER if grid.subdivisions > 1 else 1 for grid in grids.values()])
    pairs = zip(grids.items(), factors.tolist(), strict=True)
    finer = {n: replace(grid, subdivisions=grid.subdivisions * by) for (n, grid), by in pairs}
    function = function_of(finer)
    start = function.at(indices * factors[:, None])
    slopes = np.abs(start.gradient) * (factors[:, None] > 1)
    row, column = np.unravel_index(slopes.argmax(), slopes.shape)
    way, last = -int(np.sign(start.gradient[row, column])), len(function.grids[row]) - 1
    short, long, length = 0, 0, _FINER
    with suppress(objective.SearchExhaustedError):
        while slopes.any() and long != short + 1 and length <= last:
            moved = start.indices.copy()
            moved[row, column] = np.clip(moved[row, column] + way * length, 0, last)
            point = function.at(moved)
            if not point.value.shortfall and point.gradient[row, column] * way < 0:
                short = length
            else:
                long = length
            length = (short + long) // 2 if long else 4 * length
    return finer, (function.best or start).indices


def moving_prices(
    found: Optimum, indices: Ints, function_of: Callable[[Program], ObjectiveFunction]
) -> Floats:
    """The duals of the answer at `indices`. A limit that cannot rise keeps the dual that it has."""
    assert found.mix is not None
    steps, duals = found.mix.steps, np.array(found.shadow_prices)
    program = found.program.moved(-found.program.per_step @ steps)
    program = replace(program, max_steps=0 * program.max_steps)

    def settled(own: Program, start: Ints) -> Point:
        function = function_of(own)
        with suppress(objective.SearchExhaustedError):
            function.at(start)
            polish(function)
        assert function.best is not None
        return function.best

    base, room = settled(program, indices), found.program.room(found.mix.flows, steps)
    for number, (measure, rhs, _) in enumerate(program.rows):
        if (size := rhs + measure.fixed) > 0 and abs(room[number]) <= _BINDING * size:
            move = _RISE * size * np.sign(measure.slope)
            raised = settled(program.moved(move * np.eye(len(room))[number]), base.indices).value
            if not raised.shortfall and not base.value.shortfall:
                change = raised.goal - base.value.goal
                if abs(change) <= _NOISE * raised.goal:
                    duals[number] = 0.0
                # If a looser limit harms, or a tighter one helps, a search has stopped short.
                elif change / move < 0:
                    duals[number] = -change / move
    return duals
