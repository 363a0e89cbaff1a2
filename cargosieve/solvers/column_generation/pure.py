"""The best single tree that keeps the limits, for a gate that cannot draw lots.

That is an integer program, as hard as a knapsack. Where histories are few it is solved as one.
Otherwise trees are sought near the best mix, whose bound is also a bound on them.
"""

import numpy as np

from cargosieve.errors import InputError
from cargosieve.problems.model import Model
from cargosieve.requests.sizing import check_histories, shapes_of
from cargosieve.solvers.column_generation.columns import Mix
from cargosieve.solvers.column_generation.generation import ColumnGenerator, Solution
from cargosieve.solvers.column_generation.path_lp import PathLp
from cargosieve.solvers.column_generation.program import Box, Program
from cargosieve.trees.forest import Forest

NO_SINGLE_TREE = (
    "A mix of trees keeps every limit, but no single tree was found that does: loosen a limit, or"
    " leave `pure` out."
)

_TIGHTENINGS = 8
# Prices are disturbed so many times, by random factors whose logarithms have these deviations.
_DISTURBANCES, _SPREADS = 24, (0.03, 0.1, 0.1, 0.3)
_BISECTIONS, _SHRINKING = 6, 0.6
_FEW_HISTORIES = 3_000
# Values that agree to so many digits tie.
_DIGITS = 13


class SingleTreeSearch:
    """Starts from the best mix and its bound. Ties go to the program's least `tie_break`."""

    def __init__(self, generator: ColumnGenerator, program: Program, mixed: Solution) -> None:
        assert mixed.mix is not None
        self._generator, self._program = generator, program
        self._mix, self._bound = mixed.mix, mixed.bound
        self._best = mixed.mix if len(mixed.mix.columns) == 1 else None
        self._seen = 0

    def run(self, tolerance: float) -> Solution:
        self._tighten(tolerance)
        self._disturb(tolerance)
        if not self._done(tolerance) and self._enumerable():
            self._enumerate(tolerance)
        best = self._best_in_pool()
        bound = self._bound if best is None else min(self._bound, best.value)
        return Solution(best, bound, not self._generator.out_of_time())

    def _best_in_pool(self) -> Mix | None:
        program, trees = self._program, self._generator.pool.trees
        for number in range(self._seen, len(trees)):
            flows = trees[number].flows.ravel()
            steps = np.minimum(program.steps_needed(flows), program.max_steps)
            value = program.value(flows, steps)
            duals, prices = self._mix.duals, self._mix.prices
            one = Mix(np.array([number]), np.ones(1), flows, steps, value, duals, prices)
            if program.kept_by(flows, steps):
                self._best = min(self._best or one, one, key=self._rank)
        self._seen = len(trees)
        return self._best

    def _rank(self, mix: Mix) -> tuple[float, float]:
        second = self._program.tie_break.at(mix.flows)
        return float(f"{mix.value:.{_DIGITS}g}"), second

    def _done(self, tolerance: float) -> bool:
        best = self._best_in_pool()
        close = best is not None and best.value - self._bound <= tolerance
        return close or self._generator.exhausted()

    def _tighten(self, tolerance: float) -> None:
        """Lowers each right-hand side by the violation of the best mix's heaviest tree.

        The finer the solve, the more alike are the trees of a mix, so it is very fine.
        """
        generator, program = self._generator, self._program
        steps, margins = self._mix.steps.round().astype(np.int64), np.zeros(len(program.rows))
        for _ in range(_TIGHTENINGS):
            if self._done(tolerance):
                return
            found = generator.solve(program.moved(-margins), Box(steps, steps), tolerance / 100)
            if found.mix is None:
                margins /= 2
                continue
            heaviest = generator.pool.trees[found.mix.columns[found.mix.weights.argmax()]]
            over = np.maximum(-program.room(heaviest.flows.ravel(), steps), 0.0)
            if not over.any():
                return
            margins += over

    def _disturb(self, tolerance: float) -> None:
        """Prices trees at disturbed prices: they lose little, and some fit the limits closely.

        For each disturbance, the limits' prices are bisected towards a tree that just keeps them.
        """
        generator, program, mix = self._generator, self._program, self._mix
        of_limits = mix.duals @ program.matrix.rates[0, : len(program.rows)]
        of_goal, random = (mix.prices[0] - of_limits).clip(0), np.random.default_rng(0)
        for turn in range(_DISTURBANCES):
            step = _SPREADS[turn % len(_SPREADS)]
            factors, shift = np.exp(random.normal(0, step, len(of_goal))), 0.0
            for _ in range(_BISECTIONS):
                if self._done(tolerance):
                    return
                prices = (of_goal + np.exp(shift) * of_limits) * factors
                flows = generator.offer(prices, tolerance)
                shift += -step if program.kept_by(flows, mix.steps) else step
                step *= _SHRINKING

    def _enumerable(self) -> bool:
        model = self._generator.model
        try:
            histories = check_histories(shapes_of(model), model.max_depth, len(model.actions))
        except InputError:
            return False
        plain = isinstance(self._generator.pool.trees[0].forest, Forest)
        return plain and histories <= _FEW_HISTORIES

    def _enumerate(self, tolerance: float) -> None:
        generator, program = self._generator, self._program
        steps = self._mix.steps.round().astype(np.int64)
        path_lp = PathLp(generator.model, generator.monitor)
        tree, bound = path_lp.best_tree(program, Box(steps, steps), tolerance)
        if tree is not None:
            generator.pool.add((0, tree))
        if program.box.fixed and _tells_cells_apart(generator.model):
            self._bound = max(self._bound, bound)


def _tells_cells_apart(model: Model) -> bool:
    """Readings that share an outcome could serve a tree as lots, which the path LP does not try."""
    return all(table.cells.any(axis=0).sum() == table.outcome.max() + 1 for table in model.sensors)
