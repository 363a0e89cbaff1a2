"""Routes that submit, list, poll, rename, cancel and delete jobs."""

import logging
import re
from collections.abc import Sequence
from typing import Any

from flask import Response, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import Connection

from cargosieve import examples
from cargosieve.common import input_limits
from cargosieve.documents import TooLargeError
from cargosieve.errors import InputError
from cargosieve.requests.request import LearnRequest, Request, StudyRequest
from cargosieve.requests.sizing import check_size
from cargosieve.requests.variants import variants_of
from cargosieve.schemas import REQUEST_SCHEMAS, ProblemSchema, StrictSchema, load, load_request
from cargosieve.schemas.fields import Between, Choice, Flag, Name, Number
from service.api.data import uploads
from service.api.http import bodies, paging
from service.api.http.access import caller
from service.api.http.blueprint import Blueprint
from service.api.jobs.long_polling import wait_for
from service.api.process.context import context
from service.api.schemas import responses
from service.store import jobs, results
from service.store.job_record import FINISHED, QUEUED, STUDY, UNFINISHED, Job

blueprint = Blueprint(
    "jobs", __name__, url_prefix="/v1/jobs", description="Submit and follow jobs."
)

_ANY_REQUEST = {"anyOf": [*REQUEST_SCHEMAS.values(), ProblemSchema]}
_IDEMPOTENCY_KEY = "[ -~]{1,255}"
_RETRY = {"Retry-After": "Seconds until the next poll, while the job is unfinished."}
_SHOWN = (
    *("id", "kind", "name", "status", "progress", "stage", "gap", "attempts"),
    *("created_at", "started_at", "finished_at", "error", "created_by", "variant", "history"),
    "figures",
)

log = logging.getLogger(__name__)


class SubmitQuery(StrictSchema):
    validate_only = Flag("Check and size the request without queueing it.", load_default=False)


class ListQuery(paging.PageQuery):
    status = Choice((*UNFINISHED, *FINISHED))
    kind = Choice(tuple(REQUEST_SCHEMAS))
    name = Name("The job's whole name.")
    search = Name("Part of the job's name, in any letter case.")
    parent = Name("A study's id, to list its variants' jobs, which are otherwise left out.")


class WaitQuery(StrictSchema):
    wait = Number(
        f"Seconds to wait for the job to end; "
        f"a call waits {input_limits.MAX_WAIT_SECONDS} at most.",
        validate=Between(0),
        load_default=0,
    )


class JobChangeSchema(StrictSchema):
    name = Name("Null leaves the job with none.", required=True, allow_none=True)


_CHANGE = JobChangeSchema()


@blueprint.post("")
@blueprint.scope("plan", "write")
@blueprint.query(SubmitQuery)
@blueprint.header(
    "Idempotency-Key",
    "Makes a retry safe: the same key and request give the same job.",
    pattern=f"^{_IDEMPOTENCY_KEY}$",
)
@blueprint.body(_ANY_REQUEST, example=examples.load("four-sensors"))
@blueprint.reply(202, responses.JobSchema, headers={"Location": "The job's URL.", **_RETRY})
@blueprint.reply(200, responses.ValidationSchema, description="Valid, with `validate_only`")
def submit_job(query: dict[str, Any]) -> ResponseReturnValue:
    """Submit a job

    The body is a request, or a bare problem for its frontier. It may be YAML, if its
    `Content-Type` is `application/yaml`. A `learn` request's history is read before the reply, so
    one that cannot be learned from is refused, and leaves no job.
    """
    idempotency_key = _idempotency_key()
    document, asked = _request()
    if query["validate_only"]:
        return _validation(document, asked)
    shared = context()
    if isinstance(asked, LearnRequest) and not _is_repeated(document, idempotency_key):
        _check_history(document, asked)
    with shared.database.write() as connection:
        job = jobs.submit(
            connection,
            document,
            asked,
            owner=caller().name,
            max_waiting=shared.settings.max_waiting_jobs,
            idempotency_key=idempotency_key,
        )
        (shown,) = _documents(connection, [job])
    for part in shown.get("variants", [{"job": job.id, "status": job.status}]):
        if part["status"] == QUEUED:
            shared.publisher.publish(part["job"])
    log.info("job accepted", extra={"job_id": job.id, "kind": job.kind})
    return shown, 202, {"Location": url_for(".get_job", id=job.id), **_retry_after(job)}


@blueprint.post("/validate")
@blueprint.scope("plan", "write")
@blueprint.body(_ANY_REQUEST, example=examples.load("four-sensors"))
@blueprint.reply(200, responses.ValidationSchema)
def validate_job() -> dict[str, Any]:
    """Check and size a request without queueing it

    The same as `POST /v1/jobs?validate_only=true`.
    """
    return _validation(*_request())


@blueprint.get("")
@blueprint.scope("read")
@blueprint.query(ListQuery)
@blueprint.reply(200, paging.page_of(responses.JobSchema))
def list_jobs(query: dict[str, Any]) -> dict[str, Any]:
    """List jobs, newest first"""
    limit, cursor = query.pop("limit"), query.pop("cursor", None)
    with context().database.read() as connection:
        found = jobs.newest(connection, query, before=cursor, limit=limit + 1)
        page, after = paging.split(found, limit, lambda job: job.number)
        return {"items": _documents(connection, page), "next": after}


@blueprint.get("/<id>")
@blueprint.scope("read")
@blueprint.query(WaitQuery)
@blueprint.reply(200, responses.JobSchema, headers=_RETRY)
@blueprint.refuses(404, 429)
def get_job(id: str, query: dict[str, Any]) -> ResponseReturnValue:
    """Get a job, or wait for it to end"""
    wait_for(id, query["wait"])
    with context().database.read() as connection:
        job = jobs.get(connection, id)
        return _documents(connection, [job])[0], _retry_after(job)


@blueprint.patch("/<id>")
@blueprint.scope("write")
@blueprint.body(JobChangeSchema, example={"name": "North lane, four bays"})
@blueprint.reply(200, responses.JobSchema)
@blueprint.refuses(404, 409)
def rename_job(id: str) -> dict[str, Any]:
    """Rename a job

    Its `/request` stays as it was sent.
    """
    name = load(_CHANGE, bodies.json_body())["name"]
    with context().database.write() as connection:
        return _documents(connection, [jobs.rename(connection, id, name)])[0]


@blueprint.post("/<id>/cancel")
@blueprint.scope("write")
@blueprint.reply(200, responses.JobSchema)
@blueprint.refuses(404, 409)
def cancel_job(id: str) -> dict[str, Any]:
    """Cancel a job

    Cancelling a study cancels its variants, and cancelling a variant cancels its study.
    """
    with context().database.write() as connection:
        return _documents(connection, [jobs.cancel(connection, id)])[0]


@blueprint.delete("/<id>")
@blueprint.scope("write")
@blueprint.reply(204)
@blueprint.refuses(404, 409)
def delete_job(id: str) -> ResponseReturnValue:
    """Delete a job and its result

    An unfinished job is stopped. Deployments made from it live on.
    """
    with context().database.write() as connection:
        jobs.remove(connection, id)
    return "", 204


@blueprint.get("/<id>/request")
@blueprint.scope("read")
@blueprint.reply(200, {"type": "object", "additionalProperties": True}, description="As submitted")
@blueprint.refuses(404)
def get_request(id: str) -> Response:
    """Get the request as it was submitted"""
    with context().database.read() as connection:
        text = results.request(connection, jobs.get(connection, id))
    return Response(text, content_type="application/json")


def _request() -> tuple[object, Request]:
    document = bodies.json_or_yaml_body()
    asked = load_request(document)
    _check_copies(asked)
    return document, asked


def _documents(connection: Connection, found: Sequence[Job]) -> list[dict[str, Any]]:
    by_id: dict[str | None, dict[str, Any]] = {
        job.id: {field: getattr(job, field) for field in _SHOWN}
        | {"parent": job.parent_id, "metadata": job.metadata or {}}
        for job in found
    }
    for child in jobs.children(connection, [job.id for job in found if job.kind == STUDY]):
        variant = {"name": child.variant, "job": child.id, "status": child.status}
        by_id[child.parent_id].setdefault("variants", []).append(variant)
    return list(by_id.values())


def _retry_after(job: Job) -> dict[str, str]:
    return {} if job.finished else {"Retry-After": "1"}


def _idempotency_key() -> str | None:
    key = request.headers.get("Idempotency-Key")
    if key is not None and not re.fullmatch(_IDEMPOTENCY_KEY, key):
        raise InputError("the Idempotency-Key header must be 1 to 255 printable ASCII characters")
    return key


def _solves(asked: Request) -> int:
    return len(variants_of(asked)) if isinstance(asked, StudyRequest) else 1


def _check_copies(asked: Request) -> None:
    """Refuses a study that is too large once each variant has its own copy of the problem."""
    if (solves := _solves(asked)) * len(bodies.raw_body()) > input_limits.MAX_DOCUMENT_BYTES:
        raise TooLargeError(
            f"the study's {solves} problems together are over "
            f"{input_limits.MAX_DOCUMENT_BYTES // input_limits.MIB} MiB; "
            "split it into smaller studies"
        )


def _is_repeated(document: object, key: str | None) -> bool:
    with context().database.read() as connection:
        return bool(key and jobs.submitted_before(connection, document, caller().name, key))


def _check_history(document: object, asked: LearnRequest) -> dict[str, Any]:
    return uploads.run_on_history("learn", asked.history, {"request": document})


def _validation(document: object, asked: Request) -> dict[str, Any]:
    if isinstance(asked, LearnRequest):
        found = _check_history(document, asked)
    else:
        found = {"size": check_size(asked), "warnings": []}
    return {
        "valid": True,
        "kind": asked.kind,
        "name": asked.problem.name,
        "size": {"sensors": len(asked.problem.sensors), "solves": _solves(asked)} | found["size"],
        "time_limit": context().settings.time_limit(asked.time_limit),
        "warnings": [*asked.warnings, *found["warnings"]],
    }
