"""Daily totals. They count exactly the decisions up to a position, with their current findings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Row, bindparam, delete, insert, select

from cargosieve.monitoring.alerts import News
from cargosieve.monitoring.totals import Totals, Visit
from cargosieve.problems.problem import RELEASE
from cargosieve.trees.graph import When
from service.store import deployments
from service.store.cache import Cache
from service.store.database import Database, lock
from service.store.records import arrivals
from service.store.records.rows import stored_when, visit_of
from service.store.tables import daily_totals, totals_position

Day = tuple[str, int, date]
"""A deployment's name, a version, and a day in UTC."""

ByDay = dict[Day, dict[When, Totals]]
"""Totals by day, and then by stream and shift."""


class Position(NamedTuple):
    """How far the totals go: the last `decision` and `arrival` counted, and a count of changes."""

    revision: int = 0
    decision: int = 0
    arrival: int = 0


class Changes:
    """Visits to add to their days' totals, or to take out of them.

    `exams` has those that were not released, by name and version, each with its decision's number.
    """

    def __init__(self) -> None:
        self._visits: dict[tuple[Day, When, int], list[Visit]] = defaultdict(list)
        self.exams: dict[tuple[str, int], list[tuple[int, News]]] = defaultdict(list)

    def add(self, row: Row[*tuple[Any, ...]], sign: int, visit: Visit | None = None) -> None:
        """Adds (`sign` 1) or subtracts (-1) the visit in a row of `VISITS`."""
        visit = visit or visit_of(row)
        self._visits[(row.name, row.version, row.time.date()), visit.route.when, sign].append(visit)
        if visit.route.action != RELEASE:
            place = begun.news.place if (begun := arrivals.of_decision(row)) else row.number
            news = News(visit, place, row.time.timestamp(), sign)
            self.exams[row.name, row.version].append((row.number, news))

    def add_begun(self, begun: arrivals.Begun, sign: int) -> None:
        """Adds or subtracts visits that are under way, on the day that they began."""
        name, version, (visit, _, time, size) = begun
        day = name, version, datetime.fromtimestamp(time, UTC).date()
        self._visits[day, visit.route.when, sign] += [visit] * size

    def totals(self, connection: Connection, cache: Cache) -> ByDay:
        summed: ByDay = defaultdict(lambda: defaultdict(Totals))
        versions = {day[:2] for day, _, _ in self._visits}
        judges = {each: deployments.oversight(connection, cache, *each) for each in versions}
        for (day, when, sign), visits in self._visits.items():
            summed[day][when].add(judges[day[:2]].totals(visits), sign)
        return summed


def position(connection: Connection) -> Position:
    return Position(*connection.execute(select(totals_position)).first() or ())


@contextmanager
def changing(database: Database) -> Iterator[tuple[Connection, Position]]:
    """A transaction in which no one else changes the totals, the findings or the alerts."""
    with database.write() as connection:
        lock(connection, "totals")
        yield connection, position(connection)


def apply(connection: Connection, changes: ByDay, reached: Position) -> None:
    """Adds `changes` to the totals, and moves their position. Call it within `changing`."""
    for day, by_situation in changes.items():
        _add_to_day(connection, day, by_situation)
    connection.execute(delete(totals_position))
    connection.execute(insert(totals_position).values((reached.revision + 1, *reached[1:])))


def _add_to_day(connection: Connection, day: Day, changes: dict[When, Totals]) -> None:
    """Replaces the rows of the situations that change, in three statements however many."""
    own, columns = dict(zip(("name", "version", "day"), day, strict=True)), daily_totals.c
    stored = select(columns.stream, columns.shift, columns.totals).filter_by(**own)
    stored = stored.where(columns.stream.in_({when.stream or "" for when in changes}))
    before = {stored_when(*row[:2]): row.totals for row in connection.execute(stored)}
    stale, fresh = [], []
    for when, change in changes.items():
        names = {"stream": when.stream or "", "shift": when.shift or ""}
        totals = unpacked(before.get(when, "{}")).add(change)
        if when in before:
            stale.append(names)
        if (containers := round(totals["containers"])) or totals["unfinished"] > 0:
            text = orjson.dumps({name: x for name, x in totals.items() if x}).decode()
            counts = {"containers": containers, "awaiting_findings": totals.awaiting_findings}
            fresh.append(own | names | counts | {"totals": text})
    if stale:
        situation: dict[str, Any] = {field: bindparam(field) for field in When._fields}
        connection.execute(delete(daily_totals).filter_by(**own, **situation), stale)
    if fresh:
        connection.execute(insert(daily_totals), fresh)


def unpacked(text: str) -> Totals:
    return Totals(orjson.loads(text))


def summed(parts: Iterable[Totals]) -> Totals:
    whole = Totals()
    for part in parts:
        whole.add(part)
    return whole
