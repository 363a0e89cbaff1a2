"""The state of each version's change-detection tests, and the alerts that they have raised."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, delete, insert, select, update

from cargosieve.monitoring.alerts import Change
from cargosieve.monitoring.totals import Visit
from service.store import deployments, tables
from service.store.cache import Cache
from service.store.records.rows import Period

_TESTS, _ALERTS = tables.alert_tests, tables.alerts


class Tested(NamedTuple):
    name: str
    version: int
    changes: list[Change]
    state: dict[str, Any]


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
    name: str,
    version: int,
    visits: Sequence[Visit],
    times: Sequence[float],
) -> Tested:
    """Runs a version's tests on new visits, from their stored state. Writes nothing."""
    alerter = deployments.oversight(connection, cache, name, version).alerter
    own = _TESTS.c.name == name, _TESTS.c.version == version
    state = orjson.loads(connection.scalar(select(_TESTS.c.state).where(*own)) or "null")
    return Tested(name, version, *alerter.watch(alerter.traffic(visits, times), state))


def save(connection: Connection, tested: Tested) -> None:
    own = {"name": tested.name, "version": tested.version}
    connection.execute(delete(_TESTS).filter_by(**own))
    connection.execute(insert(_TESTS), own | {"state": orjson.dumps(tested.state).decode()})
    for code, subject, time, since, detail, when in tested.changes:
        which = own | {"code": code, "subject": subject, **when._asdict()}
        if detail is None:
            ending = update(_ALERTS).filter_by(**which, ended_at=None)
            connection.execute(ending.values(ended_at=_moment(time)))
        else:
            times = {"since": _moment(since), "raised_at": _moment(time)}
            connection.execute(insert(_ALERTS), which | times | {"detail": detail})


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
