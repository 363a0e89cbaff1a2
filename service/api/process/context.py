"""The settings, database, caches and concurrency limits that one API process shares."""

import threading

from flask import current_app

from cargosieve.common.input_limits import MIB
from service.api.process.counters import Counters
from service.api.process.follower import Follower
from service.broker import Publisher
from service.settings import Settings
from service.store import keys
from service.store.cache import Cache
from service.store.database import Database

EXTENSION = "cargosieve"

# A decoded body can take 20 times its size, and the GIL lets only one be decoded at a time.
_LARGE_BODIES_AT_ONCE = 4


class Context:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.bootstrap_digest = keys.digest(settings.api_key) if settings.api_key else ""
        self.publisher = Publisher(settings)
        self.counters = Counters()
        # Two caches, so that browsing large frontiers never evicts a gate's policy. Frontiers
        # expire when idle, since most jobs are looked up only once.
        self.frontiers = Cache(64 * MIB, idle_seconds=60)
        self.routers = Cache(512 * MIB)
        # A long-poll holds a thread, so a quarter of them is always left for other calls.
        self.max_long_polls = min(settings.max_long_polls, settings.api_threads * 3 // 4)
        self.long_polls = threading.Semaphore(self.max_long_polls)
        self.large_bodies = threading.Semaphore(_LARGE_BODIES_AT_ONCE)
        self._schema_checked = False
        self._database = Database(settings.database_url)
        self.follower = Follower(self._database, self.routers)
        self._pinging = threading.Lock()
        self._broker_up = False

    @property
    def database(self) -> Database:
        """The database. Its schema is checked on first use, so the API starts while it is down."""
        if not self._schema_checked:
            self._database.check_schema()
            self._schema_checked = True
        return self._database

    def broker_up(self) -> bool:
        """Pings the broker. While one thread waits on a ping, the others get the last answer."""
        if self._pinging.acquire(timeout=0.1):
            try:
                self._broker_up = self.publisher.ping()
                self.publisher.trouble.report()
            finally:
                self._pinging.release()
        return self._broker_up

    def close(self) -> None:
        self.follower.close()
        self.publisher.close()
        self._database.close()


def context() -> Context:
    found: Context = current_app.extensions[EXTENSION]
    return found
