"""Copies of the requests that versions were solved from, which outlive their jobs."""

from typing import Any

from sqlalchemy import Connection, select
from sqlalchemy.dialects import postgresql, sqlite

from service.store.tables import deployed_requests, jobs, requests


def keep(connection: Connection, job_id: str) -> None:
    """Copies a job's request, unless there is a copy already or the job is gone."""
    own = select(jobs.c.id, requests.c.document).join_from(jobs, requests)
    dialect: Any = sqlite if connection.dialect.name == "sqlite" else postgresql
    copy = dialect.insert(deployed_requests)
    copy = copy.from_select(list(deployed_requests.c), own.where(jobs.c.id == job_id))
    connection.execute(copy.on_conflict_do_nothing())


def get(connection: Connection, job_id: str) -> str | None:
    """The request as JSON text. It is None if an earlier release had deleted the job."""
    own = select(deployed_requests.c.document).filter_by(job_id=job_id)
    text: str | None = connection.scalar(own)
    return text
