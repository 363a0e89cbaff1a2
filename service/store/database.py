"""The database: connections, transactions, and the version of its schema."""

import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.resources import files
from typing import TYPE_CHECKING

from sqlalchemy import Connection, exc, func, inspect, select, text

from service.store.engines import POOLED_CONNECTIONS, begin, make_engine
from service.store.patience import Patience, Turns
from service.store.prepared_reads import PreparedReads

if TYPE_CHECKING:
    from alembic.config import Config

# Oldest first. Listed here so that checking a schema does not have to load Alembic.
REVISIONS = ("0001", "0002", "0003", "0004", "0005", "0006", "0007", "0008", "0009")

# The errors of a database that is down, frozen, locked, read-only or full. A retry may work.
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)


class SchemaError(RuntimeError):
    """The database is not at this release's schema. The message names the command to run."""


class Database:
    """The connection pools of one process. It connects on first use; create it after any fork."""

    def __init__(self, url: str) -> None:
        self.engine = make_engine(url)
        self.sqlite = self.engine.dialect.name == "sqlite"
        self.prepared = PreparedReads(self.engine)
        # For idempotent inserts. Separate from `prepared`, so a slow commit delays no read.
        self.appending = PreparedReads(self.engine)
        # Writers queue here, so those that wait on a lock cannot take every pooled connection.
        self._writers = Turns(1 if self.sqlite else 4, "the database is busy with other writes")
        pooled = Turns(POOLED_CONNECTIONS, "every connection to the database is in use")
        self._pooled = nullcontext() if self.sqlite else pooled

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection on which each statement sees all that was committed before it."""
        with self._pooled, self.engine.connect() as connection:
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A read transaction whose statements all see the same moment."""
        with self.read() as connection, connection.begin():
            begin(connection, writing=False)
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction, which commits unless the block raises."""
        with self._writers, self.read() as connection, connection.begin():
            begin(connection, writing=True)
            yield connection

    def check_schema(self) -> None:
        """Raises `SchemaError` unless the schema is the one that this release works with."""
        with self.read() as connection:
            revision = _known_revision(connection)
        if revision != REVISIONS[-1]:
            state = "has no tables yet" if revision is None else "is from an earlier release"
            raise SchemaError(f"the database {state}: run `cargosieve migrate`")

    def migrate(self) -> bool:
        """Brings the schema up to date, all or nothing. Returns whether there was work to do."""
        with self.write() as connection, Patience(math.inf):
            lock(connection, "schema")
            if (revision := _known_revision(connection)) == REVISIONS[-1]:
                return False
            if revision is None and not self.sqlite:
                _require_unicode(connection)
            from alembic import command

            command.upgrade(alembic_config(connection), "head")
            return True

    def close(self) -> None:
        self.prepared.close()
        self.appending.close()
        self.engine.dispose()


def lock(connection: Connection, name: str) -> None:
    """Takes an advisory lock until the transaction ends. SQLite, with one writer, needs none."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(name.encode()))))


def takes_writes(connection: Connection) -> bool:
    """Whether the server accepts writes: false on a standby, or on one that was made read-only."""
    if connection.dialect.name == "sqlite":
        return True
    return bool(connection.scalar(select(func.current_setting("transaction_read_only") == "off")))


def is_read_only(error: BaseException) -> bool:
    """Whether `error` is PostgreSQL's refusal of a write in a read-only transaction."""
    return getattr(getattr(error, "orig", None), "sqlstate", None) == "25006"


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


def _require_unicode(connection: Connection) -> None:
    """Refuses a server encoding that cannot store every name. SQL_ASCII stores any bytes."""
    encoding = connection.scalar(select(func.current_setting("server_encoding")))
    if encoding not in ("UTF8", "SQL_ASCII"):
        raise SchemaError(
            f"the database's encoding is {encoding}, which cannot hold every name: "
            "make one with `createdb --encoding UTF8 --template template0`"
        )
