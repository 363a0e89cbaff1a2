"""Post-optimality analysis: breaking ties, and dropping needless steps and trees."""

import numpy as np

from cargosieve.solvers.column_generation.branch_and_bound import branch
from cargosieve.solvers.column_generation.columns import Mix
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.program import Program, Row
from cargosieve.solvers.column_generation.shadow_prices import clean_duals

# A smaller gain than this fraction of the tie-break is not worth other trees.
WORTHWHILE = 1e-7

# Breaking ties stops within this fraction of its own goal, or at about twice the pricings that the
# optimum took.
TIE_BREAK_ACCURACY = 1e-3
FEWEST_TIE_BREAK_PRICINGS = 40

# Only so many of the lightest trees are tried for dropping.
_MOST_SPARE_TREES = 32


def break_ties(generator: ColumnGenerator, program: Program, mix: Mix, tolerance: float) -> Mix:
    """Among the mixes that are as good as this one, finds one with the least `tie_break`.

    If a limit on that measure has a dual, every optimum uses all of it, so there is no tie.
    """
    own = "detection" if program.tie_break.complement else "cost"
    for row, dual in zip(program.rows, clean_duals(generator, program, mix), strict=True):
        if dual > 0 and row.rhs > 0 and (row.limits[0].metric, row.limits[0].stream) == (own, None):
            return mix
    tied = program.keeping([*program.rows, Row(program.goal, mix.value)], program.tie_break)
    before = tied.value(mix.flows, mix.steps)
    if before == 0:
        return mix
    generator.most_pricings = 2 * generator.pricings + FEWEST_TIE_BREAK_PRICINGS
    accuracy = min(TIE_BREAK_ACCURACY * before, 100 * tolerance)
    if len(tied.max_steps):
        better = branch(generator, tied, accuracy).mix
    else:
        better = generator.solve(tied, tied.box, accuracy, start=mix).mix
    generator.most_pricings = np.inf
    if better is None or better.value > before * (1 - WORTHWHILE):
        return mix
    return generator.remix(program, better)


def without_spare_steps(generator: ColumnGenerator, program: Program, mix: Mix) -> Mix:
    """Drops the steps that the mix does not use, as free ones may have been bought."""
    steps = np.minimum(mix.steps, program.steps_needed(mix.flows))
    if np.array_equal(steps, mix.steps):
        return mix
    return generator.remix(program, mix._replace(steps=steps))


def without_spare_trees(generator: ColumnGenerator, program: Program, mix: Mix) -> Mix:
    """Drops each tree that only makes up for rounding, the lightest first."""
    good_enough = mix.value + program.goal.rounding(mix.value)
    blocks, order = generator.pool.blocks, np.argsort(mix.weights)
    for column in mix.columns[order[mix.weights[order] < 1][:_MOST_SPARE_TREES]]:
        kept = mix.columns != column
        if blocks[column] not in blocks[mix.columns[kept]]:
            continue
        weights, flows = generator.pool.mixed(mix.columns[kept], mix.weights[kept])
        value = program.value(flows, mix.steps)
        if value <= good_enough and program.kept_by(flows, mix.steps):
            mix = mix._replace(columns=mix.columns[kept], weights=weights, flows=flows, value=value)
    return mix
