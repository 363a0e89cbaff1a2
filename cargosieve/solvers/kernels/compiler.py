"""Numba, set up to compile quickly.

Three things halve the compiling. Kernels count no references, as they allocate nothing. One that
another calls is optimised only as a part of its caller. And `min` and `max` are built in.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from threading import get_ident
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core import codegen, compiler, event, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from cargosieve.solvers.kernels.cache import KernelCache


def entry_point(function: Callable[..., Any], digest: str) -> Any:
    """Compiles a kernel for Python to call, without fast-math, as slopes can be infinite.

    The machine code is cached under `digest`, which stands for all that it is compiled from.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_rewrites": True}
    own = _with_quick_builtins(function)
    options |= {"no_cfunc_wrapper": True, "_nrt": False}
    compiled: Any = numba.njit(**options)(own)
    if compiled is own:  # As it is under NUMBA_DISABLE_JIT.
        return function
    compiled._cache = KernelCache(own, digest)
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
