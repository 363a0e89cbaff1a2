"""Turns every error into RFC 9457 problem details. An unexpected error's text is never sent."""

import logging
from typing import Any

from flask import Response, current_app, g, request
from gunicorn.http.errors import ParseException
from marshmallow import Schema, fields
from sqlalchemy.exc import ProgrammingError
from werkzeug.exceptions import (
    ClientDisconnected,
    HTTPException,
    MethodNotAllowed,
    NotFound,
    RequestEntityTooLarge,
)

from cargosieve.common import input_limits
from cargosieve.documents import MalformedError, TooLargeError
from cargosieve.errors import InputError, NoPolicyError, OutOfReachError
from cargosieve.trees.packing import UnknownFormatError
from service import logs
from service.api.http.statuses import title_of
from service.api.process.context import context
from service.store import job_record
from service.store.database import UNAVAILABLE, SchemaError, is_read_only

PROBLEM_JSON = "application/problem+json"

# Errors whose text is meant for the caller. The first match counts.
_STATUSES: tuple[tuple[type[Exception], int], ...] = (
    (MalformedError, 400),
    (TooLargeError, 413),
    (NoPolicyError, 409),
    (InputError, 422),
    (job_record.NotFoundError, 404),
    (job_record.ConflictError, 409),
    (job_record.GoneError, 410),
    (job_record.StaleError, 412),
    (job_record.QueueFullError, 429),
    (SchemaError, 503),
    (UnknownFormatError, 503),
)
_RETRY_SECONDS = {429: "1", 503: "2"}

log = logging.getLogger(__name__)


class FaultSchema(Schema):
    pointer = fields.String(
        required=True, metadata={"description": "The field or parameter, as an RFC 6901 path."}
    )
    detail = fields.String(required=True)


class RangeSchema(Schema):
    """The range that the frontier covers, sent when a target is out of reach."""

    low = fields.Float(required=True)
    high = fields.Float(required=True)


class ProblemDetailsSchema(Schema):
    type = fields.String(required=True)
    title = fields.String(required=True)
    status = fields.Integer(required=True)
    detail = fields.String(required=True)
    errors = fields.List(fields.Nested(FaultSchema))
    range = fields.Nested(RangeSchema)
    live_version = fields.Integer(metadata={"description": "For a revoked version."})
    down = fields.List(fields.String(), metadata={"description": "From `/readyz`: what is down."})
    request_id = fields.String(metadata={"description": "Finds this call in the server's log."})


def details(status: int, detail: str, **more: Any) -> dict[str, Any]:
    title = title_of(status)
    return {"type": "about:blank", "title": title, "status": status, "detail": detail, **more}


def input_details(error: InputError, status: int = 422) -> dict[str, Any]:
    faults = [fault._asdict() for fault in error.errors]
    document = details(status, "; ".join(map(str, error.errors)), errors=faults)
    if isinstance(error, OutOfReachError):
        document["range"] = {"low": error.low, "high": error.high}
    return document


def gone_details(error: job_record.GoneError) -> dict[str, Any]:
    return details(410, str(error)) | ({"live_version": error.live} if error.live else {})


def respond(document: dict[str, Any]) -> Response:
    body = current_app.json.dumps(document | {"request_id": g.request_id})
    response = Response(body, document["status"], content_type=PROBLEM_JSON)
    if response.status_code in _RETRY_SECONDS:
        response.headers["Retry-After"] = _RETRY_SECONDS[response.status_code]
    return response


def refuse(error: Exception) -> Response:
    """Turns any exception into a reply. This is the app's only error handler."""
    if isinstance(error, HTTPException):
        response = respond(details(error.code or 500, _described(error)))
        response.headers.update([h for h in error.get_headers() if h[0] != "Content-Type"])
        return response
    if isinstance(error, ParseException):
        return respond(details(400, "the body's chunked encoding is broken"))
    status = next((status for kind, status in _STATUSES if isinstance(error, kind)), None)
    if status is None:
        return respond(_unexpected(error))
    if isinstance(error, InputError):
        return respond(input_details(error, status))
    if isinstance(error, job_record.GoneError):
        return respond(gone_details(error))
    response = respond(details(status, str(error)))
    if isinstance(error, job_record.UnfinishedError):
        response.headers["Retry-After"] = "1"
    return response


def _unexpected(error: Exception) -> dict[str, Any]:
    # A missing table or column most likely means that a later release has migrated the database.
    if isinstance(error, ProgrammingError) or "no such" in logs.cause_of(error):
        try:
            context().database.check_schema()
        except SchemaError as cause:
            return details(503, str(cause))
        except UNAVAILABLE as cause:
            error = cause
    if isinstance(error, UNAVAILABLE):
        log.error("database unavailable", extra={"cause": logs.cause_of(error)})
        state = "read-only" if is_read_only(error) else "down, busy or full"
        return details(503, f"the database is {state}; try again shortly")
    log.error("unexpected error", exc_info=error)
    return details(500, "the server failed; its log has the cause, under this request_id")


def _described(error: HTTPException) -> str:
    """The detail for an HTTP error. Replaces Werkzeug's stock texts, which name no fix."""
    if error.description != type(error).description:
        return str(error.description)
    if isinstance(error, NotFound):
        return "there is nothing at this path; /docs lists the routes"
    if isinstance(error, ClientDisconnected):
        return "the body stopped coming before its end; check its Content-Length, and send it again"
    if isinstance(error, MethodNotAllowed):
        return f"this path takes only {', '.join(sorted(error.valid_methods or ()))}"
    if isinstance(error, RequestEntityTooLarge):
        most = (request.max_content_length or 0) // input_limits.MIB
        return f"the body is over the limit of {most} MiB, or has too many or too long fields"
    return str(error.description)
