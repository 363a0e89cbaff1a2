"""Prepared reads: small indexed queries, compiled once and run on the driver's own connections.

SQLAlchemy's work on each call is many times that of the read, and the gate pays it for every
container. These connections are kept apart from the pool, so slow calls cannot use them up.
"""

from typing import Any

from sqlalchemy import Dialect, Engine, Insert, Select, exc

from service.store.engines import translated
from service.store.patience import PROMPT_SECONDS, Patience, Turns, current

Rows = list[tuple[Any, ...]]

_CONNECTIONS = 4


class Prepared:
    """A statement compiled once.

    It skips type conversion, so select only numbers, text and bytes.
    """

    def __init__(self, statement: Select[*tuple[Any, ...]] | Insert) -> None:
        self._statement = statement
        self._compiled: dict[str, tuple[str, dict[str, Any], list[str] | None]] = {}

    def bound(self, dialect: Dialect, values: dict[str, object]) -> tuple[str, Any]:
        """The SQL and its parameters, as the driver takes them."""
        if dialect.name not in self._compiled:
            made = self._statement.compile(dialect=dialect)
            self._compiled[dialect.name] = made.string, dict(made.params), made.positiontup
        sql, constants, order = self._compiled[dialect.name]
        named = constants | values
        return sql, [named[name] for name in order] if order else named


class _Reader:
    """One connection, with a cursor for each statement, in which psycopg keeps its adapters."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._sqlite = engine.dialect.name == "sqlite"
        self._connection: Any = None
        self._cursors: dict[str, Any] = {}

    def rows(self, sql: str, parameters: Any) -> Rows:
        if self._connection is not None:
            try:
                if self._sqlite or self._connection.is_usable():
                    return self._fetch(sql, parameters)
            except self._engine.dialect.loaded_dbapi.Error:
                pass  # The server may have restarted. A read is safe to repeat.
            self.close()
        if not current().left:
            raise exc.TimeoutError("the database is not answering reads")
        with translated(self._engine.dialect):
            pooled = self._engine.raw_connection()
            self._connection = pooled.driver_connection
            pooled.detach()
            return self._fetch(sql, parameters)

    def close(self) -> None:
        connection, self._connection, self._cursors = self._connection, None, {}
        if connection is not None:
            connection.close()

    def _fetch(self, sql: str, parameters: Any) -> Rows:
        if sql not in self._cursors:
            self._cursors[sql] = self._connection.cursor()
        rows: Rows = self._cursors[sql].execute(sql, parameters).fetchall()
        return rows


class PreparedReads:
    def __init__(self, engine: Engine) -> None:
        self._dialect = engine.dialect
        self._readers = [_Reader(engine) for _ in range(_CONNECTIONS)]
        # A stack: the most recently used reader goes next, as its caches are warm.
        self._idle = list(self._readers)
        self._turns = Turns(_CONNECTIONS, "the database is not answering reads")

    def rows(self, statement: Prepared, **values: object) -> Rows:
        """Runs a statement and returns its rows.

        The timeout is at most a gate's, since gates share these connections.
        """
        with self._turns, Patience(min(current().left, PROMPT_SECONDS)):
            reader = self._idle.pop()
            try:
                rows = reader.rows(*statement.bound(self._dialect, values))
            finally:
                self._idle.append(reader)
        current().renew()
        return rows

    def close(self) -> None:
        """Closes the connections, which must be idle. A later read reconnects."""
        for reader in self._readers:
            reader.close()
