"""The schemas of the parts of a result, for the OpenAPI document."""

from typing import Any, get_args

from marshmallow import INCLUDE, Schema, fields

from cargosieve.results.result import Stop
from cargosieve.schemas.limits import LimitsSchema
from service.api.schemas.response_fields import always, list_of, one_of, sometimes

_LIMITS = {field.data_key or name: field for name, field in LimitsSchema().fields.items()}
del _LIMITS["streams"]


def _values(*limits: str) -> dict[str, Any]:
    """One number, of either sign, for each of these limits, or for each name within it."""
    return {
        f"of_{key}": fields.Dict(values=fields.Float(), data_key=key)
        if isinstance(_LIMITS[key], fields.Dict)
        else fields.Float(data_key=key)
        for key in limits
    }


def _by_name(title: str, *limits: str) -> fields.Dict:
    return fields.Dict(values=fields.Nested(Schema.from_dict(_values(*limits), name=title)))


LimitValuesSchema = Schema.from_dict(
    {
        **_values(*_LIMITS),
        "streams": _by_name("StreamLimitValues", "time", "load", "detection"),
        "shifts": _by_name("ShiftLimitValues", "wait", "utilization"),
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
    stream = fields.String(**sometimes("The stream whose limit it is."))
    shift = fields.String(**sometimes("The shift in which a station's limit clashes."))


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
