"""The shape of a request's `outages`, and the rules that tie them to its problem."""

from typing import Any

from marshmallow import ValidationError

from cargosieve.common.input_limits import MAX_OUTAGES, MAX_SENSORS
from cargosieve.requests.request import (
    FrontierRequest,
    LearnRequest,
    OptimizeRequest,
    StudyRequest,
)
from cargosieve.schemas import fields
from cargosieve.schemas.context import Context

_LISTS = fields.Items(fields.Items(fields.Name(), MAX_SENSORS, least=1), MAX_OUTAGES)
_SHAPE = 'give lists of sensors, such as [["xray"], ["portal", "spectrum"]], or "each"'


class OutagesField(fields.Free):
    def __init__(self) -> None:
        names = {"type": "array", "items": {"type": "string"}, "minItems": 1}
        lists = {"type": "array", "items": names, "maxItems": MAX_OUTAGES}
        about = "Lists of sensors that may be down together, or `each`. Each gets a fall-back."
        super().__init__({"oneOf": [lists, {"type": "string", "enum": ["each"]}]}, about)

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        if isinstance(value, str):
            if value != "each":
                raise ValidationError(_SHAPE)
            return value
        for index, own in enumerate(fields.as_list(value, MAX_OUTAGES)):
            if isinstance(own, str):
                raise ValidationError({index: [f"must be a list; {_SHAPE}"]})
        return _LISTS.deserialize(value)


def check_outages(
    request: FrontierRequest | OptimizeRequest | StudyRequest | LearnRequest, context: Context
) -> None:
    """Checks that outages are distinct, and name sensors of the problem or of a variant."""
    variants = request.variants if isinstance(request, StudyRequest) else ()
    added = (sensor for variant in variants for sensor in variant.add)
    sensors = dict.fromkeys(sensor.name for sensor in (*request.problem.sensors, *added))
    first: dict[frozenset[str], int] = {}
    for index, down in enumerate(() if request.outages == "each" else request.outages):
        for place, name in enumerate(down):
            if context.at(index, place).known("sensor", name, sensors) and name in down[:place]:
                context.at(index, place).refuse("is listed twice")
        if (earlier := first.setdefault(frozenset(down), index)) != index:
            context.at(index).refuse(f"has the same sensors as outage {earlier}; remove one")
