"""A fast heuristic policy, with which the importer cross-validates a fit without a solver.

It is Wald's sequential test. The tables come in one order, and each may be skipped. Evidence is the
sum of log-likelihood ratios, in whole points, and backward induction over it gives each step's
move. Starting from more points gives a costlier policy, so one induction yields a whole frontier.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.hull import upper_hull

_POINTS_PER_NAT = 16
_REACH = 20 * _POINTS_PER_NAT
_GRID = np.arange(2 * _REACH + 1)
_RELEASE, _INSPECT, _SKIP, _READ = range(4)
_ROUNDING = 1e-9


class Step(NamedTuple):
    """One reading: its `table` by class and cell, and its `cost` in inspections."""

    table: Floats
    cost: float

    @property
    def points(self) -> Ints:
        harmless, threat = np.log(np.maximum(self.table, np.finfo(float).tiny))
        points = ((threat - harmless) * _POINTS_PER_NAT).round()
        return np.asarray(points.clip(-_REACH, _REACH), dtype=np.int64)

    @property
    def worth(self) -> float:
        """The symmetric Kullback-Leibler divergence per unit of cost."""
        information = float((self.table[1] - self.table[0]) @ self.points)
        return information / (self.cost + _ROUNDING)


class Mix(NamedTuple):
    """A mix of two trees. `starts` holds each one's starting points and its weight."""

    starts: list[tuple[int, float]]
    cost: float
    detection: float


class SequentialTest:
    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps = steps
        self._order = sorted(range(len(steps)), key=lambda place: -steps[place].worth)
        # By move, figure and points. The figures are each class's cost, and the detection.
        ends = np.broadcast_to(np.arange(2.0)[:, None, None], (2, 3, len(_GRID)))
        self._last = (_GRID > _REACH).astype(np.int64)
        figures = ends[self._last, :, _GRID].T
        missing_one = np.exp((_GRID - _REACH) / _POINTS_PER_NAT)
        self._moves: dict[int, Ints] = {}
        for place in reversed(self._order):
            options = np.array([*ends, figures, _after_reading(steps[place], figures)])
            losses = options[:, 0] + missing_one * (1 - options[:, 2]).clip(0)
            losses[_READ] += _ROUNDING * (1 + missing_one)
            self._moves[place] = losses.argmin(axis=0)
            figures = options[self._moves[place], :, _GRID].T
        self._figures = figures

    def mix(self, budget: float, prior: float) -> Mix:
        """The mix with the most detection within the budget."""
        costs = (1 - prior) * self._figures[0] + prior * self._figures[1]
        found = self._figures[2]
        starts = np.lexsort((found, costs))
        starts = starts[upper_hull(np.column_stack([costs, found])[starts].tolist())]
        starts = starts[: int(np.argmax(found[starts] >= found.max() - _ROUNDING)) + 1]
        above = min(int(np.searchsorted(costs[starts], budget, side="right")), len(starts) - 1)
        pair = starts[[max(above - 1, 0), above]]
        low, high = costs[pair]
        share = float(np.clip((budget - low) / (high - low), 0, 1)) if high > low else 1.0
        shares = [1 - share, share]
        trees = list(zip(pair.tolist(), shares, strict=True))
        return Mix(trees, float(costs[pair] @ shares), float(found[pair] @ shares))

    def run(self, start: int, cells: Sequence[Ints]) -> tuple[Floats, Floats]:
        """Each row's cost, and 1 if it is inspected, as it is where a needed cell is -1."""
        rows = np.arange(len(cells[0]))
        points, costs, inspected = np.full(len(rows), start), *np.zeros((2, len(rows)))
        for place in self._order:
            step, moves = self._steps[place], self._moves[place][points[rows]]
            read = rows[moves == _READ]
            costs[read] += step.cost
            inspected[rows[moves == _INSPECT]] = inspected[read[cells[place][read] < 0]] = 1
            points[read] = (points[read] + step.points[cells[place][read]]).clip(0, _GRID[-1])
            rows = rows[(moves != _RELEASE) & (inspected[rows] == 0)]
        inspected[rows] = self._last[points[rows]]
        return costs + inspected, inspected


def _after_reading(step: Step, figures: Floats) -> Floats:
    points, which = np.unique(step.points, return_inverse=True)
    chances = np.array([np.bincount(which, row) for row in step.table])[[0, 1, 1]]
    later = figures[:, (_GRID[:, None] + points).clip(0, _GRID[-1])]
    paid = np.array([[step.cost], [step.cost], [0]])
    return np.asarray(np.einsum("fgp,fp->fg", later, chances) + paid)
