"""Leases on jobs. Only the holder of a row's lease token may end the job.

A lease is a `Job` as `claim` returned it. Functions that take one return whether it still held.
"""

import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, func, or_, select, update

from cargosieve.common.monitor import Progress
from cargosieve.results.result import Result
from service.store import job_counters, results
from service.store.clock import now
from service.store.database import Database
from service.store.job_record import (
    CANCELLED,
    FAILED,
    JOB_COLUMNS,
    QUEUED,
    RUNNING,
    STUDY,
    SUCCEEDED,
    UNFINISHED,
    Job,
)
from service.store.tables import jobs

_CLAIMABLE = (jobs.c.status == QUEUED) & (jobs.c.kind != STUDY)
_NO_LEASE = {"lease_token": None, "lease_expires_at": None, "stage": None}
_AS_NEW = _NO_LEASE | {"status": QUEUED, "progress": 0.0, "gap": None, "started_at": None}


class Failure(NamedTuple):
    """A failed job's `error`. Programs rely on `code`; `detail` tells a person what to do."""

    code: str
    detail: str


@contextmanager
def transaction(database: Database, idle_seconds: float) -> Iterator[Connection]:
    """A worker's write transaction. PostgreSQL rolls it back if it is idle for `idle_seconds`."""
    with database.write() as connection:
        if not database.sqlite:
            limit = "idle_in_transaction_session_timeout", f"{idle_seconds:.3f}s"
            connection.execute(select(func.set_config(*limit, True)))
        yield connection


def claim(connection: Connection, worker: str, seconds: float) -> Job | None:
    """Leases the oldest queued job, so that none depends on its own message arriving."""
    oldest = select(jobs.c.number).where(_CLAIMABLE).order_by(jobs.c.number).limit(1)
    unclaimed = oldest.with_for_update(skip_locked=True, key_share=True).scalar_subquery()
    statement = update(jobs).where(jobs.c.number == unclaimed, jobs.c.status == QUEUED)
    statement = statement.values(
        status=RUNNING,
        attempts=jobs.c.attempts + 1,
        started_at=now(),
        worker=worker,
        lease_token=secrets.token_hex(16),
        lease_expires_at=now(seconds),
    )
    row = connection.execute(statement.returning(*JOB_COLUMNS)).first()
    if row is None:
        return None
    lease = Job.of(row)
    if lease.parent_id is not None:
        waiting = update(jobs).where(jobs.c.id == lease.parent_id, jobs.c.status == QUEUED)
        connection.execute(waiting.values(status=RUNNING, started_at=now(), attempts=1))
    return lease


def holds(connection: Connection, lease: Job) -> bool:
    """Whether the lease still holds: false once the job is cancelled, deleted or reassigned."""
    return connection.scalar(select(jobs.c.number).where(_held(lease))) is not None


def renew(connection: Connection, lease: Job, seconds: float, progress: Progress) -> bool:
    """Extends a lease and stores progress. An expired lease renews unless a sweep has taken it."""
    shown = {"progress": progress.fraction, "stage": progress.stage, "gap": progress.gap}
    return _change(connection, lease, lease_expires_at=now(seconds), **shown)


def succeed(connection: Connection, lease: Job, result: Result) -> bool:
    shown = {"progress": 1.0, "gap": result.gap, "figures": results.figures(result)}
    held = _change(connection, lease, **_ended(SUCCEEDED), **shown)
    if held:
        results.save(connection, lease, result)
    return held


def fail(connection: Connection, lease: Job, failure: Failure) -> bool:
    held = _change(connection, lease, **_ended(FAILED), error=failure._asdict())
    if held:
        job_counters.count_failure(connection, failure.code)
    return held


def hand_back(connection: Connection, lease: Job) -> bool:
    """Queues the job again without counting the attempt, as when its worker shuts down."""
    return _change(connection, lease, **_AS_NEW, attempts=jobs.c.attempts - 1)


def recover(
    connection: Connection, max_attempts: int, dead_workers: Collection[str] = ()
) -> dict[str, str]:
    """Requeues or fails the jobs of dead or silent workers. Returns each new status, by id."""
    abandoned = or_(jobs.c.lease_expires_at < now(), jobs.c.worker.in_(dead_workers))
    found = select(*JOB_COLUMNS).where(jobs.c.status == RUNNING, abandoned)
    rows = connection.execute(found.with_for_update(skip_locked=True, key_share=True)).all()
    statuses = {}
    for lease in map(Job.of, rows):
        if lease.attempts < max_attempts:
            _change(connection, lease, **_AS_NEW)
            statuses[lease.id] = QUEUED
        else:
            fail(connection, lease, _worker_lost(lease.attempts))
            statuses[lease.id] = FAILED
    return statuses


def unannounced(connection: Connection, messages: int, most: int) -> list[str]:
    """The ids of up to `most` queued jobs beyond the number of `messages` in the broker."""
    queued = select(jobs.c.id).where(_CLAIMABLE).order_by(jobs.c.number)
    return list(connection.scalars(queued.offset(messages).limit(most)))


def running_studies(connection: Connection) -> list[str]:
    running = select(jobs.c.id).where(jobs.c.status == RUNNING, jobs.c.kind == STUDY)
    return list(connection.scalars(running))


def settle_study(connection: Connection, study_id: str) -> None:
    """Updates a study from its variants.

    It succeeds with the last of them, and ends with the first that fails or is cancelled. Variants
    are locked in order and before the study, as everywhere in the store.
    """
    of_study = select(*JOB_COLUMNS).where(jobs.c.parent_id == study_id).order_by(jobs.c.number)
    variants = [Job.of(row) for row in connection.execute(of_study)]
    if not variants:
        return
    state = _state_of_study(variants)
    if state.get("status") in (FAILED, CANCELLED):
        unfinished = (jobs.c.parent_id == study_id) & jobs.c.status.in_(UNFINISHED)
        connection.execute(of_study.where(unfinished).with_for_update(key_share=True))
        connection.execute(update(jobs).where(unfinished).values(_ended(CANCELLED)))
    study = update(jobs).where(jobs.c.id == study_id, jobs.c.status.in_(UNFINISHED))
    connection.execute(study.values(state))


def _state_of_study(variants: list[Job]) -> dict[str, Any]:
    for variant in variants:
        if variant.error is not None:
            detail = f"variant {variant.variant!r} failed: {variant.error['detail']}"
            return _ended(FAILED) | {"error": Failure(variant.error["code"], detail)._asdict()}
    if any(variant.status == CANCELLED for variant in variants):
        return _ended(CANCELLED)
    solved = sum(variant.status == SUCCEEDED for variant in variants)
    if solved == len(variants):
        gap = max(variant.gap or 0.0 for variant in variants)
        return _ended(SUCCEEDED) | {"progress": 1.0, "gap": gap}
    progress = sum(variant.progress for variant in variants) / len(variants)
    return {"progress": progress, "stage": f"{solved} of {len(variants)} solved"}


def _worker_lost(attempts: int) -> Failure:
    return Failure(
        "worker_lost",
        f"its worker died or went silent on each of {attempts} attempts, most often for want of "
        "memory; use a larger `tolerance`, a `max_depth` or fewer sensors, or see the worker's log",
    )


def _ended(status: str) -> dict[str, Any]:
    return _NO_LEASE | {"status": status, "finished_at": now()}


def _held(lease: Job) -> ColumnElement[bool]:
    same_attempt = (jobs.c.number == lease.number) & (jobs.c.lease_token == lease.lease_token)
    return same_attempt & (jobs.c.status == RUNNING)


def _change(connection: Connection, lease: Job, **values: Any) -> bool:
    return connection.execute(update(jobs).where(_held(lease)).values(values)).rowcount == 1
