"""The log of the changes to a deployment that make no version: recording, and retiring."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple

from sqlalchemy import Connection, insert, select

from service.store.clock import now
from service.store.tables import deployment_changes

RECORD_ON, RECORD_OFF, RETIRED = KINDS = "record_on", "record_off", "retired"

_C = deployment_changes.c


class Change(NamedTuple):
    """`version` was the newest at that time, and `key` is the name of the key that asked."""

    change: str
    version: int
    time: datetime
    key: str


def log(connection: Connection, name: str, version: int, change: str, key: str) -> None:
    row = {"name": name, "version": version, "change": change, "key": key}
    connection.execute(insert(deployment_changes).values(time=now(), **row))


def by_version(
    connection: Connection, versions: Collection[tuple[str, int]]
) -> dict[tuple[str, int], list[Change]]:
    """The changes under each of these names and versions, oldest first."""
    wanted = select(_C.name, *_C[Change._fields]).order_by(_C.number)
    wanted = wanted.where(_C.name.in_({name for name, _ in versions}))
    found = defaultdict(list)
    for row in connection.execute(wanted.where(_C.version.in_({number for _, number in versions}))):
        found[row.name, row.version].append(Change(*row[1:]))
    return found


def unrecorded(
    connection: Connection, name: str, version: int, start: datetime, end: datetime | None
) -> list[dict[str, Any]]:
    """The spells `{from, to, key}` with the record turned off, of a version between two times."""
    wanted = select(*_C[Change._fields]).where(_C.name == name, _C.change != RETIRED)
    rows = connection.execute(wanted.order_by(_C.number)).all()
    return [
        {"from": off.time, "to": on and on.time, "key": off.key}
        for off, on in pairwise([*rows, None])
        if off and off.change == RECORD_OFF and off.version <= version
        if (end is None or off.time < end) and (on is None or on.time > start)
    ]
