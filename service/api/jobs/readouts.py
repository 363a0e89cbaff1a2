"""Routes that give a result's words to a screen, so that no client has to word it again."""

import json
from typing import Any

from marshmallow import Schema, fields

from cargosieve.results.readout import readout
from cargosieve.schemas.limit_checks import doubts_of_target
from service.api.http import formats
from service.api.http.blueprint import Blueprint
from service.api.jobs.director_page import model_of
from service.api.process.context import context
from service.api.schemas.response_fields import always, list_of
from service.api.schemas.result_parts import CurvePointSchema
from service.store.answers import WITH_FRONTIER, Answers

blueprint = Blueprint(
    "readouts", __name__, url_prefix="/v1/jobs/<id>", description="A result in words."
)


class LimitInWordsSchema(Schema):
    title = fields.String(**always())
    allowed = fields.String(**always())
    used = fields.String(**always())
    binds = fields.Boolean(**always())
    broken = fields.Boolean(**always("Whether the policy is past it, as an evaluated one may be."))


class ClashInWordsSchema(Schema):
    title = fields.String(**always())
    asked = fields.String(**always())
    nearest = fields.String(**always())
    value = fields.Float(**always("The nearest value, rounded so that it can be met.", null=True))
    path = fields.List(fields.String(), **always("The keys that lead to it in the request."))
    units = fields.Integer(**always("With this many units, the limit could stay.", null=True))
    enough = fields.Boolean(**always("Whether that one change makes the request feasible."))


class ReadoutSchema(Schema):
    weighted = fields.Boolean(**always("Whether `detection` is harm stopped."))
    proof = fields.String(**always("What the gap proves.", null=True))
    verdict = fields.String(**always("Why there is no policy.", null=True))
    limits = list_of(LimitInWordsSchema, **always("Of an optimum or an evaluation."))
    more_limits = fields.Integer(**always("How many limits on streams are left out."))
    prices = fields.List(fields.String(), **always("What easing each limit is worth."))
    conflict = list_of(ClashInWordsSchema, **always())
    random_inspection = list_of(CurvePointSchema, **always("The corners of its curve."))
    yearly_cost = fields.Float(**always("Of a study's variant: what its change costs in a year."))


class DoubtsSchema(Schema):
    warnings = fields.List(fields.String(), **always())


@blueprint.get("/readout")
@blueprint.scope("read")
@blueprint.reply(200, ReadoutSchema)
@blueprint.refuses(404, 409)
def get_readout(id: str) -> dict[str, Any]:
    """Get the result in the words of the director's page"""
    answers = Answers.of(context().database, context().frontiers, id)
    summary, request = json.loads(answers.summary()), answers.request()
    words = readout(summary, request, model_of(answers, request, summary))
    return words | {"yearly_cost": answers.own_yearly_cost()}


@blueprint.get("/doubts")
@blueprint.scope("read")
@blueprint.query(formats.TargetFields)
@blueprint.reply(200, DoubtsSchema)
@blueprint.refuses(404, 409)
def get_doubts(id: str, query: dict[str, Any]) -> dict[str, Any]:
    """Ask whether a budget seems to be in the wrong units for this job"""
    answers = Answers.of(context().database, context().frontiers, id)
    stored = answers.kind in WITH_FRONTIER
    problem = answers.frontier().model() if stored else answers.request().problem
    return {"warnings": list(doubts_of_target(problem, query).values())}
