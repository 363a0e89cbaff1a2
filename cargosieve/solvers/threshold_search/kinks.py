"""Moving a threshold onto the kink beside it, so that no tree is needed to make up for the grid."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Ints
from cargosieve.policies.policy import Policy
from cargosieve.solvers.threshold_search.objective import ObjectiveFunction, SearchExhaustedError
from cargosieve.solvers.threshold_search.threshold_grid import ThresholdGrid

SOLVES = 60

# A tree this light is there because the thresholds just miss a limit.
_SLIGHT = 1e-4

# This brings neighbouring indices within the last digits of a reading.
_FINER = 10**8

Grids = dict[int, ThresholdGrid]


def has_slight_tree(policy: Policy | None) -> bool:
    return policy is not None and min(tree.weight for tree in policy.trees) < _SLIGHT


def onto_kink(
    grids: Mapping[int, ThresholdGrid],
    indices: Ints,
    function_of: Callable[[Grids], ObjectiveFunction],
) -> tuple[Grids, Ints]:
    """Bisects the steepest threshold on its derivative's sign. Returns finer grids and indices."""
    factors = np.array([_FINER if grid.subdivisions > 1 else 1 for grid in grids.values()])
    finer = {
        sensor: replace(grid, subdivisions=grid.subdivisions * factor)
        for (sensor, grid), factor in zip(grids.items(), factors.tolist(), strict=True)
    }
    function = function_of(finer)
    start = function.at(indices * factors[:, None])
    slopes = np.abs(start.gradient) * (factors[:, None] > 1)
    row, column = np.unravel_index(slopes.argmax(), slopes.shape)
    way, last = -int(np.sign(start.gradient[row, column])), len(function.grids[row]) - 1
    short, long, length = 0, 0, _FINER
    with suppress(SearchExhaustedError):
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
