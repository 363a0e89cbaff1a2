"""Client-side timeouts for a database that does not answer.

A frozen server keeps its connections open, so only the client can end the wait. Time spent queueing
for a connection, connecting and waiting for a reply adds up, and resets on any answer.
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
    """This thread's database timeout within a `with` block: `seconds` without an answer."""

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
    """Holds a thread's timeout. A context variable would leak to threads that a request starts."""

    patience: Patience | None = None


_own = _OfThread()


def current() -> Patience:
    return _own.patience or Patience(USUAL_SECONDS)


class Turns:
    """A semaphore, used in a `with` block, whose wait counts against the thread's `Patience`."""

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
