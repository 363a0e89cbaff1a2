"""Post-optimality analysis: breaking ties, dropping unused steps, and one-sided shadow prices."""

from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.solvers.column_generation.branch_and_bound import branch
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.pool import Mix
from cargosieve.solvers.column_generation.program import Box, Measure, Program, Row

# A limit binds if it has less room than this part of itself, and is raised by as much at a kink.
BINDING = 1e-7

# Breaking ties is a courtesy. It stops within this part of its own goal, or at about twice the
# work that the optimum took.
TIE_BREAK_ACCURACY = 1e-3
FEWEST_TIE_BREAK_PRICINGS = 40


def break_ties(
    generator: ColumnGenerator, program: Program, mix: Mix, second: Measure, tolerance: float
) -> Mix:
    """Among the mixes that are as good as this one, one that is best by the `second` measure.

    If a limit on that measure has a price, every optimum uses all of it, so there is no tie.
    """
    for row, price in zip(program.rows, mix.duals, strict=True):
        if price > 0 and row.ceiling > 0 and np.array_equal(row.measure.rates, second.rates):
            return mix
    rows = [*program.rows, *(Row(goal, mix.value) for goal in program.goals)]
    tied = program.keeping(rows, second)
    before = tied.value(mix.flows, mix.steps)
    if before == 0:
        return mix
    generator.most_pricings = 2 * generator.pricings + FEWEST_TIE_BREAK_PRICINGS
    better = branch(generator, tied, min(TIE_BREAK_ACCURACY * before, 100 * tolerance)).mix
    generator.most_pricings = np.inf
    if better is None or better.value > before * (1 - BINDING):
        return mix
    return generator.remix(program, better)


def without_spare_steps(generator: ColumnGenerator, program: Program, mix: Mix) -> Mix:
    """A step that costs nothing, or nothing that matters, is bought only if it is used."""
    over = program.rates[: len(program.rows)] @ mix.flows * (1 - 1e-12) - program.ceilings
    needed = np.zeros(program.per_step.shape)
    np.divide(over[:, None], -program.per_step, needed, where=program.per_step < 0)
    steps = np.minimum(mix.steps, np.ceil(needed.max(axis=0, initial=0.0)))
    if np.array_equal(steps, mix.steps):
        return mix
    return generator.remix(program, mix._replace(steps=steps))


def shadow_prices(
    generator: ColumnGenerator, program: Program, optimum: Mix, final: Mix, tolerance: float
) -> Floats:
    """By row: the goal's fall per unit rise of the ceiling, with the steps held as they are.

    At a kink, such as a limit of 0, the duals may be anything between the slopes on its two sides.
    There each binding limit is raised a little, in the user's direction, and solved again.
    """
    steps = final.steps.round().astype(np.int64)
    box = Box(steps, steps)
    if not np.array_equal(optimum.steps, final.steps):
        optimum = generator.solve(program, box, tolerance).mix or final
    sizes = program.ceilings + np.maximum(-program.per_step, 0) @ steps
    nudges = BINDING * np.where(sizes > 0, sizes, 1.0)
    binding = program.room(final.flows, steps) <= np.maximum(nudges, 1e-12)
    prices = np.where(binding, optimum.duals, 0.0)
    if binding.sum() >= len(final.trees):
        for index in np.flatnonzero(binding):
            rows = list(program.rows)
            ceiling = rows[index].ceiling + nudges[index] * np.sign(rows[index].measure.slope)
            if ceiling >= 0:
                rows[index] = rows[index]._replace(ceiling=ceiling)
                raised = generator.solve(replace(program, rows=tuple(rows)), box, tolerance)
                if raised.mix is not None and raised.finished:
                    prices[index] = raised.mix.duals[index]
    return prices
