"""The readings that make each of a reference's events happen."""

import zlib
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.labels import MISSING, OTHER, label_key

GROUPS = 8


class Event(NamedTuple):
    """The event that `sensor` reads at least `value`, or that label, with its chance by class.

    The label `(other)` stands for every label that has no event of its own, or for those of them
    in one `group`. If `independent`, the chances hold whatever the container's other readings were.
    `trials` are the fewest containers behind the chance of each class, or null if it is exact.
    """

    sensor: str
    value: float | str
    harmless: float
    threat: float
    independent: bool
    group: int | None = None
    trials: Sequence[float | None] | None = None


def group_of(label: str) -> int:
    """A label's group. A hash places unseen labels too, and favours none that were lucky."""
    return zlib.crc32(_key(label).lstrip("0").encode()) % GROUPS


def holds(event: Event, values: NDArray[Any], events: Collection[Event]) -> NDArray[np.bool_]:
    """Whether each first reading is the event, among all `events`. A blank number is NaN."""
    if not isinstance(event.value, str):
        return np.asarray(values >= event.value)
    if values.dtype != object:
        return np.asarray(np.isnan(values) & (event.value == MISSING))
    if event.value != OTHER:
        return np.asarray(values == event.value)
    named = {None, *(each.value for each in events if each.sensor == event.sensor)} - {OTHER}
    others = set(values.tolist()) - named
    wanted = {label for label in others if event.group in (None, group_of(label))}
    return np.fromiter(map(wanted.__contains__, values), bool, len(values))


@lru_cache(maxsize=1 << 16)
def _key(label: str) -> str:
    return label_key(label)
