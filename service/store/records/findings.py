"""Stores what inspections found. A later finding supersedes an earlier one, and both are kept."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, FromClause, insert, select

from service.store.cache import Cache
from service.store.clock import now
from service.store.database import Database
from service.store.records import totals
from service.store.records.rows import VISITS, D, Rows, is_latest, visit_of
from service.store.records.totals import Changes, Position
from service.store.tables import decisions, findings

VisitKey = tuple[str, str]
"""A container's id and a visit's id, normalized as for routing."""

_AT_ONCE = 500


class Reported(NamedTuple):
    visit: VisitKey
    threat: bool
    note: str | None
    type: str | None = None
    harm: float | None = None


class Finding(NamedTuple):
    threat: bool
    note: str | None
    type: str | None
    harm: float | None
    time: datetime
    key: str


def add(
    database: Database, cache: Cache, name: str, key: str, reported: Sequence[Reported]
) -> Iterator[str | None]:
    """Stores findings, and yields the id of each visit's latest decision.

    A visit with no decision yields None, and its finding is not stored. Repeating the current
    finding adds nothing, so a retry is safe.
    """
    for start in range(0, len(reported), _AT_ONCE):
        with totals.changing(database) as (connection, position):
            some = reported[start : start + _AT_ONCE]
            decision_ids = _add(connection, cache, position, name, key, some)
        yield from decision_ids


def of_visits(
    connection: Connection, name: str, visits: Collection[VisitKey]
) -> dict[VisitKey, list[Finding]]:
    """The findings by visit, oldest first. Other visits of the same containers may be included."""
    columns = (findings.c[column] for column in ("container", "visit", *Finding._fields))
    wanted = select(*columns).where(*_of_containers(findings, name, visits))
    found = defaultdict(list)
    for row in connection.execute(wanted.order_by(*wanted.selected_columns[:2], findings.c.number)):
        found[row[0], row[1]].append(Finding(*row[2:]))
    return found


def _add(
    connection: Connection,
    cache: Cache,
    position: Position,
    name: str,
    key: str,
    reported: Sequence[Reported],
) -> list[str | None]:
    visits = {each.visit for each in reported}
    counted = is_latest(position.decision).label("counted")
    wanted = VISITS.add_columns(D.container, D.visit, D.id, counted)
    decided: dict[VisitKey, Rows] = defaultdict(list)
    for row in connection.execute(wanted.where(*_of_containers(decisions, name, visits))):
        decided[row.container, row.visit].append(row)
    standing = {v: found[-1][:4] for v, found in of_visits(connection, name, visits).items()}
    added: list[dict[str, Any]] = []
    for each in reported:
        if decided[visit := each.visit] and standing.get(visit) != each[1:]:
            standing[visit] = each[1:]
            added.append(each._asdict() | {"container": visit[0], "visit": visit[1]})
    changes = Changes()
    for visit in visits & standing.keys():
        for row in decided[visit]:
            if row.counted and row.threat != standing[visit][0]:
                changes.add(row, -1, before := visit_of(row))
                changes.add(row, 1, before._replace(threat=standing[visit][0]))
    if added:
        connection.execute(insert(findings).values(name=name, key=key, time=now()), added)
        totals.apply(connection, changes.totals(connection, cache), position)
    return [
        max(rows, key=lambda row: row.number).id if (rows := decided[each.visit]) else None
        for each in reported
    ]


def _of_containers(
    table: FromClause, name: str, visits: Collection[VisitKey]
) -> list[ColumnElement[bool]]:
    return [table.c.name == name, table.c.container.in_({container for container, _ in visits})]
