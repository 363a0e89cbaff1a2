"""Submitting, finding, cancelling and deleting jobs. What workers do to them is in `leases`."""

import hashlib
import json
import secrets
from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from cargosieve.common.messages import quoted
from cargosieve.errors import InputError
from cargosieve.requests.request import LearnRequest, Request, StudyRequest
from cargosieve.results import study
from cargosieve.schemas import dump_request
from service.store import histories, leases, tables
from service.store.clock import now
from service.store.database import Database, lock
from service.store.job_record import (
    CANCELLED,
    JOB_COLUMNS,
    QUEUED,
    STUDY,
    UNFINISHED,
    ConflictError,
    Job,
    NotFoundError,
    QueueFullError,
)
from service.store.prepared_reads import Prepared
from service.store.tables import jobs

_STATUS = Prepared(select(jobs.c.status).where(jobs.c.id == bindparam("id")))


def submit(
    connection: Connection,
    document: object,
    request: Request,
    *,
    owner: str,
    max_waiting: int,
    idempotency_key: str | None = None,
) -> Job:
    """Queues `request`, loaded from `document`, or returns the job of the same idempotency key."""
    lock(connection, f"jobs of {owner}")
    own = {}
    if idempotency_key is not None:
        if earlier := submitted_before(connection, document, owner, idempotency_key):
            return earlier
        own = {"idempotency_key": idempotency_key, "fingerprint": _fingerprint(document)}
    if isinstance(request, LearnRequest):
        own["history"] = histories.hold(connection, request.history).id
    variants = study.expand(request) if isinstance(request, StudyRequest) else []
    _check_room(connection, owner, len(variants) or 1, max_waiting)
    metadata = document.get("metadata") if isinstance(document, Mapping) else None
    job = _add(connection, document, request, created_by=owner, metadata=metadata, **own)
    for name, variant in variants:
        family = {"parent_id": job.id, "variant": name, "metadata": metadata}
        _add(connection, dump_request(variant), variant, created_by=owner, **family)
    if isinstance(request, StudyRequest):
        # No worker runs the study's own row, so store what its result needs of the request now.
        costs = {each.name: each.yearly_cost for each in request.variants if each.yearly_cost}
        summary = json.dumps({"warnings": request.warnings, "yearly_costs": costs})
        connection.execute(insert(tables.results), {"job": job.number, "summary": summary})
    return job


def get(connection: Connection, job_id: str) -> Job:
    row = connection.execute(select(*JOB_COLUMNS).where(jobs.c.id == job_id)).first()
    if row is None:
        raise _no_job(job_id)
    return Job.of(row)


def status(database: Database, job_id: str) -> str:
    """Reads only a job's status, by the fast path, for polling."""
    for (found,) in database.prepared.rows(_STATUS, id=job_id):
        return str(found)
    raise _no_job(job_id)


def newest(
    connection: Connection, filters: Mapping[str, str], *, before: int | None, limit: int
) -> list[Job]:
    """Lists jobs, newest first, filtered by `status`, `kind`, `name`, `search` or `parent`."""
    conditions = [jobs.c.parent_id == filters.get("parent")]
    conditions += [jobs.c[key] == filters[key] for key in ("status", "kind") if key in filters]
    if "name" in filters:
        name = filters["name"]
        conditions += [jobs.c.folded_name == name.casefold(), jobs.c.name == name]
    if "search" in filters:
        part = filters["search"].casefold()
        conditions.append(jobs.c.folded_name.contains(part, autoescape=True))
    if before is not None:
        conditions.append(jobs.c.number < before)
    found = select(*JOB_COLUMNS).where(*conditions).order_by(jobs.c.number.desc()).limit(limit)
    return [Job.of(row) for row in connection.execute(found)]


def children(connection: Connection, study_ids: Collection[str]) -> list[Job]:
    """The jobs that solve these studies' variants, each study's base first."""
    if not study_ids:
        return []
    found = select(*JOB_COLUMNS).where(jobs.c.parent_id.in_(study_ids)).order_by(jobs.c.number)
    return [Job.of(row) for row in connection.execute(found)]


def cancel(connection: Connection, job_id: str) -> Job:
    """Cancels a job at once. Its worker, if it has one, finds that it has lost the lease."""
    job = _lock_family(connection, job_id)
    if job.finished and job.status != CANCELLED:
        raise ConflictError(f"the job has already {job.status}, so there is nothing to cancel")
    family = (jobs.c.id == job_id) | (jobs.c.parent_id == job_id)
    connection.execute(
        update(jobs)
        .where(family, jobs.c.status.in_(UNFINISHED))
        .values(status=CANCELLED, finished_at=now(), stage=None)
        .values(lease_token=None, lease_expires_at=None)
    )
    if job.parent_id is not None:
        leases.settle_study(connection, job.parent_id)
    return get(connection, job_id)


def rename(connection: Connection, job_id: str, name: str | None) -> Job:
    """Renames a job, and a study's variants with it. The stored request is unchanged."""
    job = _lock_family(connection, job_id)
    if job.parent_id is not None:
        raise ConflictError(f"the job is part of a study: rename the study, {job.parent_id}")
    family = (jobs.c.id == job_id) | (jobs.c.parent_id == job_id)
    names = {"name": name, "folded_name": name and name.casefold()}
    connection.execute(update(jobs).where(family).values(names))
    return get(connection, job_id)


def remove(connection: Connection, job_id: str) -> None:
    job = _lock_family(connection, job_id)
    if job.parent_id is not None:
        raise ConflictError(f"the job is part of a study: delete the study, {job.parent_id}")
    connection.execute(delete(jobs).where(jobs.c.id == job_id))


def _add(connection: Connection, document: object, request: Request, **columns: Any) -> Job:
    name = request.problem.name
    row = {
        "id": secrets.token_hex(12),
        "kind": request.kind,
        "name": name,
        "folded_name": name and name.casefold(),
        "status": QUEUED,
        **columns,
    }
    adding = insert(jobs).values(created_at=now()).returning(*JOB_COLUMNS)
    job = Job.of(connection.execute(adding, row).one())
    text = json.dumps(document, allow_nan=False)
    connection.execute(insert(tables.requests), {"job": job.number, "document": text})
    return job


def _fingerprint(document: object) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def submitted_before(connection: Connection, document: object, owner: str, key: str) -> Job | None:
    """The job that an idempotency key made, if any. Raises if it was of another document."""
    same_key = (jobs.c.created_by == owner, jobs.c.idempotency_key == key)
    row = connection.execute(select(jobs.c.id, jobs.c.fingerprint).where(*same_key)).first()
    if row is None:
        return None
    if row.fingerprint != _fingerprint(document):
        raise InputError(
            f"this Idempotency-Key made job {row.id} from a different request; "
            "use a new key for a new request"
        )
    return get(connection, row.id)


def _check_room(connection: Connection, owner: str, more: int, most: int) -> None:
    queued = (jobs.c.created_by == owner, jobs.c.status == QUEUED, jobs.c.kind != STUDY)
    waiting = connection.execute(select(func.count()).where(*queued)).scalar_one()
    if waiting + more > most:
        raise QueueFullError(
            f"this key has {waiting:,} jobs waiting and the request adds {more:,}; the limit is "
            f"{most:,}. Wait for some to start, or cancel some"
        )


def _lock_family(connection: Connection, job_id: str) -> Job:
    """Locks a job's variants and then the job. Workers lock in that order, so none deadlocks."""
    for condition in (jobs.c.parent_id == job_id, jobs.c.id == job_id):
        rows = select(jobs.c.number).where(condition).order_by(jobs.c.number)
        connection.execute(rows.with_for_update(key_share=True))
    return get(connection, job_id)


def _no_job(job_id: str) -> NotFoundError:
    return NotFoundError(f"there is no job {quoted(job_id)}")
