"""Confidence intervals for the mean of a bounded quantity."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float


def estimate(
    values: Floats, least: float, most: float, confidence: float, counts: Floats | None = None
) -> Estimate:
    """Wilson's interval, for values from `least` to `most`, each seen `counts` times.

    Values between the ends vary less than a yes or no does, and count as more rows for that. Two
    rows' worth of variance is added, since a sample may hold no case of a rare, dear inspection.
    """
    mean, span = float(np.average(values, weights=counts)), most - least
    if span <= 0:
        return Estimate(mean, mean, mean)
    shares, rows = (values - least) / span, len(values) if counts is None else float(counts.sum())
    share = min(max((mean - least) / span, 0.0), 1.0)
    variance = float(np.average((shares - share) ** 2, weights=counts))
    rows *= max(share * (1 - share) / (variance + 2 / rows), 1.0)
    weight = NormalDist().inv_cdf((1 - confidence) / 2) ** 2 / rows
    centre = (share + weight / 2) / (1 + weight)
    margin = math.sqrt(weight * (share * (1 - share) + weight / 4)) / (1 + weight)
    low, high = (least + span * min(max(end, 0), 1) for end in (centre - margin, centre + margin))
    return Estimate(mean, min(low, mean), max(high, mean))


def mixed(parts: Sequence[tuple[float, Estimate]]) -> Estimate:
    """A weighted sum of independent estimates. Their margins add in squares, on each side."""
    mean = sum(weight * part.mean for weight, part in parts)
    below = math.hypot(*(weight * (part.mean - part.low) for weight, part in parts))
    above = math.hypot(*(weight * (part.high - part.mean) for weight, part in parts))
    return Estimate(mean, mean - below, mean + above)
