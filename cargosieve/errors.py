"""The errors that the library raises on purpose."""

from collections.abc import Iterable
from typing import NamedTuple


class Fault(NamedTuple):
    """One thing wrong with an input. `pointer` is an RFC 6901 path, empty for the whole input."""

    pointer: str
    detail: str

    def __str__(self) -> str:
        return f"{self.pointer}: {self.detail}" if self.pointer else self.detail


class InputError(ValueError):
    """The input cannot be used. `errors` names each field at fault and its fix."""

    def __init__(self, errors: str | Iterable[Fault], pointer: str = "") -> None:
        self.errors = (Fault(pointer, errors),) if isinstance(errors, str) else tuple(errors)
        super().__init__(self.errors)

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


class OutOfReachError(InputError):
    """No policy on the frontier meets the query; `low` to `high` is the range that it covers."""

    def __init__(self, field: str, low: float, high: float) -> None:
        detail = f"out of reach: this frontier covers {field} from {low:.10g} to {high:.10g}"
        super().__init__(detail, f"/{field}")
        self.field, self.low, self.high = field, low, high


class NoPolicyError(InputError):
    """The frontier has no vertex, because its limits clash."""

    def __init__(self) -> None:
        super().__init__("no policy keeps the limits; the result's `conflict` says why")


class CancelledError(Exception):
    """The caller asked a running solve to stop."""


class SolveError(RuntimeError):
    """A valid request could not be solved. The message says what to change."""
