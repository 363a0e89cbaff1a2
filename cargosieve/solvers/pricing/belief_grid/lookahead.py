"""Lower bounds for several types: search the first readings exactly, then look up a grid."""

import time
from collections import Counter

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.pricing.belief_grid import depth_first
from cargosieve.solvers.pricing.belief_grid.layout import FEWEST_SLOPES, Layout
from cargosieve.solvers.pricing.belief_grid.listing import Listing, grouped, likeness
from cargosieve.solvers.pricing.belief_grid.pairs import independent_tables
from cargosieve.solvers.pricing.belief_grid.problem import Problem
from cargosieve.solvers.pricing.belief_grid.tables import Tables, tabulate
from cargosieve.solvers.pricing.dynamic_program.thread_pool import OutOfTimeError

# The bounds that may be kept, at 4 bytes each.
MOST_BOUNDS = 100_000_000
# The search gets this fraction of the work. A bound takes so much work to look up, for each type.
_SEARCH_SHARE, _LOOKUP_WORK = 0.15, 50
# Tables are made afresh only for so many times the grid's points times the outcomes.
_WORTH_REFINING = 1.4
# Under a time limit, a bound takes this fraction of what is left, if that is under so many times
# what it would take anyway. No later and finer one would fit.
_TIME_SHARE, _STRETCH = 0.7, 3.0
# Tables with less work than this say little of the machine's speed.
_WORTH_TIMING = 2e7
# Below this fineness a guide keeps near the states of earlier trees, once there are so many trees.
_GOOD_GUIDE, _FEW_TREES = 3.0, 3


class Lookahead:
    """Tables of lower bounds for a model, which are kept for as long as there is room.

    One set of tables serves all prices that differ only by a factor for each type. Work is counted
    in about nanoseconds. `exhausted` says that more of it would not have raised the last bound.
    """

    def __init__(self, model: Model, most_bounds: int = MOST_BOUNDS) -> None:
        self.listing, self._most, self.exhausted = Listing(model), most_bounds, not model.sensors
        self._kept: dict[tuple[bytes, bool], Tables] = {}
        self._speed, self._asked = 1e9, Counter[bytes]()
        self._visited, self._trees = np.zeros(1, np.int64), 0
        self.recut(model)

    @property
    def fits(self) -> bool:
        """Whether there is room for the coarsest grid, whose mixes are pairs of types."""
        listing = self.listing
        pairs = listing.harmless * (len(listing.types) - listing.harmless)
        return listing.state_count * pairs * FEWEST_SLOPES <= self._most

    @property
    def least_work(self) -> float:
        """The work of the coarsest tables, if they fit."""
        ones = np.ones((len(self.listing.moves), len(self.listing.types)))
        return Layout(self._problem(ones / 1000), self.listing.harmless, ones[0]).work(0.0)

    def recut(self, model: Model) -> None:
        """Makes later tables for this model, which may have other outcomes."""
        self._stacked = self.listing.stacked(independent_tables(model))
        self._reuse = max(self._asked.total() / max(len(self._asked), 1), 1.0)
        self._asked.clear()

    def bounds(self, prices: Floats, work: float, monitor: Monitor, share: float = 1.0) -> Floats:
        """A lower bound on every tree's price, for each block of `prices[block, type, move]`.

        Each block has a `share` of the work. Tables get that of all the blocks that they serve,
        times the number of calls that shared tables before the last `recut`.
        """
        fixed, stakes, scaled = self.listing.scaled(prices)
        affordable = _TIME_SHARE * monitor.remaining() * self._speed
        work = affordable if affordable < _STRETCH * work else work
        lookups = _SEARCH_SHARE * work * share / (_LOOKUP_WORK * stakes.shape[1])
        for blocks in grouped([own.tobytes() for own in scaled]):
            own, masses = scaled[blocks[0]], stakes[blocks].sum(axis=0)
            self._asked[own.tobytes()] += 1
            part = (1 - _SEARCH_SHARE) * min(share * len(blocks) * self._reuse, 1.0)
            try:
                tables = self._tables(self._problem(own), masses, part * work, monitor, proof=True)
            except OutOfTimeError:
                continue
            for block in blocks:
                bound, self.exhausted = depth_first.bound(tables, stakes[block], lookups, monitor)
                fixed[block] += bound
            del tables
        return fixed

    def guide(self, prices: Floats, masses: Floats, work: float, monitor: Monitor) -> Tables:
        """Tables for about these scaled prices, and perhaps for only some of the states.

        They prove nothing. Raises `OutOfTimeError` if there is no time to make them.
        """
        problem = self._problem(prices)
        rough = Layout(problem, self.listing.harmless, masses).work(_GOOD_GUIDE) > work
        if rough and self._trees >= _FEW_TREES:
            problem = problem.near(self._visited)
        return self._tables(problem, masses, work, monitor, proof=False)

    def visit(self, states: Ints) -> None:
        """Notes the states in which a tree makes a reading."""
        self._visited, self._trees = np.union1d(self._visited, states), self._trees + 1

    def _problem(self, prices: Floats) -> Problem:
        return self.listing.problem(self._stacked, prices)

    def _tables(
        self, problem: Problem, masses: Floats, work: float, monitor: Monitor, *, proof: bool
    ) -> Tables:
        """Tables that are kept, if they will do, or else new ones."""
        layout, states = Layout(problem, self.listing.harmless, masses), len(problem.child)
        fineness, kept = layout.fineness(work, self._most / states), self._kept
        points, alike = layout.points(fineness), likeness(problem.prices)
        for key in [(alike, True)] + [(alike, False)] * (not proof):
            if key in kept and _serves(kept[key], problem, points, exact=proof):
                return kept[key]
        kept.pop(key := (alike, states == len(self.listing.states.child)), None)
        while kept and states * points + sum(own.lower.size for own in kept.values()) > self._most:
            del kept[next(iter(kept))]
        started = time.monotonic()
        kept[key] = tabulate(problem, layout, fineness, masses, monitor)
        if (done := layout.work(fineness)) > _WORTH_TIMING:
            self._speed = done / max(time.monotonic() - started, 1e-6)
        return kept[key]


def _serves(tables: Tables, problem: Problem, points: int, *, exact: bool) -> bool:
    """Whether the tables are nearly as fine as new ones, and if `exact` have the same prices."""
    fineness = tables.lower[0].size * len(tables.problem.chances) / (points * len(problem.chances))
    same = not exact or np.array_equal(tables.problem.prices, problem.prices)
    return bool(same and _WORTH_REFINING * fineness > 1)
