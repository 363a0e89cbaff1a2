"""One process of a worker's pool, which runs one job at a time."""

import faulthandler
import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from cargosieve.solvers import warming
from service import logs
from service.settings import Settings
from service.store import heartbeats, leases
from service.store.database import UNAVAILABLE
from service.store.job_record import Job
from worker import resources
from worker.attempt import Attempt
from worker.context import Context
from worker.shutdown import leave_on_signal
from worker.sweeper import Sweeper

_LEASES_UNTIL_HUNG = 8
_SHORTEST_HANG_SECONDS = 60.0

log = logging.getLogger(__name__)


class PoolProcess:
    """A pool process's job loop. It is built before the fork, and each child calls `open`."""

    def __init__(self, settings: Settings, pool: str, concurrency: int) -> None:
        self._settings = settings
        self._pool = pool
        self._main_pid = os.getpid()
        self._memory_cap = resources.memory_cap(settings, concurrency)
        self._busy = threading.Lock()
        self._claiming = threading.Lock()
        self._lease: Job | None = None
        self._polling = threading.Event()

    def open(self) -> None:
        """Connects, loads the compiled kernels, and starts the background threads.

        A job that needs another kernel compiles it, and says so in its stage.
        """
        self._context = Context(self._settings, self._pool)
        leave_on_signal(self.leave)
        try:
            warming.load()
        except Exception:
            log.exception("the solvers did not load")
            time.sleep(self._settings.lease_seconds)  # Celery replaces a pool process at once.
            os._exit(1)
        sweeper = Sweeper(self._context)
        with _logging_errors():
            sweeper.sweep()
        logs.thread(self._keep_sweeping, sweeper)
        logs.thread(self._poll_for_jobs)
        logs.thread(self._exit_if_hung)
        log.info("worker ready", extra={"worker": self._context.name})

    def on_message(self) -> None:
        self._polling.clear()
        self._run_next("message")

    def _poll_for_jobs(self) -> None:
        """Claims jobs without the broker, from when a sweep finds it idle to the next message."""
        while self._polling.wait():
            if not self._run_next("sweep"):
                self._polling.clear()

    def _run_next(self, woken_by: str) -> bool:
        """Runs the oldest queued job. Returns whether there was one."""
        with self._busy, _logging_errors():
            lease, neighbours = self._claim()
            if lease is None:
                return False
            threads = resources.solver_threads(self._settings, neighbours)
            with logs.bound(job_id=lease.id, woken_by=woken_by):
                Attempt(self._context, lease, threads, self._memory_cap).run()
            self._lease = None
            if lease.parent_id is not None:
                with self._context.write() as connection:
                    leases.settle_study(connection, lease.parent_id)
            return True
        return False

    def _claim(self) -> tuple[Job | None, int]:
        """Claims a job. Returns its lease, if any, and the number of workers on this host."""
        seconds = self._settings.lease_seconds
        with self._claiming, self._context.write() as connection:
            self._lease = leases.claim(connection, self._context.name, seconds)
            return self._lease, heartbeats.on_this_host(connection, seconds)

    def _keep_sweeping(self, sweeper: Sweeper) -> None:
        while os.getppid() == self._main_pid:  # Only Linux kills orphans by itself.
            time.sleep(sweeper.interval)
            self._sweep(sweeper)
        self.leave()

    def _sweep(self, sweeper: Sweeper) -> None:
        with _logging_errors():
            sweeper.sweep()
            if not self._busy.locked():
                self._polling.set()
            sweeper.announce()

    def _exit_if_hung(self) -> None:
        """Keeps resetting a watchdog that ends the process if native code hangs holding the GIL."""
        seconds = max(_SHORTEST_HANG_SECONDS, _LEASES_UNTIL_HUNG * self._settings.lease_seconds)
        while True:
            faulthandler.dump_traceback_later(seconds, exit=True)
            time.sleep(seconds / 10)

    def leave(self) -> NoReturn:
        """Hands back the running job and exits, without waiting for its solver."""
        self._claiming.acquire()
        context, lease = self._context, self._lease
        with _logging_errors():
            with context.write() as connection:
                handed_back = lease is not None and leases.hand_back(connection, lease)
                heartbeats.forget(connection, [context.name], self._settings.lease_seconds)
            if lease is not None and handed_back:
                log.info("job handed back", extra={"job_id": lease.id})
                context.publisher.publish(lease.id)
                context.publisher.close()
        os._exit(0)


@contextmanager
def _logging_errors() -> Iterator[None]:
    """Logs and swallows errors. A later sweep finds in SQL whatever the step left undone."""
    try:
        yield
    except UNAVAILABLE as error:
        log.warning("database unavailable", extra={"cause": logs.cause_of(error)})
    except Exception:
        log.exception("unexpected error")
