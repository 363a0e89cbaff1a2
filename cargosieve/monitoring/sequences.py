"""A confidence sequence: intervals that cover the true mean at all times simultaneously."""

import math

from cargosieve.backtesting.intervals import Estimate

RISK = 0.01
_HALVINGS = 32
# Nearer to 0 or 1, the logarithms of the gamma function lose too many digits.
_EDGE = 1e-10


def at_every_look(count: float, mean: float, most: float) -> Estimate:
    """The confidence sequence's interval for the mean of values from 0 to `most`.

    It holds each mean whose mixture likelihood ratio is under `1 / RISK`, so by Ville's inequality
    it ever misses with a chance of at most `RISK`.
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
    """The log-likelihood ratio log B(a + yes, b + no) / (B(a, b) p^yes (1 - p)^no).

    The beta mixture's mean is the `claimed` p, so a single value is no evidence. By convexity,
    values between 0 and 1 give a smaller expected ratio than Bernoulli ones do.
    """
    yes, no = count * share, count * (1 - share)
    rarer = min(claimed, 1 - claimed)
    a, b = claimed / rarer, (1 - claimed) / rarer
    mixed = _log_beta(a + yes, b + no) - _log_beta(a, b)
    return mixed - yes * math.log(claimed) - no * math.log1p(-claimed)


def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
