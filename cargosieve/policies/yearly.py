"""A policy's metrics in the port's own units: money and containers a year, and its queues."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cargosieve.policies.audit import with_audit
from cargosieve.policies.policy import Policy
from cargosieve.problems.model import Model
from cargosieve.problems.operations import Operations, Traffic
from cargosieve.problems.queues import Station
from cargosieve.trees.graph import Metrics

# Without the last digits, a figure that is at its limit is not shown as just past it.
_DIGITS = 11
_QUEUE_FIGURES = ("utilization", "wait", "wait_95")


def in_operation(model: Model, policy: Policy) -> Policy:
    """Adds the port's audit and yearly figures to a measured policy."""
    if not model.operations or policy.metrics is None:
        return policy
    policy = with_audit(model, policy)
    return replace(policy, metrics=policy.metrics and with_yearly(policy.metrics, model.operations))


def with_yearly(metrics: Metrics, operations: Operations) -> Metrics:
    """Adds yearly figures and queues to metrics. An unbounded wait is `None`."""
    if (traffic := operations.traffic) is None:
        return metrics
    containers = {name: figure(n * traffic.containers) for name, n in metrics.load.items()}
    queues = queues_of(operations.stations, metrics.load)
    yearly = _money(metrics.cost, traffic) | {"containers": containers}
    return replace(metrics, yearly=yearly, queues=queues)


def queues_of(
    stations: Mapping[str, Station], load: Mapping[str, float]
) -> dict[str, dict[str, float | None]]:
    """Each station's utilization and waits. A wait that has no end is `None`."""
    queues = {
        name: {own: figure(getattr(station, own)(load[name])) for own in _QUEUE_FIGURES}
        for name, station in stations.items()
    }
    for queue in queues.values():
        if queue["utilization"] == 1:
            queue["wait"] = queue["wait_95"] = None
    return queues


def with_yearly_cost(point: Mapping[str, Any], traffic: Traffic | None) -> dict[str, Any]:
    """Adds the yearly cost to a point that has a `cost` and no loads, such as a vertex."""
    return {**point, "yearly": _money(point["cost"], traffic)} if traffic else dict(point)


def containers_of(metrics: Mapping[str, Any]) -> float | None:
    """The year's traffic that these metrics were worked out for, if any."""
    if not metrics.get("yearly"):
        return None
    uses = sum(metrics["load"].values())
    return figure(sum(metrics["yearly"]["containers"].values()) / uses) if uses else None


def _money(cost: float, traffic: Traffic) -> dict[str, Any]:
    currency = {} if traffic.currency is None else {"currency": traffic.currency}
    return {"cost": figure(cost * traffic.containers), **currency}


def figure(value: float) -> float | None:
    return float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None
