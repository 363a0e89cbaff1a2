"""Decisions in the order of their numbers, for a client that polls and must miss none."""

import time

from sqlalchemy import func, select, text

from service.store.database import Database
from service.store.records import reading, totals
from service.store.records.filters import UNINDEXED_TIME, Filters
from service.store.records.reading import Recorded
from service.store.records.rows import D

_WRITERS_SECONDS = 2.0
_POLL_SECONDS = 0.005
_WRITERS = text(
    "SELECT virtualtransaction FROM pg_locks WHERE relation = 'decisions'::regclass "
    "AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) "
    "AND mode = 'RowExclusiveLock'"
)


def after(
    database: Database, name: str, filters: Filters, cursor: int, limit: int
) -> tuple[list[Recorded], int]:
    """Lists a page of the decisions beyond `cursor`, and returns the cursor to go on from.

    A page stops short of any number that is not committed yet, so none is ever passed over.
    """
    last = last_committed(database)
    # Adding 0 hides the index on numbers.
    number = D.number + 0 if filters.indexed else D.number
    with database.snapshot() as connection:
        last = totals.position(connection).decision if last is None else last
        wanted = reading.LISTED.where(*filters.conditions(name, UNINDEXED_TIME))
        page = wanted.where(number > cursor, number <= last).order_by(number).limit(limit)
        found = reading.completed(connection, name, connection.execute(page).all())
    return found, found[-1].place[1] if len(found) == limit else max(cursor, last)


def last_committed(database: Database) -> int | None:
    """The number up to which all decisions are committed, or None if a writer is stuck.

    PostgreSQL commits sequence numbers out of order. A writer with a number below the highest
    visible one holds a lock on the table, so it is enough to wait for the current lock holders.
    """
    with database.read() as connection:
        last = connection.scalar(select(func.max(D.number))) or 0
        if database.sqlite or last <= totals.position(connection).decision:
            return last
        writers, deadline = set(connection.scalars(_WRITERS)), time.monotonic() + _WRITERS_SECONDS
        while writers and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            writers &= set(connection.scalars(_WRITERS))
    return None if writers else last
