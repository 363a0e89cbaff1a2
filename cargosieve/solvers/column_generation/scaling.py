"""Scales a program within one box of steps, so that HiGHS's absolute tolerances become relative.

Each line is divided by its *size*, the most that it can be in a useful solution. A column that is
`n` times over some size can have a weight of at most `1 / n`, so it is divided by `n`. Then no
entry is above 1, and one that HiGHS drops as too small really is. A size of 0 is the limiting
case, and shuts out its columns exactly.
"""

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.column_generation.program import Box, Program

# The objective is scaled to this size, which makes the dual tolerance as many times finer.
EMPHASIS = 1e3

# A size under this counts as 0, so that no quotient overflows.
TINY = 1e-250


class Scaling:
    """`worth` is the size of the goal, or infinite to leave the goal out.

    The *side* variables are each expansion's steps and then each maximum, with the constraint
    `term - maximum <= 0` for each of its terms. They range from `low` to `high`, scaled to 0 to 1.
    `per_side[line, side]` are their coefficients before scaling.
    """

    def __init__(self, program: Program, box: Box, worth: float) -> None:
        self.program, self.box = program, box
        matrix, rows, width = program.matrix, len(program.rows), box.high - box.low
        self.worth = max(worth, 1e-6 * np.abs(program.goal.per_step * width).max(initial=0.0), TINY)
        sizes = np.full(len(matrix.weights), self.worth)
        sizes[:rows] = np.maximum(program.sizes(box.high), [r.measure.grain for r in program.rows])
        self.low, self.high, self.per_side = box.low * 1.0, box.high * 1.0, matrix.per_step
        if len(matrix.owner):
            weights, most = matrix.weights.copy(), np.full(matrix.weights.shape, np.inf)
            most = np.divide(sizes[:, None], weights, most, where=weights > 0).min(axis=0)
            sizes[rows:-1] = most[matrix.owner]
            weights[np.arange(rows, len(sizes) - 1), matrix.owner] = -1.0
            self.low = np.append(self.low, np.zeros(len(most)))
            self.high = np.append(self.high, np.where(most < np.inf, most, 0.0))
            self.per_side = np.hstack([matrix.per_step, weights])
        self.closed = sizes < TINY
        self.inverse = np.where(self.closed, 0.0, 1 / np.maximum(sizes, TINY))
        self.rhs = np.zeros(len(sizes) - 1)
        self.rhs[:rows] = (program.rhs - program.per_step @ box.low) * self.inverse[:rows]

    def excess(self, lines: Ints, entries: Floats) -> Floats:
        """How many times over its line's size each entry is."""
        with np.errstate(over="ignore"):
            shut_out = self.closed[lines] & (entries > 0)
            return np.where(shut_out, np.inf, entries * self.inverse[lines])

    def side_columns(self) -> tuple[Floats, Floats, Floats]:
        """The side variables' scaled costs, upper bounds and constraint matrix."""
        scaled = self.per_side * (self.high - self.low) * self.inverse[:, None]
        most = np.where(np.arange(len(self.low)) < len(self.box.low), 1.0, np.inf)
        return scaled[-1] * EMPHASIS, most, scaled[:-1]
