"""What a policy promises for any part of its traffic, in figures that a record can show.

A record counts threats, and knows neither their harm nor who sent them. So `detection` here is
always by count, with adversaries left out, and of the traffic that the audit samples.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from cargosieve.monitoring.reference import Reference
from cargosieve.policies.policy import Policy
from cargosieve.policies.yearly import containers_of
from cargosieve.problems.problem import INSPECT
from cargosieve.trees.graph import ALWAYS, Metrics, Situation, When
from cargosieve.trees.situations import covering, names_in, trees_by_situation

_ESTIMATED = ("cost", "detection", "false_alarm_rate")


class Promise(NamedTuple):
    """The metrics of a part of the traffic, and its shares of all containers and of all threats.

    `audit` is its audited share, and `sampled` the share of all threats that those audits hold.
    `finds` is the chance that `inspect` finds one of its threats.
    """

    metrics: Metrics
    share: float
    threats: float
    sampled: float
    prior: float
    audit: float
    finds: float


class Promises:
    """A policy's promises by stream and shift. A lane is one situation, with no names."""

    def __init__(self, policy: Policy, reference: Reference) -> None:
        assert policy.metrics is not None
        assert policy.prices is not None
        self._whole, self._reference = policy.metrics, reference
        self._situated = bool(policy.situations)
        self._finds = next(a.detection for a in policy.prices.actions if a.name == INSPECT)
        self.trees, self._within = trees_by_situation(policy), dict[When, list[Promise]]()
        lane = Situation(None, None, 1.0, 1.0, policy.prices.prior, policy.metrics)
        for situation in policy.situations or [lane]:
            promise = self._of_situation(situation)
            for when in covering(When(situation.stream, situation.shift)):
                self._within.setdefault(when, []).append(promise)
        self.names = names_in(self._within)
        self.shares = {when: sum(p.share for p in own) for when, own in self._within.items()}
        self._made: dict[When, Promise] = {}

    def planned(self, when: When) -> When:
        """The situation without any name that the plan does not know."""
        stream = when.stream if When(when.stream) in self._within else None
        return When(stream, when.shift if When(None, when.shift) in self._within else None)

    def of(self, when: When) -> Promise:
        """The promise for a stream, a shift, both or neither. An idle pair has its stream's."""
        when = next(each for each in covering(self.planned(when)) if each in self._within)
        if when not in self._made:
            promise = _mixed(self._within[when])
            self._made[when] = promise._replace(metrics=self._completed(promise, when))
        return self._made[when]

    def in_shifts(self, when: When, counts: Mapping[str | None, float]) -> Metrics | None:
        """The promise for so many containers in each shift, or `None` if there is only one."""
        if self.planned(when).shift or len(self.names["shift"]) < 2:
            return None
        parts = []
        for shift, count in counts.items():
            own = self.of(When(when.stream, shift))
            if count > 0 and own.share:
                scale = count / own.share
                threats, sampled = scale * own.threats, scale * own.sampled
                parts.append(own._replace(share=count, threats=threats, sampled=sampled))
        return _mixed(parts).metrics if parts else None

    def note(self, when: When) -> str | None:
        """Says how the promised detection differs from the policy's own figure, if it does."""
        parts = self._within.get(self.planned(when), ())
        notes = {
            "counts threats, whatever their harm": self._whole.detection_by_count is not None,
            "leaves adversaries out, whose threats would lower the observed figure": (
                self._situated and bool(self._whole.adversaries)
            ),
            "leaves out traffic that cannot be audited": (
                len({bool(part.audit) for part in parts if part.threats}) > 1
            ),
        }
        said = [words for words, holds in notes.items() if holds]
        return f"the promised detection {'; and it '.join(said)}" if said else None

    def _of_situation(self, situation: Situation) -> Promise:
        stream, shift, share, threats, prior, metrics = situation
        audit = float(sum(tree.weight for tree in self.trees(stream, shift) if tree.audit))
        own = (self._reference.streams or {}).get(stream or "")
        finds = own.finds if own else self._finds
        assert isinstance(finds, int | float)
        return Promise(_by_count(metrics), share, threats, threats * audit, prior, audit, finds)

    def _completed(self, promise: Promise, when: When) -> Metrics:
        """The promise's metrics with every move's load, a year's figures, and any intervals."""
        whole, own = _by_count(self._whole), promise.metrics
        if when == ALWAYS:
            own = replace(whole, detection=own.detection, intervals=own.intervals)
        else:
            own = replace(own, load={move: own.load.get(move, 0.0) for move in whole.load})
            if year := (containers_of(vars(whole)) or 0) * promise.share:
                uses = {move: year * load for move, load in own.load.items()}
                own = replace(own, yearly={"cost": year * own.cost, "containers": uses})
        if whole.intervals and not own.intervals:
            # A part's figures rest on fewer rows, so their margins are wider.
            scale = 1 / math.sqrt(promise.share or 1.0)
            own = replace(own, intervals=_moved(whole, own, scale))
        return own


def _by_count(metrics: Metrics) -> Metrics:
    """The metrics with `detection` by count. It keeps its margins, if it has none of its own."""
    if metrics.detection_by_count is None:
        return metrics
    counted = replace(metrics, detection=metrics.detection_by_count, detection_by_count=None)
    if not metrics.intervals:
        return counted
    intervals = _moved(metrics, counted, 1.0)
    own = metrics.intervals.get("detection_by_count", intervals["detection"])
    return replace(counted, intervals=intervals | {"detection": own})


def _moved(estimated: Metrics, onto: Metrics, scale: float) -> dict[str, dict[str, float]]:
    """The margins of one set of figures, times `scale`, around another."""
    assert estimated.intervals is not None
    return {
        name: {
            end: getattr(onto, name) + scale * (value - getattr(estimated, name))
            for end, value in estimated.intervals[name].items()
        }
        for name in _ESTIMATED
    }


def _mixed(parts: Sequence[Promise]) -> Promise:
    """Averages each figure over the containers, the harmless ones or the threats that it is of."""
    if len(parts) == 1:
        return parts[0]
    each = [part.metrics for part in parts]
    shares, threats = [p.share for p in parts], [p.threats for p in parts]
    sampled, harmless = [p.sampled for p in parts], [p.share * (1 - p.prior) for p in parts]
    found = sampled if any(sampled) else threats
    weights = dict(zip(_ESTIMATED, (shares, found, harmless), strict=True))
    means = {name: _mean((getattr(m, name) for m in each), by) for name, by in weights.items()}
    moves = dict.fromkeys(move for metrics in each for move in metrics.load)
    load = {move: _mean((m.load.get(move, 0.0) for m in each), shares) for move in moves}
    estimated, intervals = [m.intervals for m in each if m.intervals], None
    if len(estimated) == len(each):
        intervals = {
            name: {end: _mean((own[name][end] for own in estimated), by) for end in ("low", "high")}
            for name, by in weights.items()
        }
    time = _mean((m.time for m in each), shares)
    cost, detection, false_alarm_rate = means.values()
    return Promise(
        Metrics(cost, detection, false_alarm_rate, time, load, {}, intervals),
        share=sum(shares),
        threats=sum(threats),
        sampled=sum(sampled),
        prior=_mean((p.prior for p in parts), shares),
        audit=_mean((p.audit for p in parts), shares),
        finds=_mean((p.finds for p in parts), found),
    )


def _mean(values: Iterable[float], weights: Sequence[float]) -> float:
    weights = weights if any(weights) else [1.0] * len(weights)
    return sum(w * value for w, value in zip(weights, values, strict=True)) / sum(weights)
