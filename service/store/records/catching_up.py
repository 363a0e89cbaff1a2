"""Adds new decisions to the daily totals and to the alert tests.

Any process may do so at any time. A step is computed from a snapshot and then committed with the
new position, unless another was committed meanwhile, so each decision counts exactly once.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from sqlalchemy import Connection, func, select, text

from cargosieve.monitoring.totals import Visit
from service.store.cache import Cache
from service.store.database import Database
from service.store.records import alerts, totals
from service.store.records.rows import OTHER, OTHER_NUMBER, VISITS, D, same_visit, visit_of
from service.store.records.totals import ByDay, Changes, Position

_DECISIONS_A_STEP = 2500
_WRITERS_SECONDS = 2.0
_POLL_SECONDS = 0.005

_EARLIER = select(func.max(OTHER_NUMBER)).where(
    *same_visit(OTHER), OTHER.c.version == D.version, D.number > OTHER_NUMBER
)
_WRITERS = text(
    "SELECT virtualtransaction FROM pg_locks WHERE relation = 'decisions'::regclass "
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
    last, steps = _last_committed(database), 0
    while last is not None and go_on(steps):
        with database.snapshot() as connection:
            start = totals.position(connection)
            if start.decision >= last:
                return True
            step = _step(connection, cache, start, last)
        with totals.changing(database) as (connection, now):
            if now.decision != start.decision:
                continue
            if now != start:
                step = _step(connection, cache, now, last)
            totals.apply(connection, step.totals, step.reached)
            for tested in step.tested:
                alerts.save(connection, tested)
        steps += 1
    return False


def _last_committed(database: Database) -> int | None:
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


def _step(connection: Connection, cache: Cache, start: Position, last: int) -> _Step:
    new = VISITS.add_columns(_EARLIER.scalar_subquery())
    new = new.where(D.number > start.decision, D.number <= last).order_by(D.number)
    rows = connection.execute(new.limit(_DECISIONS_A_STEP)).all()
    changes, replaced = Changes(), []
    versions: dict[tuple[str, int], tuple[list[Visit], list[float]]] = defaultdict(lambda: ([], []))
    for row in rows:
        changes.add(row, 1, visit := visit_of(row))
        if row[-1] is not None:
            replaced.append(row[-1])
            continue
        # The tests see only a visit's first outcome: a retry depends on it, so is not independent.
        visits, times = versions[row.name, row.version]
        visits.append(visit)
        times.append(row.time.timestamp())
    for row in connection.execute(VISITS.where(D.number.in_(replaced))) if replaced else ():
        changes.add(row, -1)
    return _Step(
        start._replace(decision=rows[-1].number if len(rows) == _DECISIONS_A_STEP else last),
        changes.totals(connection, cache),
        [alerts.test(connection, cache, *version, *seen) for version, seen in versions.items()],
    )
