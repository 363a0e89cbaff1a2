"""Connections to PostgreSQL that rely on no setting of the server, and wait for no frozen one.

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
# It does not say READ WRITE: a server that its operator has made read-only is left so.
_SETTINGS = (
    "SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = 0; "
    "SET LOCAL idle_in_transaction_session_timeout = '10min'; "
    "SELECT set_config('synchronous_commit', 'local', true) "
    "WHERE current_setting('synchronous_commit') = 'off'"
)


class SilenceError(psycopg.OperationalError):
    """The server said nothing for as long as the caller could wait."""


class ReadOnlyError(psycopg.OperationalError):
    """psycopg takes this for a fault in the program, but it passes, as an outage does."""

    sqlstate = errors.ReadOnlySqlTransaction.sqlstate


class Connection(psycopg.Connection[Any]):
    read_only_server = False
    _opened_at = math.inf

    def examine(self) -> None:
        """Finds out what it has reached. A pooler shows a process id of its own making."""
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
        """On a closed connection it would only hide the error that closed it."""
        if not self.closed:
            super().rollback()

    def is_usable(self) -> bool:
        """Unlike a ping, this costs no round trip.

        An idle socket has something to read only if the server has hung up, as on a restart. A
        read-only server is left now and then, as the same URL may lead to a new primary by now.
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
        """All of psycopg's talk with the server goes through here."""
        try:
            return super().wait(_until_silence(gen), *arguments, **options)
        except SilenceError:
            # If it only waits for a lock, its session would outlive the connection.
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
    """psycopg resumes `steps` when the socket is ready, or with nothing ten times a second."""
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
        """In a thread, since a name's look-up has no time limit and libpq's is at least 2 s."""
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
    """Lists that do not pair up are left whole, for libpq to read or refuse."""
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
