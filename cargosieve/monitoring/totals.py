"""Additive sums over visits, from which every figure of a report is computed."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.tracing import Route, Tracer
from cargosieve.problems.problem import RELEASE


class Visit(NamedTuple):
    """One container's passage. `threat` is its finding, if it has one."""

    route: Route
    readings: Mapping[str, Any]
    threat: bool | None = None


class Totals(dict[str, float]):
    """Sums by name. The names are stored, so they keep their meanings in every release.

    `containers` counts visits. `cost` and `uses MOVE` have a sum of squares, whose name ends in
    ` squared`. `down SENSOR` counts null readings. Each visit is `audited`, `held` by the policy's
    own rules or `released`, and each of those has a count that ends in ` known`, of the visits with
    a finding, and one that ends in ` threats`. Of the audited threats, `replayed` can be followed
    down every tree, and `caught` adds up the chances that the policy finds them. `overlooked` is
    how many more threats the actions are expected to have missed, going by those that they found.
    `shift NAME` counts the visits in that shift.
    """

    def __missing__(self, name: str) -> float:
        return 0

    def add(self, other: Mapping[str, float], times: int = 1) -> "Totals":
        for name, value in other.items():
            self[name] += times * value
        return self

    def add_value(self, name: str, value: float, times: int = 1) -> None:
        self[name] += times * value
        self[f"{name} squared"] += times * value**2

    @property
    def awaiting_findings(self) -> int:
        return round(sum(self[group] - self[f"{group} known"] for group in ("audited", "held")))


def totals_of(visits: Iterable[Visit], moves: Moves, tracer: Tracer) -> Totals:
    totals, alike = Totals(), Counter[tuple[Route, bool | None]]()
    for route, readings, threat in visits:
        alike[route, threat] += 1
        # Which trees a null reading would have cut short is known only for some such visits.
        whole = threat and route.audit and not route.down
        if whole and (ends := tracer.actions(readings, route.when, route.fallback)):
            totals["replayed"] += 1
            totals.add_value("caught", sum(w * moves.finds(action) for w, action in ends))
    for (route, threat), count in alike.items():
        group = "audited" if route.audit else "released" if route.action == RELEASE else "held"
        counted = {"containers": 1, group: 1, f"{group} known": threat is not None}
        totals.add(counted | {f"{group} threats": bool(threat)}, count)
        totals.add_value("cost", moves.cost(route, bool(threat)), count)
        for move, uses in moves.uses(route).items():
            totals.add_value(f"uses {move}", uses, count)
        if threat and (finds := moves.finds(route.action)):
            totals["overlooked"] += count * (1 / finds - 1)
        if route.when.shift:
            totals[f"shift {route.when.shift}"] += count
        if route.down:
            totals[f"down {route.down}"] += count
    return totals
