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
from cargosieve.solvers.column_generation.columns import ColumnPool, Duals, Mix
from cargosieve.solvers.column_generation.master import OPTIONS, Master, MasterSolution
from cargosieve.solvers.column_generation.program import Box, Program
from cargosieve.solvers.interfaces import (
    UNHEEDED,
    Approximation,
    PricedTree,
    Pricer,
    Round,
    priced,
    shares_of,
)

# A value and its bound that are closer than this fraction of the value differ by rounding.
PRECISION = 5e-13

# Pricing may be off by this fraction of the gap: rough while the duals are, fine only at the end.
PRICING_SHARE = 0.2
# At the end it may be off by this fraction of the tolerance, if finer trees are far larger.
_LAST_SHARE = 0.7
# Pricing holds the gap open once its trees gain less than this fraction of their own doubt.
_SPENT = 0.2

# The master is scaled to its value, and scaled again once the value has fallen by this factor.
RESCALE_AT = 1e-2

# Phase one has served every container if it leaves out less than this share.
_ALL_SERVED = 1e-14

# A pricer whose tree is this far above its bound has not shown that there is no better tree.
_UNPROVEN = 1e-6

# A price under this fraction of its block's convexity dual is lower by more than rounding.
_IMPROVING = 1 - 1e-13

# Dual smoothing (Wentges, 1997): after a guess, the weight of the best duals so far in those that
# are priced. It is left out for a round after one that gains under this fraction of the gap.
_SMOOTHING, _MISPRICED = 0.5, 0.1
# A master that has a guess at its duals starts with so many columns for each row, and so many more.
_LIKELY = 2, 30

# Called with each value and lower bound.
Watcher = Callable[[float, float], None]


class Solution(NamedTuple):
    """The best mix found, and a lower bound that is infinite if the program is infeasible.

    `duals` are those that gave the bound.
    """

    mix: Mix | None
    bound: float
    finished: bool
    duals: Duals | None = None

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf

    @property
    def gap(self) -> float:
        return self.mix.value - self.bound if self.mix else 0.0 if self.infeasible else math.inf


class _Pricing(NamedTuple):
    """Each block's lower bound, the trees' total excess over those, and the master's `new` columns.

    `gain` is the sum of the negative reduced costs, in size.
    """

    least: Floats
    doubt: float
    new: Ints
    gain: float


class ColumnGenerator:
    """Solves any number of programs over the same blocks, each from all the columns so far.

    It stops pricing at the monitor's deadline, in time for `building` if that is set, or when
    `pricings` reaches `most_pricings`. `closest` is the failed phase-one mix that left the fewest
    containers out. Phase one ends once it is sure to fail, unless `shortfall_tolerance` asks for
    more. With approximate pricers, bounds hold only for their trees: see `relaxed`. The next solve
    starts from the duals in `guess`, if it is set; they must be feasible for that program.
    """

    def __init__(self, pricers: Sequence[Pricer], monitor: Monitor) -> None:
        self.pricers, self.monitor = list(pricers), monitor
        self.pricings = 0
        self.most_pricings = self.shortfall_tolerance = self._first_slack = math.inf
        self.closest: Mix | None = None
        self.guess: Duals | None = None
        self._relaxing_bounds = False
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
    def bounding(self) -> bool:
        """Whether the pricers are approximate, yet their bounds hold for all trees."""
        return bool(self.approximations) and not self.aim

    @property
    def late(self) -> bool:
        return any(pricer.late for pricer in self.approximations)

    def relaxed(self, pricings: int, slack: float) -> "ColumnGenerator | None":
        """A generator whose bounds hold for all trees. It starts from a copy of these columns."""
        own = {p: p.relaxation(pricings * len(self.pricers)) for p in self.approximations}
        relaxations: dict[Pricer, Pricer] = {p: found for p, found in own.items() if found}
        if len(relaxations) < len(own):
            return None
        other = self.detached()
        other.pricers = [relaxations.get(own, own) for own in self.pricers]
        other.building, other._first_slack = None, slack
        other._relaxing_bounds = self.bounding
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
        best, columns, self.guess = self.guess, None, None
        if best is not None:
            count = _LIKELY[0] * (len(program.matrix.weights) + program.blocks) + _LIKELY[1]
            columns = np.union1d(mix.columns, self.pool.cheapest(best.prices, count))
        master = Master(self._solver, self.pool, program, box, mix, columns)
        slack, stuck, solved = self._first_slack / PRICING_SHARE, False, master.solve()
        share = _LAST_SHARE if self.bounding else PRICING_SHARE
        smoothing, weight, slack = (0.0, 0.0, slack) if best is None else (_SMOOTHING, 1.0, 0.0)
        while True:
            mix = solved.mix
            if self.building is not None:
                self.building.reserve(self.trees(mix))
            if watch is not None:
                watch(mix.value, bound)
            aim = max(tolerance, PRECISION * max(mix.value, 100 * grain))
            if mix.value - bound <= aim or bound >= cutoff or stuck:
                return Solution(mix, bound, True, best)
            if self.exhausted():
                return Solution(mix, bound, False, best)
            slack = max(PRICING_SHARE * min(slack, mix.value - bound), share * aim)
            duals = solved.duals.toward(best, weight) if best and weight else solved.duals
            least, doubt, new, gain = self._price(master, solved, duals, slack)
            if (found := duals.offset + float(least.sum())) > bound:
                bound, best = found, duals
            spent = self._spent(gain, doubt)
            if weight or (len(new) and not spent):
                weight = smoothing * (gain > _MISPRICED * (mix.value - bound) and len(new) > 0)
                slack /= PRICING_SHARE
            else:
                stuck = not len(new) and min(slack, doubt) <= PRICING_SHARE * aim
                stuck = (stuck or (spent and doubt > UNHEEDED * slack)) and not self.exhausted()
                share /= 1 + (self.bounding and slack <= share * aim)
                slack = min(slack, doubt)
            if len(new) and mix.value - bound > aim:
                if max(mix.value, grain) < RESCALE_AT * master.worth:
                    master = Master(self._solver, self.pool, program, box, mix)
                else:
                    master.add(new)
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
            least, doubt, new, gain = self._price(master, solved, solved.duals, slack)
            spent = self._spent(gain, doubt)
            stuck = not len(new) and min(slack, doubt) < PRECISION
            stuck = (stuck or (spent and doubt > UNHEEDED * slack)) and not self.exhausted()
            bound = solved.duals.offset + float(np.minimum(least, 1.0).sum())
            proven = bound > highs.FEASIBILITY
            doubtful = doubt > _UNPROVEN or self._relaxing_bounds
            if stuck and doubtful and not proven and not self.bounding:
                return Solution(None, 0.0, False)
            if stuck or bound > max(highs.FEASIBILITY, mix.value - self.shortfall_tolerance):
                if self.closest is None or mix.value < self.closest.value:
                    self.closest = mix
                return Solution(None, math.inf, True)
            if len(new):
                master.add(new)
            if spent or not len(new):
                slack *= PRICING_SHARE**2

    def _spent(self, gain: float, doubt: float) -> bool:
        """Whether the accuracy of bounding pricers, and not the master, holds the gap open."""
        return (self.bounding or self._relaxing_bounds) and gain < _SPENT * doubt

    def _improves(self, solved: MasterSolution, master: Master) -> bool:
        if self.exhausted():
            return False
        if len(new := self._price(master, solved, solved.duals, PRECISION).new):
            master.add(new)
        return bool(len(new))

    def _price(
        self, master: Master, solved: MasterSolution, duals: Duals, slack: float
    ) -> _Pricing:
        """Prices every block at these duals, sharing `slack` among them by their prices' size."""
        self.pricings += 1
        prices, building = duals.prices, self.building
        shaped = prices.reshape(-1, *self._shape)
        trees, least = priced(self.pricers, shaped, slack * shares_of(prices), self.monitor)
        flows = np.array([tree.flows for tree in trees]).reshape(prices.shape)
        doubt, paid = (
            np.vdot(prices, flows) - least.sum(),
            (solved.duals.prices * flows).sum(axis=1),
        )
        # Of many blocks' trees, only those with a negative reduced cost are worth a column.
        useful = (paid < solved.convexity_duals * _IMPROVING) | (len(prices) == 1)
        replaced = building is not None and len(prices) == 1 and not building.allows(trees[0])
        if building is not None and replaced:
            trees = [building.smaller(trees[0].model, shaped[0], slack)]
        new = self.pool.add(*compress(enumerate(trees), useful.tolist()))
        new = new[~np.isin(new, master.numbers, kind="table")]
        if building is not None:
            building.starved |= replaced and not len(new)
        gain = (solved.convexity_duals - paid).clip(0).sum()
        return _Pricing(least, float(doubt), new, float(gain))


def _cheapest_steps(program: Program, box: Box) -> Ints:
    return np.where(program.goal.per_step < 0, box.high, box.low)
