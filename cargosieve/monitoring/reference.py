"""The reference distribution of each sensor's readings, as the probabilities of a few events.

A deployment keeps this as a document, so that it needs neither its job nor its history.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats
from cargosieve.common.labels import MISSING, OTHER
from cargosieve.importing.fitting.statistics import grouped
from cargosieve.problems.laws import Law, Mixture
from cargosieve.problems.model import Model
from cargosieve.problems.port import Port
from cargosieve.problems.problem import INSPECT, Problem
from cargosieve.problems.tabulation import tabulate

# Quantiles of harmless readings. The median shows a shift, and the others a change of spread.
_QUANTILES = np.array([0.1, 0.5, 0.9])
_MOST_LABELS = 6


class Event(NamedTuple):
    """The event that `sensor` reads at least `value`, or that label, with its chance by class.

    If `independent`, they hold whatever the container's other readings were.
    """

    sensor: str
    value: float | str
    harmless: float
    threat: float
    independent: bool


class StreamReference(NamedTuple):
    """One stream's harmless and threat chance of each event, and the detection of `inspect`."""

    chances: Sequence[Sequence[float]]
    finds: float


class Reference(NamedTuple):
    """The events to watch. `rows` is the harmless sample size, if their chances are estimates."""

    events: Sequence[Event] = ()
    rows: float | None = None
    streams: Mapping[str, StreamReference] | None = None

    def to_dict(self) -> dict[str, Any]:
        document = {"events": [event._asdict() for event in self.events], "rows": self.rows}
        streams = {name: own._asdict() for name, own in (self.streams or {}).items()}
        return document | ({"streams": streams} if streams else {})

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Reference":
        events = [Event(**event) for event in document["events"]]
        streams = {name: StreamReference(**s) for name, s in document.get("streams", {}).items()}
        return cls(events, document["rows"], streams or None)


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
    streams = _of_streams(model.operated(problem.operations), events) if problem.streams else None
    return Reference(events, streams=streams)


def _of_streams(model: Model, events: Sequence[Event]) -> dict[str, StreamReference]:
    """The streams' references, which differ by their shares of the types."""
    port, tables = Port(model), {table.name: table for table in model.sensors}
    by_type = np.zeros((len(events), len(model.types)))
    for place, (sensor, value, *_) in enumerate(events):
        table = tables[sensor]
        if isinstance(value, str):
            by_type[place] = table.cells[:, (table.labels or ()).index(value)]
        else:
            by_type[place] = table.cells[:, (table.thresholds or ()).index(value) + 1 :].sum(axis=1)
    inspect = [move.name for move in model.moves].index(INSPECT)
    streams = {}
    for name, blocks in port.streams.items():
        shares = port.shares[blocks[0]] * np.array([~port.is_threat, port.is_threat])
        finds = float(shares[1] @ model.finds_by_type[:, inspect])
        streams[name] = StreamReference((by_type @ shares.T).clip(0, 1).tolist(), finds)
    return streams


def of_history(
    columns: Mapping[str, tuple[Floats, Sequence[str] | None]], threat: Flags, weight: Floats
) -> Reference:
    """Builds a history's reference. A column is numbers, or label indices with their labels."""
    weights = np.array([weight * ~threat, weight * threat])
    weights /= weights.sum(axis=1, keepdims=True)
    events = []
    for name, (values, labels) in columns.items():
        if labels is not None:
            cells = grouped(weights, values.astype(np.int64), len(labels))
            events += _label_events(name, labels, cells, False)
            continue
        known = ~np.isnan(values)
        levels, places = np.unique(values[known], return_inverse=True)
        cells = grouped(weights[:, known], places, len(levels))
        events += _cut_events(name, levels[1:].tolist(), cells, False)
        events.append(_event(name, MISSING, weights[:, ~known].sum(axis=1), False))
    return Reference(events, round(1 / float(weights[0] @ weights[0]), 1))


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
    """Events for the commonest labels. With only two labels, one event is enough."""
    commonest = [n for n in np.argsort(-cells[0], kind="stable") if labels[n] != OTHER]
    chosen = commonest[: min(_MOST_LABELS, 1 if len(labels) == 2 else len(labels))]
    return [_event(name, labels[n], cells[:, n], independent) for n in chosen]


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
