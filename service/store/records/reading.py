"""Queries that list and filter recorded decisions."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, Select, exists, func, literal, select, tuple_

from cargosieve.problems.problem import RELEASE
from service.store import deployments, tables
from service.store.clock import Timestamp
from service.store.database import Database
from service.store.records import arrivals, findings, totals
from service.store.records.arrivals import Rerouting
from service.store.records.findings import Filed
from service.store.records.rows import (
    OTHER,
    OTHER_NUMBER,
    THREAT,
    D,
    Period,
    Rows,
    is_latest,
    latest_finding,
    readings_of,
    same_visit,
    whole_day,
)
from service.store.tables import daily_totals

_AT_ONCE = 2000
_UNINDEXED_TIME = func.coalesce(D.time, D.time, type_=Timestamp)

Place = tuple[datetime, int]
"""A decision's time and number, by which lists are ordered."""


class Filters(NamedTuple):
    """Conditions on decisions. `container` and `visit` are ids normalized as for routing."""

    period: Period = Period()
    version: int | None = None
    container: str | None = None
    visit: str | None = None
    action: str | None = None
    audit: bool | None = None
    awaiting: bool | None = None
    stream: str | None = None
    shift: str | None = None
    rerouted: bool | None = None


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


_COLUMNS = D.time, D.number, *(D[field] for field in Recorded._fields[1:-2]), D.container


def newest(
    connection: Connection, name: str, filters: Filters, *, before: Place | None, limit: int
) -> list[Recorded]:
    """Lists a page of decisions, newest first. The connection must be a snapshot."""
    wanted = select(*_COLUMNS).where(*_conditions(name, filters))
    rows: Rows = []
    for period in _where_to_look(connection, name, filters):
        if len(rows) < limit and not (before and period.start and period.start > before[0]):
            some = _page(wanted.where(*period.holds(D.time)), filters, before, limit - len(rows))
            rows += connection.execute(some).all()
    found = findings.of_visits(connection, name, {(row.container, row.visit) for row in rows})
    moved = arrivals.of_containers(connection, name, {row.container for row in rows})

    def recorded(row: Row[*tuple[Any, ...]]) -> Recorded:
        visit = row.container, row.visit
        own = row[:2], *row[2:6], readings_of(row[6]), *row[7:-1]
        return Recorded._make((*own, found[visit], moved.get(visit)))

    return list(map(recorded, rows))


def pages(database: Database, name: str, filters: Filters) -> Iterator[list[Recorded]]:
    """Yields all matching decisions in pages, newest first. No connection is held in between."""
    before = None
    while True:
        with database.snapshot() as connection:
            page = newest(connection, name, filters, before=before, limit=_AT_ONCE)
        yield page
        if len(page) < _AT_ONCE:
            return
        before = page[-1].place


def is_detailed(connection: Connection, name: str, filters: Filters) -> bool:
    """Whether a matching decision has a stream or a shift, or any finding a type or a harm."""
    found = tables.findings.c
    named = exists().where(
        *_conditions(name, filters), D.stream.is_not(None) | D.shift.is_not(None)
    )
    weighed = exists().where(found.name == name, found.type.is_not(None) | found.harm.is_not(None))
    return bool(connection.scalar(select(weighed | named)))


def history(database: Database, name: str, filters: Filters, every: bool) -> Iterator[list[Past]]:
    """Yields pages of visits, each once and by its latest decision, newest first.

    Unless it is `every` visit, it is the latest audit of each that has a finding.
    """
    again = exists().where(*same_visit(OTHER), D.number < OTHER_NUMBER)
    if filters.version is not None and every:
        again = again.where(OTHER.c.version == D.version)
    if not every:
        again, filters = again.where(OTHER.c.audit), filters._replace(audit=True)
    columns = D.readings, THREAT, D.time, D.stream, D.shift, D.audit, latest_finding("harm")
    wanted = select(*columns, D.number, again.label("again")).where(*_conditions(name, filters))
    before = None
    while True:
        with database.read() as connection:
            rows = connection.execute(_page(wanted, filters, before, _AT_ONCE)).all()
        known = (row for row in rows if (every or row.threat is not None) and not row.again)
        yield [Past(readings_of(row[0]), *row[1:-2]) for row in known]
        if len(rows) < _AT_ONCE:
            return
        before = rows[-1].time, rows[-1].number


def _page(
    wanted: Select[*tuple[Any, ...]], filters: Filters, before: Place | None, limit: int
) -> Select[*tuple[Any, ...]]:
    if before is not None:
        place = tuple_(literal(before[0], Timestamp), literal(before[1], D.number.type))
        wanted = wanted.where(tuple_(_time(filters), D.number) < place)
    return wanted.order_by(_time(filters).desc(), D.number.desc()).limit(limit)


def _time(filters: Filters) -> ColumnElement[datetime]:
    """The time column.

    With a container filter its index is hidden, or the planner might scan it.
    """
    return D.time if filters.container is None else _UNINDEXED_TIME


def _conditions(name: str, filters: Filters) -> list[ColumnElement[bool]]:
    fields = ("version", "container", "visit", "action", "stream", "shift")
    equal = {field: getattr(filters, field) for field in fields}
    conditions = [D.name == name, *filters.period.holds(_time(filters))]
    conditions += [D[field] == value for field, value in equal.items() if value is not None]
    if filters.audit is not None:
        conditions.append(D.audit if filters.audit else ~D.audit)
    if filters.awaiting is not None:
        awaiting = (D.action != RELEASE) & THREAT.element.is_(None) & is_latest()
        conditions.append(awaiting if filters.awaiting else ~awaiting)
    if filters.rerouted is not None:
        conditions.append(arrivals.IS_REROUTED if filters.rerouted else ~arrivals.IS_REROUTED)
    return conditions


def _where_to_look(connection: Connection, name: str, filters: Filters) -> list[Period]:
    """The periods that can hold a match, newest first, so a rare match needs no long scan.

    The daily totals say which days to search. Decisions not yet in them are always searched.
    """
    if filters.container is not None or (filters.version is None and not filters.awaiting):
        return [Period()]
    unsummed = select(func.min(_UNINDEXED_TIME)).where(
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
