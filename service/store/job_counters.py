"""Job counters for /metrics. The transaction that ends a job increments them, so it counts once."""

from typing import NamedTuple

from sqlalchemy import Connection, select
from sqlalchemy.dialects import postgresql, sqlite

from service.store.tables import tallies

SOLVES, FAILURES = "solves", "failures"
FAILURE_CODES = (
    "internal",
    "invalid_request",
    "not_stored",
    "out_of_memory",
    "time_limit",
    "unsolved",
    "worker_lost",
)
SOLVE_BUCKETS = ("0.01", "0.03", "0.1", "0.3", "1", "3", "10", "30", "100", "300", "1000", "+Inf")


class JobCounter(NamedTuple):
    metric: str
    label: str
    bucket: str
    events: int
    total: float


def count_solve(connection: Connection, kind: str, seconds: float) -> None:
    bucket = next(bound for bound in SOLVE_BUCKETS if seconds <= float(bound))
    _add(connection, JobCounter(SOLVES, kind, bucket, 1, seconds))


def count_failure(connection: Connection, code: str) -> None:
    _add(connection, JobCounter(FAILURES, code, "", 1, 0.0))


def read(connection: Connection) -> list[JobCounter]:
    return [JobCounter(*row) for row in connection.execute(select(tallies))]


def _add(connection: Connection, counted: JobCounter) -> None:
    insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
    sums = {"events": tallies.c.events + counted.events, "total": tallies.c.total + counted.total}
    statement = insert(tallies).values(counted._asdict())
    connection.execute(
        statement.on_conflict_do_update(index_elements=tallies.primary_key.columns, set_=sums)
    )
