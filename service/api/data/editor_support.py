"""Routes that help to write a request: examples, terms, ROC curves, and decoding a saved file."""

from typing import Any

from marshmallow import Schema, fields

from cargosieve import examples
from cargosieve.documents import decode
from cargosieve.errors import InputError
from cargosieve.problems.roc_curves import roc_curves
from cargosieve.rendering.terms import BY_COUNT, BY_HARM
from cargosieve.schemas import ProblemSchema, load_problem
from cargosieve.schemas.fields import described
from service.api.http import bodies, paging
from service.api.http.blueprint import Blueprint
from service.store.job_record import NotFoundError

blueprint = Blueprint(
    "drafting", __name__, url_prefix="/v1", description="Help with writing a request."
)


class ExampleSchema(Schema):
    name = fields.String(required=True)
    description = fields.String(required=True)
    request = fields.Dict(required=True, metadata={"description": "Ready to submit."})


class RatesSchema(Schema):
    fpr = fields.Float(required=True)
    tpr = fields.Float(required=True)


class RocCurveSchema(Schema):
    name = fields.String(required=True)
    area = fields.Float(required=True, metadata={"description": "Under the curve."})
    points = fields.List(fields.Nested(RatesSchema), required=True)


class RocCurvesSchema(Schema):
    items = fields.List(fields.Nested(RocCurveSchema), required=True)


class DecodedSchema(Schema):
    document = fields.Dict(required=True)
    warnings = fields.List(fields.String(), required=True)


class TermsSchema(Schema):
    by_count = fields.Dict(values=fields.String(), required=True)
    by_harm = fields.Dict(values=fields.String(), required=True)


@blueprint.get("/terms")
@blueprint.scope("read")
@blueprint.reply(200, TermsSchema)
def get_terms() -> dict[str, Any]:
    """Get the printed pages' words for `detection`, by count of threats and by their harm"""
    return {"by_count": BY_COUNT._asdict(), "by_harm": BY_HARM._asdict()}


@blueprint.get("/examples")
@blueprint.scope("read")
@blueprint.query(paging.PageQuery)
@blueprint.reply(200, paging.page_of(ExampleSchema))
def list_examples(query: dict[str, Any]) -> dict[str, Any]:
    """List the example requests"""
    rest = list(enumerate(examples.names(), start=1))[query.get("cursor", 0) :]
    page, after = paging.split(rest, query["limit"], lambda numbered: numbered[0])
    return {"items": [_example(name) for _, name in page], "next": after}


@blueprint.get("/examples/<name>")
@blueprint.scope("read")
@blueprint.reply(200, ExampleSchema)
@blueprint.refuses(404)
def get_example(name: str) -> dict[str, Any]:
    """Get an example request"""
    try:
        return _example(name)
    except InputError as error:
        raise NotFoundError(str(error)) from None


@blueprint.post("/roc-curves")
@blueprint.scope("plan", "write")
@blueprint.body(ProblemSchema, example=examples.load("four-sensors")["problem"])
@blueprint.reply(200, RocCurvesSchema)
def draw_roc_curves() -> dict[str, Any]:
    """Get the ROC curve of each sensor of a problem

    A curve sets all threats against all harmless cargo, and is only fine enough to draw.
    """
    items = [
        {"name": name, "area": area, "points": [{"fpr": x, "tpr": y} for x, y in points.tolist()]}
        for name, area, points in roc_curves(load_problem(bodies.json_or_yaml_body()))
    ]
    return {"items": items}


@blueprint.post("/decode")
@blueprint.scope("plan", "write")
@blueprint.body({"type": "string", "format": "binary"}, media_type="application/octet-stream")
@blueprint.reply(200, DecodedSchema)
def decode_file() -> dict[str, Any]:
    """Read a saved request or problem

    The body is a JSON or YAML file, read as the command line reads it. Its fields are not checked,
    so that a faulty request can be opened and mended.
    """
    warnings: list[str] = []
    document = decode(bodies.raw_body(), warn=warnings.append)
    if not isinstance(document, dict):
        raise InputError(f"a request or problem must be an object, not {described(document)}")
    return {"document": document, "warnings": warnings}


def _example(name: str) -> dict[str, Any]:
    return {"name": name, "description": examples.describe(name), "request": examples.load(name)}
