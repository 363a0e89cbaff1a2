"""Routes for histories: stored tables of past readings and findings, to learn or backtest on."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import IO, Any

from flask import Response, request, url_for
from flask.typing import ResponseReturnValue
from marshmallow import Schema, fields
from sqlalchemy import Connection
from werkzeug.exceptions import UnsupportedMediaType

from cargosieve.common import input_limits
from cargosieve.common.messages import printable
from cargosieve.errors import InputError
from cargosieve.schemas import load
from cargosieve.schemas.fields import Name
from cargosieve.schemas.learn import ReaderFields
from service.api.data import uploads
from service.api.http import paging
from service.api.http.access import caller, require_deployment
from service.api.http.blueprint import Blueprint
from service.api.http.bodies import json_body
from service.api.process.context import context
from service.api.schemas import import_forms
from service.api.schemas.response_fields import always, list_of, sometimes
from service.store import deployments, histories
from service.store.histories import History
from service.store.job_record import NotFoundError
from service.store.records import origins
from service.uploads.launching import Upload

blueprint = Blueprint(
    "histories",
    __name__,
    url_prefix="/v1/histories",
    description="Store labelled history, to learn from or to backtest on.",
)

_BYTES = "application/octet-stream"

log = logging.getLogger(__name__)


class HistoryForm(import_forms.PreviewForm):
    name = Name("What to call it. By default, the file's name.")
    deployment = Name(
        "The deployment that it was taken from, which closes it to keys limited to others. A "
        "deployment's own `/history` is recognized without this."
    )


class HistoryPreviewSchema(ReaderFields):
    tally = Name("A column whose every value is to be counted, such as the findings.")


class LayoutSchema(Schema):
    columns = fields.List(fields.String())
    missing = fields.List(fields.String())
    where = fields.List(fields.String())
    sheet = fields.String()
    encoding = fields.String()
    separator = fields.String()
    decimal = fields.String()


class HistorySchema(Schema):
    id = fields.String(**always())
    name = fields.String(**always(null=True))
    size = fields.Integer(**always("Of the file, in bytes."))
    sha256 = fields.String(**always("Of the file."))
    rows = fields.Integer(**always("Null if it cannot be read without more options.", null=True))
    layout = fields.Nested(LayoutSchema, **always("The reader's options that came with it."))
    created_at = fields.DateTime(**always())
    created_by = fields.String(**always("The name of the key that uploaded it."))
    deployments = fields.List(fields.String(), **always("Those it was taken from.", null=True))


class DescribedHistorySchema(HistorySchema):
    rows_counted = fields.Integer(**sometimes("The first rows, which `columns` describes."))
    columns = list_of(import_forms.ColumnSchema, **always())
    sample = fields.List(fields.List(fields.String()), **always("The first rows."))
    warnings = fields.List(fields.String(), **always())


@blueprint.post("")
@blueprint.scope("plan", "write")
@blueprint.body(HistoryForm, uploads.FORM)
@blueprint.reply(201, DescribedHistorySchema, headers={"Location": "The history's URL."})
def create_history() -> ResponseReturnValue:
    """Store a history

    The reader's options become the defaults of the jobs and backtests that name it. The body may
    also be the file itself, with the options in the query string.
    """
    with _received() as (file, filename, layout):
        name = layout.pop("name", printable(filename)[: input_limits.MAX_NAME_LENGTH] or None)
        named = layout.pop("deployment", None)
        sent = Upload("file", filename, uploads.parts_of(file))
        preview = uploads.run("describe", {"layout": layout}, [sent])
        file.seek(0)
        about = {"name": name, "by": caller().name, "deployments": _origins(named, preview)}
        stored = histories.add(context().database, file, layout=layout, preview=preview, **about)
    log.info("history stored", extra={"history_id": stored.id, "bytes": stored.size})
    return _document(stored) | preview, 201, {"Location": url_for(".get_history", id=stored.id)}


@blueprint.get("")
@blueprint.scope("read")
@blueprint.query(paging.PageQuery)
@blueprint.reply(200, paging.page_of(HistorySchema))
def list_histories(query: dict[str, Any]) -> dict[str, Any]:
    """List histories, newest first"""
    with context().database.read() as connection:
        found = histories.newest(
            connection,
            before=query.get("cursor"),
            limit=query["limit"] + 1,
            among=caller().deployments,
        )
    page, after = paging.split(found, query["limit"], lambda history: history.number)
    return {"items": list(map(_document, page)), "next": after}


@blueprint.get("/<id>")
@blueprint.scope("read")
@blueprint.reply(200, DescribedHistorySchema)
@blueprint.refuses(404)
def get_history(id: str) -> dict[str, Any]:
    """Describe a history and its columns"""
    with context().database.read() as connection:
        history = _allowed(connection, id)
        return _document(history) | histories.preview(connection, history)


@blueprint.post("/<id>/preview")
@blueprint.scope("plan", "write")
@blueprint.body(HistoryPreviewSchema, example={"missing": ["999"], "tally": "finding"})
@blueprint.reply(200, import_forms.PreviewSchema)
@blueprint.refuses(404)
def preview_history(id: str) -> dict[str, Any]:
    """Describe a history as other options read it

    An option that is left out stays as it was uploaded. Nothing is stored.
    """
    options = load(HistoryPreviewSchema(), json_body())
    with context().database.read() as connection:
        _allowed(connection, id)
    return uploads.run_on_history("describe_again", id, options)


@blueprint.get("/<id>/file")
@blueprint.scope("read")
@blueprint.reply(200, also=(_BYTES,))
@blueprint.refuses(404)
def get_history_file(id: str) -> Response:
    """Get the file as it was uploaded"""
    database = context().database
    with database.read() as connection:
        history = _allowed(connection, id)
    headers = {"Content-Length": str(history.size), "Content-Disposition": "attachment"}
    return Response(histories.content(database, history), content_type=_BYTES, headers=headers)


@blueprint.delete("/<id>")
@blueprint.scope("write")
@blueprint.reply(204)
@blueprint.refuses(404, 409)
def delete_history(id: str) -> ResponseReturnValue:
    """Delete a history

    What was learned from it lives on. It is 409 while a job is still learning from it.
    """
    with context().database.write() as connection:
        histories.remove(connection, _allowed(connection, id).id)
    return "", 204


def _allowed(connection: Connection, history_id: str) -> History:
    history = histories.get(connection, history_id)
    require_deployment(*history.deployments or ())
    return history


def _origins(named: str | None, preview: dict[str, Any]) -> list[str]:
    """The deployments that an upload was taken from."""
    with context().database.read() as connection:
        if named is None:
            return origins.of_preview(connection, preview)
        require_deployment(named)
        try:
            return [deployments.get(connection, named).name]
        except NotFoundError as error:
            raise InputError(str(error), "/deployment") from None


@contextmanager
def _received() -> Iterator[tuple[IO[bytes], str, dict[str, Any]]]:
    """Yields the upload as a seekable file, with its name and the table reader's options."""
    if request.mimetype == uploads.FORM:
        options, (upload,) = uploads.read_form(HistoryForm())
        yield request.files["file"].stream, upload.name, options
        return
    if request.content_encoding not in (None, "identity"):
        raise UnsupportedMediaType("send the file uncompressed, with no Content-Encoding")
    options = uploads.options_of(HistoryForm(), (), [("file", "")])
    uploads.allow_upload()
    with tempfile.TemporaryFile() as file:
        file.writelines(uploads.parts_of(request.stream))
        if not file.tell():
            raise InputError("is required; attach it as a file, as in -F file=@PATH", "/file")
        file.seek(0)
        yield file, "", options


def _document(history: History) -> dict[str, Any]:
    return {name: value for name, value in asdict(history).items() if name != "number"}
