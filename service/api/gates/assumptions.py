"""The route that words what a version was solved from, for an auditor."""

import json
import re
from dataclasses import replace
from typing import Any

from marshmallow import Schema, fields

from cargosieve.problems.tabulation import tabulate
from cargosieve.rendering.notation import amount, is_weighted
from cargosieve.requests.request import LearnRequest, Limits
from cargosieve.results.assumptions import assumptions
from cargosieve.results.limit_rows import in_force, limit_rows
from cargosieve.schemas import load_request
from service.api.http.blueprint import Blueprint
from service.api.process.context import context
from service.api.schemas.response_fields import always
from service.store import deployed_requests, deployments
from service.store.deployments import Version
from service.store.job_record import NotFoundError

blueprint = Blueprint(
    "assumptions",
    __name__,
    url_prefix="/v1/deployments/<name>/versions/<version>",
    description="What a version was solved from.",
)


class AssumptionsSchema(Schema):
    items = fields.List(fields.String(), **always("A sentence each."))


def origin(name: str, version: str) -> tuple[Version, str]:
    """A version, and the request that it was solved from as JSON text."""
    with context().database.read() as connection:
        found = deployments.numbered(connection, name, version_number(version))
        if (text := deployed_requests.get(connection, found.job_id)) is None:
            raise NotFoundError(f"its job, {found.job_id}, was deleted before a copy could be kept")
    return found, text


def version_number(version: str) -> int:
    if not re.fullmatch("[0-9]{1,9}", version):
        raise NotFoundError("there is no such version; give its number")
    return int(version)


def port_name(name: str, version: int) -> str | None:
    """The name in the version's request, if that is still known."""
    try:
        document = json.loads(origin(name, str(version))[1])
    except NotFoundError:
        return None
    found: str | None = document.get("problem", document).get("name")
    return found


@blueprint.get("/assumptions")
@blueprint.scope("read")
@blueprint.reply(200, AssumptionsSchema)
@blueprint.refuses(404)
def get_assumptions(name: str, version: str) -> dict[str, Any]:
    """Get a version's assumptions and limits, in the words of the director's page"""
    found, text = origin(name, version)
    request = load_request(json.loads(text))
    problem, operations = request.problem, request.problem.operations
    if isinstance(request, LearnRequest):
        # The history gave the streams their shares, so the request's are not true.
        operations = replace(operations, streams=())
    model = replace(tabulate(problem), operations=operations)
    limits = in_force(getattr(request, "limits", Limits()), found.metrics)
    rows, _ = limit_rows(limits, {}, found.metrics)
    items = [
        *(f"A reading of {each.name} costs {amount(each.cost)}." for each in problem.sensors),
        *assumptions(model, {"kind": request.kind}, is_weighted(found.metrics)),
        *(f"{row.title} is {row.allowed}, and this policy has {row.used}." for row in rows),
    ]
    return {"items": items}
