"""One attempt at a job: solves it, and stores the outcome if the lease still holds."""

import json
import logging
import math
import os
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

import psutil
from sqlalchemy import Connection

from cargosieve.common.collector import collector_paused
from cargosieve.common.monitor import Monitor, Progress
from cargosieve.errors import CancelledError
from cargosieve.requests.request import Request
from cargosieve.results.result import Result
from cargosieve.schemas import load_request
from cargosieve.solvers import dispatch
from service import logs
from service.store import histories, leases, results
from service.store.database import UNAVAILABLE
from service.store.job_record import Job, NotFoundError
from service.store.leases import Failure
from worker import failures
from worker.context import Context
from worker.lease_renewal import LeaseRenewer

_GUARD_SECONDS = 0.05
_RETRY_SECONDS = 0.5
# How long a solver may run on after it is told to stop, before its process is ended.
_CANCEL_GRACE_SECONDS = 1.0
# Longer after the deadline, since the solver is then building its best answer so far.
_DEADLINE_GRACE_SECONDS = 5.0
_DEADLINE_GRACE_SHARE = 0.05

log = logging.getLogger(__name__)


class Attempt:
    def __init__(self, context: Context, lease: Job, threads: int, memory_cap: int) -> None:
        self._context = context
        self._lease = lease
        self._threads = threads
        self._memory_cap = memory_cap
        self._renewer = LeaseRenewer(context, lease)
        self._solved = threading.Event()
        self._time_limit = math.inf
        self._overdue_at = math.inf

    def run(self) -> None:
        log.info("job started", extra={"kind": self._lease.kind, "attempt": self._lease.attempts})
        with self._renewer:
            outcome = self._solve_under_guard()
            if isinstance(outcome, Result):
                outcome = self._succeed(outcome)
            if outcome is not None:
                self._fail(outcome)

    def _solve_under_guard(self) -> Result | Failure | None:
        guard = logs.thread(self._guard, psutil.Process().memory_info().rss)
        try:
            return self._solve()
        except (CancelledError, NotFoundError):
            log.info("job dropped: it was cancelled, deleted or given to another worker")
            return None
        except Exception as error:
            failure = failures.of_error(error, self._memory_cap, self._lease.kind)
            if failure.code == "internal":
                log.exception("solver crashed")
            return failure
        finally:
            self._solved.set()
            guard.join()

    def _solve(self) -> Result:
        request = self._read_request()
        self._time_limit = self._context.settings.time_limit(request.time_limit)
        monitor = Monitor(
            on_progress=self._renewer.note,
            cancelled=self._renewer.stop.is_set,
            threads=self._threads,
        )
        if (early := dispatch.prepare(request, monitor)) is not None:
            return early
        monitor = monitor.within(self._time_limit)
        grace = max(_DEADLINE_GRACE_SECONDS, _DEADLINE_GRACE_SHARE * self._time_limit)
        self._overdue_at = monitor.deadline + grace
        return _with_time_limit_warning(dispatch.run(request, monitor), request, self._time_limit)

    def _read_request(self) -> Request:
        while True:
            try:
                with self._context.database.read() as connection:
                    text = results.request(connection, self._lease)
                return histories.supplied(self._context.database, load_request(json.loads(text)))
            except UNAVAILABLE:
                if self._renewer.stop.wait(_RETRY_SECONDS):
                    raise CancelledError from None

    def _guard(self, memory_before: int) -> None:
        """Ends the process if the solver exceeds its memory or time, or ignores a cancel.

        Python cannot stop a thread from outside.
        """
        process, must_stop_at = psutil.Process(), math.inf
        while not self._solved.wait(_GUARD_SECONDS):
            now = time.monotonic()
            if self._renewer.stop.is_set():
                must_stop_at = min(must_stop_at, now + _CANCEL_GRACE_SECONDS)
            if process.memory_info().rss - memory_before > self._memory_cap:
                self._abort(failures.out_of_memory(self._memory_cap, self._lease.kind))
            if now > self._overdue_at:
                self._abort(failures.overdue(self._time_limit, self._lease.kind))
            if now > must_stop_at:
                self._abort(None)

    def _abort(self, failure: Failure | None) -> NoReturn:
        self._renewer.stop.set()
        try:
            if failure is not None:
                self._fail(failure)
            log.warning("ending this pool process to stop its solver")
        finally:
            os._exit(1)

    @collector_paused()
    def _succeed(self, result: Result) -> Failure | None:
        """Stores the result, or returns why it could not be stored."""
        self._renewer.note(Progress(1.0, "saving", result.gap))
        try:
            if self._end(lambda connection: leases.succeed(connection, self._lease, result)):
                log.info("job succeeded", extra={"stop": result.stop, **result.stats})
        except UNAVAILABLE as error:
            return failures.not_stored(logs.cause_of(error))
        except Exception as error:
            log.exception("saving crashed")
            return failures.of_error(error, self._memory_cap, self._lease.kind)
        return None

    def _fail(self, failure: Failure) -> None:
        """Marks the job as failed.

        If that write fails, the lease expires and a sweep takes over.
        """
        if self._end(lambda connection: leases.fail(connection, self._lease, failure)):
            log.warning("job failed", extra={"code": failure.code})

    def _end(self, write: Callable[[Connection], bool]) -> bool:
        """Writes the job's outcome, with retries, and returns whether the lease still held.

        It retries for as long as the database is down or read-only, but only for one lease period
        if the database is up and refuses the write.
        """
        give_up_at = math.inf
        while True:
            try:
                with self._context.write() as connection:
                    held = write(connection)
            except UNAVAILABLE as error:
                log.warning("cannot end the job yet", extra={"cause": logs.cause_of(error)})
                patience = time.monotonic() + self._context.settings.lease_seconds
                give_up_at = min(give_up_at, patience) if self._renewer.in_touch else math.inf
                if time.monotonic() > give_up_at:
                    raise
                time.sleep(_RETRY_SECONDS)
            else:
                if not held:
                    log.info("outcome dropped: the lease has gone")
                return held


def _with_time_limit_warning(result: Result, request: Request, limit: float) -> Result:
    """The result, with a warning if the server's time limit took the place of the request's."""
    if request.time_limit is not None and request.time_limit > limit:
        warning = f"time_limit was lowered to this server's input limit of {limit:g} s"
    elif request.time_limit is None and result.stop == "time_limit":
        warning = f"stopped at this server's default of {limit:g} s; ask for a longer time_limit"
    else:
        return result
    return replace(result, warnings=(*result.warnings, warning))
