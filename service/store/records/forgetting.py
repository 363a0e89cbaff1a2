"""Deletes old decisions with their findings, and subtracts them from the totals."""

from collections.abc import Iterator
from datetime import datetime

from sqlalchemy import Connection, delete, exists, func, select

from service.store import tables
from service.store.cache import Cache
from service.store.database import Database
from service.store.records import totals
from service.store.records.catching_up import catch_up
from service.store.records.rows import VISITS, D, among, is_latest, same_visit
from service.store.tables import alerts, arrivals, daily_totals, decisions, findings

_AT_ONCE = 2000


def count(connection: Connection, until: datetime) -> int:
    old = D.name.in_(select(tables.deployments.c.name)), D.time <= until
    return connection.execute(select(func.count()).where(*old)).scalar_one()


def forget(database: Database, cache: Cache, until: datetime) -> Iterator[int]:
    """Deletes the decisions up to that time, oldest first. Yields each transaction's count."""
    catch_up(database, cache)
    with database.write() as connection:
        connection.execute(delete(alerts).where(alerts.c.ended_at <= until))
        names = list(connection.scalars(select(tables.deployments.c.name)))
    for name in names:
        while deleted := _forget_some(database, cache, name, until):
            yield deleted
    while _forget_arrivals(database, until):
        yield 0
    with totals.changing(database) as (connection, _):
        # Such a row counts only visits that never ended.
        idle = daily_totals.c.containers == 0, daily_totals.c.day < until.date()
        connection.execute(delete(daily_totals).where(*idle))


def _forget_arrivals(database: Database, until: datetime) -> int:
    """Deletes some old arrivals, but for those of visits that still have a decision."""
    decided = exists().where(*same_visit(decisions, arrivals))
    old = select(arrivals.c.number).where(arrivals.c.time <= until, ~decided).limit(_AT_ONCE)
    with database.write() as connection:
        gone = delete(arrivals).where(arrivals.c.number.in_(old.correlate(None)))
        return connection.execute(gone).rowcount


def _forget_some(database: Database, cache: Cache, name: str, until: datetime) -> int:
    with totals.changing(database) as (connection, position):
        old = VISITS.add_columns(
            D.container, D.visit, is_latest(position.decision).label("counted")
        )
        old = old.where(D.name == name, D.time <= until, D.number + 0 <= position.decision)
        rows = connection.execute(old.order_by(D.time, D.number).limit(_AT_ONCE)).all()
        if not rows:
            return 0
        changes = totals.Changes()
        for row in (row for row in rows if row.counted):
            changes.add(row, -1)
        totals.apply(connection, changes.totals(connection, cache), position)
        connection.execute(delete(decisions).where(D.number.in_([row.number for row in rows])))
        found = among(connection, findings, name, {(row.container, row.visit) for row in rows})
        orphaned = found, ~exists().where(*same_visit(decisions, findings))
        connection.execute(delete(findings).where(*orphaned))
    return len(rows)
