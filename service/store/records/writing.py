"""Putting decisions on record. The gate waits for this, so it goes straight to the driver."""

import json
from collections.abc import Sequence
from functools import cache
from hashlib import blake2b
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Dialect

from cargosieve.common import ceilings
from cargosieve.errors import InputError
from cargosieve.monitoring.tracing import Trace
from service.store.clock import now
from service.store.database import Database, lock
from service.store.deployments import Handle
from service.store.engines import translated


class Entry(NamedTuple):
    """The columns of `decisions` in which the containers of one call differ."""

    container: str
    visit: str
    version: int
    action: str
    id: str
    container_id: str
    readings: str
    nodes: str
    audit: bool
    down: str | None


_INTO = f'INSERT INTO decisions (name, "key", "time", {", ".join(Entry._fields)})'
_ONCE = "ON CONFLICT (name, container, visit, version, action) DO NOTHING"
_TYPES = {"version": "integer", "audit": "boolean"}


def entry(version: Handle, trace: Trace, item: dict[str, Any]) -> Entry:
    """The id follows from the outcome, so a repeated call gets it without asking the database."""
    _, container, visit, (nodes, action, audit, down) = trace
    if len(container) + len(visit) > 2 * ceilings.MAX_NAME_LENGTH:
        at = "/container_id" if len(container) > len(visit) else "/visit_id"
        raise InputError("is too long once its ligatures are written out; use plain letters", at)
    outcome = f"{container}\0{visit}\0{action}".encode()
    made = blake2b(outcome, digest_size=12, key=version.secret, person=b"decision").hexdigest()
    sent, readings = str(item["container_id"]), _text(item.get("readings", {}))
    way = " ".join(map(str, nodes))
    return Entry(container, visit, version.version, action, made, sent, readings, way, audit, down)


def record(database: Database, name: str, key: str, entries: Sequence[Entry]) -> None:
    """Commits all of them or none. An outcome that is on record already stays as it is."""
    with database.write() as connection, translated(connection.dialect):
        driver: Any = connection.connection.driver_connection
        one, many = _statements(connection.dialect)
        if len(entries) == 1:
            driver.execute(one, (name, key, *entries[0]))
        elif database.sqlite:
            driver.executemany(one, [(name, key, *each) for each in entries])
        else:
            # Two batches that share visits in different orders would otherwise deadlock.
            lock(connection, f"batches of {name}")
            driver.execute(many, (name, key, *map(list, zip(*entries, strict=True))))


@cache
def _statements(dialect: Dialect) -> tuple[str, str]:
    """For one entry; and for PostgreSQL, with an array for each column."""
    time = now().compile(dialect=dialect, compile_kwargs={"literal_binds": True})
    mark = "?" if dialect.name == "sqlite" else "%s"
    shared, marks = f"{mark}, {mark}, {time}", ", ".join([mark] * len(Entry._fields))
    arrays = ", ".join(f"%b::{_TYPES.get(field, 'text')}[]" for field in Entry._fields)
    return (
        f"{_INTO} VALUES ({shared}, {marks}) {_ONCE}",
        f"{_INTO} SELECT {shared}, * FROM unnest({arrays}) {_ONCE}",
    )


def _text(readings: object) -> str:
    try:
        return orjson.dumps(readings).decode()
    except TypeError:  # An integer of over 64 bits, or half of a surrogate pair.
        return json.dumps(readings, ensure_ascii=False).encode(errors="ignore").decode()
