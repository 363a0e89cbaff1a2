"""The search for the coarsest points that stay close enough to the best trees."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.problem import Problem
from cargosieve.solvers.cards.pricer import CardPricer
from cargosieve.solvers.cards.scorecard import scorecard
from cargosieve.solvers.cards.states import Usage, states_of
from cargosieve.solvers.forests.trivial_trees import mandatory_readings
from cargosieve.solvers.gap_progress import NOISE
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first

Answer = TypeVar("Answer")

# Rounding loses about the square of the unit, in nats, over this.
_ROUNDING_LOSS = 70
# Each other simplification may lose the square of the unit over the first figure, and no more than
# the second figure's part of all that may be lost.
_SLACK_LOSS, _SLACK_SHARE = 200, 0.3
# A move is left out if it takes under this many times the slack of the threats.
_RARE = 10
_COARSEST, _FINEST_FIRST, _FINEST = 2.0, 0.02, 1e-4
# A unit is as coarse as it can be once one that is larger by this factor has failed, or would.
_CLOSE = 1.4
_WIDEST_STEP, _SAFETY = 4.0, 0.9
# Tables for true ratios are many, so they are tried only on this many states.
_FEW_STATES = 150
# One table takes at most about a second, and some hundreds of megabytes.
_MOST_PRODUCTS, _MOST_VALUES = 2e9, 2e7
# The first attempt has this long even past the deadline, as the answer would else read nothing.
_FIRST_SECONDS = 0.5


@dataclass(frozen=True)
class Reference:
    """What the best trees show: the moves that matter, and their `prices[type, move]`.

    `steepest` is the most detection that the price of an inspection is worth, and `allowed` is the
    detection that a card may lose.
    """

    problem: Problem
    model: Model
    usage: Usage
    prices: Floats
    steepest: float
    allowed: float

    def reach(self, sensor: int) -> float:
        """An optional sensor is read only while a threat found is worth more than its price."""
        prices = self.prices[harmless_first(self.model)][0]
        dearest = float(self.model.prices_after(prices, ())[self.model.final].max())
        if sensor in mandatory_readings(self.model) or prices[sensor] * self.steepest <= dearest:
            return self.steepest
        return max(dearest / float(prices[sensor]), 1.0)


class Attempt(NamedTuple, Generic[Answer]):
    """`excess` is how many times what is allowed the answer loses."""

    excess: float
    answer: Answer
    pricer: CardPricer


def rarest_move(allowed: float) -> float:
    """No search for a card that loses this much looks at a move that fewer threats make."""
    return max(allowed * 1e-3, NOISE)


def first_unit(reference: Reference) -> float:
    return min(max(math.sqrt(_ROUNDING_LOSS * reference.allowed), _FINEST_FIRST), _COARSEST)


def coarsest(
    reference: Reference,
    attempt: Callable[[CardPricer, Monitor], tuple[float, Answer]],
    monitor: Monitor,
) -> Attempt[Answer]:
    """The coarsest attempt with an excess of 1 or less, or else the closest that there is."""
    unit = first_unit(reference)
    best: Attempt[Answer] | None = None
    passed, failed = 0.0, math.inf
    while True:
        excess = math.inf
        for pricer in pricers(reference, unit, monitor):
            if best is not None and (monitor.out_of_time() or not _affordable(pricer)):
                return best
            monitor.report(0.7, "choosing the points")
            least = time.monotonic() + _FIRST_SECONDS * (best is None)
            own = replace(monitor.silent(), deadline=max(monitor.deadline, least))
            tried = Attempt(*attempt(pricer, own), pricer)
            excess = min(excess, tried.excess)
            if best is None or tried.excess < best.excess or excess <= 1:
                best = tried
            if excess <= 1:
                break
        assert best is not None
        passed, failed = (unit, failed) if excess <= 1 else (passed, unit)
        step = _SAFETY / math.sqrt(max(excess, 1e-9))
        if passed:
            step = step if excess <= 1 else math.sqrt(passed / failed)
            unit = min(unit * min(step, _WIDEST_STEP), math.sqrt(passed * failed), _COARSEST)
            if unit < passed * math.sqrt(_CLOSE):
                return best
        else:
            unit *= min(max(step, 1 / _WIDEST_STEP), 1 / math.sqrt(_CLOSE))
            if unit < _FINEST:
                return best


def pricers(reference: Reference, unit: float, monitor: Monitor) -> Iterator[CardPricer]:
    problem = reference.problem
    slack = max(min(unit**2 / _SLACK_LOSS, _SLACK_SHARE * reference.allowed), NOISE)
    states = states_of(reference.model, reference.usage, _RARE * slack)
    reaches = {sensor: reference.reach(sensor) for sensor in states.sensors}
    card = scorecard(problem, reaches, unit, slack, monitor)
    yield CardPricer(card, states, slack, reference.steepest, fitted=False)
    finite = not all(problem.sensors[sensor].continuous for sensor in reaches)
    if finite and len(states.counts) <= _FEW_STATES:
        yield CardPricer(card, states, slack, reference.steepest, fitted=True)


def _affordable(pricer: CardPricer) -> bool:
    earnings, children = pricer.card.earnings, pricer.states.children
    terms = np.sum([earnings[sensor].terms for own in children for sensor in own])
    values = len(pricer.totals) * len(children)
    return bool(2 * terms * len(pricer.totals) <= _MOST_PRODUCTS and values <= _MOST_VALUES)
