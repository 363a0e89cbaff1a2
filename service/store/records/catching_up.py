"""Adds new arrivals and decisions to the daily totals and to the alert tests.

Any process may do so at any time. A step is computed from a snapshot and then committed with the
new position, unless another was committed meanwhile, so each decision counts exactly once.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from sqlalchemy import Connection, func, select, text

from cargosieve.monitoring.alerts import News
from service.store import tables
from service.store.cache import Cache
from service.store.database import Database
from service.store.records import alerts, arrivals, totals
from service.store.records.rows import OTHER, OTHER_NUMBER, VISITS, D, same_visit, visit_of
from service.store.records.totals import ByDay, Changes, Position

_DECISIONS_A_STEP, _ARRIVALS_A_STEP = 2500, 20_000
_WRITERS_SECONDS = 2.0
_POLL_SECONDS = 0.005

_EARLIER = select(func.max(OTHER_NUMBER)).where(
    *same_visit(OTHER), OTHER.c.version == D.version, D.number > OTHER_NUMBER
)
_WRITERS = text(
    "SELECT virtualtransaction FROM pg_locks "
    "WHERE relation IN ('decisions'::regclass, 'arrivals'::regclass) "
    "AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) "
    "AND mode = 'RowExclusiveLock'"
)


class _Step(NamedTuple):
    reached: Position
    totals: ByDay
    tested: list[alerts.Tested]


def catch_up(
    database: Database, cache: Cache, go_on: Callable[[int], bool] = lambda steps: True
) -> bool:
    """Processes every decision committed so far. Returns False if some may be left."""
    last, steps = last_committed(database), 0
    while last is not None and go_on(steps):
        with database.snapshot() as connection:
            start = totals.position(connection)
            if _covers(start, last):
                return True
            step = _step(connection, cache, start, last)
        with totals.changing(database) as (connection, now):
            if now[1:] != start[1:]:
                continue
            if now != start:
                step = _step(connection, cache, now, last)
            totals.apply(connection, step.totals, step.reached)
            alerts.save(connection, step.tested)
        steps += 1
    return False


def _covers(position: Position, last: Position) -> bool:
    return position.decision >= last.decision and position.arrival >= last.arrival


def last_committed(database: Database) -> Position | None:
    """The numbers up to which all rows are committed, or None if a writer is stuck.

    PostgreSQL commits sequence numbers out of order. A writer with a number below the highest
    visible one holds a lock on the table, so it is enough to wait for the current lock holders.
    """
    with database.read() as connection:
        # Decisions are read first, so that the arrivals cover theirs.
        highest = (select(func.max(number)) for number in (D.number, tables.arrivals.c.number))
        last = Position(0, *(connection.scalar(each) or 0 for each in highest))
        if database.sqlite or _covers(totals.position(connection), last):
            return last
        writers, deadline = set(connection.scalars(_WRITERS)), time.monotonic() + _WRITERS_SECONDS
        while writers and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            writers &= set(connection.scalars(_WRITERS))
    return None if writers else last


def _step(connection: Connection, cache: Cache, start: Position, last: Position) -> _Step:
    """Takes arrivals before any decision: the tests must know of every visit under way."""
    begun, arrival = arrivals.between(connection, start.arrival, last.arrival, _ARRIVALS_A_STEP)
    until = max(last.decision if arrival >= last.arrival else 0, start.decision)
    new = VISITS.add_columns(D.turn, _EARLIER.scalar_subquery())
    new = new.where(D.number > start.decision, D.number <= until).order_by(D.number)
    rows = connection.execute(new.limit(_DECISIONS_A_STEP)).all()
    changes, routed = Changes(), defaultdict[alerts.Version, list[News]](list)
    for each in begun:
        changes.add_begun(each, 1)
        routed[each.name, each.version].append(each.news)
    for row in rows:
        changes.add(row, 1, visit := visit_of(row))
        # The tests see only a visit's first outcome: a retry depends on it, so is not independent.
        if (own := arrivals.of_decision(row)) is None and row[-1] is None:
            routed[row.name, row.version].append(News(visit, row.number, row.time.timestamp()))
        elif own and not row.turn:
            changes.add_begun(own, -1)
            # Only slow visits meet a change of version, shift or outage. They stay under way.
            if own.version == row.version and own.news.visit.route == visit.route.begun():
                ended = News(visit, own.news.place, row.time.timestamp())
                routed[row.name, row.version] += own.news._replace(size=-1), ended
    if replaced := [row[-1] for row in rows if row[-1] is not None]:
        for row in connection.execute(VISITS.where(D.number.in_(replaced))):
            changes.add(row, -1)
    decision = rows[-1].number if len(rows) == _DECISIONS_A_STEP else until
    return _Step(
        Position(start.revision, decision, arrival),
        changes.totals(connection, cache),
        alerts.test(connection, cache, routed, changes.exams),
    )
