"""Inserts decisions. The gate waits for this, so it calls the database driver directly."""

import json
from collections.abc import Sequence
from functools import cache
from hashlib import blake2b
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Dialect, bindparam, select, text
from sqlalchemy.dialects import postgresql

from cargosieve.common import input_limits
from cargosieve.errors import InputError
from cargosieve.monitoring.tracing import Trace
from service.store.clock import now
from service.store.database import Database, lock
from service.store.deployments import Handle
from service.store.engines import translated
from service.store.outages import packed
from service.store.prepared_reads import Prepared
from service.store.records import arrivals, turns
from service.store.records.arrivals import Arrival
from service.store.tables import decisions

_ROWS_THAT_FIT = 300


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
    stream: str | None
    shift: str | None
    outage: str | None
    fallback: str | None


def entry(version: Handle, trace: Trace, item: dict[str, Any]) -> Entry:
    """Builds a decision's row. Its id is a keyed hash of the outcome, so a retry gets the same."""
    (container, visit), (nodes, action, *rest, when, outage, fallback) = _ids(trace), trace.route
    outcome = f"{container}\0{visit}\0{action}".encode()
    made = blake2b(outcome, digest_size=12, key=version.secret, person=b"decision").hexdigest()
    sent, readings = str(item["container_id"]), _text(item.get("readings", {}))
    way = " ".join(map(str, nodes))
    rest = [*rest, *when, packed(outage), packed(fallback)]
    return Entry._make(
        (container, visit, version.version, action, made, sent, readings, way, *rest)
    )


def arrival(version: Handle, trace: Trace, stream: str | None, shift: str | None) -> Arrival:
    named = arrivals.situation(trace.route.when, trace.route.outage, trace.route.fallback)
    return Arrival(*_ids(trace), version.version, stream or "", shift or "", named)


def _ids(trace: Trace) -> tuple[str, str]:
    _, container, visit, _ = trace
    if len(container) + len(visit) > 2 * input_limits.MAX_NAME_LENGTH:
        at = "/container_id" if len(container) > len(visit) else "/visit_id"
        raise InputError("is too long once its ligatures are written out; use plain letters", at)
    return container, visit


def record(
    database: Database,
    name: str,
    key: str,
    entries: Sequence[Entry],
    calls: Sequence[Arrival] = (),
) -> list[str]:
    """Stores the entries in one transaction, and returns their decision ids.

    Each is tried as its visit's first decision, which most are; `turns` settles any others. The
    calls are noted first, so that no decision is on record without its arrival.
    """
    ids = [each.id for each in entries]
    if max(len(entries), len(calls)) == 1 and not database.sqlite:
        for call in calls:
            database.appending.rows(arrivals.noting("postgresql"), name=name, **call._asdict())
        if all(
            database.appending.rows(_alone(), name=name, key=key, **e._asdict()) for e in entries
        ):
            return ids
        calls = ()
    with database.write() as connection, translated(connection.dialect):
        # Two batches that share visits in different orders would otherwise deadlock.
        lock(connection, f"batches of {name}")
        if _insert(connection, name, key, entries, calls) == len(entries):
            return ids
        return turns.settle(connection, name, key, [each._asdict() for each in entries])


def _insert(
    connection: Connection, name: str, key: str, entries: Sequence[Entry], calls: Sequence[Arrival]
) -> int:
    """Notes the calls, and inserts each visit's first decision. Returns how many those were."""
    driver: Any = connection.connection.driver_connection
    statement = _together(connection.dialect)
    noting = [arrivals.noting_all(connection.dialect, name, calls)] if calls else []
    if connection.dialect.name == "sqlite":
        for sql, rows in noting:
            _insert_into_sqlite(driver, sql, rows)
        return _insert_into_sqlite(driver, statement, [(name, key, *each) for each in entries])
    for sql, rows in noting:
        driver.cursor().executemany(sql, rows)
    arrays = map(list, zip(*entries, strict=True))
    return int(driver.execute(statement, (name, key, *arrays)).rowcount) if entries else 0


def _insert_into_sqlite(driver: Any, statement: str, rows: list[tuple[object, ...]]) -> int:
    """Inserts rows, enlarging the page cache for a big batch, as each may touch another page."""
    if len(rows) < _ROWS_THAT_FIT:
        return int(driver.executemany(statement, rows).rowcount)
    (usual,) = driver.execute("PRAGMA cache_size").fetchone()
    driver.execute(f"PRAGMA cache_size = {3 * len(rows)}")
    try:
        return int(driver.executemany(statement, rows).rowcount)
    finally:
        driver.execute(f"PRAGMA cache_size = {usual}")


@cache
def _alone() -> Prepared:
    """PostgreSQL's insert of one entry: one round trip, durable whatever the server's settings."""
    given = [decisions.c[field] for field in ("name", "key", *Entry._fields)]
    durably = text(
        "CASE current_setting('synchronous_commit') WHEN 'off' "
        "THEN set_config('synchronous_commit', 'local', true) = 'local' ELSE true END"
    )
    row = select(now(), *(bindparam(c.name, None, c.type) for c in given)).where(durably)
    adding = postgresql.insert(decisions).from_select([decisions.c.time, *given], row)
    return Prepared(adding.on_conflict_do_nothing().returning(decisions.c.number))


@cache
def _together(dialect: Dialect) -> str:
    """The SQL to insert a batch: one row at a time on SQLite, one array a column on PostgreSQL."""
    time = now().compile(dialect=dialect, compile_kwargs={"literal_binds": True})
    into = f'INSERT INTO decisions (name, "key", "time", {", ".join(Entry._fields)})'
    if dialect.name == "sqlite":
        rows = f"VALUES (?, ?, {time}{', ?' * len(Entry._fields)})"
    else:
        arrays = (f"%b::{decisions.c[field].type.compile(dialect)}[]" for field in Entry._fields)
        rows = f"SELECT %s, %s, {time}, * FROM unnest({', '.join(arrays)})"
    return f"{into} {rows} ON CONFLICT DO NOTHING"


def _text(readings: object) -> str:
    try:
        return orjson.dumps(readings).decode()
    except TypeError:  # An integer of over 64 bits, or half of a surrogate pair.
        return json.dumps(readings, ensure_ascii=False).encode(errors="ignore").decode()
