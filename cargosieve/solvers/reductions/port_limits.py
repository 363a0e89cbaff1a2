"""Limits in a port's own units as limits per container, and the answers about them back again.

Each is a limit on one metric: a yearly budget on cost, and a wait or a utilization on a load. The
audit takes a fixed part of every metric, and the solvers share out the rest.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from cargosieve.common import input_limits
from cargosieve.policies.audit import audit_metrics
from cargosieve.problems.model import Model
from cargosieve.problems.operations import USUAL_UTILIZATION
from cargosieve.problems.queues import Station
from cargosieve.requests.request import Limits, entries, shaped
from cargosieve.results.conflict import Clash
from cargosieve.trees.graph import Metrics

_ON_METRIC = {"yearly_budget": "budget", "wait": "load", "utilization": "load"}
# A change of units may round by this part of a figure.
_ROUNDING = 1e-13


class _Stated(NamedTuple):
    """A limit as it was asked, and `held`: what it holds its metric to, audit included."""

    limit: str
    name: str | None
    value: float
    held: float

    @property
    def row(self) -> tuple[str, str | None]:
        return _ON_METRIC.get(self.limit, self.limit), self.name


class PortLimits:
    """`model` has the port's operations."""

    def __init__(self, model: Model, limits: Limits) -> None:
        operations = model.operations
        self._stations, self._share = operations.stations, operations.audit
        self._containers = operations.traffic.containers if operations.traffic else 1.0
        self._audit = audit_metrics(model)
        unlimited = (n for n in self._stations if n not in {*limits.wait, *limits.utilization})
        usual = (("utilization", name, USUAL_UTILIZATION) for name in unlimited)
        self._stated = [_Stated(*each, self._held(*each)) for each in (*limits.stated(), *usual)]

    def per_container(self) -> Limits:
        """On the containers that are not audited."""
        tightest: dict[tuple[str, str | None], float] = {}
        for each in self._stated:
            tightest[each.row] = min(each.held, tightest.get(each.row, math.inf))
        found = self._audit.detection_by_type
        odds = self._share / (1 - self._share)
        return Limits(
            **shaped((*row, self._unaudited(*row, held)) for row, held in tightest.items()),
            handicaps={name: odds * (max(found.values()) - own) for name, own in found.items()},
        )

    def in_force(self, solved: Mapping[str, Any], expanded: Sequence[str]) -> dict[str, Any]:
        """As they were asked, but for the loads that an expansion has raised."""
        return shaped(
            (limit, name, self._audited(limit, name, solved[limit][name]))
            if limit == "load" and name in expanded
            else (limit, name, value)
            for limit, name, value, _ in self._stated
        )

    def shadow_prices(self, solved: Mapping[str, Any]) -> dict[str, Any]:
        """Of several limits on one metric, only one that is tighter than the rest has a price."""
        prices = {(limit, name): price for limit, name, price in entries(solved)}

        def price(own: _Stated) -> float:
            rivals = (other for other in self._stated if other.row == own.row and other is not own)
            if any(other.held <= own.held for other in rivals):
                return 0.0
            return prices[own.row] * self._slope(own) + 0.0

        return shaped((each.limit, each.name, price(each)) for each in self._stated if prices)

    def conflict(self, solved: Sequence[Clash]) -> tuple[Clash, ...]:
        return tuple(clash for row in solved for clash in self._clashes(row))

    def kept_by(self, metrics: Metrics) -> Metrics:
        """A figure that rounding has put past its limit is given as the limit."""
        figures: dict[str, Any] = vars(metrics) | {
            "load": dict(metrics.load),
            "detection_by_type": dict(metrics.detection_by_type),
        }
        for each in self._stated:
            limit, name = each.row
            own, key = (figures[limit], name) if name else (figures, _metric(limit))
            past = (own[key] - each.held) * (-1 if limit.startswith("detection") else 1)
            if 0 < past <= 100 * _ROUNDING * each.held:
                own[key] = each.held
        return Metrics(**figures)

    def _held(self, limit: str, name: str | None, value: float) -> float:
        if limit == "wait":
            return self._stations[name or ""].load_at_wait(value)
        return value * self._slope(_Stated(limit, name, value, 0.0))

    def _slope(self, stated: _Stated) -> float:
        """How fast what a limit holds its metric to rises with the limit."""
        if stated.limit == "wait":
            return self._stations[stated.name or ""].load_per_minute(stated.value)
        if stated.limit == "utilization":
            return self._stations[stated.name or ""].full_load
        return 1 / self._containers if stated.limit == "yearly_budget" else 1.0

    def _of_audit(self, limit: str, name: str | None) -> float:
        figure = getattr(self._audit, _metric(limit))
        return self._share * float(figure if name is None else figure[name])

    def _unaudited(self, limit: str, name: str | None, held: float) -> float:
        rest = (held - self._of_audit(limit, name)) / (1 - self._share)
        ends = (end for end in (0.0, 1.0) if abs(rest - end) <= _ROUNDING / 100 * held)
        return next(ends, rest) if self._share else held

    def _audited(self, limit: str, name: str | None, rest: float) -> float:
        return (1 - self._share) * rest + self._of_audit(limit, name)

    def _clashes(self, clash: Clash) -> Iterator[Clash]:
        own = [each for each in self._stated if each.row == (clash.limit, clash.name)]
        tightest = min(own, key=lambda each: each.held)
        if clash.nearest is None:
            yield replace(clash, limit=tightest.limit, value=tightest.value)
            return
        needed = self._audited(clash.limit, clash.name, clash.nearest)
        needed *= 1 - _ROUNDING if clash.limit.startswith("detection") else 1 + _ROUNDING
        too_tight = [each for each in own if each is tightest or each.held < needed]
        for each in too_tight:
            station = self._stations.get(each.name or "") if each.limit in _ON_METRIC else None
            if station is None:
                nearest, units = needed / self._slope(each), None
            else:
                nearest = getattr(station, each.limit)(needed)
                units = _units_needed(station, each, needed)
            yield Clash(
                each.limit,
                each.name,
                each.value,
                nearest if math.isfinite(nearest) else None,
                clash.group,
                clash.enough and len(too_tight) == 1,
                units,
            )


def _metric(limit: str) -> str:
    return "cost" if limit == "budget" else limit


def _units_needed(station: Station, stated: _Stated, load: float) -> int | None:
    def enough(units: int) -> bool:
        larger = replace(station, capacity=replace(station.capacity, units=units))
        return bool(getattr(larger, stated.limit)(load) <= stated.value)

    units = bisect_left(range(input_limits.MAX_UNITS + 1), True, key=enough)
    return units if units <= input_limits.MAX_UNITS else None
