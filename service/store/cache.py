"""An in-process LRU cache of stored values that never change, so it needs no invalidation."""

import math
import threading
from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from cachetools import TTLCache

Value = TypeVar("Value")

_ENTRY_BYTES = 300


class Cache:
    """Drops entries unused for `idle_seconds`, and the least recently used beyond `max_bytes`.

    It is thread-safe.
    """

    def __init__(self, max_bytes: int, idle_seconds: float = math.inf) -> None:
        self._entries: TTLCache[Hashable, tuple[Any, int]] = TTLCache(
            max_bytes, idle_seconds, getsizeof=itemgetter(1)
        )
        self._expiring = math.isfinite(idle_seconds)
        self._max_bytes = max_bytes
        self._lock = threading.Lock()
        self._making: WeakValueDictionary[Hashable, threading.Lock] = WeakValueDictionary()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            entry = self._entries.get(key)
            if entry is not None and self._expiring:
                self._entries[key] = entry
        return None if entry is None else entry[0]

    def made(self, key: Hashable, make: Callable[[], tuple[Value, int]]) -> Value:
        """Returns the cached value, or caches the one that `make` returns with its size.

        Concurrent callers share one call of `make`.
        """
        value: Value | None = self.get(key)
        if value is None:
            with self._lock:
                turn = self._making.setdefault(key, threading.Lock())
            with turn:
                if (value := self.get(key)) is None:
                    value, size = make()
                    self.put(key, value, size)
        return value

    def put(self, key: Hashable, value: object, size: int) -> None:
        """Caches a value.

        One larger than the cache evicts all others, as rebuilding it would cost more.
        """
        with self._lock:
            self._entries[key] = value, min(size + _ENTRY_BYTES, self._max_bytes)
