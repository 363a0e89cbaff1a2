"""PostgreSQL connections that depend on no server setting, and time out on a frozen server.

Behind a pooler each transaction may get another session, so nothing is ever set on a session.
Results come in binary, which `extra_float_digits`, `DateStyle` and their like do not touch, and
each transaction states its own settings.
"""

import math
import select
import threading
import time
from collections.abc import Generator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

import psycopg
from psycopg import errors

from service.store import patience, postgresql_types

Returned = TypeVar("Returned")

# The URL may override these. They turn a silent network into an error within about 15 s.
_DEFAULTS = {
    "application_name": "cargosieve",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "3",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}
_CANCEL_SECONDS = 0.25
_READ_ONLY_LIFETIME = 5.0
# Each transaction's settings. READ WRITE is not among them, so a read-only server stays so.
_SETTINGS = (
    "SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = 0; "
    "SET LOCAL idle_in_transaction_session_timeout = '10min'; "
    "SELECT set_config('synchronous_commit', 'local', true) "
    "WHERE current_setting('synchronous_commit') = 'off'"
)


class SilenceError(psycopg.OperationalError):
    """The server did not answer within the caller's timeout."""


class ReadOnlyError(psycopg.OperationalError):
    """A write to a read-only server, raised as an outage. psycopg treats it as a program's bug."""

    sqlstate = errors.ReadOnlySqlTransaction.sqlstate


class Connection(psycopg.Connection[Any]):
    read_only_server = False
    _opened_at = math.inf

    def examine(self) -> None:
        """Detects a read-only server, and a pooler, which reports a process id of its own."""
        question = "SELECT pg_backend_pid(), current_setting('transaction_read_only')::bool"
        [(backend, self.read_only_server)] = self.execute(question).fetchall()
        if backend != self.info.backend_pid:
            self.prepare_threshold = None
        self._opened_at = time.monotonic()

    def begin(self, mode: str) -> None:
        psycopg.Cursor(self).execute(f"BEGIN {mode}; {_SETTINGS}", prepare=False)

    def cursor(self, *arguments: Any, **options: Any) -> Any:
        return super().cursor(*arguments, **options | {"binary": True})

    def rollback(self) -> None:
        """Rolls back unless closed, where a rollback would hide the error that closed it."""
        if not self.closed:
            super().rollback()

    def is_usable(self) -> bool:
        """Whether the connection can be reused. Unlike a ping, this costs no round trip.

        An idle socket is readable only if the server has hung up, as on a restart. A connection to
        a read-only server expires, since the same URL may lead to a new primary by now.
        """
        if self.closed:
            return False
        poll = select.poll()
        poll.register(self.fileno(), select.POLLIN)
        if poll.poll(0):
            return False
        return time.monotonic() - self._opened_at < _READ_ONLY_LIFETIME or not (
            self.read_only_server
            or self.pgconn.parameter_status(b"default_transaction_read_only") == b"on"
        )

    def wait(self, gen: Generator[Any, Any, Returned], *arguments: Any, **options: Any) -> Returned:
        """Adds the timeout and error conversion to all of psycopg's exchanges with the server."""
        try:
            return super().wait(_until_silence(gen), *arguments, **options)
        except SilenceError:
            # Cancel the query, or a session blocked on a lock would outlive the connection.
            with suppress(psycopg.Error):
                self.cancel_safe(timeout=_CANCEL_SECONDS)
            self.close()
            raise
        except errors.ReadOnlySqlTransaction as error:
            self.close()
            raise ReadOnlyError(str(error)) from error
        except errors.IdleInTransactionSessionTimeout as error:
            raise psycopg.OperationalError(str(error)) from error


def _until_silence(steps: Generator[Any, Any, Returned]) -> Generator[Any, Any, Returned]:
    """Wraps psycopg's I/O generator to raise `SilenceError` when the thread's timeout runs out.

    psycopg resumes it when the socket is ready, and otherwise ten times a second.
    """
    waiting = patience.current()
    try:
        wanted = next(steps)
        while True:
            since = time.monotonic()
            if ready := (yield wanted):
                waiting.renew()
            else:
                waiting.spend(since)
                if not waiting.left:
                    raise _silence(waiting)
            wanted = steps.send(ready)
    except StopIteration as end:
        result: Returned = end.value
        return result


def _silence(waiting: patience.Patience) -> SilenceError:
    return SilenceError(f"the server has not answered for {waiting.seconds:g} s")


class Connector:
    """Connects to the host that takes writes or, failing that, to one that can at least be read."""

    def __init__(self) -> None:
        self._last_host = 0

    def connect(self, parameters: dict[str, Any]) -> Connection:
        """Connects within the timeout.

        A thread does it, since DNS has no timeout and libpq's is at least 2 s.
        """
        made: Future[Connection] = Future()

        def attempt() -> None:
            try:
                made.set_result(self._best(_each_host(parameters)))
            except Exception as error:
                made.set_exception(error)

        waiting, since = patience.current(), time.monotonic()
        threading.Thread(target=attempt, name="connect", daemon=True).start()
        try:
            return made.result(min(waiting.left, threading.TIMEOUT_MAX))
        except TimeoutError:
            made.add_done_callback(_discard)
            raise _silence(waiting) from None
        finally:
            waiting.spend(since)

    def _best(self, hosts: list[dict[str, Any]]) -> Connection:
        readable: list[Connection] = []
        failures = []
        for index in sorted(range(len(hosts)), key=lambda index: index != self._last_host):
            try:
                connection = _open(hosts[index])
            except psycopg.OperationalError as error:
                failures.append(str(error).partition("\n")[0])
                continue
            if not connection.read_only_server:
                self._last_host = index
                readable.insert(0, connection)
                break
            readable.append(connection)
        if not readable:
            raise psycopg.OperationalError("; ".join(failures))
        for spare in readable[1:]:
            spare.close()
        return readable[0]


def _each_host(parameters: dict[str, Any]) -> list[dict[str, Any]]:
    """Splits the parameters into one set per host. Lists of unequal length are left to libpq."""
    given = _DEFAULTS | parameters | {"autocommit": True, "client_encoding": "utf8"}
    lists = {name: str(given[name]).split(",") for name in given.keys() & {"host", "port"}}
    if "hostaddr" in given or len({len(values) for values in lists.values()}) != 1:
        return [given]
    return [given | dict(zip(lists, one, strict=True)) for one in zip(*lists.values(), strict=True)]


def _open(parameters: dict[str, Any]) -> Connection:
    connection = Connection.connect(**parameters)
    postgresql_types.register(connection.adapters)
    try:
        with patience.Patience(patience.QUEUE_SECONDS):
            connection.examine()
    except BaseException:
        connection.close()
        raise
    return connection


def _discard(made: Future[Connection]) -> None:
    if made.exception() is None:
        made.result().close()
