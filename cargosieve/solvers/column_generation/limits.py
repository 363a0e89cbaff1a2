"""Limits as data: each bounds one metric per container, over a scope of blocks."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from cargosieve.common import input_limits
from cargosieve.policies.audit import audit_metrics
from cargosieve.problems.model import Model
from cargosieve.problems.operations import USUAL_UTILIZATION
from cargosieve.problems.port import Port
from cargosieve.problems.queues import Station
from cargosieve.requests.request import Limits

# Bounds on metrics, by metric and name.
Bounds = dict[tuple[str, str | None], float]

_METRICS = {"budget": "cost", "yearly_budget": "cost", "wait": "load", "utilization": "load"}


class Limit(NamedTuple):
    """A `field` of the request's limits, the `name` within it, and its `value` as stated.

    The metric is `scale` times the stated figure. A wait has no scale: it is its `station`'s. The
    metric is the mean over one `stream` or one `shift`, where either is set.
    """

    field: str
    name: str | None
    value: float
    scale: float = 1.0
    station: Station | None = None
    stream: str | None = None
    shift: str | None = None

    @property
    def metric(self) -> str:
        """The field of `Metrics` that is limited."""
        return _METRICS.get(self.field, self.field)

    @property
    def sense(self) -> int:
        """1 for an upper bound, and -1 for a lower bound."""
        return -1 if self.metric.startswith("detection") else 1

    @property
    def bound(self) -> float:
        """The limit on the metric."""
        if self.station and self.field == "wait":
            return self.station.load_at_wait(self.value)
        return self.value * self.scale

    @property
    def slope(self) -> float:
        """The derivative of `bound` by `value`."""
        if self.station and self.field == "wait":
            return self.station.load_per_minute(self.value)
        return self.scale

    def value_at(self, metric: float) -> float:
        """The inverse of `bound`: the stated figure of a policy that has this metric."""
        if self.station is None:
            return metric / self.scale
        return float(getattr(self.station, self.field)(metric))

    def units_for(self, load: float) -> int | None:
        """The fewest units with which the station takes this load within the limit."""
        if (station := self.station) is None:
            return None

        def enough(units: int) -> bool:
            larger = replace(station, capacity=replace(station.capacity, units=units))
            return self._replace(station=larger).value_at(load) <= self.value

        units = bisect_left(range(input_limits.MAX_UNITS + 1), True, key=enough)
        return units if units <= input_limits.MAX_UNITS else None


def limits_of(limits: Limits, port: Port) -> list[Limit]:
    """The request's limits, and the usual utilization for each station that has none.

    A limit on a queue is one limit in each shift that has the station.
    """
    operations, found = port.operations, list[Limit]()
    unlimited = (
        n for n in operations.station_names if n not in {*limits.wait, *limits.utilization}
    )
    usual = (("utilization", name, USUAL_UTILIZATION) for name in unlimited)
    for field, name, value in (*limits.stated(), *usual):
        if field in ("wait", "utilization"):
            stations = ((s, own[name or ""]) for s, own in port.stations.items() if name in own)
            found += (Limit(field, name, value, x.full_load, x, shift=s) for s, x in stations)
        else:
            traffic = operations.traffic if field == "yearly_budget" else None
            found.append(Limit(field, name, value, 1 / traffic.containers if traffic else 1.0))
    for stream, own in limits.streams.items():
        found += (Limit(*stated, stream=stream) for stated in own.stated())
    return found


def unaudited_bounds(limits: Iterable[Limit], model: Model) -> Bounds:
    """The tightest bound on each metric, for the containers that are not audited."""
    share, audit = model.operations.audit, vars(audit_metrics(model))
    bounds = {}
    for limit in sorted(limits, key=lambda each: -each.sense * each.bound):
        figure = audit[limit.metric][limit.name] if limit.name else audit[limit.metric]
        rest = limit.bound - share * figure
        bounds[limit.metric, limit.name] = rest / (1 - share) * (abs(rest) > 1e-15 * share)
    return bounds
