"""Counts the two-type dynamic program's states without listing them."""

from collections.abc import Callable, Iterable, Sequence
from graphlib import TopologicalSorter
from itertools import accumulate

from cargosieve.problems.model import Model
from cargosieve.problems.problem import Sensor

QUICK_DEPTH = 64


def count_up_to(limit: int, at: Callable[[int | None], int], max_depth: int | None) -> int:
    """min(at(max_depth), limit), trying shallower depths first since deep counts are slow."""
    depth = QUICK_DEPTH
    while max_depth is not None and depth < max_depth:
        if at(depth) >= limit:
            return limit
        depth *= 4
    return min(at(max_depth), limit)


def most_readings(copies: Iterable[int], max_depth: int | None) -> int:
    """The most readings of one container, by sensors that have so many copies each."""
    total = sum(copies)
    return total if max_depth is None else min(total, max_depth)


def count_sets(sensors: Sequence[Sensor], max_depth: int | None) -> int:
    """An upper bound on the number of multisets of readings that a container can have had."""
    after = numbered_after(sensors)
    order = reading_order(after)
    first = read_by_all(order, after, [sensor.required for sensor in sensors])
    copies = [sensor.copies - (index in first) for index, sensor in enumerate(sensors)]
    waits = [[other for other in earlier if other not in first] for earlier in after]
    depth = None if max_depth is None else max(max_depth - len(first), 0)
    return len(first) + count_multisets(order, copies, waits, depth)


def numbered_after(sensors: Sequence[Sensor]) -> list[list[int]]:
    """Each sensor's `after`, by index in place of name."""
    number = {sensor.name: index for index, sensor in enumerate(sensors)}
    return [[number[name] for name in sensor.after] for sensor in sensors]


def reading_order(after: Sequence[Sequence[int]]) -> list[int]:
    """Sorts the sensors topologically, each later than those that it must come `after`."""
    if not any(after):
        return list(range(len(after)))
    return list(TopologicalSorter(dict(enumerate(after))).static_order())


def read_by_all(
    order: Sequence[int], after: Sequence[Sequence[int]], required: Sequence[bool]
) -> set[int]:
    """The required sensors, and those that they must come after."""
    found: set[int] = set()
    for sensor in reversed(order):
        if required[sensor] or sensor in found:
            found.update((sensor, *after[sensor]))
    return found


def count_multisets(
    order: Sequence[int], copies: Sequence[int], after: Sequence[Sequence[int]], depth: int | None
) -> int:
    """Counts the multisets of fewer than `depth` readings, plus one for all the full ones.

    The count by size is a polynomial, built up the tree in which each sensor waits only for the
    last of its `after`. It is exact where no sensor waits for two that do not wait for each other.
    """
    limited = depth is not None and depth < sum(copies)
    terms = max(depth or 0, 1) if limited else 1
    place = {sensor: rank for rank, sensor in enumerate(order)}
    below: dict[int | None, list[int]] = {}
    for sensor in reversed(order):
        rest = below.pop(sensor, [1])
        own = _with_readings(rest, copies[sensor], terms) if limited else [rest[0] * copies[sensor]]
        own[0] += 1
        parent = max(after[sensor], key=place.__getitem__, default=None)
        below[parent] = _product(below.get(parent, [1]), own, terms)
    return sum(below.get(None, [1])) + limited


def _with_readings(counts: list[int], copies: int, terms: int) -> list[int]:
    """Multiplies the polynomial `counts` by `x + ... + x**copies`."""
    sums = [0, *accumulate(counts)]
    return [
        sums[min(size, len(counts))] - sums[max(size - copies, 0)]
        for size in range(min(len(counts) + copies, terms))
    ]


def _product(left: list[int], right: list[int], terms: int) -> list[int]:
    """Multiplies polynomials by Kronecker substitution, keeping the first `terms` terms."""
    if len(left) == len(right) == 1:
        return [left[0] * right[0]]
    width = (sum(left) * sum(right)).bit_length() // 8 + 1
    one, other = (
        int.from_bytes(b"".join(count.to_bytes(width, "little") for count in counts), "little")
        for counts in (left, right)
    )
    size = len(left) + len(right) - 1
    digits = (one * other).to_bytes(width * size, "little")
    return [
        int.from_bytes(digits[width * term : width * (term + 1)], "little")
        for term in range(min(size, terms))
    ]


def mandatory_readings(model: Model) -> list[int]:
    """The sensors that every container must pass, in an order that `after` allows.

    They are paid for in any case, so no tree loses by taking them first.
    """
    after = [table.after for table in model.sensors]
    order = reading_order(after)
    mandatory = read_by_all(order, after, [table.required for table in model.sensors])
    return [sensor for sensor in order if sensor in mandatory]
