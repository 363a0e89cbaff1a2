"""Shadow prices: the master's duals, free of rounding and one-sided at a kink."""

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.solvers.column_generation.columns import Mix
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.program import Box, Program

# A limit binds if it has less room than this fraction of itself, and is moved by as much at a kink.
BINDING = 1e-7

# A move that passes another kink is shortened by this factor, down to this fraction of the limit.
_SHORTER, _SHORTEST = 1e-2, 1e-11
_MOST_MOVES = 30
# With more blocks kinks lie too close together to matter, and each move takes too long.
_MOST_BLOCKS = 40

# The goal is straight along a move if it strays by less than this fraction of itself.
_STRAIGHT = 1e-10

# A dual that accounts for less than this fraction of the goal is rounding.
_NOISE = 1e-12


def clean_duals(generator: ColumnGenerator, program: Program, mix: Mix) -> Floats:
    """The mix's duals, with those that are rounding set to 0."""
    matrix, blocks = program.matrix, generator.pool.blocks[mix.columns]
    largest = np.zeros(len(matrix.weights))
    entries = matrix.of_columns(blocks, generator.pool.flows[mix.columns])
    np.maximum.at(largest, matrix.lines[blocks], entries)
    sizes = np.maximum(program.sizes(mix.steps), largest[: len(program.rows)])
    noise = _NOISE * max(mix.value, program.goal.grain)
    return np.where((sizes > 0) & (mix.duals * sizes <= noise), 0.0, mix.duals)


def shadow_prices(
    generator: ColumnGenerator, program: Program, optimum: Mix, final: Mix, tolerance: float
) -> Floats:
    """The goal's fall per unit rise of each right-hand side, with the steps held as they are.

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
    kink = binding.sum() + program.blocks + _tied_terms(program, final) > len(final.columns)
    if kink and program.blocks <= _MOST_BLOCKS:
        for index in np.flatnonzero(binding).tolist():
            rises = program.rows[index].measure.slope > 0
            for move in (moves[index],) if rises else (-moves[index], moves[index]):
                if (slope := _slope(generator, program, box, index, move, tolerance)) is not None:
                    prices[index] = slope
                    break
    return prices


def _tied_terms(program: Program, mix: Mix) -> int:
    """How many terms attain their maximum, beyond the first of each."""
    owner, terms = program.matrix.owner, program.matrix.totals(mix.flows)[len(program.rows) : -1]
    largest = np.zeros(program.matrix.weights.shape[1])
    np.maximum.at(largest, owner, terms)
    return int((terms >= largest[owner] * (1 - BINDING)).sum()) - len(largest)


def _slope(
    generator: ColumnGenerator,
    program: Program,
    box: Box,
    index: int,
    move: float,
    tolerance: float,
) -> float | None:
    """The row's dual after a move of its right-hand side that passes no other kink."""
    row, slope = program.rows[index], None
    shortest = _SHORTEST * max(program.sizes(box.low)[index], row.measure.grain * 1e2)
    for _ in range(_MOST_MOVES if row.rhs + move >= 0 else 0):
        moved = program.moved(move * (np.arange(len(program.rows)) == index))
        there = generator.solve(moved, box, tolerance)
        # Solved second, so that both ends have the same trees to choose from.
        here = generator.solve(program, box, np.inf).mix
        if there.mix is None or not there.finished or here is None:
            break
        slope = float(clean_duals(generator, moved, there.mix)[index])
        bend = here.value - there.mix.value - slope * move
        move *= _SHORTER
        if bend <= _STRAIGHT * max(here.value, program.goal.grain) or abs(move) < shortest:
            break
    return slope
