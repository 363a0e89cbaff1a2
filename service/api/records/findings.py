"""Routes that record findings: whether an inspected container held a threat."""

from collections.abc import Sequence
from typing import Any

from flask import request
from marshmallow import ValidationError

from cargosieve.common import input_limits
from cargosieve.common.messages import quoted
from cargosieve.errors import Fault, InputError
from cargosieve.routing import container_key, visit_key
from cargosieve.schemas import StrictSchema, load
from cargosieve.schemas.fields import Flag, Label, Name, Part, amount
from service.api.data import uploads
from service.api.http.access import caller
from service.api.http.blueprint import Blueprint
from service.api.http.bodies import json_body
from service.api.http.problem_details import input_details
from service.api.process.context import context
from service.api.schemas import import_forms
from service.api.schemas.record_responses import FindingOutcomesSchema
from service.api.schemas.request_fields import Note, SeparateItems
from service.store import deployments
from service.store.records import findings
from service.store.records.findings import Reported

blueprint = Blueprint(
    "findings",
    __name__,
    url_prefix="/v1/deployments/<name>",
    description="Say what was found in the containers that were opened.",
)


class NewFindingSchema(StrictSchema):
    container_id = Label(required=True)
    visit_id = Label(required=True)
    threat = Flag(required=True)
    note = Note("Such as what was found, or a case's number.")
    type = Name("The type of container that it turned out to be.", allow_none=True)
    harm = amount("What the threat would have cost, such as evaded duty.", allow_none=True)

    def build(self, **values: Any) -> dict[str, Any]:
        if values.get("harm") and not values["threat"]:
            raise ValidationError({"harm": ["must be 0 or left out, as 'threat' is false"]})
        return values


class NewFindingsSchema(StrictSchema):
    items = SeparateItems(Part(NewFindingSchema), input_limits.MAX_BATCH, required=True)


class FindingsForm(import_forms.PreviewForm):
    container_column = Name("By default `container_id` or `container`.")
    visit_column = Name("By default `visit_id` or `visit`.")
    class_column = Name("What was found. By default `threat` or `finding`.")
    note_column = Name("By default `note`, if there is one.")
    type_column = Name("By default `type`, if there is one.")
    harm_column = Name("By default `harm`, if there is one.")
    threat = import_forms.texts("The values that mean a threat, unless they are yes and no.")
    harmless = import_forms.harmless_values()


_ONE, _MANY = NewFindingSchema(), NewFindingsSchema()
_EXAMPLE = {"container_id": "MSKU1234565", "visit_id": "2031-0042", "threat": False}


@blueprint.post("/findings")
@blueprint.scope("route", "write")
@blueprint.body(NewFindingsSchema, example={"items": [_EXAMPLE]})
@blueprint.reply(200, FindingOutcomesSchema)
@blueprint.refuses(404)
def add_findings(name: str) -> dict[str, Any]:
    """Report findings

    Items succeed or fail one by one. A visit must have a decision on record. A later finding
    replaces an earlier, which stays on record. The body may also be that of `/findings/upload`.
    """
    if request.mimetype == uploads.FORM:
        return upload_findings(name)
    _require(name)
    return _store(name, load(_MANY, json_body(finite=False))["items"], [])


@blueprint.post("/findings/upload")
@blueprint.scope("route", "write")
@blueprint.body(FindingsForm, uploads.FORM)
@blueprint.reply(200, FindingOutcomesSchema)
@blueprint.refuses(404)
def upload_findings(name: str) -> dict[str, Any]:
    """Report the findings in a spreadsheet

    Rows with no finding are left out. Each of the others is an item, with its `row`.
    """
    _require(name)
    read = uploads.run("findings", *uploads.read_form(FindingsForm()))
    rows = [item.pop("row") for item in read["items"]]
    reply = _store(name, read["items"], read["warnings"])
    for item, row in zip(reply["items"], rows, strict=True):
        item["row"] = row
    return reply


def _require(name: str) -> None:
    with context().database.read() as connection:
        deployments.get(connection, name)


def _store(name: str, items: Sequence[Any], warnings: list[str]) -> dict[str, Any]:
    outcomes: dict[int, dict[str, Any]] = {}
    sound: dict[int, Reported] = {}
    for index, item in enumerate(items):
        try:
            one = load(_ONE, item)
            visit = container_key(one["container_id"]), visit_key(one["visit_id"])
            details = (one.pop(field, None) for field in ("note", "type", "harm"))
            sound[index] = Reported(visit, one["threat"], *details)
            outcomes[index] = one
        except InputError as error:
            outcomes[index] = _refusal(index, error, 422)
    shared = context()
    added = findings.add(shared.database, shared.routers, name, caller().name, [*sound.values()])
    for index, decision_id in zip(sound, added, strict=True):
        if decision_id is None:
            container, visit_id = (quoted(outcomes[index][f]) for f in ("container_id", "visit_id"))
            lacking = f"no decision is on record for container {container} on visit {visit_id}"
            outcomes[index] = _refusal(index, InputError(lacking), 404)
        else:
            outcomes[index]["decision_id"] = decision_id
    stored = sum("error" not in outcome for outcome in outcomes.values())
    return {"items": list(outcomes.values()), "stored": stored, "warnings": warnings}


def _refusal(index: int, error: InputError, status: int) -> dict[str, Any]:
    placed = (Fault(f"/items/{index}{at}", detail) for at, detail in error.errors)
    return {"error": input_details(InputError(placed), status)}
