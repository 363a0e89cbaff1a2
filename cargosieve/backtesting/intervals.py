"""Confidence intervals for the mean of a bounded quantity."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.importing.fitting.statistics import wilson_ends

_ROUNDING = 1e-9


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float


def agrees(promised: float, low: float, high: float) -> bool:
    slack = _ROUNDING * abs(promised)
    return low - slack <= promised <= high + slack


def estimate(
    values: Floats, least: float, most: float, confidence: float, counts: Floats | None = None
) -> Estimate:
    """The mean, with its interval, of values from `least` to `most`, each seen `counts` times."""
    mean = float(np.average(values, weights=counts))
    variance = float(np.average((values - mean) ** 2, weights=counts))
    rows = len(values) if counts is None else float(counts.sum())
    return from_moments(rows, mean, variance, least, most, confidence)


def proportion(events: float, trials: float, confidence: float) -> Estimate:
    share = events / trials
    return from_moments(trials, share, share * (1 - share), 0.0, 1.0, confidence)


def from_moments(
    rows: float, mean: float, variance: float, least: float, most: float, confidence: float
) -> Estimate:
    """Wilson's score interval, for values from `least` to `most`, rescaled to a share p.

    Values between the ends vary less than Bernoulli ones, which raises the effective sample size.
    The variance gains 2 / rows, since a sample may hold no case of a rare, costly inspection.
    """
    if (span := most - least) <= 0:
        return Estimate(mean, mean, mean)
    share = min(max((mean - least) / span, 0.0), 1.0)
    rows *= max(share * (1 - share) / (variance / span**2 + 2 / rows), 1.0)
    weight = NormalDist().inv_cdf((1 - confidence) / 2) ** 2 / rows
    low, high = (least + span * end for end in wilson_ends(share, weight))
    return Estimate(mean, min(low, mean), max(high, mean))


def mixed(parts: Sequence[tuple[float, Estimate]]) -> Estimate:
    """A weighted sum of independent estimates, with margins added in quadrature on each side."""
    mean = sum(weight * part.mean for weight, part in parts)
    below = math.hypot(*(weight * (part.mean - part.low) for weight, part in parts))
    above = math.hypot(*(weight * (part.high - part.mean) for weight, part in parts))
    return Estimate(mean, mean - below, mean + above)
