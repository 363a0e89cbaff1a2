"""Connections to SQLite and PostgreSQL, set up so that the two behave alike.

Drivers run in autocommit, so a read costs one round trip and a write says BEGIN itself.
"""

import os
import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from sqlalchemy import URL, Connection, Dialect, Engine, create_engine, event, make_url
from sqlalchemy.exc import DBAPIError, DisconnectionError

from service.store.patience import QUEUE_SECONDS, current

POOLED_CONNECTIONS = 10

_RETRY_SECONDS = 0.01
_SQLITE_PRAGMAS = (
    # A job that got its 202 has to survive a power cut, which WAL's usual NORMAL does not promise.
    "synchronous = FULL",
    "foreign_keys = ON",
    f"journal_size_limit = {64 * 2**20}",
)
_HOSTS = re.compile(r"postgres[\w+]*://(?:[^:/]*(?::[^@]*)?@)?(?P<hosts>[^/?]*)")
_ADDRESS = re.compile(r"(?P<host>\[[^\]]+\]|[^:@]+)(?::(?P<port>\d{1,5}))?")


def make_engine(database_url: str) -> Engine:
    url = _parse(database_url)
    return _sqlite(url) if url.get_backend_name() == "sqlite" else _postgresql(url)


def begin(connection: Connection, *, writing: bool) -> None:
    """Begins a transaction: read committed for a writer, and a snapshot for a reader."""
    driver: Any = connection.connection.driver_connection
    with translated(connection.dialect):
        if connection.dialect.name == "postgresql":
            level = "READ COMMITTED" if writing else "REPEATABLE READ READ ONLY NOT DEFERRABLE"
            driver.begin(f"ISOLATION LEVEL {level}")
            return
        driver.execute(f"PRAGMA busy_timeout = {min(current().left, QUEUE_SECONDS) * 1000:.0f}")
        try:
            # Lock up front: SQLite fails without waiting when a reader upgrades to a writer.
            driver.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            current().renew()
        finally:
            driver.execute(f"PRAGMA busy_timeout = {QUEUE_SECONDS * 1000:.0f}")


@contextmanager
def translated(dialect: Dialect) -> Iterator[None]:
    """Converts the driver's errors into SQLAlchemy's, for code that calls the driver directly."""
    base = dialect.loaded_dbapi.Error
    try:
        yield
    except base as error:
        raise DBAPIError.instance(None, None, error, base, dialect=dialect) from error


def create_sqlite_file(url: URL) -> None:
    """Creates the file for its owner only, as it holds secrets. WAL files inherit the mode."""
    path = Path(url.database or "")
    if not path.exists():
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))


def _sqlite(url: URL) -> Engine:
    engine = create_engine(
        url,
        connect_args={"isolation_level": None, "timeout": QUEUE_SECONDS},
        hide_parameters=True,
        pool_size=16,
        max_overflow=-1,
        pool_use_lifo=True,
    )

    @event.listens_for(engine, "do_connect")
    def create_file(*_: object) -> None:
        try:
            create_sqlite_file(url)
        except OSError as error:
            raise sqlite3.OperationalError(f"unable to open database file: {error}") from error

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        _enable_wal(connection)
        for pragma in _SQLITE_PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _enable_wal(connection: sqlite3.Connection) -> None:
    """Switches to WAL mode, retrying: SQLite fails at once if two connections switch together."""
    deadline = time.monotonic() + min(current().left, QUEUE_SECONDS)
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
        time.sleep(_RETRY_SECONDS)


def _postgresql(url: URL) -> Engine:
    from service.store import postgresql  # Loading its driver would slow every start on SQLite.

    # `Database` limits the connections in use, so the pool itself never blocks.
    engine = create_engine(
        url,
        hide_parameters=True,
        pool_size=POOLED_CONNECTIONS,
        max_overflow=-1,
        pool_use_lifo=True,
        use_native_hstore=False,
    )
    connector = postgresql.Connector()

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, _: object, parameters: dict[str, Any]) -> Any:
        return connector.connect(parameters)

    @event.listens_for(engine, "checkout")
    def replace_if_unusable(connection: postgresql.Connection, *_: object) -> None:
        if not connection.is_usable():
            raise DisconnectionError

    return engine


def _parse(text: str) -> URL:
    """Parses a URL, moving host lists and socket folders into the query, as SQLAlchemy needs."""
    found = _HOSTS.match(text)
    if found is None or not {",", "%"} & set(found["hosts"]):
        return make_url(text)
    addresses = [_ADDRESS.fullmatch(address) for address in found["hosts"].split(",")]
    if not all(addresses):
        raise ValueError("each host must be HOST or HOST:PORT")
    lists = {
        "host": ",".join(unquote(each["host"].strip("[]")) for each in addresses if each),
        "port": ",".join(each["port"] or "" for each in addresses if each),
    }
    url = make_url(text[: found.start("hosts")] + text[found.end("hosts") :])
    return url.update_query_dict({name: values for name, values in lists.items() if values})
