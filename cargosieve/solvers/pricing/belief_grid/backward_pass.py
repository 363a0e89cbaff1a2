"""Lower bounds on each state's best price, at every point of a grid of beliefs.

The best price V is concave in the types' masses, and proportional to their scale. So if a belief
is a sum of multiples of grid points, those multiples of their bounds add up to a bound for it.
Tables hold V for a unit of the threats' mass. No price is negative, so V rises with the slope.
"""

from functools import partial

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.belief_grid.grid import Grid, Singles
from cargosieve.solvers.pricing.belief_grid.problem import Problem, find_prices
from cargosieve.solvers.pricing.belief_grid.stencils import GROUP, Offsets, Stencils, stencils_of
from cargosieve.solvers.pricing.dynamic_program.thread_pool import ThreadPool

# Slopes are summed in runs of this many, so a grid has a multiple of it.
RUN = 16
# Nanoseconds for a term at one slope.
TERM_WORK = 0.06


def lower_bounds(problem: Problem, grid: Grid, threads: ThreadPool) -> Singles:
    """The bounds `[state, mix, slope]`, from the deepest layer up."""
    (mixes, types), points = grid.mixes.shape, len(grid.slopes)
    stencils = stencils_of(problem, grid, threads)
    problem = problem._replace(prices=stencils.shrink * problem.prices)
    lower = np.empty((len(problem.child), mixes, points), np.float32)
    tails = np.exp(grid.step * np.arange(-points, 0)).astype(np.float32)

    def fill(first: int, begin: int, end: int) -> None:
        padded, sums = np.empty(3 * mixes * points, np.float32), np.empty(points, np.float32)
        workspace = padded, sums, tails, np.empty(types)
        _fill(problem, grid, stencils, lower, first + begin, first + end, workspace)

    first, work_each = len(lower), TERM_WORK * points * len(stencils.weights)
    for size in np.bincount(problem.depth)[::-1].tolist():
        first -= size
        threads.share(partial(fill, first), size, size * work_each)
    return lower


@kernel
def _fill(
    problem: Problem,
    grid: Grid,
    stencils: Stencils,
    lower: Singles,
    begin: int,
    end: int,
    workspace: tuple[Singles, Singles, Singles, Floats],
) -> None:
    """lower = min(each final action's price, each reading's + sum(weight * padded[offset:])).

    A reading is summed only up to the slope at which its price alone loses.
    """
    padded, sums, tails, prices = workspace
    first, offsets, weights, _ = stencils
    sensors, slopes, points = problem.child.shape[1], grid.slopes, len(grid.slopes)
    for state in range(begin, end):
        for mix in range(len(grid.mixes)):
            for point in range(points):
                lower[state, mix, point] = np.inf
        for turn in range(len(problem.incurs)):
            move = (turn + sensors) % len(problem.incurs)
            if problem.child[state, move] < 0 if move < sensors else state < problem.forced:
                continue
            if move < sensors:
                _pad(lower[problem.child[state, move]], tails, padded)
            find_prices(problem, state, move, prices)
            for mix in range(len(grid.mixes)):
                row, x, y, top = lower[state, mix], 0.0, 0.0, 0
                for kind in range(len(prices)):
                    own = prices[kind] * grid.mixes[mix, kind]
                    x, y = (x + own, y) if kind < grid.harmless else (x, y + own)
                for point in range(points):
                    sums[point] = y + x * slopes[point]
                    top = max(top, (point + 1) * (sums[point] < row[point]))
                top += -top % RUN
                if move < sensors:
                    for term in range(first[move, mix], first[move, mix + 1], GROUP):
                        _add(sums, padded, offsets[term:], weights[term:], top)
                for point in range(top):
                    row[point] = min(row[point], sums[point])


@kernel
def _pad(table: Singles, tails: Singles, padded: Singles) -> None:
    """Each padded row = (its first value * tails, the row, its last value repeated)."""
    points = table.shape[1]
    for mix in range(len(table)):
        row, start = table[mix], 3 * points * mix
        below, within, above = (
            padded[start:],
            padded[start + points :],
            padded[start + 2 * points :],
        )
        least, most = row[0], row[points - 1]
        for point in range(points):
            below[point] = least * tails[point]
        for point in range(points):
            within[point] = row[point]
        for point in range(points):
            above[point] = most


@kernel
def _add(sums: Singles, padded: Singles, at: Offsets, weights: Singles, top: int) -> None:
    """sums[:top] += the sum over the first eight terms of weight * padded[offset:]."""
    a, b, c, d = padded[at[0] :], padded[at[1] :], padded[at[2] :], padded[at[3] :]
    e, f, g, h = padded[at[4] :], padded[at[5] :], padded[at[6] :], padded[at[7] :]
    p, q, r, s = weights[0], weights[1], weights[2], weights[3]
    t, u, v, w = weights[4], weights[5], weights[6], weights[7]
    for n in range(top):
        sums[n] += (p * a[n] + q * b[n] + (r * c[n] + s * d[n])) + (
            t * e[n] + u * f[n] + (v * g[n] + w * h[n])
        )
