"""A port's sensors, actions and cargo, as the user states them. The schemas check them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from cargosieve.problems.laws import Law
from cargosieve.problems.operations import Operations, Traffic
from cargosieve.problems.queues import Capacity
from cargosieve.problems.streams import Adversary, Shift, Stream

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
    `alarm` is kept as it was typed, beside the table that it stands for.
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

    @property
    def continuous(self) -> bool:
        """Whether the solver has to choose this sensor's cuts."""
        return self.distributions is not None and self.thresholds is None


@dataclass(frozen=True)
class Joint:
    """Dependent sensors: for each type, a nested table with one axis a sensor."""

    sensors: tuple[str, ...]
    probabilities: Mapping[str, Any]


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
        return Operations(self.traffic, capacities, self.audit, *port)

    def without_operations(self) -> "Problem":
        """The problem without traffic, capacities or audit: per container, as in the papers."""
        return replace(
            self,
            inspection=replace(self.inspection, capacity=None),
            sensors=tuple(replace(sensor, capacity=None) for sensor in self.sensors),
            actions=tuple(replace(action, capacity=None) for action in self.actions),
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
