"""Kernels: loops over arrays that are compiled on first use, cached, and free of the GIL.

A kernel allocates nothing, so it returns no array, and its `min` and `max` take two numbers. It is
also plain Python, and can be interpreted where that is quicker than waiting for the compiler.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from cargosieve.solvers.kernels import compiler, sources

Function = TypeVar("Function", bound=Callable[..., Any])

_INTERPRET_UNTIL: ContextVar[float | None] = ContextVar("interpret_until", default=None)


class TooSlowError(Exception):
    """Interpreting has used up its time."""


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__ = self._function = function
        sources.remember(function)

    def __call__(self, *arguments: Any) -> Any:
        until = _INTERPRET_UNTIL.get()
        if until is None:
            return self._entry_point(*arguments)
        if time.thread_time() > until:
            raise TooSlowError
        return self._function(*arguments)

    @cached_property
    def _entry_point(self) -> Any:
        return compiler.entry_point(self._function, sources.digest(self._function))

    @cached_property
    def _subroutine(self) -> Any:
        return compiler.subroutine(self._function)

    @cached_property
    def _numba_type_(self) -> Any:
        return compiler.type_of(self._subroutine)


def kernel(function: Function) -> Function:
    return cast(Function, Kernel(function))


@contextmanager
def interpreting(seconds: float) -> Iterator[None]:
    """Interprets this thread's kernels. They raise `TooSlowError` after `seconds` of CPU time."""
    token = _INTERPRET_UNTIL.set(time.thread_time() + seconds)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _INTERPRET_UNTIL.reset(token)
