"""A thread pool that runs a kernel over a range in short slices, and keeps to the deadline."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Self, TypeVar

from cargosieve.common.monitor import Monitor

Part = TypeVar("Part")

# Estimates of work are in nanoseconds. Less than this is not worth waking a thread for.
_WORTH_SHARING = 3e5
# A pass with less work than this is quicker in one call than a layer at a time.
WORTH_LAYERS = 4e6
_LONGEST_SLICE = 3e7
_SLICES_PER_THREAD = 4


class OutOfTimeError(Exception):
    """The deadline has passed, and the caller must fall back on a quick answer."""


class ThreadPool:
    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._executor: ThreadPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor is not None:
            self._executor.shutdown(wait=False)

    def check(self) -> None:
        if self.monitor.out_of_time():
            raise OutOfTimeError

    def share(self, task: Callable[[int, int], Part], size: int, work: float) -> list[Part]:
        """Runs `task(begin, end)` on slices of `range(size)`; the results come in order."""
        if work <= _WORTH_SHARING:
            self.check()
            return [task(0, size)]
        threads = min(self.monitor.threads, size)
        least = _SLICES_PER_THREAD * threads if threads > 1 else 1
        slices = min(size, max(least, int(work / _LONGEST_SLICE)))
        waiting = deque(range(slices))
        parts: dict[int, Part] = {}

        def drain(check: Callable[[], None]) -> None:
            try:
                while (number := _take(waiting)) is not None:
                    check()
                    parts[number] = task(size * number // slices, size * (number + 1) // slices)
            finally:
                waiting.clear()

        if threads > 1 and self._executor is None:
            self._executor = ThreadPoolExecutor(self.monitor.threads - 1)
        # Only the calling thread talks to the monitor.
        pool = self._executor
        others = [pool.submit(drain, lambda: None) for _ in range(threads - 1) if pool]
        drain(self.check)
        for other in others:
            while not other.cancel() and wait([other], timeout=0.2).not_done:
                self.check()
            if not other.cancelled():
                other.result()
        return [parts[number] for number in range(slices)]


def _take(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
