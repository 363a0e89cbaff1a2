"""The checks on a parsed document that JSON and YAML share."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from cargosieve.common.input_limits import MAX_INTEGER_DIGITS, MAX_NESTING
from cargosieve.common.messages import pointer, quoted
from cargosieve.documents.errors import TOO_DEEP
from cargosieve.errors import InputError

_HALF_A_CHARACTER = re.compile(r"[\ud800-\udfff]")


class Refused(NamedTuple):
    """Stands in for a value that a parser will not make, until its place is known."""

    reason: str


def integer(digits: str) -> int | Refused:
    if len(digits) <= MAX_INTEGER_DIGITS or len(digits.lstrip("+-")) <= MAX_INTEGER_DIGITS:
        return int(digits)
    return Refused(f"an integer may have at most {MAX_INTEGER_DIGITS} digits")


def mapping(pairs: list[tuple[str, object]]) -> dict[str, object]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                entries[key] = Refused(f"duplicate key {quoted(key)}; give it once")
            seen.add(key)
    return entries


def check(document: object, *, finite: bool = True) -> None:
    """Raises `InputError` at the first value that is not finite, not Unicode, or too deep."""
    _check([(None, document)], (), finite)


def _check(entries: Iterable[tuple[Any, Any]], path: tuple[object, ...], finite: bool) -> None:
    for key, value in entries:
        kind = type(value)
        if kind is float:
            if finite and not math.isfinite(value):
                raise _fault("must be a finite number, not NaN or infinity", *path, key)
        elif kind is str:
            if not value.isascii() and _HALF_A_CHARACTER.search(value):
                raise _fault("is not valid Unicode: it has a lone surrogate", *path, key)
        elif kind is dict or kind is list:
            if len(path) >= MAX_NESTING:
                raise _fault(TOO_DEEP, *path[:4])
            if kind is dict and _HALF_A_CHARACTER.search("".join(value)):
                raise _fault("a key is not valid Unicode: it has a lone surrogate", *path, key)
            if value:
                _check(value.items() if kind is dict else enumerate(value), (*path, key), finite)
        elif kind is Refused:
            raise _fault(value.reason, *path, key)


def _fault(detail: str, _root: object, *steps: object) -> InputError:
    return InputError(detail, pointer(*steps))
