"""The restricted master: the best mix of the columns found so far, and duals for finding more."""

from typing import NamedTuple

import highspy
import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.errors import SolveError
from cargosieve.solvers.column_generation import decimal_simplex, highs
from cargosieve.solvers.column_generation.columns import ColumnPool, Duals, Mix
from cargosieve.solvers.column_generation.program import Box, Program
from cargosieve.solvers.column_generation.scaling import EMPHASIS, Scaling

# Rows come scaled, and a new column leaves the basis feasible, which suits the primal simplex.
OPTIONS: dict[str, str | float] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_strategy": 4,
}
_ITERATIONS, _ITERATIONS_A_ROW = 10_000, 50

_NOISE = 1e-12
# The fraction of a right-hand side by which a solution may exceed it.
VIOLATION = 1e-12
_LARGEST_PRICE = 1e280

# Long decimals are slow for a master with more rows than the first figure, and out of the question
# past the second. HiGHS tries such a master again, and at last it may exceed a right-hand side by
# so many times as much.
_FEW_ROWS, _MOST_DECIMAL_ROWS, _LOOSENESS = 40, 150, (1, 1, 1000)

# A master with more columns than the first figures allow drops all but as many as the second do.
# Each is a number for every row, and a number more. With fewer, an adversary's duals swing.
_CROWDED, _KEPT = (12, 200), (8, 100)


class MasterSolution(NamedTuple):
    """A tree improves the `mix` if its price at the `duals` is under its block's convexity dual."""

    mix: Mix
    duals: Duals
    convexity_duals: Floats


class _Columns(NamedTuple):
    """Columns of the pool, with their unscaled `entries[column, k]` and the factor `shrink`.

    The linear program has `values` in `rows`; the last of these is the block's convexity row.
    """

    numbers: Ints
    entries: Floats
    shrink: Floats
    costs: Floats
    rows: Ints
    values: Floats


class Master:
    """The program's constraints, and a convexity row for each block.

    Without a feasible `start` this is phase one. Each block then has an artificial column that
    serves no container, which keeps every limit, and the value is the sum of their weights.
    """

    def __init__(
        self,
        solver: highspy.Highs,
        pool: ColumnPool,
        program: Program,
        box: Box,
        start: Mix | None = None,
        columns: Ints | None = None,
    ) -> None:
        self._solver, self._pool, self._program = solver, pool, program
        self._phase_one, limits = start is None, len(program.rows)
        self.worth = np.inf if start is None else max(start.value, program.goal.grain)
        self.scaling = scaling = Scaling(program, box, self.worth)
        self._high = np.append(scaling.rhs, np.ones(program.blocks))
        if start is not None:  # whatever rounding phase one let through must stay feasible
            room = program.room(start.flows, start.steps) * scaling.inverse[:limits]
            self._high[:limits] -= np.minimum(room, 0.0)
        self._high.clip(0.0, out=self._high)
        digits = [row.measure.rounding(0.0) for row in program.rows] * scaling.inverse[:limits]
        self._allowed = np.maximum(digits, VIOLATION)
        self._side_costs, self._side_most, side = scaling.side_columns()
        self._side = highs.Entries.of(side)
        if self._phase_one:
            blocks, ones = np.arange(program.blocks), np.ones(program.blocks)
            self._side = self._side.plus(len(side) + blocks, side.shape[1] + blocks, ones)
            self._side_costs = np.append(self._side_costs, EMPHASIS * ones)
            self._side_most = np.append(self._side_most, np.inf * ones)
        self._columns = self._scaled(np.arange(len(pool)) if columns is None else columns)
        self._dropped_at = np.inf
        low = np.where(np.arange(len(self._high)) < len(scaling.rhs), -np.inf, 1.0)
        highs.load(solver, *self._linear_program(), low, self._high)
        solver.setOptionValue("simplex_iteration_limit", _ITERATIONS + _ITERATIONS_A_ROW * len(low))

    @property
    def numbers(self) -> Ints:
        """The pool's columns that the master holds."""
        return self._columns.numbers

    def add(self, numbers: Ints) -> None:
        """Takes in columns of the pool that it lacks, keeping the basis."""
        self._drop_dead_columns()
        new = self._scaled(numbers)
        self._columns = _Columns._make(map(np.concatenate, zip(self._columns, new, strict=True)))
        highs.add_columns(self._solver, new.costs, new.rows, new.values)

    def _drop_dead_columns(self) -> None:
        """Drops those of the highest reduced cost beside their block's convexity dual.

        It waits until the value has fallen, so it cannot cycle.
        """
        most, kept = (each * len(self._high) + more for each, more in (_CROWDED, _KEPT))
        if len(self.numbers) <= most or self._solver.getModelStatus() != highs.OPTIMAL:
            return
        if (value := self._solver.getObjectiveValue()) < self._dropped_at:
            self._dropped_at, sides = value, len(self._side_costs)
            solution = self._solver.getSolution()
            sizes = np.abs(solution.row_dual)[self._columns.rows[:, -1]] + highs.FEASIBILITY
            reduced = np.array(solution.col_dual)[sides:] / sizes
            dead = reduced > max(np.partition(reduced, kept)[kept], highs.FEASIBILITY)
            gone = (sides + np.flatnonzero(dead)).astype(np.int32)
            self._solver.deleteCols(len(gone), gone)
            self._columns = _Columns._make(own[~dead] for own in self._columns)

    def solve(self) -> MasterSolution:
        for looseness in _LOOSENESS if len(self._high) > _FEW_ROWS else _LOOSENESS[:1]:
            self._solver.run()
            if self._solver.getModelStatus() == highs.OPTIMAL:
                solution = self._solver.getSolution()
                values, duals = np.array(solution.col_value), np.array(solution.row_dual)
                if self._holds(values, looseness):
                    return self._solution(values, duals)
                self._solver.setBasis(self._solver.getBasis())  # factorises it afresh
            else:
                self._solver.clearSolver()
        self._solver.clearSolver()
        if len(self._high) > _MOST_DECIMAL_ROWS:
            raise SolveError(decimal_simplex.TOO_NEAR)
        exact = decimal_simplex.solve(*self._linear_program(), self._high, self._program.blocks)
        return self._solution(*exact)

    def _scaled(self, numbers: Ints) -> _Columns:
        matrix, blocks = self._program.matrix, self._pool.blocks[numbers]
        entries, rows = matrix.of_columns(blocks, self._pool.flows[numbers]), matrix.lines[blocks]
        shrink = 1 / self.scaling.excess(rows, entries).max(axis=1, initial=1.0)
        values = entries * shrink[:, None] * self.scaling.inverse[rows]
        costs = values[:, -1] * EMPHASIS
        values[:, -1] = shrink
        rows[:, -1] += blocks
        return _Columns(numbers, entries, shrink, costs, rows, values)

    def _linear_program(self) -> tuple[Floats, Floats, highs.Entries]:
        """The costs, upper bounds and matrix: side and artificial columns first, then trees."""
        own = self._columns
        column, place = np.nonzero(own.values)
        trees = own.rows[column, place], len(self._side_costs) + column, own.values[column, place]
        return (
            np.append(self._side_costs, own.costs),
            np.append(self._side_most, np.full(len(own.costs), np.inf)),
            self._side.plus(*trees),
        )

    def _holds(self, values: Floats, looseness: float) -> bool:
        """Checks the rows more strictly than HiGHS, whose tolerance would show as overspending."""
        own, side, sides = self._columns, self._side, len(self._side_costs)
        of_sides = side.value * values[:sides].clip(0.0, self._side_most)[side.column]
        of_trees = own.values * values[sides:, None].clip(0.0)
        excess = np.bincount(own.rows.ravel(), of_trees.ravel(), len(self._high)) - self._high
        excess += np.bincount(side.row, of_sides, len(self._high))
        convex = np.abs(excess[-self._program.blocks :]).max() <= VIOLATION * looseness
        return bool(convex and (excess[: len(self._allowed)] <= self._allowed * looseness).all())

    def _solution(self, values: Floats, duals: Floats) -> MasterSolution:
        program, own, (low, high) = self._program, self._columns, self.scaling.box
        steps = low + (high - low) * values[: len(low)].clip(0.0, 1.0)
        of_trees = values[len(self._side_costs) :]
        used = np.flatnonzero((of_trees > _NOISE) & (own.shrink > 0))
        served = of_trees[used] * own.shrink[used]
        weights, flows = self._pool.mixed(own.numbers[used], served)
        value = program.value(flows, steps)
        if self._phase_one:
            blocks = self._pool.blocks[own.numbers[used]]
            value = float((1 - np.bincount(blocks, served, program.blocks)).sum())
        multipliers, convexity_duals = self._multipliers(duals)
        duals, prices = multipliers[: len(program.rows)], program.matrix.prices(multipliers)
        mix = Mix(own.numbers[used], weights, flows, steps, value, duals, prices)
        return MasterSolution(mix, Duals(prices, self._bound_offset(multipliers)), convexity_duals)

    def _multipliers(self, duals: Floats) -> tuple[Floats, Floats]:
        """The unscaled Lagrange multiplier of each line, the goal's last; and of each block."""
        scaling, matrix, blocks = self.scaling, self._program.matrix, self._program.blocks
        unit = (1.0 if self._phase_one else scaling.worth) / EMPHASIS
        of_rows = np.maximum(-duals[:-blocks], 0.0) * unit * scaling.inverse[:-1]
        multipliers: Floats = np.append(of_rows, not self._phase_one)
        if len(matrix.owner):  # the terms of a maximum may not be charged more than it is
            terms, charged = multipliers[len(self._program.rows) : -1], multipliers @ matrix.weights
            total = np.maximum(np.bincount(matrix.owner, terms), charged)
            terms *= (charged / np.where(total > 0, total, 1.0))[matrix.owner]
        self._price_out(multipliers, duals[-blocks:] * unit)
        return multipliers, duals[-blocks:] * unit

    def _price_out(self, multipliers: Floats, convexity_duals: Floats) -> None:
        """Raises the limiting row's dual until a scaled column's reduced cost is zero.

        HiGHS cannot see the reduced cost of a column that is scaled to next to nothing, so pricing
        would offer it for ever. The row's right-hand side is as small, so the bound loses nothing.
        """
        own, matrix = self._columns, self._program.matrix
        shrunk = np.flatnonzero(own.shrink < 1)
        blocks, entries = self._pool.blocks[own.numbers[shrunk]], own.entries[shrunk]
        lines, entry = matrix.lines[blocks], convexity_duals[blocks]
        gain = entry - (multipliers[lines] * entries).sum(axis=1)
        tempting = np.flatnonzero(gain > _NOISE * np.abs(entry))
        if len(tempting) and len(multipliers) > 1:
            excess = self.scaling.excess(lines[tempting, :-1], entries[tempting, :-1])
            held = excess.max(axis=1) > 1
            limiting = tempting[held], excess.argmax(axis=1)[held]
            charge = np.zeros_like(multipliers)
            with np.errstate(over="ignore"):
                np.maximum.at(charge, lines[limiting], gain[limiting[0]] / entries[limiting])
            multipliers += np.minimum(charge, _LARGEST_PRICE / matrix.rates.max(initial=1.0))

    def _bound_offset(self, multipliers: Floats) -> float:
        """The part of the Lagrangian that does not depend on the trees."""
        program, scaling = self._program, self.scaling
        reduced = multipliers @ scaling.per_side
        constant = multipliers[-1] * program.offset - multipliers[: len(program.rows)] @ program.rhs
        return float(constant + np.minimum(reduced * scaling.low, reduced * scaling.high).sum())
