"""The director's table of limits: what each allows, what a policy takes, and whether it binds."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from cargosieve.problems.operations import USUAL_UTILIZATION
from cargosieve.rendering.notation import is_weighted, minutes, percent, round_amount
from cargosieve.rendering.port_figures import MOST_LINES, worst
from cargosieve.requests.request import Entry, Limits, all_entries
from cargosieve.results.conflict import limit_title

# By limit: the metric that it holds, how to write both, and on which side it lies.
LIMITS: dict[str, tuple[str, Callable[[float], str], str]] = {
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
    broken: bool


def in_force(asked: Limits, metrics: Mapping[str, Any]) -> dict[str, Any]:
    """The requested limits, plus the default utilization of each station that was given none."""
    usual = {
        name: USUAL_UTILIZATION for name in metrics.get("queues", ()) if name not in asked.wait
    }
    return asdict(asked) | {"utilization": {**usual, **asked.utilization}}


def limit_rows(
    limits: Mapping[str, Any], prices: Mapping[str, Any], metrics: Mapping[str, Any]
) -> tuple[list[LimitRow], int]:
    """A row for each limit, and how many streams' rows are left out, those that are slack first.

    With no shadow price, a limit binds if it is used up.
    """
    worth = {price._replace(value=0): price.value for price in all_entries(prices)}
    ordered = {limit: limits.get(limit) for limit in LIMITS}
    measured = metrics.get("streams", ())
    streams = {name: own for name, own in limits.get("streams", {}).items() if name in measured}
    whole, of_streams = list[LimitRow](), list[LimitRow]()
    for entry in all_entries(ordered | {"streams": streams}):
        _, show, side = LIMITS[entry.limit]
        used = _used(entry, metrics)
        used_up = math.isclose(used, entry.value, rel_tol=1e-6, abs_tol=1e-12)
        title = limit_title(entry.limit, entry.name, entry.stream, None, is_weighted(metrics))
        binds = bool(worth.get(entry._replace(value=0), used_up))
        broken = not used_up and (used > entry.value) == (side == "at most")
        taken = "an endless queue" if math.isinf(used) else show(used)
        row = LimitRow(f"The {title}", f"{side} {show(entry.value)}", taken, binds, broken)
        (of_streams if entry.stream else whole).append(row)
    shown = worst(of_streams, lambda row: not (row.binds or row.broken), MOST_LINES)
    return whole + shown, len(of_streams) - len(shown)


def _used(limit: Entry, metrics: Mapping[str, Any]) -> float:
    metric = LIMITS[limit.limit][0]
    own = (metrics["streams"][limit.stream] if limit.stream else metrics).get(metric, {})
    if metric == "queues":
        figure = own.get(limit.name, {}).get(limit.limit, 0)
        return math.inf if figure is None else float(figure)
    if metric == "yearly":
        return float(own["cost"])
    return float(own if limit.name is None else own.get(limit.name, 0))
