"""A pricing problem as the grid's kernels take it."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.solvers.kernels.jit import kernel


class Problem(NamedTuple):
    """The states and moves. Sensor `t` has `chances[outcome, type]` from `first[t]` on.

    States are in order of `depth`, and have their `numbers` in the full list. The first `forced`
    have one move each, which is free. `prices[move, type]` go on with the shared costs, which
    `incurs` and `paid` hold as bits.
    """

    child: Indices
    depth: Ints
    paid: Ints
    numbers: Ints
    forced: int
    first: Ints
    chances: Floats
    prices: Floats
    incurs: Ints

    def near(self, states: Ints) -> "Problem":
        """The problem with only these states, and those with one reading more or less."""
        # The last flag stands for no state, which is -1.
        known, kept = np.zeros((2, len(self.child) + 1), np.bool_)
        known[states] = kept[self.child[states]] = kept[: self.forced + 1] = True
        rows = np.flatnonzero((kept | known)[:-1] | known[self.child].any(axis=1))
        places = np.full(len(known), -1, np.int32)
        places[rows] = np.arange(len(rows))
        own = places[self.child[rows]], self.depth[rows], self.paid[rows], self.numbers[rows]
        return Problem(*own, self.forced, self.first, self.chances, self.prices, self.incurs)


@kernel
def find_prices(problem: Problem, state: int, move: int, prices: Floats) -> None:
    """prices[type] = the move's + those of the unpaid shared costs that it incurs; 0 if forced."""
    due, row = problem.incurs[move] & ~problem.paid[state], len(problem.incurs)
    for kind in range(len(prices)):
        prices[kind] = problem.prices[move, kind] * (state >= problem.forced)
    while due and state >= problem.forced:
        for kind in range(len(prices) * (due & 1)):
            prices[kind] += problem.prices[row, kind]
        due, row = due >> 1, row + 1
