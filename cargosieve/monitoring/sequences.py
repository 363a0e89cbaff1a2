"""A confidence sequence: intervals that hold the truth on all days together, not on any one."""

import math

from cargosieve.backtesting.intervals import Estimate

RISK = 0.01
_HALVINGS = 32
# Nearer to 0 or 1, the logarithms of the gamma function lose too many digits.
_EDGE = 1e-10


def at_every_look(count: float, mean: float, most: float) -> Estimate:
    """For the mean of values from 0 to `most`. With a chance of `RISK` at most, it is ever wrong.

    It holds each mean against which the evidence is under `1 / RISK` (Ville's inequality).
    """
    if most <= 0:
        return Estimate(mean, mean, mean)
    share = min(max(mean / most, 0.0), 1.0)

    def end(outside: float) -> float:
        inside = share
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            claimed = min(max(middle, _EDGE), 1 - _EDGE)
            if _log_evidence(count, share, claimed) < -math.log(RISK):
                inside = middle
            else:
                outside = middle
        return most * outside

    return Estimate(mean, end(0.0), end(1.0))


def _log_evidence(count: float, share: float, claimed: float) -> float:
    """The likelihood ratio of a beta mixture of shares to the `claimed` one.

    The mixture's mean is the claim, so a single value is no evidence at all. Values between 0 and
    1 only make the ratio smaller on average than yes and no do, by convexity.
    """
    yes, no = count * share, count * (1 - share)
    rarer = min(claimed, 1 - claimed)
    a, b = claimed / rarer, (1 - claimed) / rarer
    mixed = _log_beta(a + yes, b + no) - _log_beta(a, b)
    return mixed - yes * math.log(claimed) - no * math.log1p(-claimed)


def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
