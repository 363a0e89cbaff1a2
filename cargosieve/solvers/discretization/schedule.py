"""The refinement schedule: each round's target gap, from the time and size of the rounds before."""

import math
import time
from dataclasses import replace
from typing import Literal, NamedTuple

from cargosieve.common.monitor import Monitor, Progress
from cargosieve.solvers import cost_model
from cargosieve.solvers.discretization.discretizer import Discretizer

# The first round is rough, so that there is an answer early and a measure of what cuts are worth.
FIRST_AIM = 1e-2
# A round aims at most this many times lower than the last, and takes far longer than all before.
_STRIDE = 32
# A shorter step than this is not worth a round, unless it is the last.
SHORTEST_STRIDE = 1.5

# The edges of an answer's trees: 8 bytes each, and a few times that while they are reduced.
MOST_EDGES = 2**25

# A round is planned to take no more than this fraction of the time left.
_TIME_SHARE = 0.3


class _Round(NamedTuple):
    aim: float
    seconds: float
    edges: float


class Schedule:
    """Plans the rounds. `aim` is the gap that the present one works towards.

    Work is expected to grow as `1 / aim ** power`, until two rounds show how it does.
    """

    def __init__(self, tolerance: float, monitor: Monitor, power: float) -> None:
        self._tolerance, self._monitor, self._power = tolerance, monitor, power
        self._deadline, self._started, self._done = monitor.deadline, time.monotonic(), 0.0
        self._rounds: list[_Round] = []
        self.aim = max(tolerance, FIRST_AIM)

    def monitor(self, gap: float | None) -> Monitor:
        """The present round's monitor. It shows `gap`, as a finite solve's leaves the cuts out."""
        start, end = self._done, self._fraction()

        def forward(progress: Progress) -> None:
            fraction = start + (end - start) * progress.fraction
            self._monitor.report(fraction, "refining the cuts", gap)

        return replace(self._monitor, on_progress=forward)

    def advance(self, edges: int, tolerance: float, least: float = 0.0) -> bool:
        """Ends a round, and sets the next aim, no lower than `least`. False if there is none."""
        now = time.monotonic()
        self._rounds.append(_Round(self.aim, now - self._started, edges))
        self._started, self._done = now, self._fraction()
        deadline = self._deadline - cost_model.EDGE_SECONDS * edges
        self._tolerance, self._monitor = tolerance, replace(self._monitor, deadline=deadline)
        limit = max(least, self._aim_at("edges", MOST_EDGES))
        if self._monitor.out_of_time() or limit > max(self._tolerance, self.aim / SHORTEST_STRIDE):
            return False
        target = max(self._tolerance, limit)
        steps = max(math.ceil(math.log(self.aim / target, _STRIDE)), 1)
        planned = target * (self.aim / target) ** (1 - 1 / steps)
        # A forecast of time is too rough to give up on, so it only shortens the step.
        in_time = self._aim_at("seconds", _TIME_SHARE * self._monitor.remaining())
        shortened = min(in_time, self.aim / 2)
        self.aim = shortened if shortened > SHORTEST_STRIDE * planned else planned
        return True

    def out_of_time(self) -> bool:
        """Whether all that is left is needed to store the answer."""
        return self._monitor.out_of_time()

    def _fraction(self) -> float:
        return math.sqrt(min(self._tolerance / self.aim, 1.0))

    def _aim_at(self, figure: Literal["seconds", "edges"], most: float) -> float:
        """The aim at which that figure would reach `most`."""
        last, before = self._rounds[-1], self._rounds[-2:][0]
        used, earlier = (max(getattr(done, figure), 1e-9) for done in (last, before))
        power = self._power
        if before.aim > last.aim:
            # A rough round is mostly overhead, which hides some of the growth.
            power = (power + max(math.log(used / earlier, before.aim / last.aim), 1.0)) / 2
        return float(last.aim * (used / max(most, 1e-9)) ** (1 / power))


def growth(discretizer: Discretizer, by_chords: bool) -> float:
    """The power for `Schedule`. Cuts, vertices and chords each go with the root of `1 / aim`."""
    factors = 2 if discretizer.model.two_types else min(discretizer.readings, 6)
    return max((factors + by_chords) / 2, 1.0)
