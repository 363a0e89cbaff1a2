"""Parsing of file uploads and their form fields, and running the subprocess that reads them."""

import threading
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import IO, Any

from flask import request
from marshmallow import Schema, fields
from werkzeug.exceptions import RequestEntityTooLarge, TooManyRequests, UnsupportedMediaType

from cargosieve.common import input_limits
from cargosieve.common.messages import pointer
from cargosieve.errors import InputError
from cargosieve.schemas import load
from cargosieve.spreadsheets.numbers import parse_quantity
from cargosieve.spreadsheets.options import column_names
from service.api.http.access import require_deployment
from service.api.http.queries import typed
from service.api.process.context import context
from service.api.schemas.import_forms import File
from service.store import histories
from service.uploads.launching import ADVICE, Upload, run_task

FORM = "multipart/form-data"

_TURN_SECONDS = 5
_turns = threading.Semaphore(input_limits.MAX_IMPORTS_AT_ONCE)


def read_form(form: Schema, any_field: bool = False) -> tuple[dict[str, Any], list[Upload]]:
    """Returns a form's options and files. With `any_field`, files may come in any form field."""
    if request.mimetype != FORM:
        raise UnsupportedMediaType(f"send {FORM}, as curl does with -F file=@PATH")
    allow_upload()
    # A browser sends a file input that was left alone as a file with no name.
    files = [
        Upload(field, file.filename, parts_of(file.stream))
        for field, file in request.files.items(multi=True)
        if file.filename
    ]
    attached = [("file" if any_field else each.field, each.name) for each in files]
    return options_of(form, request.form.items(multi=True), attached), files


def allow_upload() -> None:
    """Raises this request's body size limit to the limit for uploads."""
    request.max_content_length = input_limits.MAX_UPLOAD_BYTES
    if (request.content_length or 0) > input_limits.MAX_UPLOAD_BYTES:
        most = input_limits.MAX_UPLOAD_BYTES // input_limits.MIB
        raise RequestEntityTooLarge(f"the upload is over the limit of {most} MiB; {ADVICE}")


def parts_of(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(stream.read, input_limits.MIB), b"")


def run(task: str, options: Mapping[str, Any], files: Iterable[Upload]) -> dict[str, Any]:
    """Runs a task in a subprocess once a slot is free, and returns its result."""
    if not _turns.acquire(timeout=_TURN_SECONDS):
        most = input_limits.MAX_IMPORTS_AT_ONCE
        raise TooManyRequests(f"{most} files are being read, which is the limit; try again shortly")
    try:
        return run_task(task, options, files)
    finally:
        _turns.release()


def run_on_history(task: str, history_id: str | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """Runs a task on a stored history, with the reader options that were stored with it."""
    database = context().database
    with database.read() as connection:
        history = histories.named(connection, history_id)
    require_deployment(*history.deployments or ())
    file = Upload("history", history.name or "", histories.content(database, history))
    return run(task, {**options, "layout": history.layout}, [file])


def options_of(
    form: Schema, given: Iterable[tuple[str, str]], attached: list[tuple[str, str]]
) -> dict[str, Any]:
    """Validates a form and returns its options, without the `attached` files.

    Options may also come in the query string, and be spelt with hyphens, as the flags are.
    """
    texts = [
        (name.replace("-", "_"), text)
        for name, text in (*request.args.items(multi=True), *given)
        if text or (name == "harmless" and name in form.fields)
    ]
    values: dict[str, Any] = {}
    for is_file, (name, text) in [(False, p) for p in texts] + [(True, p) for p in attached]:
        field = form.fields.get(name)
        if field and is_file != isinstance(getattr(field, "inner", field), File):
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
    files = {field for field, _ in attached}
    options = {name: value for name, value in load(form, values).items() if name not in files}
    if "columns" in options:
        options["columns"] = column_names(options["columns"])
    return options
