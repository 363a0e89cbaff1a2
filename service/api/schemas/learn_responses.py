"""The schema of a `learn` result's report, for the OpenAPI document."""

from typing import get_args

from marshmallow import Schema, fields

from cargosieve.requests.request import ScoreModel
from service.api.schemas.response_fields import always, list_of, one_of, sometimes


class HeldOutSchema(Schema):
    harmless = fields.Float(**always())
    threats = fields.Float(**always())


class SeparationSchema(Schema):
    area = fields.Float(**always("Under its ROC curve."))
    detection = fields.Float(**always("At 5% false alarms."))


class LearnedColumnSchema(Schema):
    name = fields.String(**always())
    kind = one_of(["numeric", "categorical"])
    cost = fields.Float(**always())
    area = fields.Float(**always("Under its own ROC curve."))
    earns_its_cost = fields.Boolean(**always("Whether it counts in a policy on the frontier."))
    from_budget = fields.Float(**always("It is read at budgets above this.", null=True))
    most_load = fields.Float(**always("The largest share of containers that any policy reads."))


class ReferenceEventSchema(Schema):
    """The event that a reading is at least `value`, or equals that label."""

    sensor = fields.String(**always())
    value = fields.Raw(required=True, metadata={"type": ["number", "string"]})
    harmless = fields.Float(**always("Its share of the harmless rows."))
    threat = fields.Float(**always())
    independent = fields.Boolean(**always())
    group = fields.Integer(**sometimes("With `(other)`: one group of the uncommon labels."))


class ReferenceSchema(Schema):
    events = list_of(ReferenceEventSchema, **always())
    rows = fields.Float(**always("The harmless rows that the shares rest on."))
    streams = fields.Dict(**sometimes("By stream: its own `chances` of each event."))


class OverlapSchema(Schema):
    unknown_share = fields.Float(**always("The share of traffic of a kind that was never opened."))
    audits_needed = fields.Integer(
        **always("The random audits that would narrow detection to 5 points either way.")
    )


class LearnedStreamSchema(Schema):
    name = fields.String(**always())
    rows = fields.Integer(**always())
    threats = fields.Integer(**always("Those on record."))
    held_out = fields.Nested(HeldOutSchema, **always("The rows that its figures rest on."))
    share = fields.Float(**always("Of all containers, in traffic that has the request's `prior`."))
    risk = fields.Float(**always("How often its containers are threats, over the mean."))
    harm = fields.Float(**always("The harm of its threats, beside the other streams'."))


class LearnReportSchema(Schema):
    rows = fields.Integer(**always())
    harmless = fields.Integer(**always())
    threats = fields.Integer(**always())
    rows_without_class = fields.Integer(**always())
    held_out = fields.Nested(HeldOutSchema, **always("The rows that the figures rest on."))
    folds = fields.Integer(**always())
    model = one_of(get_args(ScoreModel))
    models = fields.Dict(
        values=fields.Nested(SeparationSchema), **always("By model, with every column read.")
    )
    xgboost = fields.String(**sometimes("Its version, if trees were tried."))
    columns = list_of(LearnedColumnSchema, **always())
    streams = list_of(LearnedStreamSchema, **sometimes("With `stream_column`."))
    overlap = fields.Nested(OverlapSchema, **sometimes("With `selective`: what the rows lack."))
    reference = fields.Nested(ReferenceSchema, **sometimes("How columns read, for alerts."))
