"""Shadow prices when the thresholds may move with the limits.

The best thresholds usually sit at a kink, where one tree uses a limit up exactly. With them held
still, more of that limit would look almost worthless. So each binding limit is raised a little,
and the thresholds are optimized again.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.column_generation.program import Program
from cargosieve.solvers.threshold_search import objective
from cargosieve.solvers.threshold_search.multistart import polish

SOLVES = 80

# A limit rises by this fraction of itself, or of the threats that it lets through.
_RISE = 1e-3
_BINDING = 1e-4
_NOISE = 1e-10


def moving_prices(
    found: Optimum, indices: Ints, function_of: Callable[[Program], objective.ObjectiveFunction]
) -> Floats:
    """The duals of the answer at `indices`. A limit that cannot rise keeps the dual that it has."""
    assert found.mix is not None
    steps, duals = found.mix.steps, np.array(found.shadow_prices)
    program = found.program.moved(-found.program.per_step @ steps)
    program = replace(program, max_steps=0 * program.max_steps)

    def settled(own: Program, start: Ints) -> objective.Point:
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
