"""A port's sensors, actions and cargo, as the user states them. The schemas check them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cargosieve.problems.laws import Law
from cargosieve.problems.operations import Operations, Traffic
from cargosieve.problems.queues import Capacity
from cargosieve.problems.roc_smoothing import smoothed
from cargosieve.problems.streams import Adversary, Shift, Stream
from cargosieve.problems.trials import Trials, planned_law, planned_rate, planned_table

INSPECT = "inspect"
RELEASE = "release"
# What a routing decision says in place of an action when the next step is a reading.
TEST = "test"
ALARM_LABELS = ("clear", "alarm")

# One chance for every type, or one for each by name.
Rate = float | Mapping[str, float]


def rate_for(rate: Rate, kind: str) -> float:
    return rate[kind] if isinstance(rate, Mapping) else rate


@dataclass(frozen=True)
class Action:
    """A final decision on a container, which finds a threat with probability `detection`."""

    name: str
    cost: float
    detection: Rate
    time: float = 0.0
    false_alarm_cost: float = 0.0
    capacity: Capacity | None = None
    trials: int | Mapping[str, int] | None = None

    def _counts(self, threats: Sequence[str]) -> dict[str | None, int]:
        """The trials behind each figure: by threat type, or under `None` for one of several."""
        if not isinstance(self.trials, int):
            return dict((self.trials or {}).items())
        if isinstance(self.detection, Mapping) or len(threats) == 1:
            return dict.fromkeys(threats, self.trials)
        return {None: self.trials}

    def _planned(self, threats: Sequence[str]) -> "Action":
        if isinstance(self.trials, int) and not isinstance(self.detection, Mapping):
            return replace(self, detection=planned_rate(self.detection, self.trials), trials=None)
        if not (counts := self._counts(threats)):
            return self
        rates = {n: planned_rate(rate_for(self.detection, n), counts.get(n)) for n in threats}
        return replace(self, detection=rates, trials=None)


@dataclass(frozen=True)
class SharedCost:
    """A cost paid once by a container that uses any of its `members`: sensors or actions."""

    name: str
    cost: float
    members: tuple[str, ...]
    time: float = 0.0
    capacity: Capacity | None = None


@dataclass(frozen=True)
class CargoType:
    """A kind of container. Shares add up to 1 among the threats, and to 1 among the rest."""

    name: str
    threat: bool
    share: float = 1.0
    harm: float = 1.0


DEFAULT_TYPES = (CargoType("good", threat=False), CargoType("bad", threat=True))


@dataclass(frozen=True)
class RocPoint:
    fpr: float
    tpr: float
    threshold: float | None = None


@dataclass(frozen=True)
class Alarm:
    """The chance of an alarm on a harmless container, and on a threat."""

    false_alarm_rate: Rate
    detection: Rate


@dataclass(frozen=True)
class Sensor:
    """A sensor with one of `probabilities`, `distributions` and `roc`, or none if it is joint.

    Rows of `probabilities` add up to 1, and such a sensor has `labels` or `thresholds`. An
    `alarm` is kept as it was typed, beside the table that it stands for. `trials` are the
    containers behind each type's figures; a type that is left out is known exactly.
    """

    name: str
    cost: float
    time: float = 0.0
    copies: int = 1
    required: bool = False
    after: tuple[str, ...] = ()
    labels: tuple[str, ...] | None = None
    thresholds: tuple[float, ...] | None = None
    probabilities: Mapping[str, tuple[float, ...]] | None = None
    distributions: Mapping[str, Law] | None = None
    roc: tuple[RocPoint, ...] | None = None
    alarm: Alarm | None = None
    capacity: Capacity | None = None
    missing: tuple[str, ...] = ()
    trials: Mapping[str, int] = field(default_factory=dict)

    @property
    def continuous(self) -> bool:
        """Whether the solver has to choose this sensor's cuts."""
        return self.distributions is not None and self.thresholds is None

    def _planned(self) -> "Sensor":
        if not (trials := self.trials):
            return self
        own = replace(self, trials={}, alarm=None)
        if rows := self.probabilities:
            planned = {n: tuple(planned_table(row, trials.get(n))) for n, row in rows.items()}
            return replace(own, probabilities=planned)
        if laws := self.distributions:
            widened = {name: planned_law(law, trials.get(name)) for name, law in laws.items()}
            return replace(own, distributions=widened)
        if self.roc:
            given = tuple((point.fpr, point.tpr) for point in self.roc)
            moved = smoothed(given, *(trials.get(kind.name) for kind in DEFAULT_TYPES))
            pairs = zip(given, self.roc, strict=True)
            curve = (RocPoint(*moved.get(at, at), point.threshold) for at, point in pairs)
            return replace(own, roc=tuple(curve))
        return own


@dataclass(frozen=True)
class Joint:
    """Dependent sensors: for each type, a nested table with one axis a sensor."""

    sensors: tuple[str, ...]
    probabilities: Mapping[str, Any]
    trials: Mapping[str, int] = field(default_factory=dict)

    def fewest_trials(self, sensors: Sequence[Sensor]) -> dict[str, int]:
        """By type, the fewest trials that the table or any of its sensors states."""
        stated = [self.trials, *(own.trials for own in sensors if own.name in self.sensors)]
        names = dict.fromkeys(name for own in stated for name in own)
        return {name: min(own[name] for own in stated if name in own) for name in names}

    def _planned(self, sensors: Sequence[Sensor]) -> "Joint":
        trials, tables = self.fewest_trials(sensors), self.probabilities.items()
        return Joint(self.sensors, {n: planned_table(own, trials.get(n)) for n, own in tables})


@dataclass(frozen=True)
class Problem:
    inspection: Action
    sensors: tuple[Sensor, ...]
    name: str | None = None
    actions: tuple[Action, ...] = ()
    prior: float = 0.0
    types: tuple[CargoType, ...] = DEFAULT_TYPES
    joint: tuple[Joint, ...] = ()
    max_depth: int | None = None
    shared_costs: tuple[SharedCost, ...] = ()
    traffic: Traffic | None = None
    audit: float = 0.0
    streams: tuple[Stream, ...] = ()
    shifts: tuple[Shift, ...] = ()
    adversaries: tuple[Adversary, ...] = ()

    @property
    def move_names(self) -> list[str]:
        """The names of the sensors, final actions and shared costs."""
        groups = self.sensors, self.final_actions, self.shared_costs
        return [move.name for group in groups for move in group]

    @property
    def operations(self) -> Operations:
        groups = self.sensors, self.final_actions, self.shared_costs
        capacities = {m.name: m.capacity for group in groups for m in group if m.capacity}
        weighted = any(each.harm != 1 for group in (self.types, self.streams) for each in group)
        port = self.streams, self.shifts, self.adversaries, weighted
        return Operations(self.traffic, capacities, self.audit, *port, tuple(self._trials()))

    def without_operations(self) -> "Problem":
        """The problem per container, as in the papers: no traffic, capacities, audit or trials.

        Figures that have trials become those to plan on.
        """
        own = planned(self)
        return replace(
            own,
            inspection=replace(own.inspection, capacity=None),
            sensors=tuple(replace(sensor, capacity=None) for sensor in own.sensors),
            actions=tuple(replace(action, capacity=None) for action in own.actions),
            shared_costs=tuple(replace(shared, capacity=None) for shared in self.shared_costs),
            traffic=None,
            audit=0.0,
            streams=(),
            shifts=(),
            adversaries=(),
        )

    @property
    def final_actions(self) -> tuple[Action, ...]:
        """Release, inspect, then the user's own."""
        return (Action(RELEASE, cost=0.0, detection=0.0), self.inspection, *self.actions)

    def _trials(self) -> Iterator[Trials]:
        labels = {s.name: len(s.labels or (0, *(s.thresholds or ()))) for s in self.sensors}
        for sensor in self.sensors:
            if sensor.probabilities or sensor.distributions or sensor.roc:
                size = labels[sensor.name] if sensor.probabilities else 0
                yield from (Trials((sensor.name,), *own, size) for own in sensor.trials.items())
        for joint in self.joint:
            size, counts = math.prod(labels[n] for n in joint.sensors), joint.fewest_trials
            yield from (Trials(joint.sensors, *own, size) for own in counts(self.sensors).items())
        threats = [kind.name for kind in self.types if kind.threat]
        for action in (self.inspection, *self.actions):
            yield from (Trials((action.name,), *own, 2) for own in action._counts(threats).items())


def planned(problem: Problem) -> Problem:
    """The problem with each figure that has trials replaced by the one to plan on."""
    if not any(problem._trials()):
        return problem
    threats = [kind.name for kind in problem.types if kind.threat]
    return replace(
        problem,
        sensors=tuple(sensor._planned() for sensor in problem.sensors),
        joint=tuple(joint._planned(problem.sensors) for joint in problem.joint),
        inspection=problem.inspection._planned(threats),
        actions=tuple(action._planned(threats) for action in problem.actions),
    )
