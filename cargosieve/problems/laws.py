"""The probability laws that a continuous reading can follow."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from cargosieve.common.arrays import Floats

# The chances of a reading below each cut, and at or above it. Each is worked out on its own,
# since one minus the other would lose a far tail.
Tails = tuple[Floats, Floats]


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float

    def tails(self, cuts: Floats) -> Tails:
        return _standard_tails((cuts - self.mean) / self.sd)


@dataclass(frozen=True)
class Exponential:
    rate: float

    def tails(self, cuts: Floats) -> Tails:
        exponent = -self.rate * np.maximum(cuts, 0.0)
        return -np.expm1(exponent), np.exp(exponent)


@dataclass(frozen=True)
class Lognormal:
    mu: float
    sigma: float

    def tails(self, cuts: Floats) -> Tails:
        return _standard_tails((np.log(np.maximum(cuts, 0.0)) - self.mu) / self.sigma)


@dataclass(frozen=True)
class Poisson:
    mean: float

    def tails(self, cuts: Floats) -> Tails:
        first, (below, above) = _count_tails(self.mean)
        places = np.clip(np.ceil(cuts) - first, 0, len(below) - 1).astype(np.int64)
        return below[places], above[places]


@dataclass(frozen=True)
class Mixture:
    """A mixture of laws. `parts` are pairs of a weight and a law; the weights add up to 1."""

    parts: tuple[tuple[float, "Law"], ...]

    def tails(self, cuts: Floats) -> Tails:
        weighted = [weight * np.array(law.tails(cuts)) for weight, law in self.parts]
        below, above = np.sum(weighted, axis=0)
        return below, above


PlainLaw = Normal | Exponential | Lognormal | Poisson
Law = PlainLaw | Mixture


def masses(law: Law, cuts: ArrayLike) -> Floats:
    """The chance of each span that these ascending cuts make; a cut begins its span."""
    with np.errstate(divide="ignore", over="ignore"):
        below, above = law.tails(np.asarray(cuts, dtype=np.float64))
    below, above = np.concatenate([[0.0], below, [1.0]]), np.concatenate([[1.0], above, [0.0]])
    spans = np.where(below[1:] <= above[:-1], below[1:] - below[:-1], above[:-1] - above[1:])
    return np.maximum(spans, 0.0)


def plain_parts(law: Law) -> dict[PlainLaw, float]:
    """The weight of each law in this one, with mixtures of mixtures laid flat."""
    if not isinstance(law, Mixture):
        return {law: 1.0}
    weights: dict[PlainLaw, float] = {}
    for weight, part in law.parts:
        for plain, share in plain_parts(part).items():
            weights[plain] = weights.get(plain, 0.0) + weight * share
    return {plain: weight for plain, weight in weights.items() if weight > 0}


def count_chances(mean: float) -> tuple[int, Floats]:
    """The first Poisson count whose chance a float can hold, and the chances from it on."""
    mode, reach = int(mean), int(39 * math.sqrt(mean)) + 200
    first = max(mode - reach, 0)
    # Products of ratios outwards from the mode keep the digits that log-gamma sums would cancel.
    falling = np.cumprod(np.arange(mode, first, -1) / mean)[::-1]
    rising = np.cumprod(mean / np.arange(mode + 1, mode + reach))
    chances = np.concatenate([falling, [1.0], rising])
    return first, chances / chances.sum()


@lru_cache(maxsize=32)
def _count_tails(mean: float) -> tuple[int, Tails]:
    first, chances = count_chances(mean)
    return first, (np.append(0.0, chances.cumsum()), np.append(chances[::-1].cumsum()[::-1], 0.0))


def _standard_tails(scores: Floats) -> Tails:
    scaled = (np.abs(scores) * math.sqrt(0.5)).tolist()
    far = 0.5 * np.fromiter(map(math.erfc, scaled), np.float64, len(scaled))
    negative, near = scores < 0, 1.0 - far
    return np.where(negative, far, near), np.where(negative, near, far)
