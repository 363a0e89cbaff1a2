"""Deletes old jobs, histories and decisions, in short transactions so that other writers get in."""

import time
from collections.abc import Callable, Collection
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, Table, delete, exists, func, select

from cargosieve.common.input_limits import MIB
from service.store.cache import Cache
from service.store.clock import now
from service.store.database import Database, lock
from service.store.records import forgetting
from service.store.tables import histories, jobs

KINDS = ("jobs", "histories", "decisions")

_TRANSACTION_SECONDS = 0.2
# SQLite's waiting writers poll up to 0.1 s apart, and would miss a shorter pause.
_PAUSE_SECONDS = 0.11
# An upload that is still incomplete after this long was interrupted.
_UPLOAD_SECONDS = 3600
_POLICIES_BYTES = 256 * MIB


def count(
    database: Database, age_seconds: float, statuses: Collection[str], kinds: Collection[str]
) -> dict[str, int]:
    """Counts what `prune` would delete, by kind."""
    old_job = _old_job(age_seconds, statuses if "jobs" in kinds else ())
    conditions = {
        "jobs": (jobs, old_job),
        "histories": (histories, _old_history(age_seconds, old_job.is_not(True))),
    }
    with database.read() as connection:
        counts = {
            kind: _count(connection, *conditions[kind]) for kind in KINDS[:2] if kind in kinds
        }
        if "decisions" in kinds:
            counts["decisions"] = forgetting.count(connection, _ago(connection, age_seconds))
    return counts


def prune(
    database: Database, age_seconds: float, statuses: Collection[str], kinds: Collection[str]
) -> dict[str, int]:
    """Deletes what is older than `age_seconds`, and says how many of each kind.

    A study's variants go only with it, and a history only once no job names it.
    """
    old_job, old_history = _old_job(age_seconds, statuses), _old_history(age_seconds)

    def remove_job(connection: Connection, job_id: str) -> int:
        return connection.execute(delete(jobs).where(jobs.c.id == job_id)).rowcount

    def remove_history(connection: Connection, history_id: str) -> int:
        lock(connection, f"history {history_id}")
        unused = delete(histories).where(histories.c.id == history_id, old_history)
        return connection.execute(unused).rowcount

    ways: dict[str, Callable[[], int]] = {
        "jobs": lambda: _one_by_one(database, jobs, old_job, remove_job),
        "histories": lambda: _one_by_one(database, histories, old_history, remove_history),
        "decisions": lambda: _prune_decisions(database, age_seconds),
    }
    return {kind: ways[kind]() for kind in KINDS if kind in kinds}


def _prune_decisions(database: Database, age_seconds: float) -> int:
    with database.read() as connection:
        until = _ago(connection, age_seconds)
    deleted = 0
    for some in forgetting.forget(database, Cache(_POLICIES_BYTES), until):
        deleted += some
        if database.sqlite:
            time.sleep(_PAUSE_SECONDS)
    return deleted


def _ago(connection: Connection, seconds: float) -> datetime:
    return connection.execute(select(now(-seconds))).scalar_one()


def _one_by_one(
    database: Database,
    table: Table,
    old: ColumnElement[bool],
    remove: Callable[[Connection, str], int],
) -> int:
    with database.read() as connection:
        ids = list(connection.scalars(select(table.c.id).where(old).order_by(table.c.number)))[::-1]
    deleted = 0
    while ids:
        with database.write() as connection:
            commit_at = time.monotonic() + _TRANSACTION_SECONDS
            while ids and time.monotonic() < commit_at:
                deleted += remove(connection, ids.pop())
        if ids and database.sqlite:
            time.sleep(_PAUSE_SECONDS)
    return deleted


def _count(connection: Connection, table: Table, old: ColumnElement[bool]) -> int:
    return connection.execute(select(func.count()).select_from(table).where(old)).scalar_one()


def _old_job(age_seconds: float, statuses: Collection[str]) -> ColumnElement[bool]:
    ended_long_ago = jobs.c.status.in_(statuses) & (jobs.c.finished_at <= now(-age_seconds))
    return ended_long_ago & jobs.c.parent_id.is_(None)


def _old_history(age_seconds: float, *of_jobs: ColumnElement[bool]) -> ColumnElement[bool]:
    since, whole = histories.c.created_at, histories.c.size.is_not(None)
    named = exists().where(jobs.c.history == histories.c.id, *of_jobs)
    return (whole & (since <= now(-age_seconds)) & ~named) | (
        ~whole & (since <= now(-_UPLOAD_SECONDS))
    )
