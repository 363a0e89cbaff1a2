"""The shape of the scores of policy format 2. `score_checks` holds the rules that span fields."""

from typing import Any

from marshmallow import ValidationError

from cargosieve.common import input_limits
from cargosieve.schemas import fields
from cargosieve.schemas.base import StrictSchema
from cargosieve.trees.scores import Case, Score, Term


class Condition(StrictSchema):
    """What a branch and a case share."""

    labels = fields.Items(fields.Label(), input_limits.MAX_LABELS, least=1)
    low = fields.Number(data_key="from", allow_none=True)
    high = fields.Number(data_key="below", allow_none=True)

    def build(self, **values: Any) -> Any:
        low, high = values.get("low"), values.get("high")
        if "labels" in values and (low, high) != (None, None):
            raise ValidationError("give labels, or from and below, not both")
        if low is not None and high is not None and low >= high:
            raise ValidationError({"below": ["must be above 'from'"]})
        return values


class CaseSchema(Condition):
    """What readings with these `labels`, or else `from <= reading < below`, add to the score."""

    points = fields.signed()
    term = fields.Part(lambda: TermSchema(), "In place of `points`.")
    per_unit = fields.signed("Adds floor(per_unit * (reading - from)) besides.")
    mean = fields.signed("What `term` adds on average. It serves only to explain a score.")

    def build(self, **values: Any) -> Case:
        if ("points" in values) == ("term" in values):
            raise ValidationError("give either 'points' or 'term'")
        if values.get("per_unit") and values.get("low") is None:
            raise ValidationError({"per_unit": ["counts from 'from', which this case lacks"]})
        return Case(**super().build(**values))


class TermSchema(StrictSchema):
    """Points for each reading of a `sensor`, or for the value of an earlier `score`."""

    sensor = fields.Name()
    score = fields.Name()
    cases = fields.Items(fields.Part(CaseSchema), input_limits.MAX_LABELS, least=1, required=True)

    def build(self, **values: Any) -> Term:
        if ("sensor" in values) == ("score" in values):
            raise ValidationError("give either 'sensor' or 'score'")
        return Term(values.get("sensor") or values["score"], values["cases"], "score" in values)


class ScoreSchema(StrictSchema):
    """`base` plus the `terms`."""

    makes = Score
    name = fields.Name(required=True)
    base = fields.signed()
    terms = fields.Items(fields.Part(TermSchema), input_limits.MAX_TERMS, required=True)
