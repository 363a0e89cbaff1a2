"""Decisions in the order of their numbers, for a client that polls and must miss none."""

from service.store.database import Database
from service.store.records import reading, totals
from service.store.records.catching_up import last_committed
from service.store.records.filters import UNINDEXED_TIME, Filters
from service.store.records.reading import Recorded
from service.store.records.rows import D


def after(
    database: Database, name: str, filters: Filters, cursor: int, limit: int
) -> tuple[list[Recorded], int]:
    """Lists a page of the decisions beyond `cursor`, and returns the cursor to go on from.

    A page stops short of any number that is not committed yet, so none is ever passed over.
    """
    committed = last_committed(database)
    # Adding 0 hides the index on numbers.
    number = D.number + 0 if filters.indexed else D.number
    with database.snapshot() as connection:
        last = (committed or totals.position(connection)).decision
        wanted = reading.LISTED.where(*filters.conditions(name, UNINDEXED_TIME))
        page = wanted.where(number > cursor, number <= last).order_by(number).limit(limit)
        found = reading.completed(connection, name, connection.execute(page).all())
    return found, found[-1].place[1] if len(found) == limit else max(cursor, last)
