"""The director's table of limits: what each allows, what a policy takes, and whether it binds."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from cargosieve.problems.operations import USUAL_UTILIZATION
from cargosieve.rendering.notation import minutes, percent, round_amount
from cargosieve.requests.request import Limits, entries
from cargosieve.results.conflict import limit_title

# By limit: the metric that it holds, how to write both, and on which side it lies.
_LIMITS: dict[str, tuple[str, Callable[[float], str], str]] = {
    "yearly_budget": ("yearly", round_amount, "at most"),
    "budget": ("cost", round_amount, "at most"),
    "time": ("time", round_amount, "at most"),
    "false_alarm_rate": ("false_alarm_rate", percent, "at most"),
    "load": ("load", percent, "at most"),
    "wait": ("queues", minutes, "at most"),
    "utilization": ("queues", percent, "at most"),
    "detection": ("detection", percent, "at least"),
    "detection_by_type": ("detection_by_type", percent, "at least"),
}


class LimitRow(NamedTuple):
    title: str
    allowed: str
    used: str
    binds: bool


def in_force(asked: Limits, metrics: Mapping[str, Any]) -> dict[str, Any]:
    """The requested limits, plus the default utilization of each station that was given none."""
    usual = {
        name: USUAL_UTILIZATION for name in metrics.get("queues", ()) if name not in asked.wait
    }
    return asdict(asked) | {"utilization": {**usual, **asked.utilization}}


def limit_rows(
    limits: Mapping[str, Any], prices: Mapping[str, Any], metrics: Mapping[str, Any]
) -> Iterator[LimitRow]:
    """Yields a row for each limit. With no shadow price, one binds if it is used up."""
    worth = {(limit, name): price for limit, name, price in entries(prices)}
    for limit, name, value in entries({limit: limits.get(limit) for limit in _LIMITS}):
        metric, show, side = _LIMITS[limit]
        own = metrics.get(metric, {})
        if metric == "queues":
            own = own.get(name, {}).get(limit) or 0
        elif metric == "yearly":
            own = own["cost"]
        elif name is not None:
            own = own.get(name, 0)
        binds = bool(worth.get((limit, name), math.isclose(own, value, rel_tol=1e-6)))
        yield LimitRow(f"The {limit_title(limit, name)}", f"{side} {show(value)}", show(own), binds)
