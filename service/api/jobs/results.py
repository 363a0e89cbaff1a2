"""Routes that read a finished job's result, frontier and policies. They need only the database."""

import json
from typing import Any

from flask import Response
from flask.typing import ResponseReturnValue

from cargosieve.common import input_limits
from cargosieve.policies.yearly import with_yearly_cost
from cargosieve.rendering import MEDIA_TYPES, render_frontier
from cargosieve.rendering.notation import detection_name, is_weighted
from cargosieve.results.briefing import CHOSEN
from cargosieve.results.doubts import doubt_lines
from cargosieve.results.readout import proof
from cargosieve.schemas import PolicySchema
from cargosieve.schemas.fields import Choice
from service.api.http import formats, paging
from service.api.http.blueprint import Blueprint
from service.api.http.formats import Origin
from service.api.jobs import budget_warnings, director_page
from service.api.process.context import context
from service.api.schemas import responses
from service.store.answers import Answers, look_up

blueprint = Blueprint(
    "results", __name__, url_prefix="/v1/jobs/<id>", description="Read what a job found."
)


_PAGE = "HTML is the director's page."


class ResultQuery(formats.TargetFields, director_page.TodayFields):
    format = Choice(("json", "html"), f"{_PAGE} The rest is for that.", load_default="json")

    def load(self, data: Any, **_: Any) -> Any:
        """Ignores a query string that has no `format`, as clients of release 1.0 expect."""
        return super().load(data if "format" in data else {})


class FrontierQuery(formats.TargetFields, director_page.TodayFields):
    format = Choice(
        ("json", "csv", "svg", "html"), f"Only JSON is paged. {_PAGE}", load_default="json"
    )
    limit = paging.Limit(10_000, input_limits.MAX_PAGE_VERTICES)
    cursor = paging.Cursor()


class PolicyQuery(formats.TargetFields, formats.FormatFields):
    pass


@blueprint.get("/result")
@blueprint.scope("read")
@blueprint.query(ResultQuery)
@blueprint.reply(200, responses.ResultSchema, also=[MEDIA_TYPES["html"]])
@blueprint.refuses(404, 409)
def get_result(id: str, query: dict[str, Any]) -> Response:
    """Get the result, without a frontier's vertices"""
    if query["format"] == "html":
        return director_page.page_reply(_answers(id), query)
    director_page.refuse_page_fields(query)
    return Response(_answers(id).summary(), content_type="application/json")


@blueprint.get("/frontier")
@blueprint.scope("read")
@blueprint.query(FrontierQuery)
@blueprint.reply(
    200,
    paging.page_of(responses.VertexSchema),
    also=[MEDIA_TYPES[format] for format in ("csv", "svg", "html")],
)
@blueprint.refuses(404, 409)
def get_frontier(id: str, query: dict[str, Any]) -> ResponseReturnValue:
    """Get the frontier's vertices, cheapest first"""
    format, limit = query["format"], query["limit"]
    frontier = _answers(id).frontier()
    if format == "html":
        return director_page.page_reply(_answers(id), query)
    director_page.refuse_page_fields(query, "limit", "cursor")
    traffic = frontier.traffic
    if format != "json":
        band = _answers(id).band() if format == "svg" else frontier.band()
        drawn = render_frontier(frontier, format, frontier.model(), band)
        return formats.text_reply(drawn, format, "frontier")
    found = frontier.span(query.get("cursor", 0), limit + 1)
    page, after = paging.split(found, limit, lambda vertex: vertex.number + 1)
    return {"items": [with_yearly_cost(v.to_dict(), traffic) for v in page], "next": after}


@blueprint.get("/band")
@blueprint.scope("read")
@blueprint.reply(200, responses.BandSchema)
@blueprint.refuses(404, 409)
def get_band(id: str) -> ResponseReturnValue:
    """Get about a dozen of the frontier's vertices, with their intervals

    There are none unless it is learned, or its problem has `trials`.
    """
    return {"items": _answers(id).band()}


@blueprint.get("/policy")
@blueprint.scope("read")
@blueprint.query(PolicyQuery)
@blueprint.reply(200, PolicySchema, also=formats.TEXT_TYPES, headers=budget_warnings.HEADER)
@blueprint.refuses(404, 409)
def get_policy(id: str, query: dict[str, Any]) -> ResponseReturnValue:
    """Look a policy up

    A frontier job takes one of `budget`, `yearly_budget`, `detection`, `miss_cost` and `vertex`,
    by default its request's `target`, and gives a mix of at most two vertices.
    A target out of reach is 422, with the `range` that the
    frontier covers.
    """
    shared, target = context(), formats.target_in(query)
    policy = look_up(shared.database, shared.frontiers, id, target)
    reply = formats.policy_reply(policy, query, lambda: _origin(_answers(id)))
    metrics = reply.get("metrics", {}) if query["words"] and isinstance(reply, dict) else {}
    if metrics.get("uncertainty"):
        trials, rate = _answers(id).request().problem.operations.trials, is_weighted(metrics)
        metrics["next_trial"] = " ".join(
            doubt_lines(trials, {CHOSEN: metrics}, (), detection_name(rate))
        )
    return reply, budget_warnings.headers(id, target)


def _origin(answers: Answers) -> Origin:
    """The port and the job of a printed policy, and what a plain card gives up."""
    request, note = answers.request(), ""
    if getattr(request, "form", None) == "plain_card":
        summary = json.loads(answers.summary())
        note = f"This plain card is {proof(summary, request.problem.operations.weighted)}."
    return Origin((request.problem.name, f"job {answers.job_id}"), note)


def _answers(job_id: str) -> Answers:
    shared = context()
    return Answers.of(shared.database, shared.frontiers, job_id)
