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
from cargosieve.monitoring.reference import Event, Reference
from cargosieve.monitoring.tracing import Route
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import RELEASE
from cargosieve.trees.graph import Read

READINGS, LOAD, NULLS = CODES = ("readings_changed", "load_changed", "null_readings")
TOLERATED_NULLS = 0.01

# No alert for a prior from half the model's up to twice it, or up to this if that is more.
_TOLERATED_PRIOR = 0.02
# An estimated chance may be anywhere in its interval at this confidence.
_ESTIMATED = 0.999
_ROUTES_KEPT = 2048


class Watch(NamedTuple):
    """One watched event. `subject` is a sensor or action, and `value` a threshold or label."""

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


class Watches:
    def __init__(self, policy: Policy, moves: Moves, reference: Reference) -> None:
        assert policy.metrics is not None
        assert policy.prices is not None
        self._policy, self._moves, self._rows = policy, moves, reference.rows
        prior = policy.prices.prior
        self._priors = prior / 2, min(max(2 * prior, _TOLERATED_PRIOR), (1 + prior) / 2)
        self._read = read = [sensor for sensor in policy.sensors if moves.most[sensor]]
        self._events = [e for e in reference.events if e.sensor in read and _is_seen(e, policy)]
        self._chances = [
            (self._interval(event.harmless), self._interval(event.threat)) for event in self._events
        ]
        busy = [*read, *(action for action in moves.actions if action != RELEASE)]
        self._loads = {m: self._interval(policy.metrics.load[m] / moves.most[m]) for m in busy}
        # A score hides how likely a route is. But even with every threat among the containers that
        # are chosen for a sensor, threats are no more than this share of them.
        self._most_threats = {
            sensor: self._priors[1] / max(chosen, self._priors[1])
            for sensor, chosen in _chosen_shares(policy, moves).items()
        }
        self.all = [
            *(Watch(READINGS, event.sensor, event.value) for event in self._events),
            *(Watch(LOAD, move) for move in busy),
            *(Watch(NULLS, sensor) for sensor in read),
        ]
        self.sensors = list(dict.fromkeys(event.sensor for event in self._events))
        self._of_route = lru_cache(_ROUTES_KEPT)(self._count_route)

    def counts(self, traffic: Traffic, starts: Sequence[int]) -> Floats:
        """The CUSUM's counts by kind, batch and watch, for batches that begin at `starts`."""
        each = np.array(list(map(self._of_route, traffic.routes)))[traffic.route]
        for place, event in enumerate(self._events):
            each[:, EVENTS, place] = each[:, TRIALS, place] * _holds(event, traffic)
        return np.add.reduceat(each, starts).swapaxes(0, 1)

    def _count_route(self, route: Route) -> Floats:
        """One visit's counts, leaving its readings' events at zero."""
        shares, uses = dict(self._threat_shares(route)), self._moves.uses(route)
        shares.pop(route.down or "", None)
        counts: list[tuple[float, ...]] = []
        for event, (harmless, threat) in zip(self._events, self._chances, strict=True):
            chosen, ends = shares.get(event.sensor, (False, ()))
            if ends and (event.independent or not chosen):
                chances = [
                    (1 - s) * harmless[end] + s * threat[end] for s in ends for end in (0, 1)
                ]
                counts.append((1, 0, min(chances), max(chances)))
            else:
                counts.append((0, 0, 0, 0))
        counts += [(1, uses[m] / self._moves.most[m], *ends) for m, ends in self._loads.items()]
        for sensor in self._read:
            asked = sensor in uses
            counts.append((asked, sensor == route.down, 0, asked * TOLERATED_NULLS))
        return np.array(counts, float).T

    def _threat_shares(self, route: Route) -> Iterator[tuple[str, tuple[bool, Sequence[float]]]]:
        """Yields each sensor, whether earlier readings selected for it, and P(threat)'s range."""
        chosen, seen, likelihoods = False, set(), (1.0, 1.0)
        for number, following in zip(route.nodes, (*route.nodes[1:], None), strict=False):
            node = self._policy.nodes[number]
            assert isinstance(node, Read)
            if node.sensor not in seen:
                seen.add(node.sensor)
                if chosen and self._policy.scores:
                    yield node.sensor, (True, (0.0, self._most_threats[node.sensor]))
                else:
                    yield node.sensor, (chosen, self._posteriors(*likelihoods))
            if len(node.branches) > 1 and following is not None:
                harmless, threat = _chances_of(node, following)
                chosen, likelihoods = True, (likelihoods[0] * harmless, likelihoods[1] * threat)

    def _posteriors(self, harmless: float, threat: float) -> Sequence[float]:
        if not harmless:
            return 0.0, 1.0
        return [p * threat / (p * threat + (1 - p) * harmless or 1.0) for p in self._priors]

    def _interval(self, chance: float) -> tuple[float, float]:
        chance = min(max(chance, 0.0), 1.0)
        if self._rows is None:
            return chance, chance
        return proportion(chance * self._rows, self._rows, _ESTIMATED)[1:]


def _chosen_shares(policy: Policy, moves: Moves) -> dict[str, float]:
    """A lower bound on the share of containers that earlier readings send to each sensor."""
    assert policy.metrics is not None
    shares = {name: policy.metrics.load[name] / (moves.most[name] or 1) for name in policy.sensors}
    for tree in policy.trees:
        node, unchosen = policy.nodes[tree.root], set()
        while isinstance(node, Read):
            unchosen.add(node.sensor)
            if len(node.branches) > 1:
                break
            node = policy.nodes[node.branches[0].next]
        for sensor in unchosen:
            shares[sensor] -= tree.weight
    return shares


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
