"""The events of a policy that are watched for change, and their counts in a run of visits."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.backtesting.intervals import proportion
from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import MISSING
from cargosieve.monitoring.cusum import EVENTS, TRIALS
from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.promises import Promises
from cargosieve.monitoring.reference import Event, Reference
from cargosieve.monitoring.tracing import Route
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import RELEASE
from cargosieve.trees.graph import Read, When

CODES = ("readings_changed", "load_changed", "null_readings", "share_changed")
READINGS, LOAD, NULLS, SHARE = CODES
TOLERATED_NULLS = 0.01

# No alert for a prior from half the model's up to twice it, or up to this if that is more.
_TOLERATED_PRIOR = 0.02
# An estimated chance may be anywhere in its interval at this confidence.
_ESTIMATED = 0.999
_ROUTES_KEPT = 8192
_UNTESTED = (0, 0, 0, 0)


class Watch(NamedTuple):
    """One watched event. `subject` is a sensor, action or stream, and `value` a cut or label."""

    code: str
    subject: str
    value: float | str | None = None


class Traffic(NamedTuple):
    """A run of visits in order. Each took `routes[route[visit]]`, at `times[visit]`.

    `first[sensor][visit]` is a first reading: a label, or a number with NaN for a blank. Where the
    route does not read the sensor, it may be anything.
    """

    routes: Sequence[Route]
    route: Ints
    first: Mapping[str, NDArray[Any]]
    times: Floats


Range = tuple[float, float]


class _Expected(NamedTuple):
    """One situation's ranges: of its prior, of each event's chance by class, and of each load.

    `most_threats` bounds the share of threats among the containers that are chosen for a sensor.
    """

    priors: Range
    chances: Sequence[tuple[Range, Range]] | None
    loads: Mapping[str, Range] | None
    most_threats: Mapping[str, float]


class Watches:
    """Each visit is compared with its own stream and shift, so any mix of them can be tested."""

    def __init__(
        self, policy: Policy, moves: Moves, reference: Reference, promises: Promises
    ) -> None:
        self._policy, self._moves = policy, moves
        self._reference, self._promises = reference, promises
        self._read = read = [sensor for sensor in policy.sensors if moves.most[sensor]]
        self._events = {
            number: event
            for number, event in enumerate(reference.events)
            if event.sensor in read and _is_seen(event, policy)
        }
        self._busy = [*read, *(action for action in moves.actions if action != RELEASE)]
        self.all = [
            *(Watch(READINGS, event.sensor, event.value) for event in self._events.values()),
            *(Watch(LOAD, move) for move in self._busy),
            *(Watch(NULLS, sensor) for sensor in read),
        ]
        self.sensors = list(dict.fromkeys(event.sensor for event in self._events.values()))
        self._of_route = lru_cache(_ROUTES_KEPT)(self._count_route)
        self._expected = lru_cache(_ROUTES_KEPT)(self._expect)

    def counts(self, traffic: Traffic) -> Floats:
        """The CUSUM's counts by visit, kind and watch."""
        each = np.array(list(map(self._of_route, traffic.routes)))[traffic.route]
        for place, event in enumerate(self._events.values()):
            each[:, EVENTS, place] = each[:, TRIALS, place] * _holds(event, traffic)
        return each

    def _expect(self, when: When) -> _Expected:
        promise, rows = self._promises.of(when), self._reference.rows
        prior, load = promise.prior, promise.metrics.load
        priors = prior / 2, min(max(2 * prior, _TOLERATED_PRIOR), (1 + prior) / 2)
        if not self._promises.shares.get(when):
            return _Expected(priors, None, None, dict.fromkeys(self._read, 1.0))
        own_rows = rows and rows * self._promises.shares[When(when.stream)]
        loads = {m: _range(load[m] / self._moves.most[m], own_rows) for m in self._busy}
        chances = None
        if (pairs := self._chances(when.stream)) is not None:
            chances = [(_range(good, own_rows), _range(bad, own_rows)) for good, bad in pairs]
        # A score hides how likely a route is. But even with every threat among the containers that
        # are chosen for a sensor, threats are no more than this share of them.
        chosen = self._chosen_shares(when) if self._policy.scores else {}
        most_threats = {name: priors[1] / max(share, priors[1]) for name, share in chosen.items()}
        return _Expected(priors, chances, loads, most_threats)

    def _chances(self, stream: str | None) -> list[Sequence[float]] | None:
        """Each event's chances by class in a stream, or `None` if the reference lacks them."""
        if own := (self._reference.streams or {}).get(stream or ""):
            return [own.chances[number] for number in self._events]
        if len(self._promises.names["stream"]) > 1:
            return None
        return [(event.harmless, event.threat) for event in self._events.values()]

    def _count_route(self, route: Route) -> Floats:
        """One visit's counts, leaving its readings' events at zero."""
        if route.outage:
            return np.array([_UNTESTED] * len(self.all), float).T
        expected = self._expected(self._promises.planned(route.when))
        shares, uses = dict(self._threat_shares(route, expected)), self._moves.uses(route)
        shares.pop(route.down or "", None)
        counts: list[tuple[float, ...]] = []
        for place, event in enumerate(self._events.values()):
            chosen, ends = shares.get(event.sensor, (False, ()))
            if expected.chances and ends and (event.independent or not chosen):
                harmless, threat = expected.chances[place]
                chances = [
                    (1 - s) * harmless[end] + s * threat[end] for s in ends for end in (0, 1)
                ]
                counts.append((1, 0, min(chances), max(chances)))
            else:
                counts.append(_UNTESTED)
        for move in self._busy:
            share = uses[move] / self._moves.most[move]
            counts.append((1, share, *expected.loads[move]) if expected.loads else _UNTESTED)
        for sensor in self._read:
            asked = sensor in uses
            counts.append((asked, sensor == route.down, 0, asked * TOLERATED_NULLS))
        return np.array(counts, float).T

    def _threat_shares(
        self, route: Route, expected: _Expected
    ) -> Iterator[tuple[str, tuple[bool, Sequence[float]]]]:
        """Yields each sensor, whether earlier readings selected for it, and P(threat)'s range."""
        chosen, seen, likelihoods = False, set(), (1.0, 1.0)
        for number, following in zip(route.nodes, (*route.nodes[1:], None), strict=False):
            node = self._policy.nodes[number]
            assert isinstance(node, Read)
            if node.sensor not in seen:
                seen.add(node.sensor)
                if chosen and self._policy.scores:
                    yield node.sensor, (True, (0.0, expected.most_threats[node.sensor]))
                else:
                    yield node.sensor, (chosen, _posteriors(expected.priors, *likelihoods))
            if len(node.branches) > 1 and following is not None:
                harmless, threat = _chances_of(node, following)
                chosen, likelihoods = True, (likelihoods[0] * harmless, likelihoods[1] * threat)

    def _chosen_shares(self, when: When) -> dict[str, float]:
        """A lower bound on the share of containers that earlier readings send to each sensor."""
        load, nodes = self._promises.of(when).metrics.load, self._policy.nodes
        shares = {name: load[name] / self._moves.most[name] for name in self._read}
        for tree in self._promises.trees(*when):
            node, unchosen = nodes[tree.root], set()
            while isinstance(node, Read):
                unchosen.add(node.sensor)
                if len(node.branches) > 1:
                    break
                node = nodes[node.branches[0].next]
            for sensor in unchosen:
                shares[sensor] -= tree.weight
        return shares


def _posteriors(priors: Range, harmless: float, threat: float) -> Sequence[float]:
    if not harmless:
        return 0.0, 1.0
    return [p * threat / (p * threat + (1 - p) * harmless or 1.0) for p in priors]


def _range(chance: float, rows: float | None) -> Range:
    """The range of a chance that was estimated from so many rows, or is exact."""
    chance = min(max(chance, 0.0), 1.0)
    return proportion(chance * rows, rows, _ESTIMATED)[1:] if rows else (chance, chance)


def _chances_of(node: Read, following: int) -> tuple[float, float]:
    """Each class's chance of going on to node `following`; zeros if unknown, as after a score."""
    if node.score is not None or node.branches[0].harmless is None:
        return 0.0, 0.0
    shares = np.array([(b.harmless, b.threat, b.next == following) for b in node.branches], float)
    harmless, threat = shares[:, 2] @ shares[:, :2] / np.maximum(shares[:, :2].sum(axis=0), 1e-300)
    return float(harmless), float(threat)


def _is_seen(event: Event, policy: Policy) -> bool:
    """Whether the policy can observe the event: a label it does not list becomes `(other)`."""
    labels = policy.sensors[event.sensor]
    return labels is None or event.value in labels


def _holds(event: Event, traffic: Traffic) -> NDArray[Any]:
    values = traffic.first[event.sensor]
    if not isinstance(event.value, str):
        return values >= event.value
    is_blank = event.value == MISSING and values.dtype != object
    return np.asarray(np.isnan(values) if is_blank else values == event.value)
