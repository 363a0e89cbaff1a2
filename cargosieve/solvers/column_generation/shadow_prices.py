"""Shadow prices: the master's duals, free of rounding and one-sided at a kink."""

from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.pool import Mix
from cargosieve.solvers.column_generation.program import Box, Program

# A limit binds if it has less room than this part of itself, and is moved by as much at a kink.
BINDING = 1e-7

# A move that passes another kink is shortened by this factor, down to this part of the limit.
_SHORTER, _SHORTEST = 1e-2, 1e-11
_MOST_MOVES = 30

# The goal is straight along a move if it strays by less than this part of itself.
_STRAIGHT = 1e-10

# A dual that accounts for less than this part of the goal is rounding.
_NOISE = 1e-12


def clean_duals(generator: ColumnGenerator, program: Program, mix: Mix) -> Floats:
    measured = program.rates[: len(program.rows)] @ generator.pool.flows(mix.trees).T
    sizes = np.maximum(program.sizes(mix.steps), measured.max(axis=1))
    noise = _NOISE * max(mix.value, program.goals[0].grain)
    return np.where((sizes > 0) & (mix.duals * sizes <= noise), 0.0, mix.duals)


def shadow_prices(
    generator: ColumnGenerator, program: Program, optimum: Mix, final: Mix, tolerance: float
) -> Floats:
    """By row: the goal's fall per unit rise of the ceiling, with the steps held as they are.

    At a kink, such as a limit of 0, the duals may be anything between the slopes on its two sides.
    There each binding limit is raised a little, in the user's direction, and solved again. One
    that cannot rise is lowered.
    """
    steps = final.steps.round().astype(np.int64)
    box = Box(steps, steps)
    if not np.array_equal(optimum.steps, final.steps):
        optimum = generator.solve(program, box, tolerance).mix or final
    sizes = program.sizes(steps)
    moves = BINDING * np.where(sizes > 0, sizes, 1.0)
    binding = program.room(final.flows, steps) <= np.maximum(moves, 1e-12)
    prices = np.where(binding, clean_duals(generator, program, optimum), 0.0)
    if binding.sum() + len(program.goals) > len(final.trees):
        for index in np.flatnonzero(binding).tolist():
            rises = program.rows[index].measure.slope > 0
            for move in (moves[index],) if rises else (-moves[index], moves[index]):
                if (slope := _slope(generator, program, box, index, move, tolerance)) is not None:
                    prices[index] = slope
                    break
    return prices


def _slope(
    generator: ColumnGenerator,
    program: Program,
    box: Box,
    index: int,
    move: float,
    tolerance: float,
) -> float | None:
    """The row's dual after a move of its ceiling that is short enough to pass no other kink."""
    row, slope = program.rows[index], None
    shortest = _SHORTEST * max(program.sizes(box.low)[index], row.measure.grain * 1e2)
    for _ in range(_MOST_MOVES if row.ceiling + move >= 0 else 0):
        rows = list(program.rows)
        rows[index] = row._replace(ceiling=row.ceiling + move)
        moved = replace(program, rows=tuple(rows))
        there = generator.solve(moved, box, tolerance)
        # Solved second, so that both ends have the same trees to choose from.
        here = generator.solve(program, box, np.inf).mix
        if there.mix is None or not there.finished or here is None:
            break
        slope = float(clean_duals(generator, moved, there.mix)[index])
        bend = here.value - there.mix.value - slope * move
        move *= _SHORTER
        if bend <= _STRAIGHT * max(here.value, program.goals[0].grain) or abs(move) < shortest:
            break
    return slope
