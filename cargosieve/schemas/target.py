"""A request's `target`: the point of its frontier that was asked for."""

from typing import Any

from marshmallow import ValidationError

from cargosieve.problems.operations import NEEDS_TRAFFIC
from cargosieve.requests.request import Request
from cargosieve.schemas import fields
from cargosieve.schemas.base import StrictSchema
from cargosieve.schemas.context import Context
from cargosieve.schemas.limit_checks import doubts_of_target


class RequestTargetSchema(StrictSchema):
    budget = fields.amount("Per container.")
    yearly_budget = fields.amount("For a year. The problem must have `traffic`.")
    detection = fields.fraction()

    def build(self, **values: Any) -> dict[str, Any]:
        if len(values) > 1:
            raise ValidationError("give one of `budget`, `yearly_budget` and `detection`")
        return values


def target_field() -> fields.Part:
    about = "The point to show where a lookup names none. The whole frontier is still solved."
    return fields.Part(RequestTargetSchema, about)


def check_target(request: Request, context: Context) -> None:
    if "yearly_budget" in request.target and request.problem.traffic is None:
        context.at("yearly_budget").refuse(NEEDS_TRAFFIC)
    for name, doubt in doubts_of_target(request.problem, request.target).items():
        context.at(name).warn(doubt)
