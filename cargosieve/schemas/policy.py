"""The shape of a policy. Wherever a node's id can stand, so can the node itself.

That one rule gives both the flat document and the nested rules that a person types.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from marshmallow import ValidationError

from cargosieve.common import input_limits
from cargosieve.schemas import fields
from cargosieve.schemas.base import StrictSchema
from cargosieve.schemas.problem import ActionSchema, SharedCostSchema
from cargosieve.schemas.scores import Condition, ScoreSchema
from cargosieve.trees.graph import FORMAT, Metrics, Prices, Situation

_LARGEST_ID = 2**53
_RANGE = {"from", "below", "next"}


class _Target(fields.Free):
    """Loads as a node's id, or as the fields of a node."""

    def __init__(self) -> None:
        about = "A node's id; in nested rules, the name of an action or the node itself."
        super().__init__({"type": ["integer", "string", "object"]}, about, required=True)

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        if type(value) is int and 0 <= value <= _LARGEST_ID:
            return value
        if isinstance(value, str):
            return {"action": fields.checked_name(value)}
        if isinstance(value, Mapping):
            return NODE.load(value)
        if isinstance(value, float) and value.is_integer():
            return self._deserialize(int(value))
        raise ValidationError(
            f"must be a node's id, an action's name or a nested rule, not {fields.described(value)}"
        )


class BranchShareSchema(StrictSchema):
    """The shares of all harmless containers, and of all threats, that take this branch."""

    harmless = fields.Number(required=True)
    threat = fields.Number(required=True)


class BranchSchema(Condition):
    """Readings with these `labels`, or else `from <= reading < below`, where null is unbounded."""

    misplaced: ClassVar = {
        **dict.fromkeys(("then", "action", "sensor"), "say what follows under 'next'"),
        **dict.fromkeys(("above", "min", "to", "max"), "a range is 'from' <= reading < 'below'"),
    }
    next = _Target()
    share = fields.Part(BranchShareSchema)


class _Branch(fields.Part):
    """A solver's policy can hold a million plain ranges, which skip the schema's slower way."""

    def _deserialize(self, value: Any, *args: Any, **options: Any) -> Any:
        if type(value) is dict and value.keys() == _RANGE:
            low, high, target = value["from"], value["below"], value["next"]
            inner = type(low) is type(high) is float and -math.inf < low < high < math.inf
            if inner and type(target) is int and 0 <= target <= _LARGEST_ID:
                return {"low": low, "high": high, "next": target}
        return super()._deserialize(value, *args, **options)


class NodeSchema(StrictSchema):
    """A reading of `sensor` with its `branches`, or a final `action`."""

    id = fields.Count(0, _LARGEST_ID)
    sensor = fields.Name()
    branches = fields.Items(_Branch(BranchSchema), input_limits.MAX_LABELS, least=1)
    score = fields.Name("Branch on the tree's start plus this score, in place of the reading.")
    action = fields.Name()

    def build(self, **values: Any) -> dict[str, Any]:
        given = values.keys() - {"id"}
        if given != {"action"} and given - {"score"} != {"sensor", "branches"}:
            raise ValidationError("give either 'action', or 'sensor' and 'branches'")
        return values


def _sensors(doc: str | None = None, **options: Any) -> fields.Items:
    return fields.Items(fields.Name(), input_limits.MAX_SENSORS, doc, **options)


class WhenSchema(StrictSchema):
    """The situation that a tree serves."""

    stream = fields.Name("By default, every stream.")
    shift = fields.Name("By default, every shift.")
    down = _sensors("It serves only when exactly these are down. By default, none.")


class TreeSchema(StrictSchema):
    weight = fields.portion("The share of containers that follow this tree.", required=True)
    root = _Target()
    start = fields.signed("Added to each score that a node of this tree branches on.")
    audit = fields.Flag("Containers drawn at random, for every sensor once and then `inspect`.")
    when = fields.Part(WhenSchema)


class IntervalSchema(StrictSchema):
    low = fields.Number(required=True)
    high = fields.Number(required=True)


class IntervalsSchema(StrictSchema):
    """95% intervals, where the figures are learned or rest on trials."""

    cost = fields.Part(IntervalSchema, required=True)
    detection = fields.Part(IntervalSchema, required=True)
    false_alarm_rate = fields.Part(IntervalSchema, required=True)


class YearlySchema(StrictSchema):
    """For a year of the port's traffic."""

    cost = fields.Number(required=True)
    containers = fields.ByName(fields.Number(), fields.MOST_MOVES, "Uses, by name.", required=True)
    currency = fields.Name()


class QueueSchema(StrictSchema):
    """In the busy hour. Waits are in minutes, and null where the station cannot keep up."""

    utilization = fields.Number(required=True, allow_none=True)
    wait = fields.Number("The mean.", required=True, allow_none=True)
    wait_95 = fields.Number("One container in twenty waits longer.", required=True, allow_none=True)


class StreamMetricsSchema(StrictSchema):
    """Expected values per container of one stream. `detection` leaves adversaries out."""

    cost = fields.Number(required=True)
    time = fields.Number(required=True)
    uses = fields.loads("Of each sensor and action.", required=True)
    detection = fields.Number(required=True)
    intervals = fields.Part(IntervalsSchema)


class ShiftMetricsSchema(StrictSchema):
    """Uses per container of one shift, and its busy hour's queues."""

    uses = fields.loads("Of each sensor and action.", required=True)
    queues = fields.ByName(fields.Part(QueueSchema), fields.MOST_MOVES, required=True)


class WaySchema(StrictSchema):
    """A way through the port, and the share of such threats that are found."""

    stream = fields.Name(required=True, allow_none=True)
    shift = fields.Name(required=True, allow_none=True)
    type = fields.Name(required=True)
    detection = fields.Number(required=True)


class OutageMetricsSchema(StrictSchema):
    """Expected values per container of the fall-back for these sensors."""

    down = _sensors(required=True)
    cost = fields.Number(required=True)
    detection = fields.Number(required=True)
    uses = fields.loads("Of each sensor and action.", required=True)
    queues = fields.ByName(fields.Part(QueueSchema), fields.MOST_MOVES, required=True)
    intervals = fields.Part(IntervalsSchema)

    def build(self, **values: Any) -> dict[str, Any]:
        return values | {"down": list(values["down"])}


class UncertaintySchema(StrictSchema):
    """A figure that has trials, and its share of the variance of detection."""

    sensor = fields.Name("A sensor, the first of a joint table, or an action.", required=True)
    type = fields.Name("Null if one figure serves all threats.", required=True, allow_none=True)
    share = fields.fraction(required=True)


class MetricsSchema(StrictSchema):
    """Expected values per container."""

    cost = fields.Number(required=True)
    detection = fields.Number(required=True)
    false_alarm_rate = fields.Number(required=True)
    time = fields.Number(required=True)
    uses = fields.loads("Of each sensor and action.", required=True)
    detection_by_type = fields.ByName(fields.Number(), input_limits.MAX_TYPES, required=True)
    intervals = fields.Part(IntervalsSchema)
    yearly = fields.Part(YearlySchema)
    queues = fields.ByName(fields.Part(QueueSchema), fields.MOST_MOVES, "Each station's worst.")
    detection_by_count = fields.Number("Where this is given, `detection` is weighted by harm.")
    streams = fields.ByName(fields.Part(StreamMetricsSchema), input_limits.MAX_STREAMS)
    shifts = fields.ByName(fields.Part(ShiftMetricsSchema), input_limits.MAX_SHIFTS)
    weakest = fields.Part(WaySchema)
    adversaries = fields.ByName(fields.Part(WaySchema), input_limits.MAX_ADVERSARIES)
    outages = fields.Items(fields.Part(OutageMetricsSchema), input_limits.MAX_OUTAGES)
    outages_without_fallback = fields.Items(
        _sensors(), input_limits.MAX_OUTAGES, "No policy keeps the limits without these sensors."
    )
    uncertainty = fields.Items(
        fields.Part(UncertaintySchema),
        fields.MOST_MOVES * input_limits.MAX_TYPES,
        "With trials: the figures that detection leans on, the most first.",
    )

    def build(self, **values: Any) -> Metrics:
        if "uncertainty" in values:
            values["uncertainty"] = list(values["uncertainty"])
        return Metrics(**values)


class SituationSchema(StrictSchema):
    """One stream in one shift, with the figures of its own containers."""

    makes = Situation
    stream = fields.Name(required=True, allow_none=True)
    shift = fields.Name(required=True, allow_none=True)
    share = fields.Number("Its share of all containers.", required=True)
    threats = fields.Number("Its share of the threats, adversaries left out.", required=True)
    prior = fields.fraction(required=True)
    metrics = fields.Part(MetricsSchema, required=True)


def _situations() -> fields.Items:
    most = input_limits.MAX_STREAMS * input_limits.MAX_SHIFTS
    return fields.Items(fields.Part(SituationSchema), most)


class FallbackSchema(StrictSchema):
    """The figures of the trees that serve when these sensors are down."""

    down = _sensors(required=True, least=1)
    metrics = fields.Part(MetricsSchema, required=True)
    situations = _situations()


class PolicySensorSchema(StrictSchema):
    """A sensor at the port. One without `labels` reads numbers."""

    name = fields.Name(required=True)
    labels = fields.Items(fields.Label(), input_limits.MAX_LABELS, least=1)
    missing = fields.Items(fields.Label(), input_limits.MAX_LABELS, "Codes that mean a blank.")
    inspect_blank = fields.Flag("A blank has no learned points, and acts as null does.")


class PricedActionSchema(ActionSchema):
    detection = fields.fraction("The chance that it finds a threat of any type.", required=True)  # type: ignore[assignment]


class PricesSchema(StrictSchema):
    """What each move costs, for backtests."""

    makes = Prices
    prior = fields.fraction(required=True)
    sensors = fields.ByName(fields.amount(), input_limits.MAX_SENSORS, required=True)
    actions = fields.Items(
        fields.Part(PricedActionSchema), input_limits.MAX_ACTIONS + 2, required=True
    )
    shared_costs = fields.Items(fields.Part(SharedCostSchema), input_limits.MAX_SHARED_COSTS)


class PolicySchema(StrictSchema):
    """A weighted mix of decision trees."""

    format = fields.Count(1, _LARGEST_ID, load_default=FORMAT)
    trees = fields.Items(fields.Part(TreeSchema), input_limits.MAX_TREES, least=1, required=True)
    scores = fields.Items(fields.Part(ScoreSchema), input_limits.MAX_SCORES, "Format 2 only.")
    nodes = fields.Items(fields.Part(NodeSchema), input_limits.MAX_POLICY_NODES)
    metrics = fields.Part(MetricsSchema, allow_none=True)
    sensors = fields.Items(fields.Part(PolicySensorSchema), input_limits.MAX_SENSORS)
    prices = fields.Part(PricesSchema, allow_none=True)
    situations = _situations()
    fallbacks = fields.Items(fields.Part(FallbackSchema), input_limits.MAX_OUTAGES)


NODE = NodeSchema()
