"""The schema of a `learn` result's report, for the OpenAPI document."""

from typing import get_args

from marshmallow import Schema, fields

from cargosieve.requests.request import ScoreModel
from service.api.described import always, list_of, one_of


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
    columns = list_of(LearnedColumnSchema, **always())
