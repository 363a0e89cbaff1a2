"""The restricted master: the best mix of the trees found so far, and prices for finding more."""

from typing import NamedTuple

import highspy
import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.column_generation import decimal_simplex, highs
from cargosieve.solvers.column_generation.pool import Mix, Pool
from cargosieve.solvers.column_generation.program import Box, Program
from cargosieve.solvers.column_generation.scaling import EMPHASIS, Scaling

# Rows come scaled, and a new column leaves the basis feasible, which suits the primal simplex.
OPTIONS: dict[str, str | float] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_strategy": 4,
    "simplex_iteration_limit": 10_000,
}

_NOISE = 1e-12
# The part of a ceiling by which a solution may pass it.
MISS = 1e-12
_DEAREST = 1e280


class MasterSolution(NamedTuple):
    """No policy has a value under `bound_offset`, plus the least price of any tree."""

    mix: Mix
    bound_offset: float


class Master:
    """Without a feasible `start` this is the first phase, whose value is the share of containers
    that no tree can take within the limits. Serving none keeps every ceiling, so that one
    artificial column is all that it needs.
    """

    def __init__(
        self,
        solver: highspy.Highs,
        pool: Pool,
        program: Program,
        box: Box,
        start: Mix | None = None,
        trees: Ints | None = None,
    ) -> None:
        self._solver, self._pool, self._program = solver, pool, program
        self._first_phase = start is None
        worth = np.inf if start is None else max(start.value, program.goals[0].grain)
        self.worth = worth
        self.scaling = scaling = Scaling(program, box, worth)
        self._trees = np.arange(len(pool)) if trees is None else trees
        self._flows = pool.flows(self._trees)
        self._measured = program.rates @ self._flows.T
        self._shrink = scaling.shrink(self._measured)
        self._ceilings = scaling.ceilings
        if start is not None:  # whatever rounding the first phase let through must stay feasible
            room = program.room(start.flows, start.steps) * scaling.inverse
            self._ceilings = scaling.ceilings - np.minimum(room, 0.0)
        digits = [row.measure.rounding(0.0) for row in program.rows] * scaling.inverse
        self._misses = np.maximum(digits, MISS)
        cost, most, matrix, high = self._linear_program()
        low = np.append(np.full(len(high) - 1, -np.inf), 1.0)
        highs.load(solver, cost, most, highs.Entries.of(matrix), low, high)
        self._rows = np.arange(len(high), dtype=np.int32)

    def add_newest(self) -> None:
        """Take in the pool's last tree, keeping the basis."""
        flows = self._pool.trees[-1].flows.reshape(1, -1)
        measured = self._program.rates @ flows.T
        shrink = self.scaling.shrink(measured)
        cost, column = self._columns(measured, shrink)
        self._trees = np.append(self._trees, len(self._pool) - 1)
        self._flows = np.concatenate([self._flows, flows])
        self._measured = np.concatenate([self._measured, measured], axis=1)
        self._shrink = np.concatenate([self._shrink, shrink])
        self._solver.addCol(cost[0], 0.0, np.inf, len(self._rows), self._rows, column[:, 0])

    def solve(self) -> MasterSolution:
        self._solver.run()
        if self._solver.getModelStatus() == highs.OPTIMAL:
            solution = self._solver.getSolution()
            values, duals = np.array(solution.col_value), np.array(solution.row_dual)
            if self._holds(values):
                return self._solution(values, duals)
        self._solver.clearSolver()
        return self._solution(*decimal_simplex.solve(*self._linear_program()))

    def _holds(self, values: Floats) -> bool:
        """HiGHS lets rows and bounds be missed by a little, which would show as overspending."""
        _, most, matrix, high = self._linear_program()
        excess = matrix @ values.clip(0.0, most) - high
        limits = self.scaling.limits
        return bool(abs(excess[-1]) <= MISS and (excess[:limits] <= self._misses).all())

    def _solution(self, values: Floats, duals: Floats) -> MasterSolution:
        program, scaling = self._program, self.scaling
        sides = len(scaling.width) + 1
        steps = scaling.box.low + scaling.width * values[: sides - 1].clip(0.0, 1.0)
        used = np.flatnonzero((values[sides:] > _NOISE) & (self._shrink > 0))
        weights = values[sides:][used] * self._shrink[used]
        served = weights.sum()
        weights /= served or 1.0
        flows = weights @ self._flows[used]
        value = 1 - served if self._first_phase else program.value(flows, steps)
        multipliers = self._multipliers(duals)
        duals, prices = multipliers[: scaling.limits], multipliers @ program.rates
        mix = Mix(self._trees[used], weights, flows, steps, value, duals, prices)
        return MasterSolution(mix, self._bound_offset(duals))

    def _linear_program(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Costs, upper bounds, matrix and ceilings. The last row adds the weights up to 1."""
        costs, matrix = self._columns(self._measured, self._shrink)
        side_costs, side_most, side = self.scaling.side_columns()
        side = np.vstack([side, np.zeros(len(side_costs))])
        if self._first_phase:  # the artificial column takes the place of `lead`
            side[:-1, -1], side[-1, -1] = 0.0, 1.0
        most = np.append(side_most, np.full(len(costs), np.inf))
        high = np.append(self.scaling.row_ceilings(self._ceilings), 1.0)
        return np.append(side_costs, costs), most, np.hstack([side, matrix]), high

    def _columns(self, measured: Floats, shrink: Floats) -> tuple[Floats, Floats]:
        costs, matrix = self.scaling.columns(measured * shrink)
        return costs, np.concatenate([matrix, shrink[None]])

    def _multipliers(self, duals: Floats) -> Floats:
        """For the rows and then the goals, unscaled."""
        scaling, limits = self.scaling, self.scaling.limits
        unit = (1.0 if self._first_phase else scaling.worth) / EMPHASIS
        rising = np.maximum(-duals[:-1], 0.0)
        multipliers = np.zeros(limits + scaling.rivals + 1)
        multipliers[:limits] = rising[:limits] * unit * scaling.inverse
        if not self._first_phase:
            rivals = rising[limits:] / max(rising[limits:].sum(), EMPHASIS)
            multipliers[limits], multipliers[limits + 1 :] = max(1 - rivals.sum(), 0.0), rivals
        self._price_out(multipliers, duals[-1] * unit)
        return multipliers

    def _price_out(self, multipliers: Floats, entry: float) -> None:
        """Charge the row that holds a shrunk column down for all that the column would gain.

        HiGHS cannot see the gain of a column that is shrunk to next to nothing, and would leave
        pricing to offer it for ever. The row's ceiling is as small, so the bound loses nothing.
        """
        gain = entry - multipliers @ self._measured
        tempting = np.flatnonzero((gain > _NOISE * abs(entry)) & (self._shrink < 1))
        if len(tempting) and self.scaling.limits:
            excess = self.scaling.excess(self._measured[:, tempting])
            held = excess.max(axis=0) > 1
            rows, tempting = excess.argmax(axis=0)[held], tempting[held]
            charge = np.zeros_like(multipliers)
            with np.errstate(over="ignore"):
                np.maximum.at(charge, rows, gain[tempting] / self._measured[rows, tempting])
            multipliers += np.minimum(charge, _DEAREST / self._program.rates.max(initial=1.0))

    def _bound_offset(self, duals: Floats) -> float:
        """The Lagrangian's part that does not depend on the tree."""
        program, box = self._program, self.scaling.box
        per_step, bound_offset = duals @ program.per_step, -(duals @ program.ceilings)
        if not self._first_phase:
            per_step, bound_offset = (
                per_step + program.goals[0].per_step,
                bound_offset + program.offset,
            )
        return float(bound_offset + np.minimum(per_step * box.low, per_step * box.high).sum())
