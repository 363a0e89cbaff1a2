"""What a finished job found. All of it is read from SQL, so it needs no worker and no broker."""

from typing import Any

from flask import Response
from flask.typing import ResponseReturnValue

from cargosieve.common import ceilings
from cargosieve.errors import InputError
from cargosieve.policies.lookup import Query
from cargosieve.rendering import MEDIA_TYPES, render_frontier
from cargosieve.schemas import PolicySchema, StrictSchema
from cargosieve.schemas.fields import Choice, Flag, Number
from service.api import formats, paging, responses
from service.api.blueprint import Blueprint
from service.api.context import context
from service.store.answers import Answers, look_up

blueprint = Blueprint(
    "results", __name__, url_prefix="/v1/jobs/<id>", description="Read what a job found."
)


class FrontierQuery(StrictSchema):
    format = Choice(("json", "csv", "svg"), "CSV and SVG are never paged.", load_default="json")
    limit = paging.Limit(10_000, ceilings.MAX_PAGE_VERTICES)
    cursor = paging.Cursor()


class PolicyQuery(formats.TargetFields, formats.FormatFields):
    pass


class ComparisonQuery(StrictSchema):
    budget = Number("Compare the variants' detection at this cost per container.")
    detection = Number("Compare their costs at this detection rate.")
    pure = Flag("Compare single trees, in place of mixes.", load_default=False)

    def build(self, **values: Any) -> Query:
        if ("budget" in values) == ("detection" in values):
            raise InputError("give exactly one of the parameters budget and detection")
        return Query(**values)


@blueprint.get("/result")
@blueprint.scope("read")
@blueprint.reply(200, responses.ResultSchema)
@blueprint.refuses(404, 409)
def get_result(id: str) -> Response:
    """Get the result, without a frontier's vertices"""
    return Response(_answers(id).summary(), content_type="application/json")


@blueprint.get("/frontier")
@blueprint.scope("read")
@blueprint.query(FrontierQuery)
@blueprint.reply(
    200, paging.page_of(responses.VertexSchema), also=(MEDIA_TYPES["csv"], MEDIA_TYPES["svg"])
)
@blueprint.refuses(404, 409)
def get_frontier(id: str, query: dict[str, Any]) -> ResponseReturnValue:
    """Get the frontier's vertices, cheapest first"""
    format, limit = query["format"], query["limit"]
    frontier = _answers(id).frontier()
    if format != "json":
        drawn = render_frontier(frontier, format, *frontier.model().random_inspection)
        return formats.text_reply(drawn, format, "frontier")
    found = frontier.span(query.get("cursor", 0), limit + 1)
    page, after = paging.split(found, limit, lambda vertex: vertex.number + 1)
    return {"items": [vertex.to_dict() for vertex in page], "next": after}


@blueprint.get("/policy")
@blueprint.scope("read")
@blueprint.query(PolicyQuery)
@blueprint.reply(200, PolicySchema, also=formats.TEXT_TYPES)
@blueprint.refuses(404, 409)
def get_policy(id: str, query: dict[str, Any]) -> ResponseReturnValue:
    """Look a policy up

    A frontier job takes one of `budget`, `detection`, `miss_cost` and `vertex`, and gives a mix of
    at most two trees. A target out of reach is 422, with the `range` that the frontier covers.
    """
    shared = context()
    policy = look_up(shared.database, shared.frontiers, id, formats.target_in(query))
    return formats.policy_reply(policy, query)


@blueprint.get("/comparison")
@blueprint.scope("read")
@blueprint.query(ComparisonQuery)
@blueprint.reply(200, responses.ComparisonSchema)
@blueprint.refuses(404, 409)
def get_comparison(id: str, query: Query) -> dict[str, Any]:
    """Compare a study's variants at a budget or a detection rate"""
    return _answers(id).comparison(query)


def _answers(job_id: str) -> Answers:
    shared = context()
    return Answers.of(shared.database, shared.frontiers, job_id)
