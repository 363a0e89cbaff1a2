"""Turns CUSUM signals into alerts in words, one for each code, subject and situation."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.labels import MISSING
from cargosieve.common.messages import quoted
from cargosieve.monitoring.cusum import Cusum, Signal
from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.promises import Promises
from cargosieve.monitoring.reference import Reference
from cargosieve.monitoring.stream_shares import StreamShares
from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.tracing import Route, Tracer
from cargosieve.monitoring.watches import LOAD, NULLS, SHARE, Traffic, Watch, Watches
from cargosieve.policies.policy import Policy
from cargosieve.trees.graph import ALWAYS, When
from cargosieve.trees.situations import covering, in_words

# So many of the largest streams, and of the largest streams within a shift, have their own tests.
_LARGEST = 40


class Change(NamedTuple):
    """The start of an alert at `time`, or its end if there is no `detail`."""

    code: str
    subject: str
    time: float
    since: float
    detail: str | None
    when: When = ALWAYS


class Alerter:
    """Runs the CUSUM tests over visits. The caller keeps their state, as a document.

    The same tests run on all traffic and on each of its `parts`: streams, shifts, and both at once.
    """

    def __init__(
        self, policy: Policy, moves: Moves, tracer: Tracer, reference: Reference, promises: Promises
    ) -> None:
        self._policy, self._moves, self._tracer, self._promises = policy, moves, tracer, promises
        self._watches = Watches(policy, moves, reference, promises)
        self._shares = StreamShares(promises)
        self._parts = _largest(promises)
        self._families = 1 + len(self._parts) + bool(self._shares.all)

    def concerns(self, alert: When, shown: When) -> bool:
        """Whether an alert belongs in the report on a part of the traffic.

        A part that has no tests of its own goes by the alerts on the traffic that includes it.
        """
        shown = _distinct(self._promises, shown)
        return shown.serves(*alert) or (
            shown not in {ALWAYS, *self._parts} and alert.serves(*shown)
        )

    def traffic(self, visits: Sequence[Visit], times: Sequence[float]) -> Traffic:
        places: dict[Route, int] = {}
        route = [places.setdefault(visit.route, len(places)) for visit in visits]
        first, used = {}, list(map(self._moves.uses, places))
        for sensor in self._watches.sensors:
            reads = [sensor in moves for moves in used]
            values: list[Any] = [
                self._tracer.first_reading(sensor, visit.readings) if reads[place] else None
                for visit, place in zip(visits, route, strict=True)
            ]
            if self._policy.sensors[sensor] is None:
                first[sensor] = np.array([v if type(v) is float else math.nan for v in values])
            else:
                first[sensor] = np.array(values, object)
        return Traffic(list(places), np.array(route), first, np.array(times))

    def watch(
        self, traffic: Traffic, state: Mapping[str, Any] | None
    ) -> tuple[list[Change], dict[str, Any]]:
        """Feeds in more visits, and returns the alerts' changes and the new state."""
        before, each = state or {}, self._watches.counts(traffic)

        def run(when: When, visits: Any, own: Any) -> tuple[list[Change], dict[str, Any]]:
            counts = partial(_by_batch, each[visits])
            return self._run(when, self._watches.all, counts, traffic.times[visits], own)

        changes, after = run(ALWAYS, slice(None), state)
        parts = dict(before.get("parts", {}))
        for when, routes in self._routes_by_part(traffic).items():
            key = "\n".join(name or "" for name in when)
            if len(visits := np.flatnonzero(np.isin(traffic.route, routes))):
                found, parts[key] = run(when, visits, parts.get(key))
                changes += found
        if watches := self._shares.all:
            counts, own = partial(self._shares.counts, traffic), before.get("shares")
            found, after["shares"] = self._run(ALWAYS, watches, counts, traffic.times, own)
            changes += found
        return changes, after | ({"parts": parts} if parts else {})

    def _routes_by_part(self, traffic: Traffic) -> dict[When, list[int]]:
        routes: dict[When, list[int]] = {}
        for number, route in enumerate(traffic.routes if self._parts else ()):
            for when in filter(self._parts.__contains__, covering(route.when)):
                routes.setdefault(when, []).append(number)
        return routes

    def _run(
        self,
        when: When,
        watches: Sequence[Watch],
        counts: Callable[[list[int]], Floats],
        times: Floats,
        state: Mapping[str, Any] | None,
    ) -> tuple[list[Change], dict[str, Any]]:
        """Runs one family of tests. `counts` adds up the batches that begin at given offsets."""
        watched = [list(watch) for watch in watches]
        tests, changes = Cusum(len(watched), self._families), list[Change]()
        if state is not None and state["watches"] == watched:
            tests.resume(state)
        elif state is not None:
            # Another release watched other events, so its alerts end, and the tests start anew.
            old = {Watch(*watch[:2]) for watch in compress(state["watches"], state["raised"])}
            changes = [self._change(when, watch, Signal(0, times[0])) for watch in old]
        starts = tests.starts(len(times))
        ends = np.array([*starts[1:], len(times)])
        spans = np.column_stack([times[starts], times[ends - 1]])
        for signal in tests.update(counts(starts), (ends - starts).tolist(), spans):
            watch = watches[signal.event]
            raised = sum(other[:2] == watch[:2] for other in compress(watches, tests.raised))
            if raised == (1 if signal.trials else 0):
                changes.append(self._change(when, watch, signal))
        return changes, tests.to_dict() | {"watches": watched}

    def _change(self, when: When, watch: Watch, signal: Signal) -> Change:
        detail = self._in_words(watch, signal) if signal.trials else None
        if watch.code == SHARE:
            return Change(SHARE, "", signal.time, signal.since, detail, When(watch.subject))
        if detail and when != ALWAYS:
            detail = f"in {in_words(when)}, {detail}"
        return Change(watch.code, watch.subject, signal.time, signal.since, detail, when)

    def _in_words(self, watch: Watch, signal: Signal) -> str:
        name, trials = quoted(watch.subject), f"{signal.trials:,.0f}"
        seen, expected = signal.events / signal.trials, signal.expected / signal.trials
        if watch.code == NULLS:
            return f"{name} was down for {_percent(seen)} of the {trials} containers that needed it"
        if watch.code == SHARE:
            return (
                f"stream {name} was {_percent(seen)} of {trials} containers, where "
                f"{_percent(expected)} was planned"
            )
        if watch.code == LOAD:
            most, promised = self._moves.most[watch.subject], self._promises.of(ALWAYS).metrics.load
            load = expected * most if self._parts else promised[watch.subject]
            return (
                f"the load of {name} was {_percent(seen * most)} over {trials} containers, where "
                f"{_percent(load)} was promised"
            )
        if isinstance(watch.value, str):
            event = "blank" if watch.value == MISSING else quoted(watch.value)
        else:
            event = f"{watch.value:.6g} or more"
        return (
            f"{_percent(seen)} of {trials} readings of {name} were {event}, where the model allows "
            f"{'at most' if seen > expected else 'no fewer than'} {_percent(expected)}"
        )


def _distinct(promises: Promises, when: When) -> When:
    """The situation without any name that is unplanned, or is the only one of its kind."""
    pairs = zip(promises.planned(when), promises.names.values(), strict=True)
    return When(*(name if len(names) > 1 else None for name, names in pairs))


def _largest(promises: Promises) -> set[When]:
    """The parts of the traffic that have their own tests."""
    kinds: dict[tuple[bool, ...], list[When]] = {}
    for when in sorted(promises.shares, key=lambda when: -promises.shares[when]):
        if when != ALWAYS and when == _distinct(promises, when):
            kinds.setdefault(tuple(map(bool, when)), []).append(when)
    return {when for own in kinds.values() for when in own[:_LARGEST]}


def _by_batch(each: Floats, starts: list[int]) -> Floats:
    """Adds up counts by visit, kind and watch into counts by kind, batch and watch."""
    return np.add.reduceat(each, starts).swapaxes(0, 1)


def _percent(rate: float) -> str:
    return f"{float(f'{100 * rate:.3g}'):g}%"
