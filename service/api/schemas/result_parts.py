"""The schemas of the parts of a result, for the OpenAPI document."""

from typing import get_args

from marshmallow import INCLUDE, Schema, fields

from cargosieve.results.result import Stop
from cargosieve.schemas.limits import LimitsSchema
from service.api.schemas.response_fields import always, list_of, one_of, sometimes

_LIMITS = {field.data_key or name: field for name, field in LimitsSchema().fields.items()}

# One number, of either sign, for each limit in the request.
LimitValuesSchema = Schema.from_dict(
    {
        f"of_{key}": fields.Dict(values=fields.Float(), data_key=key)
        if isinstance(field, fields.Dict)
        else fields.Float(data_key=key)
        for key, field in _LIMITS.items()
    },
    name="LimitValues",
)


class ClashSchema(Schema):
    """A limit that cannot be kept together with the others of its group."""

    limit = one_of(_LIMITS)
    name = fields.String(**always("The key within a limit that goes by name.", null=True))
    value = fields.Float(**always())
    nearest = fields.Float(**always("The closest value that it could take.", null=True))
    group = fields.Integer(**always())
    enough = fields.Boolean(**always("Whether that one change makes the request feasible."))
    units = fields.Integer(**sometimes("With this many units, a limit on a queue could stay."))


class YearlyCostSchema(Schema):
    cost = fields.Float(**always())
    currency = fields.String()


class StatsSchema(Schema):
    """The solve's statistics. Each method adds fields of its own."""

    class Meta:
        unknown = INCLUDE

    seconds = fields.Float(**always("The whole solve."))


class CurvePointSchema(Schema):
    cost = fields.Float(**always())
    detection = fields.Float(**always())


class DistanceSchema(Schema):
    detection = fields.Float(**always("What the best policy of the same cost gains."))
    cost = fields.Float(**always("What the cheapest policy of the same detection saves."))


class VariantResultSchema(Schema):
    name = fields.String(**always())
    job = fields.String(**always())
    stop = one_of(get_args(Stop))
    gap = fields.Float(**always())
    conflict = list_of(ClashSchema, **sometimes("Infeasible: the limits that clash."))
