"""How busy the queue and the workers are, for /metrics and /readyz."""

from typing import NamedTuple

from sqlalchemy import Connection, func, select

from service.store.clock import now
from service.store.job_record import QUEUED, RUNNING, STUDY
from service.store.tables import jobs, workers


class Queue(NamedTuple):
    queued: int
    running: int
    oldest_seconds: float


def queue(connection: Connection) -> Queue:
    """Counts queued and running jobs. A study counts as its variants, which workers claim."""
    count = select(func.count(), func.min(jobs.c.created_at), now()).where(jobs.c.kind != STUDY)
    queued, oldest, present = connection.execute(count.where(jobs.c.status == QUEUED)).one()
    running = connection.execute(count.where(jobs.c.status == RUNNING)).one()[0]
    return Queue(queued, running, (present - oldest).total_seconds() if queued else 0.0)


def live_workers(connection: Connection, seen_within: float) -> int:
    recent = select(func.count()).where(workers.c.seen_at > now(-seen_within))
    return connection.execute(recent).scalar_one()
