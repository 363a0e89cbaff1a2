"""The stream and shift that each visit began in, and any other that a later call named.

A gate keeps no state, so a call is routed as it says. A visit that was asked for a reading could
then be released under another stream, with no trace among the decisions. These rows are the trace.
"""

from collections.abc import Collection, Sequence
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Connection, Dialect, Insert, bindparam, exists, func, or_, select
from sqlalchemy.dialects import postgresql, sqlite

from cargosieve.trees.graph import When
from service.store.clock import now
from service.store.prepared_reads import Prepared
from service.store.records.rows import Period, VisitKey, among, named, same_visit, stored_when
from service.store.tables import arrivals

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


class Rerouting(NamedTuple):
    """The situation that a visit `began` in, and the last other one that a call named."""

    began: When
    later: When
    time: datetime


@cache
def noting(dialect: str) -> Prepared:
    """The statement that stores a visit's first call, or marks a call that disagrees with it."""
    given: dict[str, Any] = {f: bindparam(f, None, _A[f].type) for f in ("name", *Arrival._fields)}
    adding: Any = (sqlite if dialect == "sqlite" else postgresql).insert(arrivals)
    adding, new = adding.values(time=now(), **given), adding.excluded
    statement: Insert = adding.on_conflict_do_update(
        index_elements=list(arrivals.primary_key),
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
