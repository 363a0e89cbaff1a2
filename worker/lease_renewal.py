"""The thread that renews a running job's lease, publishes its progress and notices a cancel."""

import logging
import math
import threading
import time

from cargosieve.common.monitor import Progress
from service import logs
from service.store import leases
from service.store.database import UNAVAILABLE, is_read_only
from service.store.job_record import Job
from worker.context import Context

_POLL_SECONDS = 0.25
_PROGRESS_SECONDS = 0.4
_RENEWALS_PER_LEASE = 5

log = logging.getLogger(__name__)


class LeaseRenewer:
    """Renews a lease during a `with` block, and sets `stop` once the lease is lost."""

    def __init__(self, context: Context, lease: Job) -> None:
        self.stop = threading.Event()
        self._answers = True
        self._read_only = False
        self._context = context
        self._lease = lease
        self._done = threading.Event()
        self._latest = self._written = Progress(0.0, "starting")
        self._written_at = time.monotonic()

    @property
    def in_touch(self) -> bool:
        """Whether the database answers and takes writes. If not, no one else can write either."""
        return self._answers and not self._read_only

    def note(self, progress: Progress) -> None:
        self._latest = progress

    def __enter__(self) -> None:
        logs.thread(self._keep)

    def __exit__(self, *_: object) -> None:
        self._done.set()

    def _keep(self) -> None:
        while not self._done.wait(_POLL_SECONDS):
            try:
                if not self._still_held():
                    self.stop.set()
                else:
                    self._renew_if_due()
            except UNAVAILABLE as error:
                self._read_only = is_read_only(error)
                log.debug("lease not renewed", extra={"cause": logs.cause_of(error)})
            except Exception:
                log.exception("lease not renewed")

    def _still_held(self) -> bool:
        """Checks the lease with a read, which waits for no lock and works on a full disk."""
        try:
            with self._context.database.read() as connection:
                held = leases.holds(connection, self._lease)
        except UNAVAILABLE:
            self._answers = False
            raise
        self._answers = True
        return held

    def _renew_if_due(self) -> None:
        seconds, progress = self._context.settings.lease_seconds, self._latest
        age = time.monotonic() - self._written_at
        has_news = progress != self._written and age > _PROGRESS_SECONDS
        if has_news or age > seconds / _RENEWALS_PER_LEASE:
            with self._context.write() as connection:
                leases.renew(connection, self._lease, seconds, _storable(progress))
            self._written, self._written_at = progress, time.monotonic()
            self._read_only = False


def _storable(progress: Progress) -> Progress:
    """Converts progress to plain floats. An infinite gap, which JSON cannot hold, becomes None."""
    gap = progress.gap
    gap = float(gap) if gap is not None and math.isfinite(gap) else None
    return Progress(float(progress.fraction), progress.stage, gap)
