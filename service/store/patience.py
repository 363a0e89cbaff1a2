"""How long a caller waits for a database that says nothing.

A frozen server keeps its connections open, so only the client can end the wait. Time spent queueing
for a connection, connecting and waiting for a reply adds up, until the database is heard from.
"""

import threading
import time
from queue import Empty, SimpleQueue

from sqlalchemy import exc

# For gates and probes, which are promised an answer within 5 s.
PROMPT_SECONDS = 3.5
USUAL_SECONDS = 30.0
QUEUE_SECONDS = 10.0


class Patience:
    """Inside its `with` block, this thread gives up on a database that is silent for `seconds`."""

    def __init__(self, seconds: float) -> None:
        self.seconds = self.left = seconds

    def __enter__(self) -> None:
        self._outer, _own.patience = _own.patience, self

    def __exit__(self, *_: object) -> None:
        _own.patience = self._outer

    def spend(self, since: float) -> None:
        """Counts a wait that began at `since`, on the monotonic clock."""
        self.left = max(0.0, self.left - (time.monotonic() - since))

    def renew(self) -> None:
        self.left = self.seconds


class _OfThread(threading.local):
    """Not a context variable, which a thread started during a request would inherit."""

    patience: Patience | None = None


_own = _OfThread()


def current() -> Patience:
    return _own.patience or Patience(USUAL_SECONDS)


class Turns:
    """A semaphore, for a `with` block, that is waited for no longer than patience lasts."""

    def __init__(self, count: int, complaint: str) -> None:
        self._complaint = complaint
        self._free: SimpleQueue[None] = SimpleQueue()
        for _ in range(count):
            self._free.put(None)

    def __enter__(self) -> None:
        patience, since = current(), time.monotonic()
        try:
            self._free.get(timeout=min(patience.left, QUEUE_SECONDS))
        except Empty:
            raise exc.TimeoutError(self._complaint) from None
        finally:
            patience.spend(since)

    def __exit__(self, *_: object) -> None:
        self._free.put(None)
