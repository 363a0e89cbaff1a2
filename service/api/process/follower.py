"""A background thread that adds new decisions to the daily totals, so reports stay quick."""

import logging
import math
import threading

from service import logs
from service.store.cache import Cache
from service.store.database import UNAVAILABLE, Database
from service.store.patience import PROMPT_SECONDS, Patience
from service.store.records.catching_up import catch_up

# The pause between rounds. Each round commits, and so competes with the gates' writes.
_PAUSE_SECONDS = 2.0

log = logging.getLogger(__name__)


class Follower:
    """Updates the totals while this process records decisions. The next reader adds any rest."""

    def __init__(self, database: Database, cache: Cache) -> None:
        self._database, self._cache = database, cache
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None
        self._behind = False

    def wake(self) -> None:
        with self._lock:
            self._behind = True
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, daemon=True)
                self._thread.start()

    def catch_up(self, steps: float = math.inf, seconds: float = PROMPT_SECONDS) -> bool:
        """Adds pending decisions to the totals, in at most `steps` transactions.

        Returns False if some are left, as when a step has waited `seconds` for the database.
        """
        patience = Patience(seconds)

        def go_on(done: int) -> bool:
            patience.renew()
            return done < steps and not self._closed.is_set()

        try:
            with patience:
                return catch_up(self._database, self._cache, go_on)
        except UNAVAILABLE as error:
            log.warning("cannot add up decisions yet", extra={"cause": logs.cause_of(error)})
            return False

    def close(self) -> None:
        self._closed.set()
        if (thread := self._thread) is not None:
            thread.join()

    def _run(self) -> None:
        while not self._closed.wait(_PAUSE_SECONDS):
            with self._lock:
                if not self._behind:
                    self._thread = None
                    return
                self._behind = False
            try:
                if not self.catch_up():
                    self._behind = True
            except Exception:
                log.exception("adding up decisions crashed")
