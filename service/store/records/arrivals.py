"""When each visit began, and in which situation; and any other stream or shift that it named later.

Quick visits end first, so the alerts need to know which others are still under way. And a gate
keeps no state, so a visit that was asked for a reading could be released under another stream, with
no trace among the decisions. These rows are the trace.
"""

from collections.abc import Collection, Sequence
from datetime import datetime
from functools import cache, lru_cache
from typing import Any, NamedTuple

import orjson
from sqlalchemy import (
    Connection,
    Dialect,
    Insert,
    Row,
    bindparam,
    exists,
    func,
    literal_column,
    or_,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite

from cargosieve.monitoring.alerts import News
from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.tracing import Route
from cargosieve.problems.problem import TEST
from cargosieve.trees.graph import Down, When
from service.store.clock import now
from service.store.prepared_reads import Prepared
from service.store.records.rows import D, Period, VisitKey, among, named, same_visit, stored_when
from service.store.tables import arrivals, decisions

_A = arrivals.c
IS_REROUTED = exists().where(*same_visit(arrivals), _A.rerouted_at.is_not(None))
"""The condition that a decision's visit was rerouted."""


class Arrival(NamedTuple):
    """A call about a visit. A name that the policy does not depend on is empty."""

    container: str
    visit: str
    version: int
    stream: str
    shift: str
    situation: str


class Begun(NamedTuple):
    """The start of some visits, and the version that they began under."""

    name: str
    version: int
    news: News


class Rerouting(NamedTuple):
    """The situation that a visit `began` in, and the last other one that a call named."""

    began: When
    later: When
    time: datetime


@lru_cache(maxsize=4096)
def situation(when: When, outage: Down, fallback: Down) -> str:
    """All that a call named, and the fall-back that served it, as a column holds them."""
    return orjson.dumps([*when, outage, fallback]).decode()


def between(connection: Connection, after: int, last: int, limit: int) -> tuple[list[Begun], int]:
    """The visits that began with the arrivals numbered so, and the last number that is covered."""
    is_retry = exists().where(*same_visit(decisions, arrivals), D.number + 0 < _A.place)
    new = select(*_A["name", "version", "place", "situation", "time"], is_retry, _A.number)
    new = new.where(_A.number > after, _A.number <= last).order_by(_A.number)
    rows = connection.execute(new.limit(limit)).all()
    alike: dict[tuple[Any, ...], list[datetime]] = {}
    for row in rows:
        if row[3] and not row[5]:
            alike.setdefault((*row[:4], row[4].date()), []).append(row[4])
    begun = [
        Begun(name, version, News(_under_way(named), place, times[0].timestamp(), len(times)))
        for (name, version, place, named, _), times in alike.items()
    ]
    return begun, rows[-1].number if len(rows) == limit else max(after, last)


def of_decision(row: Row[*tuple[Any, ...]]) -> Begun | None:
    """The start of the visit in a row of `VISITS`, if its first call was noted."""
    if row.began is None:
        return None
    place, version, named = row.began.split("\n")
    news = News(_under_way(named), int(place), row.began_at.timestamp())
    return Begun(row.name, int(version), news)


@lru_cache(maxsize=4096)
def _under_way(named: str) -> Visit:
    stream, shift, *downs = orjson.loads(named)
    return Visit(Route((), TEST, False, None, When(stream, shift), *map(tuple, downs)), {})


@cache
def noting(dialect: str) -> Prepared:
    """The statement that stores a visit's first call, or marks a call that disagrees with it."""
    given: dict[str, Any] = {f: bindparam(f, None, _A[f].type) for f in ("name", *Arrival._fields)}
    adding: Any = (sqlite if dialect == "sqlite" else postgresql).insert(arrivals)
    latest = func.coalesce(func.max(D.number), literal_column("0"))
    place = select(latest + literal_column("1")).scalar_subquery()
    adding, new = adding.values(time=now(), place=place, **given), adding.excluded
    statement: Insert = adding.on_conflict_do_update(
        index_elements=["name", "container", "visit"],
        set_={"rerouted_at": new.time, "later_stream": new.stream, "later_shift": new.shift},
        where=(_A.stream != new.stream) | (_A.shift != new.shift),
    )
    return Prepared(statement.returning(_A.version))


def noting_all(dialect: Dialect, name: str, calls: Sequence[Arrival]) -> tuple[str, list[Any]]:
    """The SQL and each call's parameters, for the driver's `executemany`."""
    statement = noting(dialect.name)
    bound = [statement.bound(dialect, {"name": name, **call._asdict()}) for call in calls]
    return bound[0][0].rpartition(" RETURNING ")[0], [values for _, values in bound]


def of_visits(
    connection: Connection, name: str, visits: Collection[VisitKey]
) -> dict[VisitKey, Rerouting]:
    """The reroutings of those of these visits that have one."""
    found = select(arrivals).where(among(connection, arrivals, name, visits))
    return {
        (row.container, row.visit): Rerouting(
            stored_when(row.stream, row.shift),
            stored_when(row.later_stream, row.later_shift),
            row.rerouted_at,
        )
        for row in connection.execute(found)
        if row.rerouted_at
    }


def rerouted(connection: Connection, name: str, version: int, period: Period, when: When) -> int:
    """Counts the visits begun under a version that were rerouted from or to `when`."""
    sides = (named(when, _A.stream, _A.shift), named(when, _A.later_stream, _A.later_shift))
    counted = select(func.count()).where(_A.name == name, _A.version == version, or_(*sides))
    counted = counted.where(_A.rerouted_at.is_not(None), *period.holds(_A.rerouted_at))
    return connection.execute(counted).scalar_one()
