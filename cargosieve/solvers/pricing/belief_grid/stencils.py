"""Sensors on a grid of beliefs, each at least as good as the real one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.belief_grid.grid import (
    MIX,
    NO_MASS,
    WEIGHT,
    Grid,
    Singles,
    sides,
    split,
)
from cargosieve.solvers.pricing.belief_grid.problem import Problem
from cargosieve.solvers.pricing.dynamic_program.thread_pool import ThreadPool

Offsets = NDArray[np.uint32]

# Terms are summed in groups of this many.
GROUP = 8
# A term with less weight is left out.
_LEAST_WEIGHT = 1e-10
# Nanoseconds to work out the terms of an outcome and a mix, for each type.
FINDING_WORK = 30


class Stencils(NamedTuple):
    """Sensor `t` at mix `m` has the terms from `first[t, m]` to `first[t, m + 1]`.

    A term is a weight, and an offset into the next state's table with each row padded to three
    times its length. The weights are times `shrink`, which outweighs all rounding in their sums.
    """

    first: Ints
    offsets: Offsets
    weights: Singles
    shrink: float


def stencils_of(problem: Problem, grid: Grid, threads: ThreadPool) -> Stencils:
    sensors = np.split(problem.chances, problem.first[1:-1])

    def find(begin: int, end: int) -> list[tuple[Ints, Offsets, Floats]]:
        return [_terms(grid, chances) for chances in sensors[begin:end]]

    work = FINDING_WORK * grid.mixes.size * len(problem.chances)
    found = (own for some in threads.share(find, len(sensors), work) for own in some)
    firsts, offsets, weights = zip(*found, strict=True)
    first = np.array(firsts) + np.cumsum([0, *map(len, offsets[:-1])])[:, None]
    # A term is rounded once for each group, and a few times more.
    shrink = 1 - (np.diff(first).max() / GROUP + 16) * 2.0**-24
    singles = np.concatenate([(shrink * own).astype(np.float32) for own in weights])
    return Stencils(first, np.concatenate(offsets), singles, float(shrink))


def _terms(grid: Grid, chances: Floats) -> tuple[Ints, Offsets, Floats]:
    """One sensor's `first`, offsets and weights."""
    (mixes, types), width = grid.mixes.shape, 3 * len(grid.slopes)
    room = mixes * (min(2 * (types - 1) * len(chances), mixes * width) + GROUP)
    first, offsets, weights = (
        np.zeros(mixes + 1, np.int64),
        np.zeros(room, np.uint32),
        np.zeros(room),
    )
    workspace = np.empty(types), np.empty((types, 3)), np.full(mixes * width, -1)
    _find_terms(grid, chances, (first, offsets, weights), workspace)
    return first, offsets[: first[-1]].copy(), weights[: first[-1]].copy()


@kernel
def _find_terms(
    grid: Grid,
    chances: Floats,
    terms: tuple[Ints, Offsets, Floats],
    workspace: tuple[Floats, Floats, Ints],
) -> None:
    """Splits mix * chances[outcome] among mixes, and between the two nearest shifts of the slope.

    A term's weight is its threats' mass, so that every type keeps its mass. Terms with one offset
    are merged. A shift past the padding stops there, and gives up the mass that does not fit.
    """
    first, offsets, weights = terms
    masses, pieces, places = workspace
    points, count = len(grid.slopes), 0
    for mix in range(len(grid.mixes)):
        for outcome in range(len(chances)):
            for kind in range(len(masses)):
                masses[kind] = grid.mixes[mix, kind] * chances[outcome, kind]
            harmless, threats = sides(grid, masses)
            if not (harmless > NO_MASS and threats > NO_MASS):
                continue
            place = math.log(harmless / threats) / grid.step
            shift = math.floor(min(max(place, -1.0 * points), points - 1.0))
            above = harmless / threats / math.exp(shift * grid.step)
            part = min(max((above - 1) / math.expm1(grid.step), 0.0), 1.0)
            for piece in range(split(grid, masses, pieces)):
                mass = threats * min(above, 1.0) * pieces[piece, WEIGHT]
                for side in range(2):
                    weight = mass * (part if side else 1 - part)
                    offset = (3 * int(pieces[piece, MIX]) + 1) * points + shift + side
                    if weight > _LEAST_WEIGHT:
                        if places[offset] < first[mix]:
                            places[offset], offsets[count], count = count, offset, count + 1
                        weights[places[offset]] += weight
        count += -count % GROUP
        first[mix + 1] = count
