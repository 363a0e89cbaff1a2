"""A proven gap as the caller sees it: free of rounding, and as a fraction of the work."""

import math

# A gap this small is rounding in the sums that prove it.
ROUNDING = 1e-12


def reported(gap: float) -> float:
    return gap if gap > ROUNDING else 0.0


def closed(gap: float, tolerance: float) -> float:
    """Progress from 0 to 1. Gaps shrink by factors, so it counts the digits gained."""
    target = min(max(tolerance, ROUNDING), 0.5)
    return math.log(min(max(gap, target), 1.0)) / math.log(target)
