"""Branch and bound over boxes of steps of expansion. With no expansion it is one solve."""

import heapq
import math
from collections.abc import Callable
from itertools import count

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.solvers.column_generation.columns import Mix
from cargosieve.solvers.column_generation.generation import ColumnGenerator, Solution, Watcher
from cargosieve.solvers.column_generation.program import Box, Program

# Boxes that tie with the best answer must close, or a flat objective would list every step.
TIE = 1e-10
WHOLE = 1e-7

WarmStart = Callable[[Program, Box], None]


def branch(
    generator: ColumnGenerator,
    program: Program,
    tolerance: float,
    watch: Watcher | None = None,
    warm_start: WarmStart | None = None,
    cutoff: float = math.inf,
) -> Solution:
    """The best mix with whole steps. `warm_start` may add trees before each box is solved.

    A box whose lower bound reaches `cutoff` is not searched further.
    """
    return _Search(generator, program, tolerance, watch, warm_start, cutoff).run()


class _Search:
    """Best-first search. Answers come only from boxes of one point, where steps are exact."""

    def __init__(
        self,
        generator: ColumnGenerator,
        program: Program,
        tolerance: float,
        watch: Watcher | None,
        warm_start: WarmStart | None,
        cutoff: float,
    ) -> None:
        self.generator, self.program, self.tolerance = generator, program, tolerance
        self.watch, self.warm_start, self.cutoff = watch, warm_start, cutoff
        self.best: Mix | None = None
        self.closed = math.inf  # the lowest bound among the boxes that are done with
        self.ticket = count()
        self.open = [(0.0, next(self.ticket), program.box)]
        self.points: dict[bytes, Solution] = {}

    def run(self) -> Solution:
        while self.open:
            bound, _, box = self.open[0]
            if bound < self._cutoff(1.0):
                solution = self._solve(box)
                bound = max(bound, solution.bound)
                if not box.fixed and solution.mix is not None and bound < self._cutoff(1.0):
                    self._round(solution.mix.steps)
                if not solution.finished:
                    heapq.heapreplace(self.open, (bound, next(self.ticket), box))
                    return Solution(self.best, self._bound(), False)
                if (
                    not box.fixed
                    and solution.mix is not None
                    and self._promises(solution.mix, bound)
                ):
                    self._split(box, solution.mix.steps, bound)
                    continue
            heapq.heappop(self.open)
            self.closed = min(self.closed, bound)
            self._watch()
        only = self.points.get(self.program.box.low.tobytes()) if self.program.box.fixed else None
        return Solution(self.best, self.closed, True, only.duals if only else None)

    def _solve(self, box: Box) -> Solution:
        if box.fixed and box.low.tobytes() in self.points:
            return self.points[box.low.tobytes()]
        if self.warm_start is not None:
            self.warm_start(self.program, box)
        alone = self.program.box.fixed
        tolerance = self.tolerance if alone else self.tolerance / 2
        watch = self.watch if alone else self._watch
        solution = self.generator.solve(self.program, box, tolerance, self._cutoff(1.0), watch)
        if box.fixed:
            self.points[box.low.tobytes()] = solution
            if solution.mix is not None and solution.mix.value < self._value():
                self.best = solution.mix
        return solution

    def _round(self, steps: Floats) -> None:
        """Tries the nearest whole steps: for a first answer, or where they might close the box."""
        if self.best is None or np.abs(steps - steps.round()).max() <= WHOLE:
            for rounded in (np.ceil(steps - WHOLE), np.floor(steps + WHOLE)):
                point = rounded.astype(np.int64)
                if self._solve(Box(point, point)).mix is not None:
                    return

    def _promises(self, relaxed: Mix, bound: float) -> bool:
        return bound < self._cutoff(1.0) and relaxed.value < self._cutoff(0.5)

    def _split(self, box: Box, steps: Floats, bound: float) -> None:
        """Branches on the most fractional step. Where all are whole, any split makes progress."""
        axis = int(np.argmax(np.where(box.low < box.high, np.abs(steps - steps.round()), -1)))
        cut = min(int(steps[axis]), box.high[axis] - 1)
        below, above = box.high.copy(), box.low.copy()
        below[axis], above[axis] = cut, cut + 1
        heapq.heapreplace(self.open, (bound, next(self.ticket), Box(box.low, below)))
        heapq.heappush(self.open, (bound, next(self.ticket), Box(above, box.high)))

    def _value(self) -> float:
        return math.inf if self.best is None else self.best.value

    def _cutoff(self, share: float) -> float:
        if self.best is None:
            return self.cutoff
        tie = TIE * max(self.best.value, self.program.goal.grain)
        return min(self.best.value - max(share * self.tolerance, tie), self.cutoff)

    def _bound(self) -> float:
        return min(self.closed, self.open[0][0]) if self.open else self.closed

    def _watch(self, *_one_box: float) -> None:
        if self.watch is not None and self.best is not None:
            self.watch(self._value(), self._bound())
