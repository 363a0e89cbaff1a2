"""The route that tries one container on a job's policy, without deploying it."""

from typing import Any

from cargosieve.routing import Router
from service.api.gates.routing import EXAMPLE, VisitSchema
from service.api.http import formats
from service.api.http.blueprint import Blueprint
from service.api.http.bodies import json_body
from service.api.process.context import context
from service.api.schemas import responses
from service.store.answers import look_up

blueprint = Blueprint(
    "trials", __name__, url_prefix="/v1/jobs/<id>", description="Try a policy on one container."
)


@blueprint.post("/route")
@blueprint.scope("read")
@blueprint.query(formats.TargetFields)
@blueprint.body(VisitSchema, example=EXAMPLE)
@blueprint.reply(200, responses.StepSchema)
@blueprint.refuses(404, 409)
def try_container(id: str, query: dict[str, Any]) -> dict[str, Any]:
    """Route one container by a job's policy, and explain it

    The target is as for `/policy`. Nothing is stored or counted. In a mix, the ids choose the tree,
    but by a draw that is no secret, so no gate should call this.
    """
    shared = context()
    policy = look_up(shared.database, shared.frontiers, id, formats.target_in(query))
    router = Router(policy, id.encode())
    return router.route_item(json_body(finite=False), explain=True, also=()).to_dict()
