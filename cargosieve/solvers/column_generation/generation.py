"""Column generation within one box of steps (2006 paper, section 3), with a pricer a block."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from itertools import compress
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.column_generation import highs
from cargosieve.solvers.column_generation.build_time import BuildTime
from cargosieve.solvers.column_generation.columns import ColumnPool, Mix
from cargosieve.solvers.column_generation.master import OPTIONS, Master, MasterSolution
from cargosieve.solvers.column_generation.program import Box, Program
from cargosieve.solvers.interfaces import Approximation, PricedTree, Pricer, Round, cheapest_each

# A value and its bound that are closer than this fraction of the value differ by rounding.
PRECISION = 5e-13

# Pricing may be off by this fraction of the gap: rough while the duals are, fine only at the end.
PRICING_SHARE = 0.2

# The master is scaled to its value, and scaled again once the value has fallen by this factor.
RESCALE_AT = 1e-2

# Phase one has served every container if it leaves out less than this share.
_ALL_SERVED = 1e-14

# A pricer whose tree is this far above its bound has not shown that there is no better tree.
_UNPROVEN = 1e-6

# A price under this fraction of its block's convexity dual is lower by more than rounding.
_IMPROVING = 1 - 1e-13

# Called with each value and lower bound.
Watcher = Callable[[float, float], None]


class Solution(NamedTuple):
    """The best mix found, and a lower bound that is infinite if the program is infeasible."""

    mix: Mix | None
    bound: float
    finished: bool

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf

    @property
    def gap(self) -> float:
        return self.mix.value - self.bound if self.mix else 0.0 if self.infeasible else math.inf


class ColumnGenerator:
    """Solves any number of programs over the same blocks, each from all the columns so far.

    It stops pricing at the monitor's deadline, in time for `building` if that is set, or when
    `pricings` reaches `most_pricings`. `closest` is the failed phase-one mix that left the fewest
    containers out. Phase one ends once it is sure to fail, unless `shortfall_tolerance` asks for
    more. With approximate pricers, bounds hold only for their trees: see `relaxed`.
    """

    def __init__(self, pricers: Sequence[Pricer], monitor: Monitor) -> None:
        self.pricers, self.monitor = list(pricers), monitor
        self.pricings = 0
        self.most_pricings = self.shortfall_tolerance = self._first_slack = math.inf
        self.closest: Mix | None = None
        self.building: BuildTime | None = None
        self._solver = highs.solver(OPTIONS)
        trees = {pricer: pricer.first_trees() for pricer in dict.fromkeys(pricers)}
        first = [(block, tree) for block, pricer in enumerate(pricers) for tree in trees[pricer]]
        self._shape = first[0][1].flows.shape
        self.pool = ColumnPool(len(pricers), first[0][1].flows.size)
        self.pool.add(*first)

    @property
    def model(self) -> Model:
        """The first block's model, with the cuts that its pricer now has."""
        return self.pricers[0].first_trees()[0].model

    @property
    def approximations(self) -> list[Approximation]:
        return [p for p in dict.fromkeys(self.pricers) if isinstance(p, Approximation)]

    @property
    def aim(self) -> float:
        """The gap that the pricers should reach as they are: 0 if they are exact."""
        return max((pricer.aim for pricer in self.approximations), default=0.0)

    @property
    def late(self) -> bool:
        return any(pricer.late for pricer in self.approximations)

    def relaxed(self, pricings: int, slack: float) -> "ColumnGenerator | None":
        """A generator whose bounds hold for all trees. It starts from a copy of these columns."""
        own = {p: p.relaxation(pricings * len(self.pricers)) for p in self.approximations}
        relaxations: dict[Pricer, Pricer] = {p: found for p, found in own.items() if found}
        if len(relaxations) < len(own):
            return None
        return self.with_pricers([relaxations.get(own, own) for own in self.pricers], slack)

    def with_pricers(self, pricers: Sequence[Pricer], slack: float) -> "ColumnGenerator":
        """A detached generator whose other pricers are first called with this tolerance."""
        other = self.detached()
        other.pricers, other.building, other._first_slack = list(pricers), None, slack
        return other

    def detached(self) -> "ColumnGenerator":
        """A generator that adds its columns to a copy of this one's pool."""
        other = copy(self)
        other.pool = self.pool.copy()
        return other

    def refine(self, last: Round, tolerance: float) -> bool:
        """Refines the approximate pricers, keeping every column. False if none could be."""
        own = {p: p.refined(last, tolerance) for p in self.approximations}
        refined: dict[Pricer, Pricer] = {p: found for p, found in own.items() if found}
        self.pricers = [refined.get(pricer, pricer) for pricer in self.pricers]
        return bool(refined)

    def trees(self, mix: Mix) -> list[PricedTree]:
        return [self.pool.trees[column] for column in mix.columns]

    def exhausted(self) -> bool:
        return self.out_of_time() or self.pricings >= self.most_pricings

    def out_of_time(self) -> bool:
        return self.overdue() or (self.building is not None and self.building.starved)

    def overdue(self) -> bool:
        """Whether any time that is left is needed to build the answer."""
        return self.monitor.out_of_time() or (self.building is not None and self.building.overdue())

    def solve(
        self,
        program: Program,
        box: Box,
        tolerance: float,
        cutoff: float = math.inf,
        watch: Watcher | None = None,
        start: Mix | None = None,
    ) -> Solution:
        """Stops early once the bound reaches `cutoff`. A feasible `start` saves phase one."""
        if start is None:
            first = self._phase_one(program, box)
            if (start := first.mix) is None:
                return first
        mix, grain = (
            start._replace(value=program.value(start.flows, start.steps)),
            program.goal.grain,
        )
        bound = program.value(np.zeros_like(mix.flows), _cheapest_steps(program, box))
        master = Master(self._solver, self.pool, program, box, mix)
        slack, stuck, solved = self._first_slack / PRICING_SHARE, False, master.solve()
        while True:
            mix = solved.mix
            if self.building is not None:
                self.building.reserve(self.trees(mix))
            if watch is not None:
                watch(mix.value, bound)
            aim = max(tolerance, PRECISION * max(mix.value, 100 * grain))
            if mix.value - bound <= aim or bound >= cutoff or stuck:
                return Solution(mix, bound, True)
            if self.exhausted():
                return Solution(mix, bound, False)
            slack = PRICING_SHARE * max(min(slack, mix.value - bound), aim)
            least, doubt, new = self._price(solved, slack)
            bound = max(bound, solved.bound_offset + float(least.sum()))
            stuck = not new and min(slack, doubt) <= PRICING_SHARE * aim and not self.exhausted()
            slack = slack / PRICING_SHARE if new else min(slack, doubt)
            if new and mix.value - bound > aim:
                if max(mix.value, grain) < RESCALE_AT * master.worth:
                    master = Master(self._solver, self.pool, program, box, mix)
                else:
                    master.add_new_columns()
                solved = master.solve()

    def remix(self, program: Program, mix: Mix) -> Mix:
        """A basic solution among these same columns, and so one that uses the fewest."""
        steps = mix.steps.round().astype(np.int64)
        start = mix._replace(value=program.value(mix.flows, steps))
        master = Master(self._solver, self.pool, program, Box(steps, steps), start, mix.columns)
        return master.solve().mix

    def offer(self, prices: Floats, tolerance: float) -> Floats:
        """Adds the only block's best tree at these prices to the pool, and gives its flows."""
        self.pricings += 1
        prices = prices.reshape(self._shape)
        tree = self.pricers[0].cheapest(prices, PRICING_SHARE * tolerance, self.monitor)
        self.pool.add((0, tree))
        return tree.flows.ravel()

    def _phase_one(self, program: Program, box: Box) -> Solution:
        """Finds any mix that keeps the limits, or proves that there is none."""
        if (program.sizes(box.high) < 0).any():
            return Solution(None, math.inf, True)
        master = Master(self._solver, self.pool, program, box)
        if (master.scaling.rhs < -highs.FEASIBILITY).any():
            return Solution(None, math.inf, True)
        slack = math.inf
        while True:
            solved = master.solve()
            mix = solved.mix
            if mix.value <= highs.FEASIBILITY:
                # A mix that all but keeps the limits serves only if no better one is to be had.
                if mix.value > _ALL_SERVED and self._improves(solved, master):
                    continue
                return Solution(mix, 0.0, True)
            if self.exhausted():
                return Solution(None, 0.0, False)
            slack = min(slack, PRICING_SHARE * mix.value)
            least, doubt, new = self._price(solved, slack)
            stuck = not new and min(slack, doubt) < PRECISION and not self.exhausted()
            bound = solved.bound_offset + float(np.minimum(least, 1.0).sum())
            proven = bound > highs.FEASIBILITY
            if stuck and doubt > _UNPROVEN and not proven:
                return Solution(None, 0.0, False)
            if stuck or bound > max(highs.FEASIBILITY, mix.value - self.shortfall_tolerance):
                if self.closest is None or mix.value < self.closest.value:
                    self.closest = mix
                return Solution(None, math.inf, True)
            if new:
                master.add_new_columns()
            else:
                slack *= PRICING_SHARE**2

    def _improves(self, solved: MasterSolution, master: Master) -> bool:
        new = not self.exhausted() and self._price(solved, PRECISION)[2]
        if new:
            master.add_new_columns()
        return new

    def _price(self, solved: MasterSolution, slack: float) -> tuple[Floats, float, bool]:
        """Prices every block, sharing `slack` among them by the size of their prices.

        Returns their lower bounds, the trees' total excess over those, and whether a tree is new.
        """
        self.pricings += 1
        prices, building = solved.mix.prices, self.building
        sizes, shaped = prices.max(axis=1), prices.reshape(-1, *self._shape)
        slacks = slack * (sizes / (sizes.sum() or 1.0))
        least, doubt, columns, replaced = (
            np.empty(len(prices)),
            0.0,
            list[tuple[int, PricedTree]](),
            False,
        )
        for pricer, blocks in _blocks_by_pricer(self.pricers).items():
            trees, least[blocks] = cheapest_each(
                pricer, shaped[blocks], slacks[blocks], self.monitor
            )
            paid = (shaped[blocks] * [tree.flows for tree in trees]).sum(axis=(1, 2))
            doubt += float((paid - least[blocks]).sum())
            # Of many blocks' trees, only those with a negative reduced cost are worth a column.
            useful = (paid < solved.convexity_duals[blocks] * _IMPROVING) | (len(prices) == 1)
            columns += compress(zip(blocks, trees, strict=True), useful.tolist())
        if building is not None and len(prices) == 1 and not building.allows(tree := columns[0][1]):
            columns, replaced = [(0, building.smaller(tree.model, shaped[0], slack))], True
        new = self.pool.add(*columns)
        if building is not None:
            building.starved |= replaced and not new
        return least, doubt, new


def _blocks_by_pricer(pricers: Sequence[Pricer]) -> dict[Pricer, list[int]]:
    blocks: dict[Pricer, list[int]] = {}
    for block, pricer in enumerate(pricers):
        blocks.setdefault(pricer, []).append(block)
    return blocks


def _cheapest_steps(program: Program, box: Box) -> Ints:
    return np.where(program.goal.per_step < 0, box.high, box.low)
