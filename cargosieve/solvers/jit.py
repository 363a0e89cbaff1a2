"""How kernels are compiled: cached on disk, and free of the GIL so that threads share them.

Numba builds the constants and kernels that a kernel uses into its machine code, yet by itself
notices changes only to the kernel's own file. After an upgrade it would run stale code. Here the
cache follows the whole folder, so a kernel may use anything from its folder and nothing beyond.

Numba also passes over a cache that it cannot write to, as in a container with a read-only root.
Here such a cache is still read.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, config

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()


class _ByFolder:
    _py_file: str

    def get_source_stamp(self) -> str:
        return _digest(Path(self._py_file).parent)

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> Any:
        return cast(Any, cls)(py_func, py_file) if cls.is_offered() else None

    @staticmethod
    def is_offered() -> bool:
        return True


class InCacheDir(_ByFolder, caching.UserProvidedCacheLocator):
    """Under `NUMBA_CACHE_DIR`, where that is set."""

    @staticmethod
    def is_offered() -> bool:
        return bool(vars(config)["CACHE_DIR"])


class BesideSource(_ByFolder, caching.InTreeCacheLocator):
    """In `__pycache__`."""


class InDataDir(_ByFolder, caching.InTreeCacheLocator):
    """In the service's data folder, where there is one."""

    @staticmethod
    def is_offered() -> bool:
        return os.path.isdir(os.environ.get("CARGOSIEVE_DATA_DIR", ""))

    def get_cache_path(self) -> str:
        data = Path(os.environ["CARGOSIEVE_DATA_DIR"]).absolute()
        return str(data / "numba-cache" / Path(self._py_file).parent.name)


class InUserCache(_ByFolder, caching.UserWideCacheLocator):
    """In the user's cache folder."""


class _Caches(caching.NullCache):
    """Saves to the first place that can be written, and loads from there or a read-only one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        places = list(_places(function))
        self._writable = [place for place in places if _can_write(place.cache_path)][:1]
        self._read_only = [place for place in places if not _can_write(place.cache_path)]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for place in self._writable + self._read_only:
            with suppress(OSError):
                if (compiled := place.load_overload(sig, target_context)) is not None:
                    return compiled
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        for place in self._writable:
            with suppress(OSError):  # A full disk costs the next start time, and this one nothing.
                place.save_overload(sig, cres)


def _places(function: Callable[..., Any]) -> Iterator[Any]:
    settings = vars(config)
    usual = settings["CACHE_LOCATOR_CLASSES"]
    try:
        for place in _ByFolder.__subclasses__():
            if place.is_offered():
                settings["CACHE_LOCATOR_CLASSES"] = f"{__name__}.{place.__name__}"
                yield cast(Any, caching).FunctionCache(function)
    finally:
        settings["CACHE_LOCATOR_CLASSES"] = usual


def _can_write(folder: str) -> bool:
    nearest = Path(folder).absolute()
    while not os.path.exists(nearest):
        nearest = nearest.parent
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK)


def kernel(function: Function) -> Function:
    """No fast-math: real tables hold zeros, and slopes can be infinite."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    if compiled is not function:  # As it is under NUMBA_DISABLE_JIT.
        compiled._cache = _Caches(function)
    return cast(Function, compiled)
