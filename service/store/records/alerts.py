"""The state of each version's change-detection tests, and the alerts that they have raised."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, insert, select, update

from cargosieve.monitoring.alerts import Change, News
from service.store import deployments, tables
from service.store.cache import Cache
from service.store.records.rows import Period

_TESTS, _ALERTS = tables.alert_tests, tables.alerts


Version = tuple[str, int]
"""A deployment's name, and one of its versions."""


class Tested(NamedTuple):
    """A version's changes of alerts, and the columns of its tests' state that are new."""

    version: Version
    changes: list[Change]
    states: dict[str, Any]


class Alert(NamedTuple):
    """A stored alert. `subject` is a sensor or action; `since` is the change's estimated start.

    An alert on a stream's share has an empty `subject`.
    """

    code: str
    subject: str
    detail: str
    since: datetime
    raised_at: datetime
    ended_at: datetime | None
    stream: str | None
    shift: str | None


def test(
    connection: Connection,
    cache: Cache,
    routed: Mapping[Version, Sequence[News]],
    exams: Mapping[Version, Sequence[tuple[int, News]]],
) -> list[Tested]:
    """Tests news of routes, and of exams with their decisions' numbers. Writes nothing."""
    tested = []
    for version in {**routed, **exams}:
        alerter = deployments.oversight(connection, cache, *version).alerter
        changes, states = list[Change](), {}
        if news := routed.get(version):
            state = _stored(connection, version, "state")
            changes, states["state"] = alerter.watch(alerter.traffic(news), state)
        if numbered := exams.get(version):
            # Decisions from before the tests began were never added, so nothing is said of them.
            first = min((n for n, each in numbered if each.size > 0 and news), default=None)
            state = _stored(connection, version, "exams") or {"first": first, "tests": None}
            if state["first"] is not None:
                own = [each for number, each in numbered if number >= state["first"]]
                found, state["tests"] = alerter.watch_exams(own, state["tests"])
                changes, states["exams"] = changes + found, state
        tested += [Tested(version, changes, states)] if states else []
    return tested


def save(connection: Connection, tested: Sequence[Tested]) -> None:
    for (name, version), changes, states in tested:
        own = {"name": name, "version": version}
        texts = {column: orjson.dumps(state).decode() for column, state in states.items()}
        if not connection.execute(update(_TESTS).filter_by(**own).values(texts)).rowcount:
            connection.execute(insert(_TESTS), own | texts)
        for change in changes:
            _apply(connection, own, change)


def _apply(connection: Connection, own: dict[str, Any], change: Change) -> None:
    code, subject, time, since, detail, when, ongoing = change
    which = own | ({"code": code, "subject": subject, **when._asdict()} if code else {})
    standing = update(_ALERTS).filter_by(**which, ended_at=None)
    if detail is None:
        connection.execute(standing.values(ended_at=_moment(time)))
    elif not (ongoing and connection.execute(standing.values(detail=detail)).rowcount):
        times = {"since": _moment(since), "raised_at": _moment(time)}
        connection.execute(insert(_ALERTS), which | times | {"detail": detail})


def _stored(connection: Connection, version: Version, column: str) -> Any:
    own = select(_TESTS.c[column]).filter_by(name=version[0], version=version[1])
    return orjson.loads(connection.scalar(own) or "null")


def during(connection: Connection, name: str, version: int, period: Period) -> list[Alert]:
    """Lists the alerts whose change overlaps the period, oldest first."""
    found = select(*(_ALERTS.c[field] for field in Alert._fields)).order_by(_ALERTS.c.number)
    found = found.filter_by(name=name, version=version)
    found = found.where(*Period(None, period.end).holds(_ALERTS.c.since))
    if period.start is not None:
        found = found.where(_ALERTS.c.ended_at.is_(None) | (_ALERTS.c.ended_at >= period.start))
    return [Alert(*row) for row in connection.execute(found)]


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
