"""Changes single limits, and loosens limits until a measured policy keeps them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from cargosieve.problems.operations import USUAL_UTILIZATION
from cargosieve.problems.problem import Problem
from cargosieve.requests.request import Entry, Limits, Variant, all_entries, shaped
from cargosieve.requests.variants import apply
from cargosieve.trees.graph import Metrics

# A limit that is loosened to a policy's own figure gets this much more, which covers rounding.
_SLACK = 1e-10
_NOTICEABLE = 1e-8


def with_entries(limits: Limits, entries: Iterable[Entry]) -> Limits:
    """The limits with these values set. An infinite value removes its limit."""
    values = {e._replace(value=0.0): e for e in (*all_entries(asdict(limits)), *entries)}
    document = shaped(entry for entry in values.values() if math.isfinite(entry.value))
    streams = {name: Limits(**own) for name, own in document.pop("streams", {}).items()}
    return Limits(**document, streams=streams)


def sense(limit: str) -> int:
    """1 for an upper bound, and -1 for a lower bound."""
    return -1 if limit.startswith("detection") else 1


def figure_of(metrics: Metrics, entry: Entry) -> float:
    """The policy's figure that a limit bounds. A queue's is that of its worst shift."""
    if entry.limit in ("wait", "utilization"):
        scopes: Any = (metrics.shifts or {"": vars(metrics)}).values()
        queues = (own["queues"][entry.name] for own in scopes if entry.name in own["queues"])
        figures = (queue[entry.limit] for queue in queues)
        return max((math.inf if own is None else own for own in figures), default=0.0)
    scope: Any = (metrics.streams or {})[entry.stream] if entry.stream else vars(metrics)
    return float(scope[entry.limit][entry.name] if entry.name else scope[entry.limit])


def broken_by(limits: Limits, metrics: Metrics) -> list[Entry]:
    """The stated limits that the policy passes by more than rounding."""
    return [e for e in all_entries(asdict(limits)) if passes(metrics, e)]


def kept_by(
    problem: Problem, limits: Limits, metrics: Metrics, but: Iterable[Entry] = ()
) -> tuple[Problem, Limits]:
    """Loosens the limits, the stations' usual ones included, just enough for the policy to fit.

    Those in `but` stay as they are. A station with no unit gets one, as it could take no load.
    """
    fixed, changes, opened = set(but), list[Entry](), {}
    for entry in (*all_entries(asdict(limits)), *usual_limits(problem, limits)):
        if entry in fixed or not passes(metrics, entry, 0.0):
            continue
        figure = figure_of(metrics, entry)
        if math.isinf(figure):  # No wait is long enough, so the station's load is limited instead.
            changes.append(entry._replace(value=figure))
            entry = entry._replace(limit="utilization")
            figure = figure_of(metrics, entry)
        if math.isinf(figure) and entry.name:
            opened[entry.name] = 1
            station = apply(problem, Variant("", units=opened)).operations.stations[entry.name]
            figure = station.utilization(metrics.load[entry.name])
        changes.append(entry._replace(value=figure * (1 + sense(entry.limit) * _SLACK)))
    problem = apply(problem, Variant("", units=opened)) if opened else problem
    return problem, with_entries(limits, changes)


def usual_limits(problem: Problem, limits: Limits) -> Iterator[Entry]:
    """The limit on utilization of each station that has none stated."""
    for name in problem.operations.station_names:
        if name not in limits.wait and name not in limits.utilization:
            yield Entry("utilization", name, USUAL_UTILIZATION)


def passes(metrics: Metrics, entry: Entry, margin: float = _NOTICEABLE) -> bool:
    """Whether the policy is past a limit by more than this fraction of it."""
    return sense(entry.limit) * (figure_of(metrics, entry) - entry.value) > margin * entry.value
