"""What a policy promises for any part of its traffic, in figures that a record can show.

A record does not know who sent a threat. So `detection` here leaves adversaries out, and is of the
traffic that the audit samples.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from cargosieve.backtesting.intervals import proportion
from cargosieve.monitoring.reference import Reference
from cargosieve.monitoring.totals import Totals, under
from cargosieve.policies.policy import Policy
from cargosieve.policies.yearly import containers_of
from cargosieve.problems.problem import INSPECT
from cargosieve.trees.graph import ALWAYS, Down, Metrics, Situation, When
from cargosieve.trees.situations import covering, names_in, trees_by_situation

_ESTIMATED = ("cost", "detection", "false_alarm_rate")

Range = tuple[float, float]


class Terms(NamedTuple):
    """What a period is held to: the promise for its outages, and that for its shifts as well.

    The loads rest on so many `rows`, if they are estimates. `audit` is the share that is drawn.
    """

    promised: Metrics
    in_shifts: Metrics | None = None
    rows: float | None = None
    audit: float = 0.0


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
    """A policy's promises by stream and shift. A lane is one situation, with no names.

    Detection is by count, unless `by_harm`. `audit` is the audited share wherever there is one.
    """

    def __init__(self, policy: Policy, reference: Reference, by_harm: bool = False) -> None:
        assert policy.metrics is not None
        assert policy.prices is not None
        self._whole, self._reference = policy.metrics, reference
        self._by_harm = by_harm
        self._tried = list({e.sensor: e for e in reference.events if e.trials}.values())
        self._fallbacks = {
            down: Promises(own, reference, by_harm)
            for down, own in policy.fallbacks.items()
            if own.metrics
        }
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
        self.audit = max(part.audit for part in self._within[ALWAYS])
        self._made: dict[When, Promise] = {}

    def under(self, fallback: Down) -> "Promises":
        return self._fallbacks.get(fallback, self)

    def is_sampled(self, when: When) -> bool:
        return self.of(when).audit > 0

    def rows(self, when: When) -> float | None:
        """How many containers a part's loads rest on, in effect; `None` if they are exact."""
        if rows := self._reference.rows:
            return rows * self.shares[self.planned(When(when.stream))]
        prior = self.of(when).prior
        tried = (zip(event.trials or (), (1 - prior, prior), strict=False) for event in self._tried)
        return min((n / share for own in tried for n, share in own if n and share), default=None)

    def planned(self, when: When) -> When:
        """The situation without any name that the plan does not know."""
        stream = when.stream if When(when.stream) in self._within else None
        return When(stream, when.shift if When(None, when.shift) in self._within else None)

    def of(self, when: When) -> Promise:
        """The promise for a stream, a shift, both or neither. An idle pair has its stream's."""
        if when not in self._within:
            when = next(each for each in covering(self.planned(when)) if each in self._within)
        if when not in self._made:
            promise = _mixed(self._within[when])
            self._made[when] = promise._replace(metrics=self._completed(promise, when))
        return self._made[when]

    def outages(self, totals: Totals) -> dict[Down, float]:
        """The containers that each fall-back served, if any."""
        shifts = None, *self.names["shift"]
        counts = {down: sum(totals[under(down, s)] for s in shifts) for down in self._fallbacks}
        return {down: count for down, count in counts.items() if count}

    def terms(self, when: When, totals: Totals) -> Terms:
        """Mixes the promises by the containers that came in each outage, and in each shift."""
        normal, outages = self.of(when).metrics, self.outages(totals)
        counts = {(): totals["containers"] - sum(outages.values()), **outages}
        promised = self._mix((down, when, n) for down, n in counts.items()) if outages else None
        in_shifts = None
        if not self.planned(when).shift and len(self.names["shift"]) > 1:
            parts = []
            for shift in self.names["shift"]:
                own = {down: totals[under(down, shift)] for down in outages}
                own[()] = totals[f"shift {shift}"] - sum(own.values())
                parts += [(down, When(when.stream, shift), n) for down, n in own.items()]
                counts = {down: counts[down] - n for down, n in own.items()}
            in_shifts = self._mix([*parts, *((d, When(when.stream), n) for d, n in counts.items())])
        if promised:
            promised = _for_a_year(promised, normal, containers_of(vars(normal)))
        return Terms(promised or normal, in_shifts, self.rows(when), self.audit)

    def _mix(self, counts: Iterable[tuple[Down, When, float]]) -> Metrics | None:
        parts = []
        for down, when, count in counts:
            if count > 0 and (own := self.under(down).of(when)).share:
                scale = count / own.share
                threats, sampled = scale * own.threats, scale * own.sampled
                parts.append(own._replace(share=count, threats=threats, sampled=sampled))
        return _mixed(parts).metrics if parts else None

    def knows_harm(self, when: When) -> bool:
        """Whether the promise by harm can be worked out for a part of the traffic."""
        # A history gives each stream's figure and the whole, but not the streams' shares of harm.
        stream, shift = self.planned(when)
        return bool(self._reference.types or stream or not shift or not self.names["stream"][1:])

    def note(self, when: When) -> str | None:
        """Says how the promised detection differs from the policy's own figure, if it does."""
        parts = self._within.get(self.planned(when), ())
        notes = {
            "counts threats, whatever their harm": (
                self._whole.detection_by_count is not None and not self._by_harm
            ),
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
        finds = own.finds if own and own.finds is not None else self._finds
        assert isinstance(finds, int | float)
        if self._by_harm:
            threats *= own.mean_harm if own else 1.0
        else:
            metrics = _by_count(metrics)
        return Promise(metrics, share, threats, threats * audit, prior, audit, finds)

    def _completed(self, promise: Promise, when: When) -> Metrics:
        """The promise's metrics with every move's load, a year's figures, and any intervals."""
        whole, own = self._whole if self._by_harm else _by_count(self._whole), promise.metrics
        if when != ALWAYS:
            own = _for_a_year(own, whole, (containers_of(vars(whole)) or 0) * promise.share)
        elif self._by_harm and not self._reference.types:
            own = whole
        else:
            own = replace(whole, detection=own.detection, intervals=own.intervals)
        if whole.intervals and not own.intervals:
            # A part's figures rest on fewer rows, so their margins are wider.
            scale = 1 / math.sqrt(promise.share or 1.0)
            own = replace(own, intervals=_moved(whole, own, scale))
        return own


def plausible(chance: float, rows: float | None, confidence: float) -> Range:
    """The range of a chance that was estimated from so many rows, or is exact."""
    chance = min(max(chance, 0.0), 1.0)
    return proportion(chance * rows, rows, confidence)[1:] if rows else (chance, chance)


def _for_a_year(own: Metrics, whole: Metrics, year: float | None) -> Metrics:
    """The metrics with a load for each move of `whole`, and the figures of so many containers."""
    load = {move: own.load.get(move, 0.0) for move in whole.load}
    uses = {move: (year or 0) * each for move, each in load.items()}
    yearly = {"cost": year * own.cost, "containers": uses} if year else None
    return replace(own, load=load, yearly=yearly)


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
