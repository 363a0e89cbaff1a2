"""A term's formulas worked out point by point, so that an officer needs no calculator."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from cargosieve.trees.scores import Case, Term
from cargosieve.trees.scoring import ramp

MOST_LINES = 1500
# Every decimal of this many figures is a float of its own.
_LARGEST = 10**15


class LookupTable(NamedTuple):
    """Exact for readings of up to `decimals` places.

    Each line has the least such reading that earns its points, but for the first, which has none.
    """

    decimals: int
    lines: list[tuple[str | None, float]]


def lookup_table(term: Term) -> LookupTable | None:
    """`None` if the term has no formula, or one that no table of a sheet or so could replace."""
    cases = term.ranges
    ramps = [case for case in cases if case.per_unit]
    if not ramps or cases[-1].per_unit or any(case.term for case in cases):
        return None
    cuts = [case.high for case in cases if case.high is not None]
    steps = sum(abs(case.per_unit) * ((case.high or 0) - (case.low or 0)) for case in ramps)
    # Ten or more readings to a point, so that rounding a finer reading seldom changes its points.
    decimals = max(math.ceil(math.log10(max(abs(case.per_unit) for case in ramps))) + 1, 0)
    scale = 10**decimals
    if steps > MOST_LINES or max(map(abs, cuts)) * scale >= _LARGEST:
        return None
    lines: list[tuple[str | None, float]] = [(None, cases[0].points)]
    starts = [_first_at_or_above(cut, scale) for cut in cuts]
    for case, start, end in zip(cases[1:], starts, [*starts[1:], starts[-1] + 1], strict=True):
        for place, points in _changes(case, range(start, end), scale):
            if points != lines[-1][1]:
                lines.append((f"{Decimal(place).scaleb(-decimals):f}", points))
    return LookupTable(decimals, lines)


def _first_at_or_above(cut: float, scale: int) -> int:
    near = math.floor(cut * scale)
    return next(place for place in range(near - 1, near + 3) if place / scale >= cut)


def _changes(case: Case, places: range, scale: int) -> Iterator[tuple[int, float]]:
    """By the gate's own arithmetic, which at a round reading can differ from a person's."""

    def steps_taken(place: int) -> int:
        return abs(ramp(case, place / scale)) if case.per_unit else 0

    while places:
        taken = steps_taken(places[0])
        yield places[0], case.points + math.copysign(taken, case.per_unit)
        places = places[bisect_right(places, taken, key=steps_taken) :]
