"""The log of the changes to a deployment that make no version: recording, and retiring."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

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


def of_recording(
    connection: Connection, name: str, version: int, start: datetime | None, end: datetime | None
) -> list[Change]:
    """The changes that left gaps in a version's record between two times, oldest first.

    They begin with the last earlier change, if that one turned the record off.
    """
    wanted = select(*_C[Change._fields]).where(_C.name == name, _C.change != RETIRED)
    rows = connection.execute(wanted.where(_C.version <= version).order_by(_C.number))
    found = [Change(*row) for row in rows if end is None or row.time < end]
    within = [c for c in found if c.version == version and (start is None or c.time >= start)]
    changes = found[max(len(found) - len(within) - 1, 0) :]
    return changes[1:] if changes and changes[0].change == RECORD_ON else changes
