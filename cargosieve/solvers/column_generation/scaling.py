"""A program within one box of steps, scaled so that HiGHS's absolute tolerances become relative.

A row is divided by its ceiling. A column that is `n` times over some ceiling can have a weight of
at most `1 / n`, so it is divided by `n`. Then no entry is above 1, and one that HiGHS drops as too
small really is. A ceiling of 0 is the limiting case, and shuts out its columns exactly.
"""

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.solvers.column_generation.program import Box, Program

# The objective is scaled to this size, which makes the dual tolerance as many times finer.
EMPHASIS = 1e3

# A ceiling under this counts as 0, so that no quotient overflows.
TINY = 1e-250


class Scaling:
    """The limits' rows, then for each goal but the first: `goal - first goal - lead <= 0`.

    The *side* columns are each expansion's steps, as a part of the box's width, and then `lead`.
    `worth` is the size of the objective, or infinite to leave the objective out.
    """

    def __init__(self, program: Program, box: Box, worth: float) -> None:
        self.program, self.box = program, box
        self.width = box.high - box.low
        self.limits, self.rivals = len(program.rows), len(program.goals) - 1
        grains = [row.measure.grain for row in program.rows]
        units = np.maximum(program.sizes(box.high), grains)
        self.closed = units < TINY
        self.inverse = np.where(self.closed, 0.0, 1 / np.maximum(units, TINY))
        self.ceilings = (program.ceilings - program.per_step @ box.low) * self.inverse
        self.step_costs = program.goals[0].per_step * self.width
        self.worth = max(worth, 1e-6 * np.abs(self.step_costs).max(initial=0.0), TINY)

    def excess(self, measured: Floats) -> Floats:
        """By row and column: how many times over the ceiling it is. See `Program.rates`."""
        limited = measured[: self.limits]
        with np.errstate(over="ignore"):
            return np.where(
                self.closed[:, None] & (limited > 0), np.inf, limited * self.inverse[:, None]
            )

    def shrink(self, measured: Floats) -> Floats:
        """By column: the most weight that it can have in a mix that is any good."""
        goals = measured[self.limits :].max(axis=0)
        affordable = 1 / np.maximum(goals / self.worth, 1.0)
        most: Floats = np.minimum(1 / self.excess(measured).max(axis=0, initial=1.0), affordable)
        return most

    def columns(self, measured: Floats) -> tuple[Floats, Floats]:
        """The costs and the matrix of columns with these measures."""
        goals = measured[self.limits :] / self.worth
        limited = measured[: self.limits] * self.inverse[:, None]
        return goals[0] * EMPHASIS, np.concatenate([limited, goals[1:] - goals[0]])

    def side_columns(self) -> tuple[Floats, Floats, Floats]:
        """Their costs, upper bounds and matrix."""
        matrix = np.zeros((self.limits + self.rivals, len(self.width) + 1))
        matrix[: self.limits, :-1] = self.program.per_step * self.width * self.inverse[:, None]
        matrix[self.limits :, -1] = -1.0
        costs = np.append(self.step_costs / self.worth, 1.0) * EMPHASIS
        return costs, np.append(np.ones(len(self.width)), np.inf), matrix

    def row_ceilings(self, limits: Floats) -> Floats:
        return np.append(np.maximum(limits, 0.0), np.zeros(self.rivals))
