"""A router that also records each visit's route, which a gate's reply must not reveal."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from cargosieve.errors import InputError
from cargosieve.problems.problem import TEST
from cargosieve.routing import Decision, Reading, Router, container_key, visit_key


class Route(NamedTuple):
    """The `nodes` that asked for a reading, and the final action. Sensor `down` read null."""

    nodes: tuple[int, ...]
    action: str
    audit: bool = False
    down: str | None = None


class Trace(NamedTuple):
    """A decision with its route. `container` and `visit` are the normalized ids."""

    decision: Decision
    container: str
    visit: str
    route: Route


class Tracer(Router):
    def trace(self, item: object, explain: bool = False, also: Collection[str] = ()) -> Trace:
        """Routes as `route_item` does, and records the route taken."""
        given = self._checked_item(item, also)
        container = container_key(given.get("container_id"))
        visit = visit_key(given.get("visit_id"))
        tree, nodes = self._drawn(container, visit), list[int]()
        decision = self._walk(tree, self._checked(given.get("readings", {})), explain, nodes)
        down = self._nodes[nodes[-1]][0] if decision.reason else None
        route = Route(tuple(nodes), decision.action, tree.audit, down)
        return Trace(decision, container, visit, route)

    def first_reading(self, sensor: str, readings: Mapping[str, Any]) -> Reading:
        """The sensor's first reading as a number or label, or `None` if it has no valid one."""
        given = readings.get(sensor)
        if type(given) is list:
            given = given[0] if given else None
        try:
            return self._reading(sensor, given)
        except InputError:
            return None

    def actions(self, readings: Mapping[str, Any]) -> Sequence[tuple[float, str]] | None:
        """Replays every tree, for its weight and final action; `None` if a reading is lacking."""
        try:
            values = self._checked(readings)
        except InputError:  # A record must not stop all others from being added up.
            return None
        ends = [(tree.weight, self._walk(tree, values, False, []).action) for tree in self._trees]
        return None if any(action == TEST for _, action in ends) else ends
