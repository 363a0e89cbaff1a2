"""Stores what inspections found. A later finding supersedes an earlier one, and both are kept."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, insert, select

from service.store.cache import Cache
from service.store.clock import now
from service.store.database import Database
from service.store.records import alerts, totals
from service.store.records.revising import Finding, Said, revised
from service.store.records.rows import VISITS, VisitKey, among, is_latest
from service.store.records.totals import Changes, Position
from service.store.tables import decisions, findings

AT_ONCE = 500


class Reported(NamedTuple):
    """A report on a visit, whose latest decision `ordered` that action."""

    visit: VisitKey
    ordered: str
    said: Said


class Filed(NamedTuple):
    """A stored finding, with its time and the name of the key that reported it."""

    finding: Finding
    time: datetime
    key: str


class Revision(NamedTuple):
    """A visit's finding before and after a report."""

    before: Finding | None
    after: Finding | None


def add(
    database: Database, cache: Cache, name: str, key: str, reported: Sequence[Reported]
) -> Iterator[Revision]:
    """Stores findings, and yields what each changed. A repeat adds nothing, so a retry is safe."""
    for start in range(0, len(reported), AT_ONCE):
        some = reported[start : start + AT_ONCE]
        with totals.changing(database) as (connection, position):
            revisions = list(preview(connection, name, some))
            changes = zip(some, revisions, strict=True)
            new = [(each.visit, after) for each, (old, after) in changes if after and after != old]
            if new:
                _insert(connection, cache, position, name, key, new)
        yield from revisions


def preview(connection: Connection, name: str, reported: Sequence[Reported]) -> Iterator[Revision]:
    """Yields what each report would change, after those before it."""
    stored = of_visits(connection, name, {each.visit for each in reported})
    standing: dict[VisitKey, Finding | None] = {v: own[-1].finding for v, own in stored.items()}
    for visit, ordered, said in reported:
        before = standing.get(visit)
        standing[visit] = revised(before, said, ordered)
        yield Revision(before, standing[visit])


def of_visits(
    connection: Connection, name: str, visits: Collection[VisitKey]
) -> dict[VisitKey, list[Filed]]:
    """The findings by visit, oldest first."""
    columns = findings.c[("number", "container", "visit", "time", "key", *Finding._fields)]
    wanted = select(*columns).where(among(connection, findings, name, visits))
    found = defaultdict(list)
    for row in sorted(connection.execute(wanted), key=lambda row: row.number):
        found[row.container, row.visit].append(Filed(Finding(*row[5:]), row.time, row.key))
    return found


def _insert(
    connection: Connection,
    cache: Cache,
    position: Position,
    name: str,
    key: str,
    new: Sequence[tuple[VisitKey, Finding]],
) -> None:
    """Inserts findings, and counts their visits in the totals afresh."""
    own = among(connection, decisions, name, {visit for visit, _ in new})
    visits = VISITS.add_columns(is_latest(position.decision).label("counted")).where(own)
    before = connection.execute(visits).all()
    rows = [{"container": c, "visit": v, **finding._asdict()} for (c, v), finding in new]
    connection.execute(insert(findings).values(name=name, key=key, time=now()), rows)
    changes = Changes()
    for sign, found in ((-1, before), (1, connection.execute(visits).all())):
        for row in (row for row in found if row.counted):
            changes.add(row, sign)
    totals.apply(connection, changes.totals(connection, cache), position)
    alerts.save(connection, alerts.test(connection, cache, {}, changes.exams))
