"""The periodic sweep: heartbeats, expired leases and lost messages. Every pool process runs it."""

import logging
import time

from service.store import heartbeats, leases
from worker.context import Context

_MESSAGES_PER_ROUND = 500

log = logging.getLogger(__name__)


class Sweeper:
    def __init__(self, context: Context) -> None:
        self.interval = min(2.0, context.settings.lease_seconds / 5)
        self._context = context
        self._beat_at: float | None = None

    def sweep(self) -> None:
        """Writes a heartbeat, recovers the jobs of lost workers, and updates running studies."""
        if self._beat():
            self._recover_jobs()
        self._settle_studies()

    def announce(self) -> None:
        """Publishes a message for each queued job beyond the number waiting in the broker."""
        waiting = self._context.publisher.backlog()
        if waiting is None:
            return
        with self._context.database.read() as connection:
            unannounced = leases.unannounced(connection, waiting, _MESSAGES_PER_ROUND)
        for job_id in unannounced:
            self._context.publisher.publish(job_id)

    def _beat(self) -> bool:
        """Writes a heartbeat, and returns whether it is safe to recover jobs.

        It is not after a long gap: other workers may have been cut off too, and get a round to
        renew.
        """
        with self._context.write() as connection:
            heartbeats.beat(connection, self._context.name)
        previous, self._beat_at = self._beat_at, time.monotonic()
        longest_gap = self._context.settings.lease_seconds / 2
        return previous is None or self._beat_at - previous < longest_gap

    def _recover_jobs(self) -> None:
        settings = self._context.settings
        with self._context.write() as connection:
            dead = list(filter(self._context.knows_dead, heartbeats.everyone(connection)))
            statuses = leases.recover(connection, settings.max_attempts, dead)
            heartbeats.forget(connection, dead, settings.lease_seconds)
        for job_id, status in statuses.items():
            log.warning("job taken from a lost worker", extra={"job_id": job_id, "status": status})

    def _settle_studies(self) -> None:
        with self._context.database.read() as connection:
            studies = leases.running_studies(connection)
        for study_id in studies:
            with self._context.write() as connection:
                leases.settle_study(connection, study_id)
