"""Turns CUSUM signals into alerts in words, one for each code and sensor or action."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.labels import MISSING
from cargosieve.common.messages import quoted
from cargosieve.monitoring.cusum import Cusum, Signal
from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.reference import Reference
from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.tracing import Route, Tracer
from cargosieve.monitoring.watches import LOAD, NULLS, Traffic, Watch, Watches
from cargosieve.policies.policy import Policy


class Change(NamedTuple):
    """The start of an alert at `time`, or its end if there is no `detail`."""

    code: str
    subject: str
    time: float
    since: float
    detail: str | None


class Alerter:
    """Runs the CUSUM tests over visits. The caller keeps their state, as a document."""

    def __init__(self, policy: Policy, moves: Moves, tracer: Tracer, reference: Reference) -> None:
        assert policy.metrics is not None
        self._policy, self._moves, self._tracer = policy, moves, tracer
        self._promised = policy.metrics.load
        self._watches = Watches(policy, moves, reference)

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
        watched = [list(watch) for watch in self._watches.all]
        tests, changes = Cusum(len(watched)), list[Change]()
        if state is not None and state["watches"] == watched:
            tests.resume(state)
        elif state is not None:
            # Another release watched other events, so its alerts end, and the tests start anew.
            raised = {tuple(watch[:2]) for watch in compress(state["watches"], state["raised"])}
            changes = [Change(code, name, traffic.times[0], 0.0, None) for code, name in raised]
        changes += self._changes(tests, traffic)
        return changes, tests.to_dict() | {"watches": watched}

    def _changes(self, tests: Cusum, traffic: Traffic) -> Iterator[Change]:
        starts, watches = tests.starts(len(traffic.route)), self._watches.all
        ends = np.array([*starts[1:], len(traffic.route)])
        times = np.column_stack([traffic.times[starts], traffic.times[ends - 1]])
        counts = self._watches.counts(traffic, starts)
        for signal in tests.update(counts, (ends - starts).tolist(), times):
            watch = watches[signal.event]
            raised = sum(watches[n][:2] == watch[:2] for n in np.flatnonzero(tests.raised))
            if raised == (1 if signal.trials else 0):
                detail = self._in_words(watch, signal) if signal.trials else None
                yield Change(watch.code, watch.subject, signal.time, signal.since, detail)

    def _in_words(self, watch: Watch, signal: Signal) -> str:
        name, trials = quoted(watch.subject), f"{signal.trials:,.0f}"
        seen, expected = signal.events / signal.trials, signal.expected / signal.trials
        if watch.code == NULLS:
            return f"{name} was down for {_percent(seen)} of the {trials} containers that needed it"
        if watch.code == LOAD:
            load = seen * self._moves.most[watch.subject]
            return (
                f"the load of {name} was {_percent(load)} over {trials} containers, where "
                f"{_percent(self._promised[watch.subject])} was promised"
            )
        if isinstance(watch.value, str):
            event = "blank" if watch.value == MISSING else quoted(watch.value)
        else:
            event = f"{watch.value:.6g} or more"
        return (
            f"{_percent(seen)} of {trials} readings of {name} were {event}, where the model allows "
            f"{'at most' if seen > expected else 'no fewer than'} {_percent(expected)}"
        )


def _percent(rate: float) -> str:
    return f"{float(f'{100 * rate:.3g}'):g}%"
