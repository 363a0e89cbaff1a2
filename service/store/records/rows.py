"""What the queries on decisions share."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, FromClause, Row, Select, exists, literal_column, select

from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.tracing import Route
from service.store.tables import decisions, findings

Rows = list[Row[*tuple[Any, ...]]]

D = decisions.c
OTHER = decisions.alias("other")
# Adding 0 hides a column's index, where a planner might choose it over the one on visits.
OTHER_NUMBER = OTHER.c.number + 0


class Period(NamedTuple):
    """From `start` up to, but without, `end`. `None` is unbounded."""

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


def is_latest(up_to: int = 2**63 - 1) -> ColumnElement[bool]:
    """A visit counts once in a version, by its latest outcome among the decisions `up_to`."""
    later = OTHER.c.version == D.version, D.number < OTHER_NUMBER, up_to >= OTHER_NUMBER
    return (D.number <= up_to) & ~exists().where(*same_visit(OTHER), *later)


THREAT = (
    select(findings.c.threat)
    .where(*same_visit(findings))
    .order_by(findings.c.number.desc())
    .limit(literal_column("1"))
    .scalar_subquery()
    .label("threat")
)
"""A decision's finding, as it stands."""

VISITS: Select[*tuple[Any, ...]] = select(
    D.nodes, D.action, D.audit, D.down, D.readings, THREAT, D.name, D.version, D.time, D.number
)


def visit_of(row: Row[*tuple[Any, ...]]) -> Visit:
    """Of a row that starts as those of `VISITS` do."""
    return Visit(_route(*row[:4]), readings_of(row[4]), row[5])


def readings_of(text: str) -> dict[str, Any]:
    readings: dict[str, Any] = orjson.loads(text)
    return readings


@lru_cache(maxsize=4096)
def _route(nodes: str, action: str, audit: bool, down: str | None) -> Route:
    return Route(tuple(map(int, nodes.split())), action, audit, down)
