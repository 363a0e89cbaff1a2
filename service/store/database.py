"""The database: connections, transactions, and the version of its schema."""

import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import TYPE_CHECKING

from sqlalchemy import Connection, exc, func, inspect, select, text

from service.store.engines import WAIT_SECONDS, make_engine
from service.store.prepared_reads import PreparedReads

if TYPE_CHECKING:
    from alembic.config import Config

# Oldest first. Listed here so that checking a schema does not have to load Alembic.
REVISIONS = ("0001", "0002")

# What a database that is down, locked or full raises. Trying again later may work.
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)


class SchemaError(RuntimeError):
    """The database is not at this release's schema. The message names the command to run."""


class Database:
    """It connects on first use. Make one after a fork, never before."""

    def __init__(self, url: str) -> None:
        self.engine = make_engine(url)
        self.sqlite = self.engine.dialect.name == "sqlite"
        self.prepared = PreparedReads(self.engine)
        # Writers queue here, so those that wait on a lock cannot take every pooled connection.
        self._writers = threading.BoundedSemaphore(1 if self.sqlite else 4)

    def read(self) -> Connection:
        """A connection for a `with` block. Each statement sees all that was committed before it."""
        return self.engine.connect()

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction, which commits unless the block raises."""
        if not self._writers.acquire(timeout=WAIT_SECONDS):
            raise exc.TimeoutError("the database is busy with other writes")
        try:
            with self.engine.begin() as connection:
                # SQLite fails at once, not after a wait, where a reader tries to become a writer.
                connection.exec_driver_sql("BEGIN IMMEDIATE" if self.sqlite else "BEGIN")
                yield connection
        finally:
            self._writers.release()

    def check_schema(self) -> None:
        """Raises `SchemaError` unless the schema is the one that this release works with."""
        with self.read() as connection:
            revision = _known_revision(connection)
        if revision != REVISIONS[-1]:
            state = "has no tables yet" if revision is None else "is from an earlier release"
            raise SchemaError(f"the database {state}: run `cargosieve migrate`")

    def migrate(self) -> bool:
        """Brings the schema up to date, all or nothing. Returns whether there was work to do."""
        with self.write() as connection:
            lock(connection, "schema")
            if _known_revision(connection) == REVISIONS[-1]:
                return False
            from alembic import command

            command.upgrade(alembic_config(connection), "head")
            return True

    def close(self) -> None:
        self.prepared.close()
        self.engine.dispose()


def lock(connection: Connection, name: str) -> None:
    """Waits for other transactions that have locked `name`. SQLite has one writer as it is."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(name.encode()))))


def alembic_config(connection: Connection | None = None) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config


def _known_revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if revision is not None and revision not in REVISIONS:
        raise SchemaError(
            f"the database is from a later release (schema {revision}; this release knows up to "
            f"{REVISIONS[-1]}): run `pip install --upgrade cargosieve`"
        )
    return revision
