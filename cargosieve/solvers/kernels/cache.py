"""Where compiled kernels are kept: Numba's cache, made safe against stale and damaged files.

The source's digest is in each file's name, so no failed write can pair new source with old code.
Each file has a checksum, and a damaged one is a miss. Unlike Numba's, a cache that cannot be
written is still read, as in a container with a read-only root.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, config, serialize
from numba.misc.appdirs import AppDirs

_DIGEST_LENGTH = 16
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    """Saves to the first folder that can be written, and loads from there or a read-only one."""

    def __init__(self, function: Callable[..., Any], digest: str) -> None:
        file = Path(function.__code__.co_filename)
        self._name = f"{file.stem}.{function.__name__}"
        self._python = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
        self._stem = f"{self._name}-{digest[:_DIGEST_LENGTH]}.{self._python}"
        folders = list(_folders(file))
        self._writable = [folder for folder in folders if _can_write(folder)][:1]
        self._read_only = [folder for folder in folders if not _can_write(folder)]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._file_name(sig, target_context.codegen())
        for folder in self._writable + self._read_only:
            with suppress(OSError, AttributeError, ImportError):  # It may name a class that moved.
                content = (folder / name).read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == _checksum(name, code):
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(code))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # Its addresses hold in this process only.
            return
        name, code = self._file_name(sig, cres.codegen), serialize.dumps(cres._reduce())
        for folder in self._writable:
            partial = folder / f"{name}.{os.getpid()}.tmp"
            with suppress(OSError):  # A full disk costs the next start time, and this one nothing.
                folder.mkdir(parents=True, exist_ok=True)
                self._remove_stale(folder)
                try:
                    partial.write_bytes(_checksum(name, code) + code)
                    partial.replace(folder / name)
                finally:
                    partial.unlink(missing_ok=True)

    def _file_name(self, sig: Any, codegen: Any) -> str:
        """One file for each signature, processor and Numba, so that there is no index to damage."""
        key = repr((numba.__version__, codegen.magic_tuple(), list(map(_described, sig))))
        return f"{self._stem}.{hashlib.sha256(key.encode()).hexdigest()[:_DIGEST_LENGTH]}.nbc"

    def _remove_stale(self, folder: Path) -> None:
        """Removes the kernel's code from other sources, and what Numba's own cache left of it."""
        for pattern in (f"{self._name}-*.{self._python}.*.nbc", f"{self._name}-*.py3*.nb[ic]"):
            for path in folder.glob(pattern):
                if not path.name.startswith(self._stem):
                    path.unlink(missing_ok=True)


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def _described(kind: Any) -> object:
    """An argument's Numba type, with the names of a record's fields, which fix its layout."""
    parts = map(_described, getattr(kind, "types", ()))
    return str(kind), getattr(kind, "fields", None), list(parts)


def _folders(source: Path) -> Iterator[Path]:
    """`NUMBA_CACHE_DIR`, `__pycache__`, the service's data folder, and the user's cache folder."""
    own = caching._CacheLocator.get_suitable_cache_subpath(str(source))
    if chosen := vars(config)["CACHE_DIR"]:
        yield Path(chosen, own)
    yield source.parent / "__pycache__"
    if os.path.isdir(data := os.environ.get("CARGOSIEVE_DATA_DIR", "")):
        yield Path(data).absolute() / "numba-cache" / source.parent.name
    yield Path(AppDirs(appname="numba", appauthor=False).user_cache_dir, own)


def _can_write(folder: Path) -> bool:
    nearest = folder.absolute()
    while not os.path.exists(nearest):
        nearest = nearest.parent
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK)
