"""The totals of a period, by version and day; and the figures that /metrics shows."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date
from functools import cached_property
from typing import NamedTuple

from sqlalchemy import Connection, case, func, literal, select

from cargosieve.monitoring.totals import Totals, Visit
from cargosieve.trees.graph import ALWAYS, When
from service.store import deployments, tables
from service.store.cache import Cache
from service.store.records import totals
from service.store.records.rows import (
    FINDING,
    ROUTE,
    D,
    Period,
    is_latest,
    named,
    stored_when,
    visit_of,
    whole_day,
)
from service.store.tables import alerts, daily_totals


class Standing(NamedTuple):
    """A recording deployment's visits on record, and the open alerts of its live version."""

    name: str
    containers: int
    awaiting_findings: int
    alerts: list[tuple[str, str, str | None, str | None]]


class Sums:
    """A version's totals over a period: by day, and by stream and shift."""

    def __init__(self) -> None:
        self.days: dict[date, Totals] = defaultdict(Totals)
        self.situations: dict[When, Totals] = defaultdict(Totals)

    def add(self, day: date, when: When, part: Totals) -> None:
        self.days[day].add(part)
        self.situations[when].add(part)

    @cached_property
    def whole(self) -> Totals:
        return totals.summed(self.days.values())


def by_version(
    connection: Connection, cache: Cache, name: str, period: Period, when: When = ALWAYS
) -> dict[int, Sums]:
    """A period's totals for the traffic that `when` names, by version.

    Only a day that the period cuts is summed from its decisions. The connection must be a snapshot.
    """
    first, last = (end and end.astimezone(UTC).date() for end in period)
    cut = {day for day in {first, last} if day and _is_cut(connection, name, day, period)}
    stored = select(daily_totals).where(daily_totals.c.name == name)
    stored = stored.where(daily_totals.c.day.between(first or date.min, last or date.max))
    stored = stored.where(named(when, daily_totals.c.stream, daily_totals.c.shift))
    found: dict[int, Sums] = defaultdict(Sums)
    for row in connection.execute(stored):
        own = totals.unpacked(row.totals)
        own = Totals(unfinished=own["unfinished"]) if row.day in cut else own
        if any(own.values()):
            found[row.version].add(row.day, stored_when(row.stream, row.shift), own)
    for day in cut:
        for version, situation, part in _added_up(connection, cache, name, whole_day(day), period):
            if when.serves(*situation):
                found[version].add(day, situation, part)
    return found


def reversals(connection: Connection, name: str, version: int, period: Period, when: When) -> int:
    """Counts a version's holds that a later call turned into a release."""
    own = D.name == name, D.reversed, D.version == version, named(when, D.stream, D.shift)
    return connection.execute(select(func.count()).where(*own, *period.holds(D.time))).scalar_one()


def standings(connection: Connection) -> list[Standing]:
    gates = tables.deployments.c
    recording = select(gates.name).where(gates.record, gates.retired_at.is_(None))
    sums = (func.sum(daily_totals.c[column]) for column in ("containers", "awaiting_findings"))
    by_name = connection.execute(select(daily_totals.c.name, *sums).group_by(daily_totals.c.name))
    counts = {name: (int(containers), int(awaiting)) for name, containers, awaiting in by_name}
    found = {n: Standing(n, *counts.get(n, (0, 0)), []) for n in connection.scalars(recording)}
    live = alerts.c.name == gates.name, alerts.c.version == gates.version
    open_alerts = recording.add_columns(*alerts.c["code", "subject", "stream", "shift"])
    for name, *alert in connection.execute(open_alerts.where(*live, alerts.c.ended_at.is_(None))):
        if name in found:
            found[name].alerts.append(tuple(alert))
    return list(found.values())


def _is_cut(connection: Connection, name: str, day: date, period: Period) -> bool:
    """Whether some of the day's decisions are outside the period."""
    start, end = whole_day(day)
    before = [Period(start, period.start)] if period.start else []
    after = [Period(period.end, end)] if period.end else []
    any_in = (select(literal(1)).where(D.name == name, *p.holds(D.time)) for p in before + after)
    return any(connection.scalar(each.limit(1)) for each in any_in)


def _added_up(
    connection: Connection, cache: Cache, name: str, day: Period, period: Period
) -> Iterator[tuple[int, When, Totals]]:
    """Yields totals by version and situation for the part of `day` within `period`."""
    assert day.start is not None
    assert day.end is not None
    part = Period(max(day.start, period.start or day.start), min(day.end, period.end or day.end))
    # Only an audit's readings count in a total, so the database can group the other visits.
    readings = case((D.audit, D.readings), else_="{}").label("readings")
    each = select(*ROUTE, readings, FINDING, D.version)
    counted = D.name == name, is_latest(totals.position(connection).decision), *part.holds(D.time)
    alike = each.where(*counted).subquery()
    visits: dict[int, dict[When, list[Visit]]] = defaultdict(lambda: defaultdict(list))
    for row in connection.execute(select(alike, func.count()).group_by(*alike.c)):
        visit = visit_of(row)
        visits[row.version][visit.route.when] += [visit] * row[-1]
    for version, by_situation in visits.items():
        judge = deployments.oversight(connection, cache, name, version)
        yield from ((version, when, judge.totals(own)) for when, own in by_situation.items())
