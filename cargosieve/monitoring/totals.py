"""Additive sums over visits, from which every figure of a report is computed."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from cargosieve.monitoring.moves import Moves
from cargosieve.monitoring.tracing import Route, Tracer
from cargosieve.problems.problem import RELEASE, TEST
from cargosieve.trees.graph import Down


class Visit(NamedTuple):
    """One container's passage, and its finding: `done` is the action that was really taken."""

    route: Route
    readings: Mapping[str, Any]
    threat: bool | None = None
    done: str | None = None
    type: str | None = None
    harm: float | None = None

    @property
    def overridden(self) -> bool:
        return self.done not in (None, self.route.action)

    @property
    def found(self) -> bool:
        """Whether an exam turned up a threat."""
        return bool(self.threat) and (self.done or self.route.action) != RELEASE


class Totals(dict[str, float]):
    """Sums by name. The names are stored, so they keep their meanings in every release.

    `containers` counts visits that have ended, and `unfinished` those that have not. `cost` and
    `uses MOVE` have a sum of squares, whose name ends in ` squared`. `down SENSOR` counts null
    readings, which are among the uses. Each visit is `audited`, `held` by the policy's own rules or
    `released`. Each of those has a count that ends in ` overridden`, and among the rest one that
    ends in ` known`, of the visits with a finding, and one that ends in ` threats`. An overridden
    visit's threat is among the `unordered threats` if an exam found it, or the `waived threats`.
    `unsampled threats` were found in traffic that the audit leaves out.

    Of the audited threats, `replayed` can be followed down every tree, and `caught` adds up the
    chances that the policy finds them. `overlooked` is how many more threats the actions are
    expected to have missed, going by those that they found. `shift NAME` counts the visits in that
    shift; see also `under` and `Harm`.

    An earlier release's visit can be subtracted later, so it must add nothing under a newer name.
    """

    def __missing__(self, name: str) -> float:
        return 0

    def add(self, other: Mapping[str, float], times: int = 1) -> "Totals":
        for name, value in other.items():
            self[name] += times * value
        return self

    def add_value(self, name: str, value: float, times: float = 1) -> None:
        self[name] += times * value
        self[f"{name} squared"] += times * value**2

    @property
    def overrides(self) -> int:
        return round(self["audited overridden"] + self["held overridden"])

    @property
    def awaiting_findings(self) -> int:
        exams = sum(self[group] - self[f"{group} known"] for group in ("audited", "held"))
        return round(exams) - self.overrides


def under(fallback: Down, shift: str | None) -> str:
    """The name of the count of a shift's visits that a fall-back served."""
    return "\n".join(("fallback", shift or "", *fallback))


def totals_of(visits: Iterable[Visit], moves: Moves, tracer: Tracer) -> Totals:
    totals, alike = Totals(), Counter[tuple[Route, bool | None, str | None]]()
    for visit in visits:
        alike[visit.route, visit.threat, visit.done] += 1
        if visit.threat and (ends := replayed(visit, tracer)):
            totals["replayed"] += 1
            totals.add_value("caught", sum(w * moves.finds(action) for w, action in ends))
    for (route, threat, done), count in alike.items():
        if route.action == TEST:
            totals["unfinished"] += count
            continue
        totals.add(_outcome(Visit(route, {}, threat, done), moves), count)
        totals.add_value("cost", moves.cost(route, bool(threat)), count)
        for move, uses in moves.uses(route).items():
            totals.add_value(f"uses {move}", uses, count)
        if route.when.shift:
            totals[f"shift {route.when.shift}"] += count
        if route.fallback:
            totals[under(route.fallback, route.when.shift)] += count
        if route.down:
            totals[f"down {route.down}"] += count
    return totals


def replayed(visit: Visit, tracer: Tracer) -> Iterable[tuple[float, str]] | None:
    """Each tree's weight and action for an audit that was done; `None` for any other visit."""
    route = visit.route
    # Which trees a null reading would have cut short is known only for some such visits.
    if not route.audit or route.down or visit.overridden:
        return None
    return tracer.actions(visit.readings, route.when, route.fallback)


def _outcome(visit: Visit, moves: Moves) -> dict[str, float]:
    route, threat = visit.route, visit.threat
    group = "audited" if route.audit else "released" if route.action == RELEASE else "held"
    counts: dict[str, float] = {"containers": 1, group: 1}
    if visit.overridden:
        counts[f"{group} overridden"] = 1
        return counts | {f"{'unordered' if visit.found else 'waived'} threats": bool(threat)}
    if threat and (finds := moves.finds(route.action)):
        counts["overlooked"] = 1 / finds - 1
    return counts | {f"{group} known": threat is not None, f"{group} threats": bool(threat)}
