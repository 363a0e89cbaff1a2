"""The digest of all that a kernel's machine code is compiled from.

Numba builds the constants and kernels that a kernel uses into its code, yet by itself notices
changes only to the kernel's own file. After an upgrade it would run stale code.
"""

import hashlib
import inspect
import numbers
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


@cache
def _of_folder(folder: Path) -> str:
    files = sorted(folder.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _of_source(defined: Any) -> str:
    return _of_folder(Path(inspect.getfile(defined)).parent)


def remember(function: Callable[..., Any]) -> None:
    """Reads a kernel's source on import, as an upgrade may replace it before the first call."""
    _of_source(function)
    _of_source(remember)


def digest(function: Callable[..., Any]) -> str:
    """Covers the compiler, the folder of each kernel that is reached, and each constant used."""
    parts = {_of_source(digest), *_parts(function, set())}
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def _parts(function: Callable[..., Any], seen: set[int]) -> Iterator[str]:
    yield _of_source(function)
    names, scopes = function.__code__.co_names, [function.__globals__]
    for scope in scopes:
        for name, value in ((name, scope[name]) for name in names if name in scope):
            if isinstance(value, numbers.Number | np.generic | np.ndarray | tuple | str):
                shown = value.tolist() if isinstance(value, np.ndarray) else value
                yield f"{function.__name__}.{name} = {shown!r}"
            elif isinstance(value, ModuleType):
                scopes += [vars(value)] * all(vars(value) is not own for own in scopes)
            elif id(value) not in seen:
                seen.add(id(value))
                yield from _of_callable(value, seen)


def _of_callable(value: Any, seen: set[int]) -> Iterator[str]:
    """Follows kernels and intrinsics, which wrap a function, and the package's own classes."""
    own = str(getattr(value, "__module__", "")).startswith(_PACKAGE)
    if own and inspect.isfunction(inner := inspect.unwrap(value)):
        yield from _parts(inner, seen)
    elif isinstance(value, type):
        yield f"{value.__name__}{getattr(value, '_fields', '')}"
