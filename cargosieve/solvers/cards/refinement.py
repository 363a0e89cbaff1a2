"""The search for the coarsest points that stay close enough to the best trees."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model, Table
from cargosieve.problems.port import Port, Rules
from cargosieve.problems.problem import Problem
from cargosieve.problems.restriction import restricted
from cargosieve.solvers.cards.pricer import CardPricer
from cargosieve.solvers.cards.scorecard import GridOf, scorecard
from cargosieve.solvers.cards.states import Usage, states_of
from cargosieve.solvers.gap_progress import NOISE
from cargosieve.solvers.interfaces import Pricer
from cargosieve.solvers.pricing.restricted import for_blocks, under

Answer = TypeVar("Answer")

# Rounding loses about the square of the unit, in nats, over this.
_ROUNDING_LOSS = 70
# Each other simplification may lose the square of the unit over the first figure, and no more than
# the second figure's part of all that may be lost.
_SLACK_LOSS, _SLACK_SHARE = 200, 0.3
# A move is left out if it takes under this many times the slack of the threats.
_RARE = 10
_COARSEST, _FINEST_FIRST, _FINEST = 2.0, 0.02, 1e-4
# A plain card has points of two digits, which are easy to add.
_PLAIN_UNIT = 0.2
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
    """What the best trees show: the moves that matter under each set of a port's rules.

    `prices[block, move]` are the harmless type's. `steepest` is the most detection that the price
    of an inspection is worth, and `allowed` is the detection that a card may lose. A plain card
    has the spans of the `plain` tables.
    """

    problem: Problem
    port: Port
    usage: Mapping[Rules, Usage]
    prices: Floats
    steepest: float
    allowed: float
    grid_of: GridOf
    plain: Mapping[int, Table] | None

    def reach(self, sensor: int, mandatory: bool) -> float:
        """An optional sensor is read only while a threat found is worth more than its price."""
        model = self.port.model
        dearest = model.prices_after(self.prices, ())[:, model.final].max(axis=1)
        if mandatory or (self.prices[:, sensor] * self.steepest <= dearest).any():
            return self.steepest
        return max(float((dearest / self.prices[:, sensor]).max()), 1.0)


class Cards(NamedTuple):
    """The pricers of one scorecard: one for each set of rules, and each block's."""

    distinct: list[CardPricer]
    by_block: list[Pricer]

    def sharing_within(self, units: float) -> list[Pricer]:
        """Each block's pricer, made to share a table only between prices so many units apart."""
        for pricer in self.distinct:
            pricer.closeness = units * pricer.card.unit
        return self.by_block


class Attempt(NamedTuple, Generic[Answer]):
    """`excess` is how many times what is allowed the answer loses."""

    excess: float
    answer: Answer
    cards: Cards


def rarest_move(allowed: float) -> float:
    """No search for a card that loses this much looks at a move that fewer threats make."""
    return max(allowed * 1e-3, NOISE)


def first_unit(reference: Reference) -> float:
    return min(max(math.sqrt(_ROUNDING_LOSS * reference.allowed), _FINEST_FIRST), _COARSEST)


def coarsest(
    reference: Reference,
    attempt: Callable[[Cards, Monitor], tuple[float, Answer]],
    monitor: Monitor,
    estimate: Callable[[Cards, Monitor], float] | None = None,
    units: float = math.inf,
) -> Attempt[Answer]:
    """The coarsest attempt with an excess of 1 or less, or else the closest that there is.

    With a quick `estimate` of the excess, only the unit that it points to is attempted, and finer.
    The search gives up when so many `units` have failed.
    """
    if reference.plain is not None:
        cards = next(pricers(reference, _PLAIN_UNIT))
        return Attempt(*attempt(cards, _at_least(monitor, _FIRST_SECONDS)), cards)
    unit = first_unit(reference)
    if estimate is None:
        return _search(reference, attempt, monitor, units, unit)
    likely = _search(reference, lambda *given: (estimate(*given), None), monitor, units, unit).cards
    return _search(reference, attempt, monitor, units, likely.distinct[0].card.unit, likely)


def _search(
    reference: Reference,
    attempt: Callable[[Cards, Monitor], tuple[float, Answer]],
    monitor: Monitor,
    units: float,
    unit: float,
    first: Cards | None = None,
) -> Attempt[Answer]:
    """Tries no unit that is coarser than that of the `first` cards, if they are given."""
    best: Attempt[Answer] | None = None
    passed, failed = 0.0, math.inf
    while True:
        excess = math.inf
        for cards in [first] if first and best is None else pricers(reference, unit):
            if best is not None and (
                monitor.out_of_time() or not all(map(_affordable, cards.distinct))
            ):
                return best
            monitor.report(0.7, "choosing the points")
            own = _at_least(monitor, _FIRST_SECONDS * (best is None))
            tried = Attempt(*attempt(cards, own), cards)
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
            if first or unit < passed * math.sqrt(_CLOSE):
                return best
        else:
            unit *= min(max(step, 1 / _WIDEST_STEP), 1 / math.sqrt(_CLOSE))
            if unit < _FINEST or (units := units - 1) <= 0:
                return best


def pricers(reference: Reference, unit: float) -> Iterator[Cards]:
    problem, model = reference.problem, reference.port.model
    slack = max(min(unit**2 / _SLACK_LOSS, _SLACK_SHARE * reference.allowed), NOISE)
    states = {
        rules: states_of(restricted(model, rules, keep_sensors=True)[0], usage, _RARE * slack)
        for rules, usage in reference.usage.items()
    }
    forced = {sensor for own in states.values() for sensor in own.mandatory}
    sensors = np.flatnonzero(sum(own.counts[1:].sum(axis=0) for own in states.values())).tolist()
    reaches = {sensor: reference.reach(sensor, sensor in forced) for sensor in sensors}
    card = scorecard(problem, reaches, unit, slack, reference.grid_of, reference.plain or {})

    def cards(fitted: bool) -> Cards:
        distinct: list[CardPricer] = []

        def made(rules: Rules, own: Model) -> Pricer:
            given = replace(card, model=own), states[rules], slack, reference.steepest
            distinct.append(CardPricer(*given, fitted=fitted))
            return distinct[-1]

        def of_rules(rules: Rules) -> Pricer:
            return under(rules, partial(made, rules), card.model, keep_sensors=True)

        return Cards(distinct, for_blocks(reference.port, of_rules))

    yield cards(fitted=False)
    finite = not all(problem.sensors[sensor].continuous for sensor in reaches)
    if finite and max(len(own.counts) for own in states.values()) <= _FEW_STATES:
        yield cards(fitted=True)


def _at_least(monitor: Monitor, seconds: float) -> Monitor:
    return replace(monitor.silent(), deadline=max(monitor.deadline, time.monotonic() + seconds))


def _affordable(pricer: CardPricer) -> bool:
    values = len(pricer.totals) * len(pricer.graph.paid)
    return pricer.lattice.products <= _MOST_PRODUCTS and values <= _MOST_VALUES
