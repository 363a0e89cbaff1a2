"""Queries that list and filter recorded decisions."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import (
    Connection,
    Row,
    Select,
    exists,
    func,
    literal,
    or_,
    select,
    tuple_,
)

from cargosieve.problems.problem import RELEASE
from service.store import deployments, tables
from service.store.clock import Timestamp
from service.store.database import Database
from service.store.records import arrivals, findings, totals
from service.store.records.arrivals import Rerouting
from service.store.records.filters import OVERRIDDEN, UNINDEXED_TIME, Filters
from service.store.records.findings import Filed
from service.store.records.revising import Finding
from service.store.records.rows import (
    DONE,
    OTHER,
    OTHER_NUMBER,
    THREAT,
    D,
    Period,
    Rows,
    latest_finding,
    readings_of,
    same_visit,
    whole_day,
)
from service.store.tables import daily_totals

_AT_ONCE = 2000
_SUPERSEDED = exists().where(*same_visit(OTHER), D.number < OTHER_NUMBER)

Place = tuple[datetime, int]
"""A decision's time and number, by which lists are ordered."""


class Recorded(NamedTuple):
    """A recorded decision, with its visit's findings, oldest first."""

    place: Place
    id: str
    version: int
    container_id: str
    visit: str
    readings: dict[str, Any]
    action: str
    audit: bool
    down: str | None
    key: str
    stream: str | None
    shift: str | None
    outage: str | None
    fallback: str | None
    reversed: bool | None
    overridden: bool
    superseded: bool
    findings: list[Filed]
    rerouted: Rerouting | None


class Past(NamedTuple):
    """A visit as a row of a history. `threat` and `harm` are its latest finding's."""

    readings: dict[str, Any]
    threat: bool | None
    time: datetime
    stream: str | None
    shift: str | None
    audit: bool
    harm: float | None


LISTED = select(
    D.time,
    D.number,
    *(D[field] for field in Recorded._fields[1:-4]),
    OVERRIDDEN.label("overridden"),
    _SUPERSEDED.label("superseded"),
    D.container,
)


def newest(
    connection: Connection, name: str, filters: Filters, *, before: Place | None, limit: int
) -> list[Recorded]:
    """Lists a page of decisions, newest first. The connection must be a snapshot."""
    wanted = LISTED.where(*filters.conditions(name))
    rows: Rows = []
    for period in _where_to_look(connection, name, filters):
        if len(rows) < limit and not (before and period.start and period.start > before[0]):
            some = _page(wanted.where(*period.holds(D.time)), filters, before, limit - len(rows))
            rows += connection.execute(some).all()
    return completed(connection, name, rows)


def completed(
    connection: Connection, name: str, rows: Sequence[Row[*tuple[Any, ...]]]
) -> list[Recorded]:
    """Adds its visit's findings and rerouting to each row of `LISTED`."""
    visits = {(row.container, row.visit) for row in rows}
    found = findings.of_visits(connection, name, visits)
    moved = arrivals.of_visits(connection, name, visits)

    def recorded(row: Row[*tuple[Any, ...]]) -> Recorded:
        visit = row.container, row.visit
        own = row[:2], *row[2:6], readings_of(row[6]), *row[7:-1]
        return Recorded._make((*own, found[visit], moved.get(visit)))

    return list(map(recorded, rows))


def is_detailed(connection: Connection, name: str, filters: Filters) -> bool:
    """Whether a matching decision has a stream, shift or outage, or a finding more than a note."""
    situation = (column.is_not(None) for column in (D.stream, D.shift, D.outage))
    named = exists().where(*filters.conditions(name), or_(*situation))
    more = (tables.findings.c[field].is_not(None) for field in Finding._fields[2:])
    return bool(
        connection.scalar(
            select(named | exists().where(tables.findings.c.name == name, or_(*more)))
        )
    )


def history(database: Database, name: str, filters: Filters, every: bool) -> Iterator[list[Past]]:
    """Yields pages of visits, each once and by its latest decision, newest first.

    Unless it is `every` visit, it is the latest audit of each that has a finding. A container
    whose exam was waived was not opened, so it has none here, whatever was reported of it.
    """
    again = _SUPERSEDED
    if filters.version is not None and every:
        again = again.where(OTHER.c.version == D.version)
    if not every:
        again, filters = again.where(OTHER.c.audit), filters._replace(audit=True)
    columns = D.readings, THREAT, D.time, D.stream, D.shift, D.audit, latest_finding("harm")
    wanted = select(*columns, D.number, again.label("again"), DONE).where(*filters.conditions(name))
    before = None
    while True:
        with database.read() as connection:
            rows = connection.execute(_page(wanted, filters, before, _AT_ONCE)).all()
        visits = (_past(row) for row in rows if not row.again)
        yield [past for past in visits if every or past.threat is not None]
        if len(rows) < _AT_ONCE:
            return
        before = rows[-1].time, rows[-1].number


def _past(row: Row[*tuple[Any, ...]]) -> Past:
    past = Past(readings_of(row[0]), *row[1 : len(Past._fields)])
    return past._replace(threat=None, harm=None) if row.done == RELEASE else past


def _page(
    wanted: Select[*tuple[Any, ...]], filters: Filters, before: Place | None, limit: int
) -> Select[*tuple[Any, ...]]:
    if before is not None:
        place = tuple_(literal(before[0], Timestamp), literal(before[1], D.number.type))
        wanted = wanted.where(tuple_(filters.time, D.number) < place)
    return wanted.order_by(filters.time.desc(), D.number.desc()).limit(limit)


def _where_to_look(connection: Connection, name: str, filters: Filters) -> list[Period]:
    """The periods that can hold a match, newest first, so a rare match needs no long scan.

    The daily totals say which days to search. Decisions not yet in them are always searched.
    """
    if filters.indexed or (filters.version is None and not filters.awaiting):
        return [Period()]
    unsummed = select(func.min(UNINDEXED_TIME)).where(
        D.number > totals.position(connection).decision
    )
    recent: datetime | None = connection.scalar(unsummed)
    days = select(daily_totals.c.day).distinct().where(daily_totals.c.name == name)
    if filters.version is not None:
        days = days.where(daily_totals.c.version == filters.version)
    if filters.awaiting:
        days = days.where(daily_totals.c.awaiting_findings > 0)
    periods = list(map(whole_day, connection.scalars(days.order_by(daily_totals.c.day.desc()))))
    if periods and not filters.awaiting:
        # A visit's earlier outcome is in no total, and may be as old as its version.
        deployed = deployments.get(connection, name, filters.version).created_at
        periods = [Period(min(deployed, periods[-1].start or deployed), periods[0].end)]
    if recent is None:
        return periods
    return [Period(recent), *(Period(start, min(end or recent, recent)) for start, end in periods)]
