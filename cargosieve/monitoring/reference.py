"""The reference distribution of each sensor's readings, as the probabilities of a few events.

A deployment keeps this as a document, so that it needs neither its job nor its history.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.common.labels import MISSING, OTHER
from cargosieve.importing.fitting.statistics import grouped
from cargosieve.monitoring.events import GROUPS, Event, group_of, holds
from cargosieve.problems.laws import Law, Mixture
from cargosieve.problems.model import Model
from cargosieve.problems.port import Port
from cargosieve.problems.problem import INSPECT, Problem
from cargosieve.problems.streams import Stream
from cargosieve.problems.tabulation import tabulate

# Quantiles of harmless readings. The median shows a shift, and the others a change of spread.
_QUANTILES = np.array([0.1, 0.5, 0.9])
_MOST_LABELS = 6


class StreamReference(NamedTuple):
    """One stream's harmless and threat chance of each event, and the detection of `inspect`.

    `harm` multiplies the harm of its threats, and `mean_harm` is what one of them then does. A
    history gives only the chances.
    """

    chances: Sequence[Sequence[float]]
    finds: float | None = None
    harm: float = 1.0
    mean_harm: float = 1.0


class ThreatType(NamedTuple):
    """A type's harm, and the chance that each action finds it."""

    harm: float
    finds: Mapping[str, float]


class Reference(NamedTuple):
    """The events to watch. `rows` is the harmless sample size, if their chances are a history's.

    A plan whose threats are of several kinds, or differ in harm, has their `types`.
    """

    events: Sequence[Event] = ()
    rows: float | None = None
    streams: Mapping[str, StreamReference] | None = None
    types: Mapping[str, ThreatType] | None = None

    def to_dict(self) -> dict[str, Any]:
        events = [{k: v for k, v in e._asdict().items() if v is not None} for e in self.events]
        named = {"streams": self.streams, "types": self.types}
        parts = {k: {n: each._asdict() for n, each in v.items()} for k, v in named.items() if v}
        return {"events": events, "rows": self.rows, **parts}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Reference":
        events = [Event(**event) for event in document["events"]]
        streams = {name: StreamReference(**s) for name, s in document.get("streams", {}).items()}
        types = {name: ThreatType(**own) for name, own in document.get("types", {}).items()}
        return cls(events, document["rows"], streams or None, types or None)

    def with_others(self, labels: Mapping[str, Sequence[str] | None]) -> "Reference":
        """Adds an event for the rest of a sensor's `labels`, where it has several or any unseen."""
        events, own = list(self.events), self.streams or {}
        chances = {name: list(stream.chances) for name, stream in own.items()}
        for sensor, known in labels.items():
            named = [
                n for n, e in enumerate(self.events) if e.sensor == sensor and e.value != OTHER
            ]
            if known and named and (OTHER in known or len(known) > len(named) + 1):
                harmless, threat = _rest([events[n][2:4] for n in named])
                rest = events[named[0]]._replace(value=OTHER, harmless=harmless, threat=threat)
                events.append(rest)
                for each in chances.values():
                    each.append(_rest([each[n] for n in named]))
        streams = {name: own[name]._replace(chances=each) for name, each in chances.items()}
        return self._replace(events=events, streams=streams or None)


def _rest(chances: Sequence[Sequence[float]]) -> list[float]:
    return [max(1 - sum(of_class), 0.0) for of_class in zip(*chances, strict=True)]


def of_problem(problem: Problem) -> Reference:
    """Builds a problem's reference. A sensor with laws is cut at its own quantiles."""
    harmless = [kind for kind in problem.types if not kind.threat]
    cuts = {
        sensor.name: _quantiles(Mixture(tuple((k.share, laws[k.name]) for k in harmless)))
        for sensor in problem.sensors
        if (laws := sensor.distributions)
    }
    freed = (replace(s, thresholds=None) if s.name in cuts else s for s in problem.sensors)
    model = tabulate(replace(problem, sensors=tuple(freed)), cuts)
    # With more types, earlier readings tell on the type, and so on what this one will read.
    plain = len(harmless) == 1 and (len(problem.types) == 2 or not problem.prior)
    joint = {name for group in problem.joint for name in group.sensors}
    events = []
    for table in model.sensors:
        cells = np.array([model.harmless_shares @ table.cells, model.threat_shares @ table.cells])
        independent = plain and table.name not in joint
        if table.labels is None:
            events += _cut_events(table.name, table.thresholds or (), cells, independent)
        else:
            events += _label_events(table.name, table.labels, cells, independent)
    events = [event._replace(trials=_fewest_trials(problem, event.sensor)) for event in events]
    streams = _of_streams(model.operated(problem.operations), events) if problem.streams else None
    differ = problem.operations.weighted or len(problem.types) - len(harmless) > 1
    return Reference(events, None, streams, _types(model) if differ else None)


def _fewest_trials(problem: Problem, sensor: str) -> list[float | None] | None:
    threats = {kind.name for kind in problem.types if kind.threat}
    own = [each for each in problem.operations.trials if sensor in each.names]
    counts = ([t.containers for t in own if (t.type in threats) == threat] for threat in (0, 1))
    return [max(min(each), 1) if each else None for each in counts] if own else None


def _types(model: Model) -> dict[str, ThreatType]:
    actions = [action.name for action in model.actions]
    return {
        kind.name: ThreatType(kind.harm, dict(zip(actions, finds.tolist(), strict=True)))
        for kind, finds in zip(model.types, model.finds_by_type[:, model.final], strict=True)
        if kind.threat
    }


def _of_streams(model: Model, events: Sequence[Event]) -> dict[str, StreamReference]:
    """The streams' references, which differ by their shares of the types."""
    port, tables = Port(model), {table.name: table for table in model.sensors}
    by_type = np.zeros((len(events), len(model.types)))
    for place, event in enumerate(events):
        table, value = tables[event.sensor], event.value
        if isinstance(value, str):
            own = holds(event, np.array(table.labels, object), events)
            by_type[place] = table.cells[:, own].sum(axis=1)
        else:
            by_type[place] = table.cells[:, (table.thresholds or ()).index(value) + 1 :].sum(axis=1)
    inspect = [move.name for move in model.moves].index(INSPECT)
    streams, harms = {}, {stream.name: stream.harm for stream in model.operations.streams}
    for name, blocks in port.streams.items():
        shares = port.shares[blocks[0]] * np.array([~port.is_threat, port.is_threat])
        finds = float(shares[1] @ model.finds_by_type[:, inspect])
        chances, mean_harm = (by_type @ shares.T).clip(0, 1), shares[1] @ port.harm[blocks[0]]
        streams[name] = StreamReference(chances.tolist(), finds, harms[name], float(mean_harm))
    return streams


def of_history(
    columns: Mapping[str, tuple[Floats, Sequence[str] | None]],
    threat: Flags,
    weight: Floats,
    streams: Sequence[Stream] = (),
    stream: Ints | None = None,
) -> Reference:
    """Builds a history's reference. A column is numbers, or label indices with their labels.

    `stream` is each row's number among the `streams`. One with no rows of a class reads as all do.
    """
    weights = np.array([weight * ~threat, weight * threat])
    weights /= weights.sum(axis=1, keepdims=True)
    events = [e for name, own in columns.items() for e in _column_events(name, *own, weights)]
    rows = round(1 / float(weights[0] @ weights[0]), 1)
    if stream is None or not streams:
        return Reference(events, rows)
    totals, chances = grouped(weights, stream, len(streams)), []
    for event in events:
        values, labels = columns[event.sensor]
        happened = holds(event, np.array(labels, object) if labels else values, events)
        happened = happened[values.astype(np.int64)] if labels else happened
        part = grouped(weights * happened, stream, len(streams))
        pooled = np.outer([event.harmless, event.threat], np.ones(len(streams)))
        chances.append(np.divide(part, totals, pooled, where=totals > 0))
    by_stream = np.reshape(chances, (len(events), 2, len(streams))).transpose(2, 0, 1).tolist()
    own = {s.name: StreamReference(each) for s, each in zip(streams, by_stream, strict=True)}
    return Reference(events, rows, own)


def _column_events(
    name: str, values: Floats, labels: Sequence[str] | None, weights: Floats
) -> list[Event]:
    if labels is not None:
        cells = grouped(weights, values.astype(np.int64), len(labels))
        return _label_events(name, labels, cells, False)
    known = ~np.isnan(values)
    levels, places = np.unique(values[known], return_inverse=True)
    cells = grouped(weights[:, known], places, len(levels))
    blank = _event(name, MISSING, weights[:, ~known].sum(axis=1), False)
    return [*_cut_events(name, levels[1:].tolist(), cells, False), blank]


def _event(name: str, value: float | str, chances: Floats, independent: bool) -> Event:
    harmless, threat = chances.clip(0, 1).tolist()
    return Event(name, value, harmless, threat, independent)


def _cut_events(name: str, cuts: Sequence[float], cells: Floats, independent: bool) -> list[Event]:
    if not len(cuts):
        return []
    at_least = cells[:, :0:-1].cumsum(axis=1)[:, ::-1]
    nearest = np.abs(at_least[0] - (1 - _QUANTILES[:, None]) * cells[0].sum()).argmin(axis=1)
    return [_event(name, cuts[n], at_least[:, n], independent) for n in np.unique(nearest)]


def _label_events(
    name: str, labels: Sequence[str], cells: Floats, independent: bool
) -> list[Event]:
    """Events for the commonest labels, and for groups of any others. Two labels need only one."""
    commonest = [n for n in np.argsort(-cells[0], kind="stable") if labels[n] != OTHER]
    chosen = commonest[: min(_MOST_LABELS, 1 if len(labels) == 2 else len(labels))]
    events = [_event(name, labels[n], cells[:, n], independent) for n in chosen]
    rest = [n for n in commonest[len(chosen) :] if cells[:, n].any()]
    # A history's `(other)` hides labels whose groups are then unknown.
    if len(rest) > 1 and cells[0, commonest].sum() > 0.99:
        groups = grouped(cells[:, rest], np.array([group_of(labels[n]) for n in rest]), GROUPS)
        each = (_event(name, OTHER, chances, independent) for chances in groups.T)
        events += [event._replace(group=group) for group, event in enumerate(each)]
    return events


def _quantiles(law: Law) -> list[float]:
    """Finds quantiles by bisection on a sinh scale, rounded to a hundredth of their spread."""
    low, high = np.full(len(_QUANTILES), -700.0), np.full(len(_QUANTILES), 700.0)
    for _ in range(64):
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            below = law.tails(np.sinh(middle))[0] < _QUANTILES
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    cuts = np.sinh(high)
    digits = 2 - math.floor(math.log10(np.ptp(cuts) or 1.0))
    return [round(cut, digits) + 0.0 for cut in cuts.tolist()]
