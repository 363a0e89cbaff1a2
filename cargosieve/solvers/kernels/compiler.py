"""Numba, set up to compile quickly and to notice when its cache is out of date.

Numba builds the constants and kernels that a kernel uses into its machine code, yet by itself
notices changes only to the kernel's own file. After an upgrade it would run stale code. Here the
cache follows the whole folder, so a kernel may use anything from its folder and nothing beyond.
Numba also passes over a cache that it cannot write to, as in a container with a read-only root.
Here such a cache is still read.

Three things halve the compiling. Kernels count no references, as they allocate nothing. One that
another calls is optimised only as a part of its caller. And `min` and `max` are built in.
"""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import get_ident
from types import FunctionType
from typing import Any, cast

import numba
import numpy as np
from numba.core import caching, codegen, compiler, config, event, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in [Path(__file__), *sorted(folder.glob("*.py"))])
    return hashlib.sha256(b"".join(sources)).hexdigest()


class _ByFolder:
    """A cache locator whose entries go stale when any file in the kernel's folder changes."""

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
    """A cache under `NUMBA_CACHE_DIR`, where that is set."""

    @staticmethod
    def is_offered() -> bool:
        return bool(vars(config)["CACHE_DIR"])


class BesideSource(_ByFolder, caching.InTreeCacheLocator):
    """A cache in `__pycache__`."""


class InDataDir(_ByFolder, caching.InTreeCacheLocator):
    """A cache in the service's data folder, where there is one."""

    @staticmethod
    def is_offered() -> bool:
        return os.path.isdir(os.environ.get("CARGOSIEVE_DATA_DIR", ""))

    def get_cache_path(self) -> str:
        data = Path(os.environ["CARGOSIEVE_DATA_DIR"]).absolute()
        return str(data / "numba-cache" / Path(self._py_file).parent.name)


class InUserCache(_ByFolder, caching.UserWideCacheLocator):
    """A cache in the user's cache folder."""


class _Caches(caching.NullCache):
    """Saves to the first place that can be written, and loads from there or a read-only one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        places = list(_places(function))
        self._writable = [place for place in places if _can_write(place.cache_path)][:1]
        self._read_only = [place for place in places if not _can_write(place.cache_path)]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for place in self._writable + self._read_only:
            with suppress(OSError):
                try:
                    if (compiled := place.load_overload(sig, target_context)) is not None:
                        return compiled
                except (AttributeError, ImportError):
                    # Numba unpickles a stale index, which may name a class that is gone.
                    if place in self._writable:
                        place.flush()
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


def entry_point(function: Callable[..., Any]) -> Any:
    """Compiles a kernel for Python to call, without fast-math, as slopes can be infinite."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_rewrites": True}
    own = _with_quick_builtins(function)
    options |= {"no_cfunc_wrapper": True, "_nrt": False}
    compiled: Any = numba.njit(**options)(own)
    if compiled is own:  # As it is under NUMBA_DISABLE_JIT.
        return function
    compiled._cache = _Caches(own)
    return compiled


class _Unoptimised(codegen.JITCodeLibrary):
    """A code library that skips optimisation, since it is only linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def subroutine(function: Callable[..., Any]) -> Any:
    """Compiles a kernel for other kernels to call."""

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.no_rewrites, flags.error_model = False, True, "numpy"
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Unoptimised(target.codegen(), function.__name__)  # type: ignore[no-untyped-call]
        own = _with_quick_builtins(function)
        return compiler.compile_extra(typing, target, own, arguments, None, flags, {}, library)

    def typed(_: Any, *arguments: Any) -> Any:
        done = compiled(tuple(map(types.unliteral, arguments)))

        def lower(target: Any, builder: Any, _: Any, values: Any) -> Any:
            target.add_linking_libs([done.library])
            return target.call_internal(builder, done.fndesc, done.signature, values)

        return done.signature, lower

    context = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    signature = inspect.Signature([context, *inspect.signature(function).parameters.values()])
    typed.__name__, vars(typed)["__signature__"] = function.__name__, signature
    return intrinsic(typed)


def type_of(called: Any) -> Any:
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(called)


def _extreme(comparison: str) -> Any:
    """Builds `min` or `max` of two numbers. Numba's own are recompiled for every constant."""

    def typed(context: Any, one: Any, other: Any) -> Any:
        kind = context.unify_types(types.unliteral(one), types.unliteral(other))

        def lower(_: Any, builder: Any, __: Any, values: Any) -> Any:
            compare = builder.fcmp_ordered if kind in types.real_domain else builder.icmp_signed
            return builder.select(compare(comparison, *values[::-1]), *values[::-1])

        return kind(kind, kind), lower

    return intrinsic(typed)


_BUILTINS = {"min": _extreme("<"), "max": _extreme(">"), "int": np.int64}


def _with_quick_builtins(function: Callable[..., Any]) -> FunctionType:
    return FunctionType(function.__code__, function.__globals__ | _BUILTINS, function.__name__)


class NotCachedError(Exception):
    """A kernel would have had to be compiled."""


class _Refusal(event.Listener):
    def __init__(self) -> None:
        self._thread = get_ident()

    def on_start(self, _: Any) -> None:
        if get_ident() == self._thread:
            raise NotCachedError

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def from_cache_only() -> Iterator[None]:
    """Raises `NotCachedError` in place of compiling."""
    with event.install_listener("numba:compile", _Refusal()):
        yield
