"""Converts NumPy and pandas values to the plain ones that a router gets from JSON."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from cargosieve.common.messages import pointer
from cargosieve.errors import InputError

_PLAIN = (float, str, int, bool, type(None))


class Row(Protocol):
    """A pandas Series, or a named tuple from `itertuples`."""

    @property
    def index(self) -> Any: ...


def cells_of(row: object) -> dict[Any, Any] | None:
    """A row's cells by column, with `None` for a blank; or `None` if it is not a row."""
    given: Any = row
    if isinstance(row, tuple) and hasattr(row, "_fields"):
        pairs: Iterable[tuple[Any, Any]] = zip(given._fields, row, strict=True)
    elif not isinstance(row, Mapping) and getattr(row, "ndim", 0) == 1 and hasattr(row, "items"):
        pairs = given.items()
    else:
        return None
    cells: dict[Any, Any] = {}
    for name, value in pairs:
        if name in cells:
            raise InputError(
                "is in the row twice; give repeats as a list", pointer("readings", name)
            )
        cells[name] = None if _is_blank(value) else value
    return cells


def plain(value: Any) -> Any:
    """Converts a value to a JSON type. Times become text or seconds, as in a table's column."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return plain(value[()])
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, np.datetime64 | datetime.date | datetime.time):
        return str(value)
    if isinstance(value, np.floating):
        # As a table shows it: the nearest double to a 32-bit 0.7 is below a threshold of 0.7.
        return float(str(value))
    return value.item() if isinstance(value, np.generic) else value


def plain_id(value: Any) -> Any:
    """Converts an id as `plain` does, restoring an integer that a numeric row made a float."""
    if isinstance(value, np.floating) and float(value).is_integer() and abs(value) < 2**53:
        return int(value)
    return plain(value)


def _is_blank(value: Any) -> bool:
    """Whether the value is NaN, NaT or pandas' NA."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, float | np.generic) and bool(value != value)
