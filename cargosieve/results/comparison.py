"""Frontiers and single policies side by side, each against the first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from cargosieve.errors import InputError, NoPolicyError, OutOfReachError
from cargosieve.policies.lookup import TARGETS, Axis, Query, VertexSource, choose
from cargosieve.policies.yearly import figure
from cargosieve.problems.operations import Traffic
from cargosieve.trees.forest import Vertex
from cargosieve.trees.graph import Metrics

FIGURES = ("cost", "detection", "false_alarm_rate")
ONE_TARGET = "a study is compared at a budget or at a detection rate; give exactly one"
# A policy that spends all of a budget may be past it by this part, once units have been changed.
_ROUNDING = 1e-10


class Compared(VertexSource, Protocol):
    def _with_trials(self, query: Query) -> Metrics | None:
        """The metrics of the policy that answers the query, if the problem has trials."""


@dataclass(frozen=True)
class SinglePolicy:
    """One policy as a frontier of one vertex, or of none if there is no `point`."""

    point: Mapping[str, Any] | None
    traffic: Traffic | None
    _mixes = ()

    def around(self, axis: Axis, value: float) -> tuple[Vertex | None, Vertex | None]:
        if self.point is None:
            return None, None
        vertex = Vertex(0, **{name: self.point[name] for name in FIGURES}, miss_cost=0.0, root=0)
        at_or_below = getattr(vertex, axis) * (1 - _ROUNDING * (axis == "cost")) <= value
        return (vertex, None) if at_or_below else (None, vertex)

    def _with_trials(self, query: Query) -> Metrics | None:
        return Metrics(**self.point) if self.point and "uncertainty" in self.point else None


def figures_at(vertices: VertexSource, query: Query, yearly_cost: float = 0.0) -> dict[str, float]:
    """The cost, detection and false alarm rate of the policy that answers the query."""
    mix = choose(vertices, query, yearly_cost)
    return {name: sum(weight * getattr(v, name) for weight, v in mix) for name in FIGURES}


def with_intervals(source: Compared, point: Mapping[str, float]) -> dict[str, Any]:
    """Adds the intervals of the policy that has these figures, if the problem has trials."""
    try:
        metrics = source._with_trials(Query(budget=point["cost"]))
    except (OutOfReachError, NoPolicyError):
        metrics = None
    if metrics is None or metrics.intervals is None:
        return dict(point)
    # A point is mixed from vertices, and so may differ from its policy's figures by rounding.
    intervals = {
        name: {"low": min(ends["low"], point[name]), "high": max(ends["high"], point[name])}
        for name, ends in metrics.intervals.items()
        if name in point
    }
    return {**point, "intervals": intervals}


def own_target(target: Mapping[str, Any], row: Mapping[str, Any]) -> dict[str, Any]:
    """The lookup that gives one row's policy on that variant's own frontier."""
    if "detection" in target or not row.get("yearly_cost"):
        return dict(target)
    return {"budget": row["cost"], "pure": target.get("pure", False)}


def compare(
    frontiers: Sequence[tuple[str, Compared]],
    query: Query | None,
    yearly_costs: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """Compares each frontier with the first. Raises `OutOfReachError` if none meets the query.

    Single policies need no query, and then have both a gain and a saving.
    """
    if query and (query.miss_cost is not None or query.vertex is not None):
        raise InputError(ONE_TARGET)
    traffics = [vertices.traffic for _, vertices in frontiers]
    currencies = list(dict.fromkeys(each.currency for each in traffics if each and each.currency))
    if len(currencies) > 1:
        raise InputError(f"costs in {' and '.join(currencies)} cannot be compared")
    rows, misses = [], []
    for (name, vertices), traffic in zip(frontiers, traffics, strict=True):
        point, yearly_cost = None, (yearly_costs or {}).get(name, 0.0)
        try:
            figures = figures_at(vertices, query or Query(vertex=0), yearly_cost)
            point = with_intervals(vertices, figures)
        except OutOfReachError as miss:
            misses.append(miss)
        except NoPolicyError:
            pass
        rows.append(_row(name, point, traffic, yearly_cost))
    if not any(row["reachable"] for row in rows):
        if not misses:
            raise NoPolicyError
        low, high = min(miss.low for miss in misses), max(miss.high for miss in misses)
        raise OutOfReachError(misses[0].field, low, high)
    target = {n: getattr(query, n) for n in TARGETS if getattr(query, n, None) is not None}
    for row, traffic in zip(rows, traffics, strict=True):
        if "detection" not in target:
            behind = _less(rows[0], row, "detection")
            row["gain"] = None if behind is None else 0.0 - behind
        if not target.keys() - {"detection"}:
            row |= _savings(rows[0], row, traffic)
    currency = {"currency": currencies[0]} if currencies else {}
    return {**target, **currency, "variants": rows}


def _row(
    name: str, point: dict[str, Any] | None, traffic: Traffic | None, yearly_cost: float
) -> dict[str, Any]:
    row: dict[str, Any] = {"name": name, "reachable": point is not None}
    row |= point or dict.fromkeys(FIGURES)
    if traffic is not None:
        total = point and figure(point["cost"] * traffic.containers + yearly_cost)
        row |= {"yearly_cost": yearly_cost, "yearly_total": total}
    return row


def _less(base: Mapping[str, Any], row: Mapping[str, Any], name: str) -> float | None:
    known = row["reachable"] and base["reachable"] and name in base
    return base[name] - row[name] if known else None


def _savings(
    base: Mapping[str, Any], row: Mapping[str, Any], traffic: Traffic | None
) -> dict[str, float | None]:
    saving = _less(base, row, "cost")
    if traffic is None:
        return {"saving": saving}
    if saving is not None:
        saving -= (row["yearly_cost"] - base.get("yearly_cost", 0.0)) / traffic.containers
    return {"saving": saving, "yearly_saving": _less(base, row, "yearly_total")}
