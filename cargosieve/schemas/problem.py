"""The shape of a problem. `problem_checks` holds the rules that span fields."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar

from marshmallow import ValidationError

from cargosieve.common.input_limits import (
    MAX_ACTIONS,
    MAX_ADVERSARIES,
    MAX_COPIES,
    MAX_JOINT_SENSORS,
    MAX_LABELS,
    MAX_SENSORS,
    MAX_SHARED_COSTS,
    MAX_SHIFTS,
    MAX_STREAMS,
    MAX_TRIALS,
    MAX_TYPES,
)
from cargosieve.problems.problem import (
    INSPECT,
    Action,
    Alarm,
    CargoType,
    Joint,
    Problem,
    RocPoint,
    Sensor,
    SharedCost,
)
from cargosieve.schemas import fields
from cargosieve.schemas.base import StrictSchema
from cargosieve.schemas.laws import LawSchema
from cargosieve.schemas.operations import CapacitySchema, TrafficSchema
from cargosieve.schemas.streams import AdversarySchema, ShiftSchema, StreamSchema

_FALSE_ALARM_COST = "The further cost when the container turns out to be harmless."
_DETECTION = "The chance that it finds a threat: a number, or one for each threat type."
_PROBABILITY = fields.portion()


def _trials_by_type() -> fields.ByName:
    about = "The containers behind each type's figures. A type that is left out is known exactly."
    return fields.ByName(fields.Count(1, MAX_TRIALS), MAX_TYPES, about)


class _ActionTrials(fields.Free):
    def __init__(self) -> None:
        one = {"type": "integer", "minimum": 1, "maximum": MAX_TRIALS}
        about = "The threats behind `detection`: a number, or one for each threat type."
        super().__init__(one | {"type": ["integer", "object"], "additionalProperties": one}, about)
        self._one, self._each = fields.Count(1, MAX_TRIALS), _trials_by_type()

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        return (self._each if isinstance(value, Mapping) else self._one).deserialize(value) or None


class InspectionSchema(StrictSchema):
    """The action `inspect`, which by default finds every threat."""

    cost = fields.price("Per container, in your own units.", required=True)
    detection = fields.Rate(_DETECTION, load_default=1.0)
    trials = _ActionTrials()
    time = fields.amount(load_default=0.0)
    false_alarm_cost = fields.price(_FALSE_ALARM_COST, load_default=0.0)
    capacity = fields.Part(CapacitySchema, allow_none=True)

    def build(self, **values: Any) -> Action:
        return Action(INSPECT, **values)


class ActionSchema(StrictSchema):
    """A further final action, such as a tailgate exam."""

    makes = Action
    name = fields.Name(required=True)
    cost = fields.price(required=True)
    detection = fields.Rate(_DETECTION, required=True)
    trials = _ActionTrials()
    time = fields.amount(load_default=0.0)
    false_alarm_cost = fields.price(_FALSE_ALARM_COST, load_default=0.0)
    capacity = fields.Part(CapacitySchema, allow_none=True)


class SharedCostSchema(StrictSchema):
    """Paid once by a container that uses any of its members, such as the move to a shed."""

    name = fields.Name(required=True)
    cost = fields.price("Per container.", load_default=0.0)
    time = fields.amount("Per container.", load_default=0.0)
    members = fields.Items(
        fields.Name(), fields.MOST_MOVES, "Sensors and actions.", least=1, required=True
    )
    capacity = fields.Part(CapacitySchema, allow_none=True)

    def build(self, **values: Any) -> SharedCost:
        values["members"] = tuple(dict.fromkeys(values["members"]))
        return SharedCost(**values)


class AlarmSchema(StrictSchema):
    """Short for a table with the labels `clear` and `alarm`."""

    makes = Alarm
    misplaced: ClassVar = {"trials": "put it beside 'alarm'"}
    false_alarm_rate = fields.Rate(
        "The share of harmless containers that alarm: a number, or one for each harmless type.",
        required=True,
    )
    detection = fields.Rate(
        "The share of threats that alarm: a number, or one for each threat type.", required=True
    )


class CargoTypeSchema(StrictSchema):
    makes = CargoType
    name = fields.Name(required=True)
    threat = fields.Flag(required=True)
    share = fields.portion(
        "Adds up to 1 among the threats, and to 1 among the rest.", load_default=1.0
    )
    harm = fields.weight("How much a threat that gets through matters, beside the others (1).")


class RocPointSchema(StrictSchema):
    makes = RocPoint
    fpr = fields.fraction("The share of harmless containers flagged.", required=True)
    tpr = fields.fraction("The share of threats flagged.", required=True)
    threshold = fields.signed("The reading at which flagging starts.", allow_none=True)


def _ascending(thresholds: Sequence[float]) -> None:
    for index, (before, threshold) in enumerate(pairwise(thresholds), 1):
        if threshold <= before:
            raise ValidationError({index: ["must be above the one before; thresholds ascend"]})


class SensorRules(StrictSchema):
    """All of a sensor but what it reads."""

    name = fields.Name(required=True)
    cost = fields.price("Per reading.", required=True)
    time = fields.amount("Per reading.", load_default=0.0)
    copies = fields.Count(1, MAX_COPIES, "The most independent readings.", load_default=1)
    required = fields.Flag("No final action before it has been read.", load_default=False)
    after = fields.Items(fields.Name(), MAX_SENSORS, "Sensors that must have been read first.")
    capacity = fields.Part(CapacitySchema, allow_none=True)


class SensorSchema(SensorRules):
    """Outside `joint`, exactly one of `probabilities`, `distributions`, `roc` and `alarm`."""

    misplaced: ClassVar = dict.fromkeys(("false_alarm_rate", "detection"), "put it under 'alarm'")
    labels = fields.Items(fields.Label(), MAX_LABELS, least=1, allow_none=True)
    thresholds = fields.Items(fields.Number(), MAX_LABELS - 1, "Ascending cuts.", allow_none=True)
    probabilities = fields.ByName(
        fields.Items(fields.portion(), MAX_LABELS, least=1),
        MAX_TYPES,
        "For each type, the chance of each label or span.",
        allow_none=True,
    )
    distributions = fields.ByName(
        fields.Part(LawSchema), MAX_TYPES, "For each type, the reading's law.", allow_none=True
    )
    roc = fields.Items(fields.Part(RocPointSchema), MAX_LABELS, least=1, allow_none=True)
    alarm = fields.Part(AlarmSchema, allow_none=True)
    missing = fields.Items(fields.Label(), MAX_LABELS, "Codes that a gate sends for no reading.")
    trials = _trials_by_type()

    def build(self, **values: Any) -> Sensor:
        for name, check in (("labels", fields.distinct), ("thresholds", _ascending)):
            try:
                check(values.get(name) or ())
            except ValidationError as error:
                raise ValidationError({name: error.messages}) from None
        values["after"] = tuple(dict.fromkeys(values.get("after", ())))
        return Sensor(**values)


class _NestedTable(fields.Free):
    def __init__(self) -> None:
        super().__init__({"type": "array", "items": {}})

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> tuple[Any, ...]:
        rows = fields.as_list(value, MAX_LABELS, 1)
        nested = isinstance(rows[0], list | tuple) or getattr(rows[0], "ndim", 0) > 0
        load = self._deserialize if nested else _PROBABILITY.deserialize
        return tuple(fields.load_each(enumerate(rows), load))


class JointSchema(StrictSchema):
    """Sensors whose readings depend on each other within a type."""

    makes = Joint
    sensors = fields.Items(fields.Name(), MAX_JOINT_SENSORS, least=1, required=True)
    probabilities = fields.ByName(
        _NestedTable(),
        MAX_TYPES,
        "For each type, a nested table with one axis a sensor.",
        required=True,
    )
    trials = _trials_by_type()


# The fields of one kind of request, which people also put in problems and in other kinds.
KIND_OF_FIELD = {
    **dict.fromkeys(("limits", "objective", "expansion", "max_thresholds", "method"), "optimize"),
    **dict.fromkeys(("variants", "leave_one_out"), "study"),
    "pure": "optimize",
    **dict.fromkeys(("form", "target", "outages"), "frontier"),
    "policy": "evaluate",
}
MISPLACED_TARGETS = dict.fromkeys(
    ("budget", "yearly_budget", "detection"),
    "give it when you look up a policy, or in an optimize request's 'limits'",
)


class PortFields(StrictSchema):
    """All of a problem but its sensors and what they read. A `learn` request has these too."""

    name = fields.Name(allow_none=True)
    inspection = fields.Part(InspectionSchema, required=True)
    actions = fields.Items(fields.Part(ActionSchema), MAX_ACTIONS)
    shared_costs = fields.Items(fields.Part(SharedCostSchema), MAX_SHARED_COSTS)
    traffic = fields.Part(TrafficSchema, allow_none=True)
    audit = fields.Number(
        "The share of containers, drawn at random, that get every sensor once and then `inspect`.",
        validate=fields.Between(0, 1, max_inclusive=False),
        load_default=0.0,
    )
    prior = fields.Number(
        "The share of containers that are threats; 0 is too rare to affect cost.",
        validate=fields.Between(0, 1, max_inclusive=False),
        load_default=0.0,
    )
    max_depth = fields.Count(
        0,
        MAX_SENSORS * MAX_COPIES,
        "The most readings taken on any one container.",
        allow_none=True,
    )


class ProblemSchema(PortFields):
    misplaced: ClassVar = {
        **dict.fromkeys(("kind", "tolerance", "time_limit", "metadata"), "put it beside 'problem'"),
        **{f: f"it belongs to a request of kind '{kind}'" for f, kind in KIND_OF_FIELD.items()},
        **MISPLACED_TARGETS,
    }
    makes = Problem
    sensors = fields.Items(fields.Part(SensorSchema), MAX_SENSORS, required=True)
    types = fields.Items(fields.Part(CargoTypeSchema), MAX_TYPES, "By default, `good` and `bad`.")
    joint = fields.Items(fields.Part(JointSchema), MAX_SENSORS)
    streams = fields.Items(fields.Part(StreamSchema), MAX_STREAMS)
    shifts = fields.Items(fields.Part(ShiftSchema), MAX_SHIFTS)
    adversaries = fields.Items(fields.Part(AdversarySchema), MAX_ADVERSARIES)
