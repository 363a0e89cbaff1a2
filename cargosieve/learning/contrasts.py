"""Contrast features: the difference between two strongly correlated readings.

Price against mass is the usual example. A tree splits one column at a time, and would need many
splits to follow such a diagonal.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from cargosieve.common import input_limits
from cargosieve.common.arrays import Floats
from cargosieve.learning.features import Categorical, Numeric, Polyline
from cargosieve.learning.sample import Sample
from cargosieve.trees.scores import Score

_STRONG = 0.5
_MOST_CONTRASTS = 12
_BINS, _FINE_BINS = 48, 120


class Contrast:
    """The difference of two readings' normal scores, in hundredths, binned at `cuts`."""

    def __init__(
        self, one: Numeric, other: Numeric, sign: float, sample: Sample, bins: int
    ) -> None:
        self.sensors = frozenset((one.number, other.number))
        name = f"contrast of {one.name} with {other.name}"
        place = f" ({one.number + 1}, {other.number + 1})"
        # Only a name that is cut short, or could be read two ways, needs the columns' places.
        is_clear = len(name) <= input_limits.MAX_NAME_LENGTH and name.count(" with ") == 1
        self.name = name if is_clear else name[: input_limits.MAX_NAME_LENGTH - len(place)] + place
        self._lines = {one: _normal(one, 1.0), other: _normal(other, -sign)}
        shares = np.arange(1, bins) / bins
        self.cuts = np.unique(np.quantile(self._points(sample), shares).round()) + 0.0

    def bins(self, sample: Sample) -> Floats:
        return np.searchsorted(self.cuts, self._points(sample), side="right").astype(np.float64)

    def score(self) -> Score:
        return Score(self.name, tuple(line.term(own.name) for own, line in self._lines.items()))

    def _points(self, sample: Sample) -> Floats:
        parts = [line.points(sample.values[own.number]) for own, line in self._lines.items()]
        return np.asarray(parts[0] + parts[1])


def contrasts_of(
    features: Sequence[Numeric | Categorical], sample: Sample, fine: bool
) -> list[Contrast]:
    """Builds a contrast for each of the most strongly correlated pairs of numeric sensors."""
    numeric = [each for each in features if isinstance(each, Numeric) and len(each.knots) > 2]
    if len(numeric) < 2:
        return []
    scores = np.array([_normal(each, 1.0).points(sample.values[each.number]) for each in numeric])
    with np.errstate(invalid="ignore"):
        correlations = np.nan_to_num(np.corrcoef(scores))
    pairs = sorted(combinations(range(len(numeric)), 2), key=lambda pair: -abs(correlations[pair]))
    bins = _FINE_BINS if fine else _BINS
    return [
        Contrast(numeric[i], numeric[j], np.sign(correlations[i, j]), sample, bins)
        for i, j in pairs[:_MOST_CONTRASTS]
        if abs(correlations[i, j]) >= _STRONG
    ]


def _normal(feature: Numeric, sign: float) -> Polyline:
    """Maps a reading to its normal score, on every other knot to keep the policy fast."""
    kept = np.unique([*range(0, len(feature.knots), 2), len(feature.knots) - 1])
    return Polyline(feature.knots[kept], sign * feature.normal_scores[kept])
