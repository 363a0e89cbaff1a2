"""What the model allows in one situation: ranges for the chances of events, and for loads."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.promises import Promises, Range, plausible
from cargosieve.monitoring.reference import Reference
from cargosieve.monitoring.tracing import Route
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import TEST
from cargosieve.trees.graph import Down, Read, When

# No alert for a prior from half the model's up to twice it, or up to this if that is more.
_TOLERATED_PRIOR = 0.02
# An estimated chance may be anywhere in its interval at this confidence.
_ESTIMATED = 0.9999
_SITUATIONS_KEPT = 8192
_ANY = 0.0, 1.0


class Expected(NamedTuple):
    """One situation's ranges: of its prior, of each event's chance by class, and of each load.

    At least the share `chosen[sensor]` of containers is sent to a sensor by earlier readings.
    `needed` are the sensors that the policy reads. What the model does not say is left out.
    """

    priors: Range
    chances: Sequence[tuple[Range, Range]]
    loads: Mapping[str, Range]
    chosen: Mapping[str, float]
    needed: set[str]


class Expectations:
    """`numbers` are the places in the reference of the events that are watched."""

    def __init__(
        self,
        policy: Policy,
        moves: Moves,
        reference: Reference,
        promises: Promises,
        numbers: Sequence[int],
    ) -> None:
        self._policy, self._moves, self._numbers = policy, moves, numbers
        self._reference, self._promises = reference, promises
        self._events = [reference.events[number] for number in numbers]
        self._tried = any(event.trials for event in self._events)
        self.of = lru_cache(_SITUATIONS_KEPT)(self._expect)

    def threat_shares(
        self, route: Route, expected: Expected
    ) -> Iterator[tuple[str, tuple[bool, Sequence[float]]]]:
        """Yields each sensor, whether earlier readings selected for it, and P(threat)'s range."""
        if route.action == TEST:
            for sensor, share in expected.chosen.items():
                may_be = share > 1e-9 or self._moves.most[sensor] > 1
                yield sensor, (may_be, _ANY if may_be else expected.priors)
            return
        policy, most = self._policy.under(route.fallback), expected.priors[1]
        chosen, seen, likelihoods = False, set(), (1.0, 1.0)
        for number, following in zip(route.nodes, (*route.nodes[1:], None), strict=False):
            node = policy.nodes[number]
            assert isinstance(node, Read)
            if node.sensor not in seen:
                seen.add(node.sensor)
                ends = _posteriors(expected.priors, *likelihoods)
                if chosen and self._tried:
                    ends = _ANY
                elif chosen and policy.scores:
                    # A score hides how likely a route is. But even with every threat among the
                    # containers that are chosen, threats are no more than this share of them.
                    ends = 0.0, most / max(expected.chosen[node.sensor], most)
                yield node.sensor, (chosen, ends)
            if len(node.branches) > 1 and following is not None:
                harmless, threat = _chances_of(node, following)
                chosen, likelihoods = True, (likelihoods[0] * harmless, likelihoods[1] * threat)

    def _expect(self, when: When, fallback: Down) -> Expected:
        promises, most = self._promises.under(fallback), self._moves.most
        prior, load = promises.of(when).prior, promises.of(when).metrics.load
        priors = prior / 2, min(max(2 * prior, _TOLERATED_PRIOR), (1 + prior) / 2)
        if not promises.shares.get(when):
            return Expected(priors, (), {}, dict.fromkeys(self._policy.sensors, 0.0), set())
        rows = promises.rows(when)
        loads = {m: plausible(load.get(m, 0) / n, rows, _ESTIMATED) for m, n in most.items() if n}
        needed = {sensor for sensor in self._policy.sensors if load.get(sensor)}
        chances = self._chances(when.stream)
        return Expected(priors, chances, loads, self._chosen_shares(when, fallback), needed)

    def _chances(self, stream: str | None) -> list[tuple[Range, Range]]:
        """The ranges of each event's chances in a stream; none if the reference lacks them."""
        pairs: list[Sequence[float]] = [(event.harmless, event.threat) for event in self._events]
        if own := (self._reference.streams or {}).get(stream or ""):
            pairs = [own.chances[number] for number in self._numbers]
        elif len(self._promises.names["stream"]) > 1:
            return []
        rows = self._promises.rows(When(stream)) if self._reference.rows else None
        counts = (event.trials or (rows, rows) for event in self._events)
        return [
            (plausible(good, count[0], _ESTIMATED), plausible(bad, count[1], _ESTIMATED))
            for (good, bad), count in zip(pairs, counts, strict=True)
        ]

    def _chosen_shares(self, when: When, fallback: Down) -> dict[str, float]:
        promises, nodes = self._promises.under(fallback), self._policy.under(fallback).nodes
        load, most = promises.of(when).metrics.load, self._moves.most
        shares = {name: load.get(name, 0) / (most[name] or 1) for name in self._policy.sensors}
        for tree in promises.trees(*when):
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
        return _ANY
    return [p * threat / (p * threat + (1 - p) * harmless or 1.0) for p in priors]


def _chances_of(node: Read, following: int) -> tuple[float, float]:
    """Each class's chance of going on to node `following`; zeros if unknown, as after a score."""
    if node.score is not None or node.branches[0].harmless is None:
        return 0.0, 0.0
    shares = np.array([(b.harmless, b.threat, b.next == following) for b in node.branches], float)
    harmless, threat = shares[:, 2] @ shares[:, :2] / np.maximum(shares[:, :2].sum(axis=0), 1e-300)
    return float(harmless), float(threat)
