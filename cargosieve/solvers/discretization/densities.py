"""Grids over the plain laws, and piecewise linear lower bounds on their densities."""

import math

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.problems import laws

_LOG_ROOT_TAU = 0.5 * math.log(math.tau)

# In standard deviations: the tail beyond is under one float step of the whole.
_FAR = 8.5


def grid(law: laws.PlainLaw, size: int) -> Floats:
    """Spreads about `size` points over a law, with negligible mass beyond the ends."""
    scores = np.linspace(-_FAR, _FAR, size)
    match law:
        case laws.Normal(mean, sd):
            points = mean + sd * scores
        case laws.Exponential(rate):
            points = (scores + _FAR) ** 2 / (7 * rate)
        case laws.Lognormal(mu, sigma):
            points = np.append(0.0, np.exp(np.clip(mu + sigma * scores, -700, 700)))
        case laws.Poisson(mean):
            return np.asarray(np.ceil((math.sqrt(mean) + 0.6 * scores).clip(0) ** 2))
    # A law narrower than one float step still needs a cut on either side of it.
    if points[0] == points[1]:
        return np.concatenate([points, np.nextafter(points[[1, -1]], [-np.inf, np.inf])])
    steps = np.diff(points)
    return rounded(points, np.append(steps[0], steps))


def rounded(points: Floats, steps: Floats) -> Floats:
    """Rounds points to the decimals that their `steps` need, since people read thresholds."""
    digits = -np.floor(np.log10(steps / 2))
    scale = 10.0 ** np.abs(digits)
    short = np.where(digits > 0, np.round(points * scale) / scale, np.round(points / scale) * scale)
    return np.where(np.isfinite(short), short, points) + 0.0


def lower_bound(law: laws.PlainLaw, edges: Floats) -> Floats:
    """The masses of a falling and a rising triangle under the density, for each span of `edges`.

    The logarithm of the density lies above a line, its chord lowered by what it can sag. The
    exponential of a line lies above its tangent at the middle, which is the two triangles' sum.
    For a Poisson law they stand on the span's counts, so that a single count is covered in full.
    """
    start, end, width, sag = edges[:-1], edges[1:], np.diff(edges), np.zeros(1)
    if isinstance(law, laws.Poisson):
        start, end = np.ceil(start), np.ceil(end) - 1
        width = end - start + 1
    elif isinstance(law, laws.Lognormal):
        # The other laws are log-concave. This is the most that the second derivative can be.
        bend = np.maximum(1 + (np.log(end) - law.mu - 1) / law.sigma**2, 0)
        sag = bend * (width / start) ** 2 / 8
    left, right = _log_density(law, np.stack([start, end]))
    half, tilt = np.exp((left + right) / 2 - sag + np.log(width)) / 2, (right - left) / 2
    triangles = np.stack([half * (1 - tilt), half * (1 + tilt)], axis=1)
    return np.where((triangles >= 0).all(axis=1, keepdims=True), triangles, 0.0)


def _log_density(law: laws.PlainLaw, at: Floats) -> Floats:
    """The logarithm of the density, or minus infinity or NaN outside the support."""
    match law:
        case laws.Normal(mean, sd):
            return -0.5 * ((at - mean) / sd) ** 2 - (math.log(sd) + _LOG_ROOT_TAU)
        case laws.Exponential(rate):
            return np.where(at >= 0, math.log(rate) - rate * at, -np.inf)
        case laws.Lognormal(mu, sigma):
            return _log_density(laws.Normal(mu, sigma), np.log(at)) - np.log(at)
        case laws.Poisson(mean):
            first, chances = laws.count_chances(mean)
            places = np.clip(at - first + 1, 0, len(chances) + 1).astype(np.int64)
            return np.log(np.pad(chances, 1)[places])
