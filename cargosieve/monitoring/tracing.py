"""A router that also records each visit's route, which a gate's reply must not reveal."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from cargosieve.errors import InputError
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import TEST
from cargosieve.routing import Decision, Reading, Router, container_key, situation_of, visit_key
from cargosieve.trees.graph import ALWAYS, Down, When
from cargosieve.trees.situations import names_in


class Route(NamedTuple):
    """The `nodes` that asked for a reading, and the final action. Sensor `down` read null.

    `when` is the stream and shift that the gate named, and `outage` the sensors that were declared
    down. The route is one of `policy.under(fallback)`, whose nodes these are.
    """

    nodes: tuple[int, ...]
    action: str
    audit: bool = False
    down: str | None = None
    when: When = ALWAYS
    outage: Down = ()
    fallback: Down = ()

    def begun(self) -> "Route":
        """The route of a visit in the same situation that is still under way."""
        return Route((), TEST, False, None, self.when, self.outage, self.fallback)


class Trace(NamedTuple):
    """A decision with its route. `container` and `visit` are the normalized ids."""

    decision: Decision
    container: str
    visit: str
    route: Route


class Tracer(Router):
    def __init__(self, policy: Policy, secret: bytes | None = None) -> None:
        super().__init__(policy, secret)
        planned = names_in(When(each.stream, each.shift) for each in policy.situations)
        # A gate need not name a port's only stream or shift, but the record does.
        self._only = {field: names[0] for field, names in planned.items() if len(names) == 1}

    def trace(
        self, item: object, explain: bool = False, also: Collection[str] = (), down: Down = ()
    ) -> Trace:
        """Routes as `route_item` does, and records the route taken."""
        given = self._checked_item(item, also)
        container = container_key(given.get("container_id"))
        visit = visit_key(given.get("visit_id"))
        stream, shift, only = given.get("stream"), given.get("shift"), self._only
        when = situation_of(stream, shift)
        if only:
            when = When(when.stream or only.get("stream"), when.shift or only.get("shift"))
        outage = self._outage(given.get("down"), down)
        rules = self._rules[fallback := self._fallback(outage)]
        tree, nodes = self._drawn(rules, container, visit, when), list[int]()
        values = self._checked(given.get("readings", {}), outage)
        decision = self._walk(rules, tree, values, explain, nodes)
        null = rules.nodes[nodes[-1]][0] if decision.reason else None
        route = Route(tuple(nodes), decision.action, tree.audit, null, when, outage, fallback)
        return Trace(decision, container, visit, route)

    def deciding(self, when: When) -> tuple[str | None, str | None]:
        """The stream and the shift, each `None` unless the policy depends on it."""
        return self._rules[()].draws.deciding(when)

    def first_reading(self, sensor: str, readings: Mapping[str, Any]) -> Reading:
        """The sensor's first reading as a number or label, or `None` if it has no valid one."""
        given = readings.get(sensor)
        if type(given) is list:
            given = given[0] if given else None
        try:
            return self._reading(sensor, given)
        except InputError:
            return None

    def actions(
        self, readings: Mapping[str, Any], when: When, fallback: Down = ()
    ) -> Sequence[tuple[float, str]] | None:
        """Replays a situation's trees, for each weight and action; `None` if it lacks a reading."""
        rules = self._rules[fallback]
        try:
            values, trees = self._checked(readings), rules.draws.of(when).trees
        except InputError:  # A record must not stop all others from being added up.
            return None
        ends = [(tree.weight, self._walk(rules, tree, values, False, []).action) for tree in trees]
        return None if any(action == TEST for _, action in ends) else ends
