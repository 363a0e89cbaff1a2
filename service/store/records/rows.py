"""SQL expressions and row conversions that the queries on decisions share."""

from collections.abc import Collection
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import orjson
from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Connection,
    FromClause,
    Integer,
    Label,
    Row,
    Select,
    Text,
    and_,
    exists,
    func,
    literal,
    literal_column,
    select,
    true,
    tuple_,
)

from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.tracing import Route
from cargosieve.trees.graph import When
from service.store.outages import unpacked
from service.store.tables import arrivals, decisions, findings

Rows = list[Row[*tuple[Any, ...]]]
VisitKey = tuple[str, str]
"""A container's id and a visit's id, normalized as for routing."""

D = decisions.c
OTHER = decisions.alias("other")
# Adding 0 hides the column's index, which the planner might prefer to the index on visits.
OTHER_NUMBER = OTHER.c.number + 0


class Period(NamedTuple):
    """The times from `start`, inclusive, to `end`, exclusive. `None` is unbounded."""

    start: datetime | None = None
    end: datetime | None = None

    def holds(self, time: ColumnElement[datetime]) -> list[ColumnElement[bool]]:
        return [
            *([] if self.start is None else [time >= self.start]),
            *([] if self.end is None else [time < self.end]),
        ]


def whole_day(day: date) -> Period:
    start = datetime.combine(day, time(), UTC)
    return Period(start, start + timedelta(1))


def same_visit(table: FromClause, other: FromClause = decisions) -> list[ColumnElement[bool]]:
    return [table.c[column] == other.c[column] for column in ("name", "container", "visit")]


def among(
    connection: Connection, table: FromClause, name: str, visits: Collection[VisitKey]
) -> ColumnElement[bool]:
    """The condition that a row is of one of these visits. It costs one index search for each."""
    if connection.dialect.name == "sqlite":
        pairs = func.json_each(orjson.dumps(list(visits)).decode()).table_valued("value")
        ids = [func.json_extract(pairs.c.value, f"$[{part}]").cast(Text) for part in (0, 1)]
        wanted = select(*ids).select_from(pairs)
    else:
        arrays = (literal([visit[part] for visit in visits], ARRAY(Text)) for part in (0, 1))
        wanted = select(*map(func.unnest, arrays))
    return (table.c.name == name) & tuple_(table.c.container, table.c.visit).in_(wanted)


def named(when: When, *columns: ColumnElement[str]) -> ColumnElement[bool]:
    """The condition that a stream's and a shift's columns hold the names that `when` gives."""
    return and_(true(), *(c == name for c, name in zip(columns, when, strict=True) if name))


def stored_when(stream: str | None, shift: str | None) -> When:
    return When(stream or None, shift or None)


def is_latest(up_to: int = 2**63 - 1) -> ColumnElement[bool]:
    """The condition that a decision is its visit's latest in its version, among those `up_to`."""
    later = OTHER.c.version == D.version, D.number < OTHER_NUMBER, up_to >= OTHER_NUMBER
    return (D.number + 0 <= up_to) & ~exists().where(*same_visit(OTHER), *later)


def latest_finding(column: str | Label[Any]) -> Label[Any]:
    """A column of the latest finding of a decision's visit; NULL if it has none."""
    wanted = findings.c[column] if isinstance(column, str) else column
    found = select(wanted).where(*same_visit(findings))
    latest = found.order_by(findings.c.number.desc()).limit(literal_column("1"))
    return latest.scalar_subquery().label(wanted.name)


THREAT = latest_finding("threat")
DONE = latest_finding("action").element.label("done")
"""The action that was reported as really taken; NULL if none was, so it is the one ordered."""
ROUTE = D.nodes, D.action, D.audit, D.down, D.stream, D.shift, D.outage, D.fallback


def _joined(*columns: ColumnElement[Any]) -> ColumnElement[str]:
    """The columns as lines of one text, so that one subquery can give them all."""
    lines = [func.coalesce(column.cast(Text), literal_column("''")) for column in columns]
    return reduce(lambda text, line: text + literal_column("'\n'", Text) + line, lines)


_F, _A = findings.c, arrivals.c
_FOUND = _joined(_F.threat.cast(Integer), _F.action, _F.harm, _F.type)
FINDING = latest_finding(_FOUND.label("finding"))
_ARRIVED = *same_visit(arrivals), _A.place <= D.number
BEGAN = (
    select(_joined(_A.place, _A.version, _A.situation)).where(*_ARRIVED).label("began"),
    select(_A.time).where(*_ARRIVED).label("began_at"),
)
"""The visit's arrival, if it has one from before the decision."""
VISITS: Select[*tuple[Any, ...]] = select(
    *ROUTE, D.readings, FINDING, D.name, D.version, D.time, D.number, *BEGAN
)


def visit_of(row: Row[*tuple[Any, ...]]) -> Visit:
    """Builds a `Visit` from a row that starts with the columns of `VISITS`."""
    route, readings = _route(*row[:8]), readings_of(row[8])
    if (finding := row[9]) is None:
        return Visit(route, readings)
    threat, done, harm, kind = finding.split("\n", 3)
    known = threat == "1" if threat else None
    return Visit(route, readings, known, done or None, kind or None, float(harm) if harm else None)


def readings_of(text: str) -> dict[str, Any]:
    readings: dict[str, Any] = orjson.loads(text)
    return readings


@lru_cache(maxsize=4096)
def _route(nodes: str, action: str, audit: bool, down: str | None, *names: str | None) -> Route:
    when, (outage, fallback) = When(*names[:2]), map(unpacked, names[2:])
    return Route(tuple(map(int, nodes.split())), action, audit, down, when, outage, fallback)
