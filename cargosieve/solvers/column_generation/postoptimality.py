"""Post-optimality analysis: breaking ties, and dropping what is unused or rounding."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.policies.policy import Policy
from cargosieve.solvers.column_generation.branch_and_bound import branch
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.master import MISS
from cargosieve.solvers.column_generation.pool import Mix
from cargosieve.solvers.column_generation.program import Measure, Program, Row
from cargosieve.solvers.column_generation.shadow_prices import clean_duals
from cargosieve.trees.graph import Metrics

# A smaller gain than this part of the second measure is not worth other trees.
WORTHWHILE = 1e-7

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
    own = "detection" if second.complement else "budget"
    for row, price in zip(program.rows, clean_duals(generator, program, mix), strict=True):
        if price > 0 and row.ceiling > 0 and row.limit == own:
            return mix
    rows = [*program.rows, *(Row(goal, mix.value) for goal in program.goals)]
    tied = program.keeping(rows, second)
    before = tied.value(mix.flows, mix.steps)
    if before == 0:
        return mix
    generator.most_pricings = 2 * generator.pricings + FEWEST_TIE_BREAK_PRICINGS
    better = branch(generator, tied, min(TIE_BREAK_ACCURACY * before, 100 * tolerance)).mix
    generator.most_pricings = np.inf
    if better is None or better.value > before * (1 - WORTHWHILE):
        return mix
    return generator.remix(program, better)


def without_spare_steps(generator: ColumnGenerator, program: Program, mix: Mix) -> Mix:
    """A step that costs nothing, or nothing that matters, is bought only if it is used."""
    steps = np.minimum(mix.steps, program.steps_needed(mix.flows))
    if np.array_equal(steps, mix.steps):
        return mix
    return generator.remix(program, mix._replace(steps=steps))


def without_spare_trees(generator: ColumnGenerator, program: Program, mix: Mix) -> Mix:
    """Drops each tree that only makes up for rounding, the lightest first."""
    good_enough = mix.value + program.goals[0].rounding(mix.value)
    for tree in mix.trees[np.argsort(mix.weights)[:-1]]:
        kept = mix.trees != tree
        weights = mix.weights[kept] / mix.weights[kept].sum()
        flows = weights @ generator.pool.flows(mix.trees[kept])
        value = program.value(flows, mix.steps)
        if value <= good_enough and program.kept_by(flows, mix.steps):
            mix = mix._replace(trees=mix.trees[kept], weights=weights, flows=flows, value=value)
    return mix


def within_limits(policy: Policy, rows: Sequence[Row], limits: Floats, steps: Floats) -> Policy:
    """A figure that the rounding of its sum has put past its limit is given as the limit."""
    assert policy.metrics is not None
    figures = asdict(policy.metrics)
    for row, limit in zip(rows, limits.tolist(), strict=True):
        measure, field = row.measure, "cost" if row.limit == "budget" else row.limit
        if row.limit == "budget":
            limit -= float(measure.per_step @ steps) * measure.unit
        own, key = (figures, field) if row.name is None else (figures[field], row.name)
        past = (own[key] - limit) / measure.slope
        if 0 < past <= measure.rounding(limit / measure.unit) + MISS * limit / measure.unit:
            own[key] = limit
    return replace(policy, metrics=Metrics(**figures))
