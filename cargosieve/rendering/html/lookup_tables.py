"""A term's formulas worked out point by point, so that an officer needs no calculator."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby, pairwise
from typing import NamedTuple

from cargosieve.trees.scores import Case, Term
from cargosieve.trees.scoring import ramp

MOST_STEPS = 2000
# Every decimal of this many figures is a float of its own.
_LARGEST = 10**15


class StemTable(NamedTuple):
    """A stem-and-leaf table: a stem is the points but for their last digit, which is the column.

    A cell holds the least reading that earns its points, or nothing if none does. Readings rise
    from each cell to the next, so the digits run backwards where the points' size falls.
    """

    digits: range
    stems: list[tuple[str, list[str]]]


def lookup_table(term: Term) -> list[StemTable] | None:
    """Tabulates a term's points, exactly for readings with no more decimals than the table.

    `None` if the term has no formula, or one that no table of a sheet or so could replace.
    """
    cases = term.ranges
    ramps = [case for case in cases if case.per_unit]
    if not ramps or cases[-1].per_unit or any(case.term or case.points % 1 for case in cases):
        return None
    cuts = [case.high for case in cases if case.high is not None]
    steps = sum(abs(case.per_unit) * ((case.high or 0) - (case.low or 0)) for case in ramps)
    # Five or more readings to a point, so that rounding a finer reading seldom changes its points.
    decimals = max(math.ceil(math.log10(5 * max(abs(case.per_unit) for case in ramps))), 0)
    scale = 10**decimals
    if steps > MOST_STEPS or max(map(abs, cuts)) * scale >= _LARGEST:
        return None
    lines = [("lowest", int(cases[0].points))]
    starts = [_first_at_or_above(cut, scale) for cut in cuts]
    for case, start, end in zip(cases[1:], starts, [*starts[1:], starts[-1] + 1], strict=True):
        for place, points in _changes(case, range(start, end), scale):
            if points != lines[-1][1]:
                lines.append((f"{Decimal(place).scaleb(-decimals):f}", points))
    return list(_stem_tables(lines))


def _stem_tables(lines: list[tuple[str, int]]) -> Iterator[StemTable]:
    """Makes a table for each run of points that have one sign, and all rise or all fall."""
    rises = [after > before for (_, before), (_, after) in pairwise(lines)] or [True]
    ways = zip(lines, [rises[0], *rises], strict=False)
    for (negative, rising), run in groupby(ways, lambda way: (way[0][1] < 0, way[1])):
        digits = range(10) if rising != negative else range(9, -1, -1)
        stems: dict[str, list[str]] = {}
        for (reading, points), _ in run:
            tens, digit = divmod(abs(points), 10)
            cells = stems.setdefault(f"{'-' if negative else '+'}{tens or ''}", [""] * 10)
            cells[digits.index(digit)] = reading
        yield StemTable(digits, list(stems.items()))


def _first_at_or_above(cut: float, scale: int) -> int:
    near = math.floor(cut * scale)
    return next(place for place in range(near - 1, near + 3) if place / scale >= cut)


def _changes(case: Case, places: range, scale: int) -> Iterator[tuple[int, int]]:
    """Yields each reading at which the points change, by the gate's own float arithmetic."""

    def steps_taken(place: int) -> int:
        return abs(ramp(case, place / scale)) if case.per_unit else 0

    while places:
        taken = steps_taken(places[0])
        yield places[0], int(case.points) + (taken if case.per_unit > 0 else -taken)
        places = places[bisect_right(places, taken, key=steps_taken) :]
