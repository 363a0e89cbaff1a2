"""The 2006 paper's linear program over histories (Theorem 1), and its peeling into trees.

The paper's variable for a history is the share `y` of harmless containers that have it. Here it is
`y` divided by the history's probability: the weight of the trees that hold that history. The
polytope is the same, but its equations need no division by a probability of 0, and serve any
types and dependent sensors alike.
"""

from collections.abc import Iterator
from itertools import pairwise

import highspy
import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.requests.sizing import check_histories, shapes_of
from cargosieve.solvers.column_generation import highs
from cargosieve.solvers.column_generation.histories import histories_of
from cargosieve.solvers.column_generation.program import Box, Program
from cargosieve.solvers.column_generation.scaling import EMPHASIS, Scaling
from cargosieve.solvers.forests.simplification import bits
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.pricing.induction.tree_building import reduced_tree
from cargosieve.trees.forest import Forest

# A weight under this is the solver's rounding.
NEGLIGIBLE = 1e-9

_OPTIONS: dict[str, str | float] = {
    "presolve": "off",  # it saves no time here, and cannot be cancelled
    "primal_feasibility_tolerance": NEGLIGIBLE,
    "dual_feasibility_tolerance": 1e-7,
}
_WHOLE_OPTIONS: dict[str, str | float] = {
    "presolve": "on",
    "mip_feasibility_tolerance": NEGLIGIBLE,
    "mip_rel_gap": 0.0,
    "mip_max_nodes": 2_000,
}


class PathLp:
    def __init__(self, model: Model, monitor: Monitor) -> None:
        check_histories(shapes_of(model), model.max_depth, len(model.actions))
        self._model, self._monitor = model, monitor
        self._histories = histories_of(model)

    def __len__(self) -> int:
        """The number of whole histories."""
        return int((self._histories.move >= len(self._model.sensors)).sum())

    def solve(self, program: Program, box: Box) -> Floats | None:
        """Each choice's weight at the optimum. `None` if infeasible or out of time."""
        if self._monitor.out_of_time():
            return None
        solver = highs.solver({**_OPTIONS, "time_limit": self._monitor.remaining()})
        self._load(solver, Scaling(program, box, 1.0))
        solver.cbSimplexInterrupt.subscribe(self._interrupt_on_cancel)
        solver.run()
        if self._monitor.out_of_time() or solver.getModelStatus() != highs.OPTIMAL:
            return None
        return np.array(solver.getSolution().col_value[: len(self._histories.move)])

    def best_tree(
        self, program: Program, box: Box, tolerance: float
    ) -> tuple[PricedTree | None, float]:
        """Solves the integer program in a box of one point: its best tree, and a lower bound."""
        within = {"time_limit": self._monitor.remaining(), "mip_abs_gap": EMPHASIS * tolerance / 2}
        solver = highs.solver({**_OPTIONS, **_WHOLE_OPTIONS, **within})
        self._load(solver, Scaling(program, box, 1.0))
        choices = np.arange(len(self._histories.move), dtype=np.int32)
        solver.changeColsIntegrality(len(choices), choices, np.ones(len(choices), np.uint8))
        solver.cbMipInterrupt.subscribe(self._interrupt_on_cancel)
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None, np.inf
        solution, nothing = solver.getSolution(), np.zeros(program.goal.rates.size)
        bound = solver.getInfo().mip_dual_bound / EMPHASIS + program.value(nothing, box.low)
        if not solution.value_valid:
            return None, bound
        return next(self.peel(np.round(solution.col_value[: len(choices)])))[1], bound

    def peel(self, weights: Floats) -> Iterator[tuple[float, PricedTree]]:
        """Decomposes weights into trees, each of the heaviest choices that are left."""
        histories, left = self._histories, weights.copy()
        firsts = np.searchsorted(histories.after, np.arange(len(histories.parent)))
        while True:
            heaviest = np.lexsort((-left, histories.after))[firsts]
            taken = np.zeros(len(left), np.bool_)
            taken[heaviest[0]] = True
            for start, end in pairwise(histories.levels[1:]):
                taken[heaviest[start:end]] = taken[histories.parent[start:end]]
            weight = float(left[taken].min())
            if weight <= NEGLIGIBLE:
                return
            left[taken] -= weight
            yield weight, self._tree(np.flatnonzero(taken)[::-1])

    def _load(self, solver: highspy.Highs, scaling: Scaling) -> None:
        """Loads the LP: the choices after a pre-history weigh as much as the one before it."""
        histories, model = self._histories, self._model
        rates = scaling.program.matrix.rates[0].reshape(-1, *scaling.program.shape)
        measured = np.empty((len(rates), len(histories.move)))
        for move in range(model.final.stop):
            made = histories.move == move
            measured[:, made] = rates[:, :, move] @ histories.chance[histories.after[made]].T
        for move, members in enumerate(model.members, model.final.stop):
            paid = histories.read[histories.after] & bits(
                np.flatnonzero(members[: len(model.sensors)])
            )
            due = members[histories.move] & (paid == 0)
            measured[:, due] += rates[:, :, move] @ histories.chance[histories.after[due]].T
        excess = scaling.excess(np.arange(len(scaling.rhs)), measured[:-1].T)
        usable = excess.max(axis=1, initial=0.0) < 1 / NEGLIGIBLE
        scaled = measured * usable * scaling.inverse[:, None]
        costs, matrix = scaled[-1] * EMPHASIS, scaled[:-1]
        side_costs, side_most, side = scaling.side_columns()
        limits = highs.Entries.of(np.hstack([matrix, side]))
        high = scaling.rhs.clip(0.0)
        rows, choices = np.arange(len(histories.parent)), np.arange(len(costs))
        entries = highs.Entries(
            row=np.concatenate([histories.after, rows[1:], len(rows) + limits.row]),
            column=np.concatenate([choices, histories.parent[1:], limits.column]),
            value=np.concatenate([np.ones(len(choices)), -np.ones(len(rows) - 1), limits.value]),
        )
        highs.load(
            solver,
            np.append(costs, side_costs),
            np.append(np.where(usable, np.inf, 0.0), side_most),
            entries,
            np.append(rows == 0, np.full(len(high), -np.inf)),
            np.append(rows == 0, high),
        )

    def _tree(self, choices: Ints) -> PricedTree:
        """Builds the tree of these choices, the last of which is its root."""
        histories = self._histories
        node = np.empty(len(histories.move), np.int64)
        node[choices] = np.arange(len(choices))
        reached = histories.after[choices[:-1]]
        parents = node[histories.parent[reached]]
        edges = np.lexsort((histories.outcome[reached], parents))
        raw = Forest(
            move=histories.move[choices].astype(np.int32),
            first=np.searchsorted(parents[edges], np.arange(len(choices) + 1)),
            stop=histories.outcome[reached[edges]].astype(np.int32) + 1,
            next=edges.astype(np.int32),
        )
        return reduced_tree(self._model, raw, histories.chance[histories.after[choices]], -np.inf)

    def _interrupt_on_cancel(self, event: highspy.HighsCallbackEvent) -> None:
        if self._monitor.cancelled is not None and self._monitor.cancelled():
            event.interrupt()
