"""Optimal stopping over (stage, score), by backward induction at many prices of a miss at once.

A *step* reads the sensors that lead to a larger stage. Its transition law is a kernel-smoothed
histogram of the changes in held-out scores. A calibrated score `s` makes a row `exp(s)` times as
likely under a threat, which splits that histogram by class.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from cargosieve.common.arrays import Floats, Ints
from cargosieve.learning.features import POINTS_A_NAT
from cargosieve.learning.scores import FittedScore, Stage
from cargosieve.problems.model import Model

Choices = NDArray[np.int16]
"""By price, stage and cell: an action's index, or the number of actions plus the next stage's."""

_CELLS = 160
_FARTHEST = 12.0
_PRICES = 120
_TIE = 1e-9
# The kernel widens until it covers this many times sqrt(rows of the smaller class).
_NEIGHBOURS = 2.0


class ScoreGrid(NamedTuple):
    """A grid of scores: cell `c` starts at `(first + c) * width`, and the outer two are open."""

    first: int
    width: int
    size: int

    def cells(self, points: Floats) -> Ints:
        return (points // self.width - self.first).clip(0, self.size - 1).astype(np.int64)

    def start(self, cell: int) -> int:
        return (self.first + cell) * self.width

    @property
    def nats(self) -> Floats:
        return (self.first + np.arange(self.size) + 0.5) * self.width / POINTS_A_NAT


class StoppingProblem:
    def __init__(self, scores: Sequence[FittedScore]) -> None:
        self.stages: list[Stage] = [score.stage for score in scores]
        nats = np.clip([score.held_out for score in scores], -_FARTHEST, _FARTHEST)
        low, high = POINTS_A_NAT * min(nats.min(), 0), POINTS_A_NAT * max(nats.max(), 0)
        width = int((high - low) // _CELLS) + 1
        self.grid = ScoreGrid(int(low // width) - 1, width, int((high - low) // width) + 4)
        cells = self.grid.cells(POINTS_A_NAT * nats)
        shares, rows = scores[0].training.shares, scores[0].training.sample.sizes.min()
        smoothing = [self._smoothing(own, shares, rows) for own in cells]
        self._steps = [
            {
                later: self._transitions(cells[number], cells[later], shares, kernel)
                for later in _next_stages(self.stages, number)
            }
            for number, kernel in enumerate(smoothing)
        ]

    def solve(self, model: Model, prices: Floats) -> Choices:
        """Solves V = min(best final action, step's price + E[V next]) at each miss price."""
        actions, misses = len(model.actions), model.misses_by_type[1, model.final]
        ending = [model.prices_after(prices, stage)[:, model.final] for stage in self.stages]
        miss_prices = self._miss_prices(np.array(ending)[:, 0], misses)
        missing = np.zeros((actions, 2, len(miss_prices), self.grid.size))
        missing[:, 1] = np.outer(misses, miss_prices)[:, :, None]
        beliefs = expit(np.outer([-1, 1], self.grid.nats))[:, None]
        choices = np.empty((len(miss_prices), len(self.stages), self.grid.size), np.int16)
        flows = [model.path_flows(stage) for stage in self.stages]
        stops: dict[bytes, tuple[Ints, Floats, Floats]] = {}
        values: dict[int, Floats] = {}
        for number in reversed(range(len(self.stages))):
            if (key := ending[number].tobytes()) not in stops:
                stops[key] = _best_action(missing + ending[number].T[:, :, None, None], beliefs)
            choices[:, number], value, least = stops[key]
            for later, transitions in self._steps[number].items():
                own = prices[:, flows[later] > flows[number]].sum(axis=1)
                going = own[:, None, None] + values[later] @ transitions
                total = (going * beliefs).sum(axis=0)
                better = total < least * (1 - _TIE)
                value, least = np.where(better, going, value), np.where(better, total, least)
                choices[:, number][better] = actions + later
            values[number] = value
        return _without_short_runs(choices)

    def _miss_prices(self, costs: Floats, misses: Floats) -> Floats:
        """A geometric range of miss prices, from holding no container to holding all."""
        worth = (costs > 0) & (misses < 1) & np.isfinite(costs)
        ratios = (costs / np.where(misses < 1, 1 - misses, 1))[worth] if worth.any() else np.ones(1)
        nats = self.grid.nats
        return np.geomspace(
            ratios.min() / np.exp(nats[-1]), ratios.max() / np.exp(nats[0]), _PRICES
        )

    def _smoothing(self, cells: Ints, shares: Floats, rows: float) -> Floats:
        """Kernel weights between cells, with a bandwidth that widens where rows are few."""
        nats = self.grid.nats
        below = np.append(0, np.bincount(cells, shares, len(nats)).cumsum()) * rows
        places, reach = np.arange(len(nats))[:, None], np.arange(len(nats))
        near = below[(places + reach + 1).clip(max=len(nats))] - below[(places - reach).clip(0)]
        widths = 1.5 + (near < _NEIGHBOURS * np.sqrt(rows)).sum(axis=1)
        bandwidths = np.maximum(2 * rows ** (-1 / 3), widths * (nats[1] - nats[0]))
        return np.asarray((1 + ((nats[:, None] - nats) / bandwidths[:, None]) ** 2 / 7) ** -4)

    def _transitions(self, before: Ints, after: Ints, shares: Floats, smoothing: Floats) -> Floats:
        """A step's transition probabilities, by class, new cell and old cell."""
        size, nats = self.grid.size, self.grid.nats
        changes = np.arange(1 - size, size)
        pairs = before * len(changes) + after - before + size - 1
        seen = np.bincount(pairs, shares, size * len(changes))
        pooled = smoothing @ seen.reshape(size, -1)
        reached = nats[:, None] + changes * (nats[1] - nats[0])
        old = np.arange(size)[:, None]
        landing = (old + changes).clip(0, size - 1) * size + old
        by_class = pooled * expit(np.multiply.outer([-1, 1], reached))
        by_class /= by_class.sum(axis=2, keepdims=True)
        rows = [np.bincount(landing.ravel(), own.ravel(), size * size) for own in by_class]
        return np.reshape(rows, (2, size, size))


def _best_action(final: Floats, beliefs: Floats) -> tuple[Ints, Floats, Floats]:
    """The best action in `final[action, class, price, cell]`, its price by class and the mean."""
    totals = (final * beliefs).sum(axis=1)
    best = totals.argmin(axis=0)
    return best, np.take_along_axis(final, best[None, None], axis=0)[0], totals.min(axis=0)


def _next_stages(stages: Sequence[Stage], number: int) -> list[int]:
    """The stages that contain this one, with no other stage in between."""
    larger = [later for later, stage in enumerate(stages) if stages[number] < stage]
    return [one for one in larger if not any(stages[other] < stages[one] for other in larger)]


def _without_short_runs(choices: Choices) -> Choices:
    """Smooths away runs of one or two cells of another choice, which near ties produce."""
    for width in (1, 2):
        before, after = choices[..., : -width - 1].copy(), choices[..., width + 1 :].copy()
        for offset in range(1, width + 1):
            inner = choices[..., offset : offset + before.shape[-1]]
            np.copyto(inner, before, where=before == after)
    return choices
