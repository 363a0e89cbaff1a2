"""The events of a policy that are watched for change, and their counts in a run of visits."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import MISSING, OTHER, LabelMatcher, tidy_label
from cargosieve.monitoring.drift import EVENTS, TRIALS
from cargosieve.monitoring.events import holds
from cargosieve.monitoring.expectations import Expectations, Expected
from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.promises import Promises
from cargosieve.monitoring.reference import Reference
from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.tracing import Route, Tracer
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import RELEASE, TEST

CODES = ("readings_changed", "load_changed", "null_readings", "share_changed", "findings_short")
READINGS, LOAD, NULLS, SHARE, FINDINGS = CODES
TOLERATED_NULLS = 0.01

_ROUTES_KEPT = 8192
_UNTESTED = (0, 0, 0, 0)


class Watch(NamedTuple):
    """One watched event. `subject` is a sensor, action or stream; the rest are an `Event`'s."""

    code: str
    subject: str
    value: float | str | None = None
    group: int | None = None


class Traffic(NamedTuple):
    """News of visits. Each took `routes[route[visit]]`, which ends in `test` if it is under way.

    `places` give the order in which they began, and `sizes` how many alike visits each stands for:
    -1 takes back one that was under way. `first[sensor][visit]` is a first reading: a label, or a
    number with NaN for a blank. Where the route does not read the sensor, it may be anything.
    """

    routes: Sequence[Route]
    route: Ints
    first: Mapping[str, NDArray[Any]]
    times: Floats
    places: Ints
    sizes: Floats


class Watches:
    """Each visit is compared with its own stream, shift and outage, so any mix can be tested."""

    def __init__(
        self, policy: Policy, moves: Moves, tracer: Tracer, reference: Reference, promises: Promises
    ) -> None:
        self._moves, self._tracer, self._promises = moves, tracer, promises
        self._read = read = [sensor for sensor in policy.sensors if moves.most[sensor]]
        reference = reference.with_others(policy.sensors)
        numbers = [
            number
            for number, event in enumerate(reference.events)
            if event.sensor in read
            and (policy.sensors[event.sensor] is None or isinstance(event.value, str))
        ]
        self.events = [reference.events[number] for number in numbers]
        self._busy = [*read, *(action for action in moves.actions if action != RELEASE)]
        self.all = [
            *(Watch(READINGS, event.sensor, event.value, event.group) for event in self.events),
            *(Watch(LOAD, move) for move in self._busy),
            *(Watch(NULLS, sensor) for sensor in read),
        ]
        self._expectations = Expectations(policy, moves, reference, promises, numbers)
        # By sensor: the labels that have an event of their own, or `None` if it reads numbers.
        self._named = {
            sensor: policy.sensors[sensor]
            and LabelMatcher({str(e.value) for e in self.events if e.sensor == sensor} - {OTHER})
            for sensor in {event.sensor for event in self.events}
        }
        self._of_route = lru_cache(_ROUTES_KEPT)(self._count_route)

    def first_readings(self, visits: Sequence[Visit]) -> dict[str, NDArray[Any]]:
        """The `first` of `Traffic`. A label that the policy does not list is kept as it came."""
        uses = {route: self._moves.uses(route) for route in {visit.route for visit in visits}}
        used, first = [uses[visit.route] for visit in visits], {}
        for sensor, named in self._named.items():
            values: list[Any] = [
                self._tracer.first_reading(sensor, visit.readings) if sensor in own else None
                for visit, own in zip(visits, used, strict=True)
            ]
            if not named:
                first[sensor] = np.array([v if type(v) is float else np.nan for v in values])
                continue
            first[sensor] = labels = np.array(values, object)
            for number in np.flatnonzero(labels == OTHER).tolist():
                given = visits[number].readings[sensor]
                text = tidy_label(str(given[0] if type(given) is list else given)) or MISSING
                labels[number] = named.match(text) or text
        return first

    def counts(self, traffic: Traffic) -> Floats:
        """The counts of `drift` by visit, kind and watch."""
        each = np.array(list(map(self._of_route, traffic.routes)))[traffic.route]
        for place, event in enumerate(self.events):
            happened = holds(event, traffic.first[event.sensor], self.events)
            each[:, EVENTS, place] = each[:, TRIALS, place] * happened
        return np.asarray(each * traffic.sizes[:, None, None])

    def _count_route(self, route: Route) -> Floats:
        """One visit's counts, leaving its readings' events at zero.

        A visit under way is a trial of every event, since it may yet meet any sensor.
        """
        expected = self._expectations.of(self._promises.planned(route.when), route.fallback)
        under_way, most = route.action == TEST, self._moves.most
        uses = self._moves.uses(route)
        counts = self._count_readings(route, expected)
        # With a sensor down that the fall-back needs, there is no promise to keep.
        loads = {} if expected.needed & set(route.outage) else expected.loads
        for move in self._busy:
            share = uses[move] / most[move]
            counts.append((1, share, *loads[move]) if move in loads else _UNTESTED)
        for sensor in self._read:
            asked = (under_way or sensor in uses) and sensor not in route.outage
            counts.append((asked, asked and sensor == route.down, 0, asked * TOLERATED_NULLS))
        return np.array(counts, float).T

    def _count_readings(self, route: Route, expected: Expected) -> list[tuple[float, ...]]:
        shares = dict(self._expectations.threat_shares(route, expected))
        for sensor in (route.down or "", *route.outage):
            shares.pop(sensor, None)
        counts: list[tuple[float, ...]] = [_UNTESTED] * len(self.events)
        for place, (harmless, threat) in enumerate(expected.chances):
            event = self.events[place]
            chosen, ends = shares.get(event.sensor, (False, ()))
            chances = [(1 - s) * harmless[end] + s * threat[end] for s in ends for end in (0, 1)]
            if ends and chosen and not event.independent and event.value == OTHER:
                # Even if all with such labels are chosen, they are only so many of those that are.
                prior, share = expected.priors[1], max(expected.chosen[event.sensor] / 2, 1e-9)
                counts[place] = 1, 0, 0, min((harmless[1] + prior * threat[1]) / share, 1)
            elif ends and (event.independent or not chosen or route.action == TEST):
                counts[place] = 1, 0, min(chances), max(chances)
        return counts
