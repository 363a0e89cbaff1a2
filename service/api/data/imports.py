"""Routes that make a problem from uploaded files, as `cargosieve import` does."""

from flask.typing import ResponseReturnValue
from marshmallow import Schema

from cargosieve.schemas import ProblemSchema
from service.api.data import uploads
from service.api.http.blueprint import Blueprint
from service.api.schemas import import_forms as forms

blueprint = Blueprint(
    "imports",
    __name__,
    url_prefix="/v1/imports",
    description="Problems from ROC curves, labelled history and SNSRTREE's files. None is stored.",
)

_WARNINGS = "Cargosieve-Warnings"
_IMPORTED = blueprint.reply(
    200,
    {"anyOf": [ProblemSchema, forms.ImportedSchema]},
    headers={_WARNINGS: "How many warnings there are; `report=true` gives them."},
    description="The problem, ready to submit; or with `report=true`, an object that holds it",
)


@blueprint.post("/roc")
@blueprint.scope("plan", "write")
@blueprint.body(forms.RocForm, uploads.FORM)
@_IMPORTED
def import_roc() -> ResponseReturnValue:
    """Make a problem from an ROC curve"""
    return _import("roc", forms.RocForm())


@blueprint.post("/readings")
@blueprint.scope("plan", "write")
@blueprint.body(forms.ReadingsForm, uploads.FORM)
@_IMPORTED
def import_readings() -> ResponseReturnValue:
    """Fit a problem to labelled history"""
    return _import("readings", forms.ReadingsForm())


@blueprint.post("/snsrtree")
@blueprint.scope("plan", "write")
@blueprint.body(forms.SnsrtreeForm, uploads.FORM)
@_IMPORTED
def import_snsrtree() -> ResponseReturnValue:
    """Make a problem from SNSRTREE's files

    The files that the config names are looked for among those uploaded, and nowhere else.
    """
    return _import("snsrtree", forms.SnsrtreeForm(), any_field=True)


@blueprint.post("/preview")
@blueprint.scope("plan", "write")
@blueprint.body(forms.TallyForm, uploads.FORM)
@blueprint.reply(200, forms.PreviewSchema)
def preview_import() -> ResponseReturnValue:
    """Describe the columns of a table"""
    return _import("preview", forms.TallyForm())


def _import(format: str, form: Schema, any_field: bool = False) -> ResponseReturnValue:
    """Runs an import and builds its reply. With `any_field`, files may come in any form field."""
    options, files = uploads.read_form(form, any_field)
    whole = options.pop("report", "report" not in form.fields)
    done = uploads.run(format, options, files)
    return done if whole else done["problem"], {_WARNINGS: str(len(done["warnings"]))}
