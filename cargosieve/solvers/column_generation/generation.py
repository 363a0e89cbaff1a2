"""Column generation within one box of steps (2006 paper, section 3), with any pricing routine."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.column_generation import highs
from cargosieve.solvers.column_generation.build_time import BuildTime
from cargosieve.solvers.column_generation.master import OPTIONS, Master, MasterSolution
from cargosieve.solvers.column_generation.pool import Mix, Pool
from cargosieve.solvers.column_generation.program import Box, Program
from cargosieve.solvers.interfaces import Pricer

# Closer than this, relative to the value, a value and its bound differ by rounding.
PRECISION = 5e-13

# Pricing may be off by this part of the gap: rough while the prices are, fine only at the end.
PRICING_SHARE = 0.2

# The master is scaled to its value, and scaled again once the value has fallen this far.
RESCALE_AT = 1e-2

# A first phase that leaves out less than this share has served every container.
_ALL_SERVED = 1e-14

# A pricer that is left with this much doubt has not shown that there is no better tree.
_UNPROVEN = 1e-6

Watcher = Callable[[float, float], None]


class Solution(NamedTuple):
    """The best mix found and a proven lower bound, which is infinite if there is no mix."""

    mix: Mix | None
    bound: float
    finished: bool

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


class ColumnGenerator:
    """Solves any number of programs on one model, each starting from all the trees so far.

    It stops pricing at the monitor's deadline, in time for `building` if that is set, or when
    `pricings` reaches `most_pricings`. `closest` is the first-phase mix that left the fewest
    containers out, of those that failed. A first phase ends at the proof that it must fail, unless
    `shortfall_tolerance` asks for more.
    """

    def __init__(self, model: Model, monitor: Monitor, pricer: Pricer) -> None:
        self.model, self.monitor = model, monitor
        self.pool = Pool()
        self.pricings = 0
        self.most_pricings = self.shortfall_tolerance = math.inf
        self.closest: Mix | None = None
        self.building: BuildTime | None = None
        self._pricer = pricer
        self._solver = highs.solver(OPTIONS)
        for tree in pricer.first_trees():
            self.pool.add(tree)

    def exhausted(self) -> bool:
        return self.out_of_time() or self.pricings >= self.most_pricings

    def out_of_time(self) -> bool:
        return self.monitor.out_of_time() or (self.building is not None and self.building.due())

    def solve(
        self,
        program: Program,
        box: Box,
        tolerance: float,
        cutoff: float = math.inf,
        watch: Watcher | None = None,
    ) -> Solution:
        """Stops early once the bound reaches `cutoff`. `watch` sees each value and bound."""
        start = self._first_phase(program, box)
        if start.mix is None:
            return start
        mix, grain = start.mix, program.goals[0].grain
        bound = program.value(np.zeros_like(mix.flows), self._cheapest_steps(program, box))
        master = Master(self._solver, self.pool, program, box, mix)
        slack, stuck, solved = math.inf, False, master.solve()
        while True:
            mix = solved.mix
            if self.building is not None:
                self.building.reserve([self.pool.trees[number] for number in mix.trees])
            if watch is not None:
                watch(mix.value, bound)
            aim = max(tolerance, PRECISION * max(mix.value, 100 * grain))
            if mix.value - bound <= aim or bound >= cutoff or stuck:
                return Solution(mix, bound, True)
            if self.exhausted():
                return Solution(mix, bound, False)
            slack = PRICING_SHARE * max(min(slack, mix.value - bound), aim)
            least, doubt, new = self._price(solved, slack)
            bound = max(bound, solved.bound_offset + least)
            stuck = not new and min(slack, doubt) <= PRICING_SHARE * aim and not self.exhausted()
            slack = slack / PRICING_SHARE if new else min(slack, doubt)
            if new and mix.value - bound > aim:
                if max(mix.value, grain) < RESCALE_AT * master.worth:
                    master = Master(self._solver, self.pool, program, box, mix)
                else:
                    master.add_newest()
                solved = master.solve()

    def remix(self, program: Program, mix: Mix) -> Mix:
        """A vertex among the mixes of these same trees, and so one that uses the fewest."""
        steps = mix.steps.round().astype(np.int64)
        start = mix._replace(value=program.value(mix.flows, steps))
        master = Master(self._solver, self.pool, program, Box(steps, steps), start, mix.trees)
        return master.solve().mix

    def offer(self, prices: Floats, tolerance: float) -> Floats:
        """Adds the best tree at these `prices[type, move]` to the pool, and gives its flows."""
        self.pricings += 1
        tree = self._pricer.cheapest(prices, PRICING_SHARE * tolerance, self.monitor)
        self.pool.add(tree)
        return tree.flows

    def _first_phase(self, program: Program, box: Box) -> Solution:
        """Any mix that keeps the limits, or the proof that there is none."""
        if (program.sizes(box.high) < 0).any():
            return Solution(None, math.inf, True)
        master = Master(self._solver, self.pool, program, box)
        if (master.scaling.ceilings < -highs.FEASIBILITY).any():
            return Solution(None, math.inf, True)
        slack = math.inf
        while True:
            solved = master.solve()
            mix = solved.mix
            if mix.value <= highs.FEASIBILITY:
                # A mix that all but keeps the limits serves only if no better one is to be had.
                if mix.value > _ALL_SERVED and self._improves(solved, master):
                    continue
                return Solution(mix._replace(value=program.value(mix.flows, mix.steps)), 0.0, True)
            if self.exhausted():
                return Solution(None, 0.0, False)
            slack = min(slack, PRICING_SHARE * mix.value)
            least, doubt, new = self._price(solved, slack)
            stuck = not new and min(slack, doubt) < PRECISION and not self.exhausted()
            bound = solved.bound_offset + min(least, 1.0)
            proven = bound > highs.FEASIBILITY
            if stuck and doubt > _UNPROVEN and not proven:
                return Solution(None, 0.0, False)
            if stuck or bound > max(highs.FEASIBILITY, mix.value - self.shortfall_tolerance):
                if self.closest is None or mix.value < self.closest.value:
                    self.closest = mix
                return Solution(None, math.inf, True)
            if new:
                master.add_newest()
            else:
                slack *= PRICING_SHARE**2

    def _improves(self, solved: MasterSolution, master: Master) -> bool:
        new = not self.exhausted() and self._price(solved, PRECISION)[2]
        if new:
            master.add_newest()
        return new

    def _price(self, solved: MasterSolution, slack: float) -> tuple[float, float, bool]:
        """A bound under every price, the tree's excess over it, and whether the tree is new."""
        self.pricings += 1
        prices = solved.mix.prices.reshape(len(self.model.types), -1)
        tree = self._pricer.cheapest(prices, slack, self.monitor)
        doubt = float(np.vdot(prices, tree.flows)) - tree.bound
        if self.building is None or self.building.allows(tree):
            return tree.bound, doubt, self.pool.add(tree)
        new = self.pool.add(self.building.smaller(prices, slack))
        self.building.starved |= not new
        return tree.bound, doubt, new

    @staticmethod
    def _cheapest_steps(program: Program, box: Box) -> Ints:
        return np.where(program.goals[0].per_step < 0, box.high, box.low)
