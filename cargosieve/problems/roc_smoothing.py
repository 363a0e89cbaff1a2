"""The ROC curve to plan on, where the given one was measured in a few trials.

A measured curve is a staircase, whose hull promises several points too much at 20 trials. So it
is shrunk towards the binormal curve that fits it best: wholly if chance explains the difference,
and hardly at all if the trials are many.
"""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.problems.laws import Normal
from cargosieve.problems.trials import JEFFREYS

Point = tuple[float, float]

# The Cramér-von Mises statistic of a fitted normal law is below this nine times in ten.
_CHANCE = 0.1
_ROUNDS, _MOST_FITTED, _LEAST, _NUDGE = 60, 500, 1e-12, 1e-10


@lru_cache(maxsize=64)
def smoothed(
    points: tuple[Point, ...], harmless: int | None, threats: int | None
) -> dict[Point, Point]:
    """Each (fpr, tpr) point's planned place. A count of `None` leaves that rate as it is."""
    inner = sorted(set(points) - {(0.0, 0.0), (1.0, 1.0)})
    if not inner:
        return {}
    fpr, tpr = np.maximum.accumulate(np.array(inner)).T
    # One more harmless trial, spread along the curve, parts the points that share an fpr.
    steps = np.diff([0.0, *fpr, 1.0])
    count = harmless or 1 / max(steps[steps > 0].min(), _LEAST)
    spread = (count * fpr + (fpr + tpr) / 2) / (count + 1)
    if threats is not None:
        effective = 1 / (1 / threats + 1 / (harmless or math.inf))
        tpr = _apart(_shrunk(spread, tpr, threats, effective))
    planned = zip((_apart(spread) if harmless else fpr).tolist(), tpr.tolist(), strict=True)
    return dict(zip(inner, planned, strict=True))


def _apart(rates: Floats) -> Floats:
    """Keeps the points distinct, since without thresholds their count names the readings."""
    return rates + _NUDGE * (np.arange(1, len(rates) + 1) / (len(rates) + 1) - rates)


def _shrunk(fpr: Floats, tpr: Floats, threats: int, effective: float) -> Floats:
    scores = np.array(list(map(NormalDist().inv_cdf, fpr.clip(_LEAST, 1 - _LEAST).tolist())))
    some = np.unique(np.searchsorted(fpr + tpr, np.linspace(0, 2, _MOST_FITTED)))
    some = np.unique(some.clip(0, len(fpr) - 1))
    law = _fitted(scores[some], np.diff([0.0, *tpr[some], 1.0]), threats)
    fitted = law.tails(scores)[0]
    weights = np.convolve(np.diff([0.0, *fitted, 1.0]), [0.5, 0.5], "valid")
    misfit = effective * float(weights @ (tpr - fitted) ** 2)
    kept = 1 - _CHANCE / max(misfit, _CHANCE)
    # One part in `threats` undoes the bias of the fitted variance, and one is the mean's own.
    predictive = Normal(law.mean, law.sd * math.sqrt(1 + 2 / threats)).tails(scores)[0]
    # As in a table, a range of readings that no threat showed is not thereby free of them.
    most = 1 - (1 - fpr) * JEFFREYS / (threats + 1)
    return np.maximum.accumulate((predictive + kept * (tpr - fitted)).clip(0.0, most))


def _fitted(cuts: Floats, shares: Floats, count: int) -> Normal:
    """The normal law that best gives these shares of the spans between cuts, by EM.

    One more observation with a variance of 1 settles a fit that a few points leave open.
    """
    mean, sd = 0.0, 1.0
    for _ in range(_ROUNDS):
        z = (cuts - mean) / sd
        density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        mass = np.diff([0.0, *Normal(0, 1).tails(z)[0], 1.0])
        first, second = (-np.diff([0.0, *own, 0.0]) for own in (density, z * density))
        # A span that is too far out, or too narrow, for those differences counts as a point.
        ends, known = np.append(z, z[-1]), mass > 1e-9
        mass = np.where(known, mass, 1.0)
        shift = float(shares @ np.where(known, first / mass, ends))
        square = float(shares @ np.where(known, 1 + second / mass, ends**2))
        mean += sd * shift
        sd = math.sqrt((count * sd**2 * max(square - shift**2, 0.0) + 1) / (count + 1))
    return Normal(mean, sd)
