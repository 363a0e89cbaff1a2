"""Daily totals. They count exactly the decisions up to a position, with their current findings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Row, delete, insert, select, update

from cargosieve.monitoring.totals import Totals, Visit
from service.store import deployments
from service.store.cache import Cache
from service.store.database import Database, lock
from service.store.records.rows import visit_of
from service.store.tables import daily_totals, totals_position

Day = tuple[str, int, date]
"""A deployment's name, a version, and a day in UTC."""


class Position(NamedTuple):
    """How far the totals go: `decision` is the last one counted, and `revision` counts changes."""

    revision: int = 0
    decision: int = 0


class Changes:
    """Visits to add to their days' totals, or to take out of them."""

    def __init__(self) -> None:
        self._visits: dict[tuple[Day, int], list[Visit]] = defaultdict(list)

    def add(self, row: Row[*tuple[Any, ...]], sign: int, visit: Visit | None = None) -> None:
        """Adds (`sign` 1) or subtracts (-1) the visit in a row of `VISITS`."""
        self._visits[(row[6], row[7], row[8].date()), sign].append(visit or visit_of(row))

    def totals(self, connection: Connection, cache: Cache) -> dict[Day, Totals]:
        summed: dict[Day, Totals] = defaultdict(Totals)
        for (day, sign), visits in self._visits.items():
            oversight = deployments.oversight(connection, cache, *day[:2])
            summed[day].add(oversight.totals(visits), sign)
        return summed


def position(connection: Connection) -> Position:
    return Position(*connection.execute(select(totals_position)).first() or ())


@contextmanager
def changing(database: Database) -> Iterator[tuple[Connection, Position]]:
    """A transaction in which no one else changes the totals, the findings or the alerts."""
    with database.write() as connection:
        lock(connection, "totals")
        yield connection, position(connection)


def apply(connection: Connection, changes: dict[Day, Totals], reached: Position) -> None:
    """Adds `changes` to the totals, and moves their position. Call it within `changing`."""
    for day, change in changes.items():
        own = [column == part for column, part in zip(daily_totals.primary_key, day, strict=True)]
        before = connection.scalar(select(daily_totals.c.totals).where(*own))
        totals = unpacked(before or "{}").add(change)
        values = {
            "containers": round(totals["containers"]),
            "awaiting_findings": totals.awaiting_findings,
            "totals": orjson.dumps({name: x for name, x in totals.items() if x}).decode(),
        }
        if not values["containers"]:
            connection.execute(delete(daily_totals).where(*own))
        elif before is None:
            values |= dict(zip(daily_totals.primary_key.columns.keys(), day, strict=True))
            connection.execute(insert(daily_totals), values)
        else:
            connection.execute(update(daily_totals).where(*own), values)
    connection.execute(delete(totals_position))
    connection.execute(insert(totals_position).values((reached.revision + 1, reached.decision)))


def unpacked(text: str) -> Totals:
    return Totals(orjson.loads(text))


def summed(parts: Iterable[Totals]) -> Totals:
    whole = Totals()
    for part in parts:
        whole.add(part)
    return whole
