"""Routes that record findings: what was done with a container, and whether it held a threat."""

from typing import Any

from flask import request
from flask.typing import ResponseReturnValue

from cargosieve.errors import InputError
from cargosieve.importing.finding_values import require_known
from cargosieve.schemas import load
from service.api.data import uploads
from service.api.http.blueprint import Blueprint
from service.api.http.bodies import json_body
from service.api.http.problem_details import input_details, respond
from service.api.http.queries import load_query
from service.api.process.context import context
from service.api.records.filing import Filing
from service.api.schemas import findings as schemas
from service.store import deployments

blueprint = Blueprint(
    "findings",
    __name__,
    url_prefix="/v1/deployments/<name>",
    description="Say what was found in the containers that were opened, and which were not.",
)

_MANY, _QUERY = schemas.NewFindingsSchema(), schemas.FindingsQuery()
_EXAMPLE = {"container_id": "MSKU1234565", "visit_id": "2031-0042", "threat": False}


@blueprint.post("/findings")
@blueprint.scope("route", "write")
@blueprint.describes_query(schemas.FindingsQuery)
@blueprint.body(schemas.NewFindingsSchema, example={"items": [_EXAMPLE]})
@blueprint.reply(200, schemas.FindingOutcomesSchema)
@blueprint.refuses(404)
def add_findings(name: str) -> ResponseReturnValue:
    """Report findings

    Items succeed or fail one by one. A visit must have a decision on record. A later finding
    replaces an earlier, which stays on record. The body may also be that of `/findings/upload`.
    """
    if request.mimetype == uploads.FORM:
        return upload_findings(name)
    _require(name)
    query, body = load_query(_QUERY), load(_MANY, json_body(finite=False))
    return Filing(name, body["items"]).reply(combine=body["combine"], **query)


@blueprint.post("/findings/upload")
@blueprint.scope("route", "write")
@blueprint.refuses(422, schema=schemas.RefusedSheetSchema)
@blueprint.describes_query(schemas.FindingsQuery)
@blueprint.body(schemas.FindingsForm, uploads.FORM)
@blueprint.reply(200, schemas.FindingOutcomesSchema)
@blueprint.refuses(404)
def upload_findings(name: str) -> ResponseReturnValue:
    """Report the findings in a spreadsheet

    Rows with no finding are left out. Each of the others is an item, with its `row`, and those of
    one visit are combined. If any value's meaning is unknown, nothing is stored.
    """
    _require(name)
    options, files = uploads.read_form(schemas.FindingsForm())
    dry_run = options.pop("dry_run")
    read: dict[str, Any] = uploads.run("findings", options, files)
    try:
        require_known(read["values"])
    except InputError as error:
        return respond(input_details(error) | {"values": read["values"]})
    rows = [item.pop("row") for item in read["items"]]
    reply = Filing(name, read["items"]).reply(combine=True, dry_run=dry_run)
    for item, row in zip(reply["items"], rows, strict=True):
        item["row"] = row
    return reply | {"values": read["values"], "warnings": read["warnings"] + reply["warnings"]}


def _require(name: str) -> None:
    with context().database.read() as connection:
        deployments.get(connection, name)
