"""The command line's imports, as file uploads."""

import threading
from typing import Any

from flask import request
from flask.typing import ResponseReturnValue
from marshmallow import Schema, fields
from werkzeug.exceptions import RequestEntityTooLarge, TooManyRequests, UnsupportedMediaType

from cargosieve.common import ceilings
from cargosieve.common.messages import pointer
from cargosieve.errors import InputError
from cargosieve.schemas import ProblemSchema, load
from cargosieve.spreadsheets.numbers import parse_quantity
from service.api import import_forms as forms
from service.api.blueprint import Blueprint
from service.api.queries import typed
from service.uploads.launching import ADVICE, Upload, run_import

blueprint = Blueprint(
    "imports",
    __name__,
    url_prefix="/v1/imports",
    description="Problems from ROC curves, labelled history and SNSRTREE's files. None is stored.",
)

_FORM = "multipart/form-data"
_TURN_SECONDS = 0.5
_WARNINGS = "Cargosieve-Warnings"
_IMPORTED = blueprint.reply(
    200,
    {"anyOf": [ProblemSchema, forms.ImportedSchema]},
    headers={_WARNINGS: "How many warnings there are; `report=true` gives them."},
    description="The problem, ready to submit; or with `report=true`, an object that holds it",
)
_turns = threading.Semaphore(ceilings.MAX_IMPORTS_AT_ONCE)


@blueprint.post("/roc")
@blueprint.scope("write")
@blueprint.body(forms.RocForm, _FORM)
@_IMPORTED
def import_roc() -> ResponseReturnValue:
    """Make a problem from an ROC curve"""
    return _import("roc", forms.RocForm())


@blueprint.post("/readings")
@blueprint.scope("write")
@blueprint.body(forms.ReadingsForm, _FORM)
@_IMPORTED
def import_readings() -> ResponseReturnValue:
    """Fit a problem to labelled history"""
    return _import("readings", forms.ReadingsForm())


@blueprint.post("/snsrtree")
@blueprint.scope("write")
@blueprint.body(forms.SnsrtreeForm, _FORM)
@_IMPORTED
def import_snsrtree() -> ResponseReturnValue:
    """Make a problem from SNSRTREE's files

    The files that the config names are looked for among those uploaded, and nowhere else.
    """
    return _import("snsrtree", forms.SnsrtreeForm(), any_field=True)


@blueprint.post("/preview")
@blueprint.scope("write")
@blueprint.body(forms.PreviewForm, _FORM)
@blueprint.reply(200, forms.PreviewSchema)
def preview_import() -> ResponseReturnValue:
    """Describe the columns of a table"""
    return _import("preview", forms.PreviewForm())


def _import(format: str, form: Schema, any_field: bool = False) -> ResponseReturnValue:
    """With `any_field`, it does not matter which field a file comes in."""
    uploads = _uploads()
    attached = [("file" if any_field else each.field, each.name) for each in uploads]
    options = load(form, _values(form, attached))
    for field, _ in attached:
        options.pop(field, None)
    whole = options.pop("report", "report" not in form.fields)
    if not _turns.acquire(timeout=_TURN_SECONDS):
        most = ceilings.MAX_IMPORTS_AT_ONCE
        raise TooManyRequests(f"{most} imports are running, which is the limit; try again shortly")
    try:
        done = run_import(format, options, uploads)
    finally:
        _turns.release()
    return done if whole else done["problem"], {_WARNINGS: str(len(done["warnings"]))}


def _uploads() -> list[Upload]:
    if request.mimetype != _FORM:
        raise UnsupportedMediaType(f"send {_FORM}, as curl does with -F file=@PATH")
    request.max_content_length = ceilings.MAX_UPLOAD_BYTES
    if (request.content_length or 0) > ceilings.MAX_UPLOAD_BYTES:
        most = ceilings.MAX_UPLOAD_BYTES // ceilings.MIB
        raise RequestEntityTooLarge(f"the upload is over the limit of {most} MiB; {ADVICE}")
    files = request.files.items(multi=True)
    # A browser sends a file input that was left alone as a file with no name.
    return [Upload(field, file.filename, file.stream) for field, file in files if file.filename]


def _values(form: Schema, attached: list[tuple[str, str]]) -> dict[str, Any]:
    """The fields as the schema takes them.

    They may also come in the query string, and be spelt with hyphens, as the flags are.
    """
    given = [*request.args.items(multi=True), *request.form.items(multi=True)]
    texts = [
        (name.replace("-", "_"), text)
        for name, text in given
        if text or (name == "harmless" and name in form.fields)
    ]
    values: dict[str, Any] = {}
    for is_file, (name, text) in [(False, p) for p in texts] + [(True, p) for p in attached]:
        field = form.fields.get(name)
        if field and is_file != isinstance(getattr(field, "inner", field), forms.File):
            fix = "must be text, not a file" if is_file else "must be a file, as in -F file=@PATH"
            raise InputError(fix, pointer(name))
        if isinstance(field, fields.List):
            values.setdefault(name, []).append(text)
        elif name in values:
            raise InputError("is given more than once; give it once", pointer(name))
        else:
            number = parse_quantity(text, ".") if isinstance(field, fields.Number) else None
            values[name] = float(number.digits) if number and not number.unit else text
            if isinstance(field, fields.Boolean):
                values[name] = typed(field, text)
    return values
