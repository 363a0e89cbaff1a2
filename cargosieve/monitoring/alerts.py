"""Runs a policy's tests for change, which raise one alert for each code, subject and situation."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import OTHER
from cargosieve.monitoring import drift, shortfall, wording
from cargosieve.monitoring.cohorts import add_rows
from cargosieve.monitoring.cusum import Cusum, Signal
from cargosieve.monitoring.events import holds
from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.promises import Promises
from cargosieve.monitoring.reference import Reference
from cargosieve.monitoring.shortfall import Exams
from cargosieve.monitoring.stream_shares import StreamShares
from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.tracing import Route, Tracer
from cargosieve.monitoring.watches import FINDINGS, SHARE, Traffic, Watch, Watches
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import INSPECT, RELEASE, TEST
from cargosieve.trees.graph import ALWAYS, When
from cargosieve.trees.situations import covering, in_words

# So many of the largest streams, and of the largest streams within a shift, have their own tests.
_LARGEST = 40

State = Mapping[str, Any]


class Change(NamedTuple):
    """The start of an alert at `time`, or its end if there is no `detail`.

    If `ongoing`, it was raised earlier, and `detail` has its latest counts. With no `code`, every
    alert ends.
    """

    code: str
    subject: str
    time: float
    since: float
    detail: str | None
    when: When = ALWAYS
    ongoing: bool = False


class News(NamedTuple):
    """What is new about `size` alike visits, which began at this `place` in the order and `time`.

    A negative size takes back what was said of them before.
    """

    visit: Visit
    place: int
    time: float
    size: int = 1


class Alerter:
    """Runs the tests over news of visits. The caller keeps their state, as a document.

    The same tests run on all traffic and on each of its `parts`: streams, shifts, and both at once.
    """

    def __init__(
        self, policy: Policy, moves: Moves, tracer: Tracer, reference: Reference, promises: Promises
    ) -> None:
        self._moves, self._tracer, self._promises = moves, tracer, promises
        self._watches = Watches(policy, moves, tracer, reference, promises)
        self._shares, self._types = StreamShares(promises), reference.types or {}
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

    def traffic(self, news: Sequence[News]) -> Traffic:
        visits, places, times, sizes = zip(*news, strict=True)
        numbers: dict[Route, int] = {}
        route = np.array([numbers.setdefault(visit.route, len(numbers)) for visit in visits])
        order = np.array(times, float), np.array(places), np.array(sizes, float)
        return Traffic(list(numbers), route, self._watches.first_readings(visits), *order)

    def watch(self, traffic: Traffic, state: State | None) -> tuple[list[Change], dict[str, Any]]:
        """Tests the readings, loads and shares. Returns the alerts' changes and the new state."""
        watches, each = self._watches.all, self._watches.counts(traffic)
        listed = [list(watch) for watch in (*watches, *self._shares.all)]
        changes: list[Change] = []
        if state is not None and state.get("listed") != listed:
            # Another release watched other events, so the tests start anew, with no alerts.
            changes, state = [Change("", "", float(traffic.times[0]), 0, None)], None
        families = dict(state["families"]) if state else {}
        labels = (dict(state["labels"]) if state else {}) | self._commonest_others(traffic)
        under_way = np.array([route.action == TEST for route in traffic.routes])[traffic.route]

        def add(visits: Ints, cohort: Ints, sums: Floats) -> None:
            by_stage = sums.reshape(-1, *sums.shape[2:])
            add_rows(by_stage, 2 * cohort + under_way[visits], each[visits])

        def run(key: str, own: Sequence[Watch], visits: Ints, add: Callable[..., None]) -> None:
            tests = Cusum((2, 4, len(own)), families.get(key))
            order = traffic.places[visits], traffic.times[visits], traffic.sizes[visits]
            add(tests.cohorts.admit(*order), tests.cohorts.sums)
            alerts = [f"{watch.code} {watch.subject}" for watch in own]
            for signal in tests.look(drift.evidence(tests.cohorts, alerts, self._families)):
                changes.append(self._drifted(when, own[signal.test % len(own)], signal, labels))
            families[key] = tests.to_dict()

        for when, visits in self._by_part([route.when for route in traffic.routes], traffic.route):
            run(_key(when), watches, visits, partial(add, visits))
            if when == ALWAYS and self._shares.all:
                run("shares", self._shares.all, visits, partial(self._shares.add, traffic))
        return changes, {"listed": listed, "families": families, "labels": labels}

    def watch_exams(
        self, news: Sequence[News], state: State | None
    ) -> tuple[list[Change], dict[str, Any]]:
        """Tests the findings of exams against those of audits, as `watch` tests readings."""
        families, audit, changes = dict(state or {}), self._promises.audit, list[Change]()
        news = [each for each in news if self._is_sampled_exam(each.visit.route)]
        if not news:
            return changes, families
        visits, places, times, sizes = zip(*news, strict=True)
        order = np.array(places), np.array(times, float), np.array(sizes, float)
        rows = np.array([self._exams(visit) for visit in visits], float) * order[2][:, None]
        whens: dict[When, int] = {}
        numbers = np.array([whens.setdefault(visit.route.when, len(whens)) for visit in visits])
        for when, own in self._by_part(list(whens), numbers):
            tests = Cusum((len(Exams._fields),), families.get(_key(when)))
            cohort = tests.cohorts.admit(*(column[own] for column in order))
            add_rows(tests.cohorts.sums, cohort, rows[own])
            risk = shortfall.RISK if when == ALWAYS else shortfall.RISK_IN_PARTS / len(self._parts)
            for signal in tests.look(shortfall.evidence(tests.cohorts, audit, risk)):
                detail = None if signal.sums is None else wording.shortfall(signal.sums, audit)
                changes.append(_change(FINDINGS, "", signal, detail, when))
            families[_key(when)] = tests.to_dict()
        return changes, families

    def _is_sampled_exam(self, route: Route) -> bool:
        return route.action != RELEASE and self._promises.is_sampled(route.when)

    def _exams(self, visit: Visit) -> Exams:
        route, overridden = visit.route, visit.overridden
        closed, found = overridden or visit.threat is not None, visit.found
        if not route.audit:
            return Exams(exams=1, exams_closed=closed, found=found)
        if overridden or not found:
            return Exams(1, closed, overridden)
        promise = self._promises.under(route.fallback).of(route.when)
        audit = self._promises.audit
        if self._moves.repeats:
            # An audit cannot be replayed, so the promise stands in for it.
            ends = (promise.metrics.intervals or {}).get("detection", {}).values()
            chance = min(promise.metrics.detection, *ends, 1.0) / (promise.finds or 1.0)
        else:
            replayed = self._tracer.actions(visit.readings, route.when, route.fallback) or ()
            # A threat of no known type is taken for the type that lesser exams find least.
            kinds = [own] if (own := self._types.get(visit.type or "")) else self._types.values()
            each = [kind.finds.__getitem__ for kind in kinds] or [self._moves.finds]
            chance = min(
                sum(weight * finds(end) for weight, end in replayed) / (finds(INSPECT) or 1.0)
                for finds in each
            )
        return Exams(1, 1, 0, 1, min(max(chance - audit, 0) / (1 - audit or 1.0), 1.0))

    def _by_part(self, whens: Sequence[When], own: Ints) -> Iterator[tuple[When, Ints]]:
        """Yields all traffic and each tested part, with its visits, which are in `whens[own]`."""
        yield ALWAYS, np.arange(len(own))
        numbers: dict[When, list[int]] = {}
        for number, each in enumerate(whens if self._parts else ()):
            for when in filter(self._parts.__contains__, covering(each)):
                numbers.setdefault(when, []).append(number)
        for when, among in numbers.items():
            if len(visits := np.flatnonzero(np.isin(own, among))):
                yield when, visits

    def _commonest_others(self, traffic: Traffic) -> dict[str, str]:
        """For each sensor, the commonest of the latest labels that have no event of their own."""
        found, events = {}, self._watches.events
        for event in (each for each in events if each.value == OTHER and each.group is None):
            values = traffic.first[event.sensor]
            counts = Counter(values[holds(event, values, events)].tolist())
            if counts and (commonest := counts.most_common(1)[0])[1] > 2:
                found[event.sensor] = commonest[0]
        return found

    def _drifted(self, when: When, watch: Watch, signal: Signal, labels: State) -> Change:
        detail, most = None, self._moves.most.get(watch.subject, 1)
        if signal.sums is not None:
            falling, number = divmod(signal.test, signal.sums.shape[-1])
            counts = signal.sums[drift.ENDED, :, number]
            detail = wording.drift(watch, counts, bool(falling), most, labels.get(watch.subject))
        if watch.code == SHARE:
            return _change(SHARE, "", signal, detail, ALWAYS)._replace(when=When(watch.subject))
        return _change(watch.code, watch.subject, signal, detail, when)


def _change(code: str, subject: str, signal: Signal, detail: str | None, when: When) -> Change:
    if detail and when != ALWAYS:
        detail = f"in {in_words(when)}, {detail}"
    return Change(code, subject, signal.time, signal.since, detail, when, signal.ongoing)


def _key(when: When) -> str:
    return "\n".join(name or "" for name in when)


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
