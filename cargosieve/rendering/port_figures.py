"""A whole port's figures in words and tables: its streams, its queues and the ways through it.

Each function takes a document of metrics. Of a long list it shows the worst, and counts the rest.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from cargosieve.problems.problem import RELEASE
from cargosieve.rendering.notation import (
    amount,
    busy,
    detection_name,
    is_weighted,
    minutes,
    percent,
    ranged,
    round_amount,
)

Figures = Mapping[str, Any]
Item = TypeVar("Item")

MOST_LINES = 12
MOST_ROWS = 30
QUEUE_HEADINGS = ("Mean wait", "95% within")


class Table(NamedTuple):
    """A table of text. Its first `labels` columns hold names, and the others numbers."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1


class Queue(NamedTuple):
    station: str
    shift: str | None
    figures: Figures

    @property
    def name(self) -> str:
        return self.station + (f", shift {self.shift}" if self.shift else "")


def worst(items: Sequence[Item], rank: Callable[[Item], Any], most: int) -> list[Item]:
    """All the items in their own order, or if they are over `most`, those that rank lowest."""
    return list(items) if len(items) <= most else sorted(items, key=rank)[:most]


def weakest_streams(metrics: Figures, most: int) -> tuple[list[str], str]:
    """The streams to show, and a sentence on the others, if any."""
    streams = metrics.get("streams") or {}
    shown = worst(list(streams), lambda name: streams[name]["detection"], most)
    if len(shown) == len(streams):
        return shown, ""
    rate = f"{detection_name(is_weighted(metrics))} of {percent(streams[shown[-1]]['detection'])}"
    return shown, f"{len(streams) - len(shown):,} more streams have {rate} or more."


def busiest_queues(metrics: Figures, most: int) -> tuple[list[Queue], str]:
    """The queues to show, shift by shift, and a sentence on the others, if any."""
    shifts = metrics.get("shifts") or {None: metrics}
    queues = [
        Queue(station, shift, figures)
        for shift, own in shifts.items()
        for station, figures in (own.get("queues") or {}).items()
    ]

    def idleness(queue: Queue) -> float:
        return -math.inf if queue.figures["utilization"] is None else -queue.figures["utilization"]

    shown = worst(queues, idleness, most) if metrics.get("shifts") else queues
    hidden = len(queues) - len(shown)
    return shown, f"{hidden:,} more queues are no busier than these." if hidden else ""


def ways(metrics: Figures) -> dict[str, Figures]:
    """The weakest way through and each adversary's, by title."""
    weakest = {"Weakest way through": metrics["weakest"]} if metrics.get("weakest") else {}
    chosen = metrics.get("adversaries") or {}
    return weakest | {f"Adversary {name}": way for name, way in chosen.items()}


def port_lines(metrics: Figures) -> Iterator[str]:
    """Lines for the streams, the queues and the ways through. A lane has only its queues."""
    yield from _stream_lines(metrics)
    yield from _queue_lines(metrics)
    for title, way in ways(metrics).items():
        yield f"{title}: {_way_in_words(way)}, detection {percent(way['detection'])}"


def stream_table(metrics: Figures, shares: Mapping[str, float] | None = None) -> Table:
    """A row for each stream. `shares` adds its share of all containers."""
    shown, note = weakest_streams(metrics, MOST_ROWS)
    columns: dict[str, Callable[[str, Figures], str]] = {}
    if shares and shares.keys() >= set(shown):
        columns["Share of containers"] = lambda name, _: percent(shares[name])
    columns["Cost per container"] = lambda _, own: round_amount(own["cost"])
    if metrics.get("time"):
        columns["Time per container"] = lambda _, own: round_amount(own["time"])
    columns["Not released"] = lambda _, own: percent(_held(own))
    rate = detection_name(is_weighted(metrics)).capitalize()
    columns[rate] = lambda _, own: ranged(own)
    rows = [(n, *(cell(n, metrics["streams"][n]) for cell in columns.values())) for n in shown]
    return Table(("Stream", *columns), rows, note)


def queue_cells(queue: Queue) -> tuple[str, ...]:
    own = queue.figures
    return busy(own["utilization"]), minutes(own["wait"]), minutes(own["wait_95"])


def way_table(by_policy: Mapping[str, Figures]) -> Table:
    """A row for each way through each policy, which is named if there are several."""
    found = [(name, *way) for name, own in by_policy.items() for way in ways(own).items()]
    parts = [part for part in ("stream", "shift", "type") if any(way[part] for *_, way in found)]
    several = len({name for name, *_ in found}) > 1
    rows = [
        (f"{name}: " * several + title, *(way[p] or "" for p in parts), percent(way["detection"]))
        for name, title, way in found
    ]
    return Table(("", *map(str.capitalize, parts), "Detection"), rows, labels=1 + len(parts))


def _held(stream: Figures) -> float:
    return max(round(1.0 - float(stream["load"].get(RELEASE, 0.0)), 12), 0.0)


def _stream_lines(metrics: Figures) -> Iterator[str]:
    shown, note = weakest_streams(metrics, MOST_LINES)
    for name in shown:
        own = metrics["streams"][name]
        rate = f"{detection_name(is_weighted(metrics))} {ranged(own)}"
        time = f", time {amount(own['time'])}" if own["time"] else ""
        held = f"not released {percent(_held(own))}"
        yield f"Stream {name}: cost {amount(own['cost'])}, {rate}, {held}{time}"
    yield from filter(None, [note.removesuffix(".")])


def _queue_lines(metrics: Figures) -> Iterator[str]:
    shown, note = busiest_queues(metrics, MOST_LINES)
    for queue in shown:
        own = queue.figures
        if queue.shift and own["utilization"] == 0:
            yield f"Busy hour at {queue.name}: not used"
            continue
        most = f"within {minutes(own['wait_95'])}" if own["wait_95"] else "do not wait"
        waits = f"mean wait {minutes(own['wait'])}, 95% {most}"
        yield (
            f"Busy hour at {queue.name}: utilization {busy(own['utilization'])}, "
            + ("so its queue has no end" if own["wait"] is None else waits)
        )
    yield from filter(None, [note.removesuffix(".")])


def _way_in_words(way: Figures) -> str:
    return ", ".join(f"{part} {way[part]}" for part in ("stream", "shift", "type") if way[part])
