"""Helpers for gaps: when one is rounding, how small it must be, and how much progress it shows."""

import math

# A gap this small is rounding in the sums that prove it.
ROUNDING = 1e-12
# A share of containers this small is rounding in the masses of a sensor's cells.
NOISE = 1e-14

# The fraction of the time left in which a round may search. The rest is for its lower bound.
SEARCH_SHARE = 0.75

# A figure under this many units, such as inspections, is found to a part of its own size.
_SMALL = 0.01
# No tolerance allows more than this part of a figure.
_WIDEST_PART = 0.1


def reported(gap: float) -> float:
    return gap if gap > ROUNDING else 0.0


def resolution(figure: float, tolerance: float) -> float:
    """The unit, 1 at the most, in which a figure's error must be within the tolerance."""
    return min(figure / max(_SMALL, tolerance / _WIDEST_PART), 1.0)


def closed(gap: float, tolerance: float) -> float:
    """Progress from 0 to 1. Gaps shrink by factors, so it counts the digits gained."""
    target = min(max(tolerance, ROUNDING), 0.5)
    return math.log(min(max(gap, target), 1.0)) / math.log(target)
