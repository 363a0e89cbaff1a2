"""The state that a pool process's threads share: its name, the database and the broker."""

import os
from contextlib import AbstractContextManager

import psutil
from sqlalchemy import Connection

from service.broker import Publisher
from service.settings import Settings
from service.store import heartbeats, leases
from service.store.database import Database


class Context:
    """A pool process's connections, made after the fork.

    `name` is HOST/POOL/PID, where POOL identifies one Celery worker.
    """

    def __init__(self, settings: Settings, pool: str) -> None:
        self.settings = settings
        self.database = Database(settings.database_url)
        self.publisher = Publisher(settings)
        self._pool = f"{heartbeats.host_prefix()}{pool}/"
        self.name = f"{self._pool}{os.getpid()}"

    def write(self) -> AbstractContextManager[Connection]:
        return leases.transaction(self.database, self.settings.lease_seconds)

    def knows_dead(self, worker: str) -> bool:
        """Whether `worker` is a dead process of this pool. Other pools' PIDs cannot be checked."""
        pid = worker.removeprefix(self._pool)
        return pid != worker and not psutil.pid_exists(int(pid))
