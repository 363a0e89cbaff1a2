"""A policy's metrics in the port's own units: money and containers a year, and its queues."""

import math
from dataclasses import replace

from cargosieve.policies.audit import with_audit
from cargosieve.policies.policy import Policy
from cargosieve.problems.model import Model
from cargosieve.problems.operations import Operations
from cargosieve.trees.graph import Metrics

# Without the last digits, a figure that is at its limit is not shown as just past it.
_DIGITS = 11


def in_operation(model: Model, policy: Policy) -> Policy:
    """A measured policy as the port runs it: with its audit, and its figures for a year."""
    if not model.operations or policy.metrics is None:
        return policy
    policy = with_audit(model, policy)
    return replace(policy, metrics=policy.metrics and with_yearly(policy.metrics, model.operations))


def with_yearly(metrics: Metrics, operations: Operations) -> Metrics:
    """A wait that has no end is `None`."""
    if (traffic := operations.traffic) is None:
        return metrics
    yearly = {
        "cost": figure(metrics.cost * traffic.containers),
        "containers": {name: figure(n * traffic.containers) for name, n in metrics.load.items()},
    }
    queues = {
        name: {
            "utilization": figure(station.utilization(metrics.load[name])),
            "wait": figure(station.wait(metrics.load[name])),
            "wait_95": figure(station.wait_95(metrics.load[name])),
        }
        for name, station in operations.stations.items()
    }
    for queue in queues.values():
        if queue["utilization"] == 1:
            queue["wait"] = queue["wait_95"] = None
    currency = {} if traffic.currency is None else {"currency": traffic.currency}
    return replace(metrics, yearly={**yearly, **currency}, queues=queues)


def figure(value: float) -> float | None:
    return float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None
