"""The shape of a request's limits."""

from typing import ClassVar

from cargosieve.common import ceilings
from cargosieve.requests import request
from cargosieve.schemas import fields
from cargosieve.schemas.base import StrictSchema


class LimitsSchema(StrictSchema):
    """Upper bounds, but for `detection` and `detection_by_type`."""

    misplaced: ClassVar = {"cost": "the limit on cost is 'budget'"}
    makes = request.Limits
    budget = fields.amount("Cost per container.", allow_none=True)
    time = fields.amount("Time per container.", allow_none=True)
    false_alarm_rate = fields.fraction(allow_none=True)
    uses = fields.loads("Uses per container, by sensor or action.")
    detection = fields.fraction(allow_none=True)
    detection_by_type = fields.ByName(fields.fraction(), ceilings.MAX_TYPES, "By threat type.")
