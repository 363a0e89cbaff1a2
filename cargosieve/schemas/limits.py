"""The shape of a request's limits."""

from typing import ClassVar

from cargosieve.common import input_limits
from cargosieve.requests import request
from cargosieve.schemas import fields
from cargosieve.schemas.base import StrictSchema

_AT_LOOKUP = "a frontier has every budget and detection rate; give this when you look up a policy"


class StreamLimitsSchema(StrictSchema):
    """For each container of one stream. Upper bounds, but for `detection`."""

    makes = request.Limits
    time = fields.amount("Time per container.", allow_none=True)
    uses = fields.loads("Uses per container, by sensor or action.")
    detection = fields.fraction("Adversaries are left out.", allow_none=True)


class FrontierLimitsSchema(StrictSchema):
    """What every policy of a frontier keeps to. Upper bounds, but for `detection_by_type`."""

    misplaced: ClassVar = dict.fromkeys(
        ("cost", "budget", "yearly_budget", "detection"), _AT_LOOKUP
    )
    makes = request.Limits
    time = fields.amount("Time per container.", allow_none=True)
    false_alarm_rate = fields.fraction(allow_none=True)
    uses = fields.loads("Uses per container, by sensor or action.")
    detection_by_type = fields.ByName(fields.fraction(), input_limits.MAX_TYPES, "By threat type.")
    wait = fields.ByName(
        fields.positive(), fields.MOST_MOVES, "By station: the busy hour's mean wait, in minutes."
    )
    utilization = fields.ByName(
        fields.fraction(),
        fields.MOST_MOVES,
        "By station: its share of the busy hour at work. With no `wait` either, it is 0.9.",
    )
    streams = fields.ByName(fields.Part(StreamLimitsSchema), input_limits.MAX_STREAMS, "By stream.")


class LimitsSchema(FrontierLimitsSchema):
    """Upper bounds, but for `detection` and `detection_by_type`."""

    misplaced: ClassVar = {"cost": "the limit on cost is 'budget'"}
    budget = fields.amount("Cost per container.", allow_none=True)
    yearly_budget = fields.amount("Cost in a year. It needs `traffic`.", allow_none=True)
    detection = fields.fraction(allow_none=True)
