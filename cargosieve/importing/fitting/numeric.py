"""The thresholds and the table of a sensor that reads numbers."""

from functools import partial

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.importing.fitting.calibration import Scoring, calibrated, scores
from cargosieve.importing.fitting.spans import Spans, best_cuts, even_cuts, merged, rising_cuts
from cargosieve.importing.fitting.statistics import area, cut_p_value, log_likelihood, shift_p_value

DIRECTIONS = ("high", "low", "both")

# What a further cut must gain, in twice the log-likelihood. Along the hull, a cut that is chance
# only separates neighbours in the right order; anywhere else, it invents a dip or a peak.
_HULL_GAIN = 4.0
_FREE_GAIN = 16.0


def guess_direction(counts: Floats, significance: float) -> str:
    """Tests whether threats read `high`, `low`, or `both` where their rate is not monotone."""
    found = merged(counts, best_cuts(counts, _FREE_GAIN, 8)[0])
    ways = found, found[:, ::-1]
    one_way = max(log_likelihood(merged(each, rising_cuts(each))).sum() for each in ways)
    if cut_p_value(2 * (log_likelihood(found).sum() - one_way), counts) < min(significance, 0.01):
        return "both"
    if min(shift_p_value(counts), shift_p_value(counts[:, ::-1])) < significance / 4:
        return "high" if area(counts) > 0.5 else "low"
    # A sensor that catches a few threats for certain barely moves the area.
    gains = [_hull_cuts(each, 1)[1] for each in (counts, counts[:, ::-1])]
    if cut_p_value(max(gains), counts) < significance:
        return "high" if gains[0] >= gains[1] else "low"
    return "high" if area(counts) >= 0.5 else "low"


def fit_numeric(
    spans: Spans, direction: str, significance: float, most_bins: int, repeats: int
) -> tuple[list[float], Floats]:
    counts = spans.counts[:, ::-1] if direction == "low" else spans.counts
    scorer = _any_way if direction == "both" else _one_way
    rule = partial(scorer, significance=significance, most=most_bins)
    scoring, table = calibrated(counts, rule, repeats)
    if not np.ptp(scoring.score):
        return _uninformative(spans)
    cuts = np.flatnonzero(np.diff(scoring.group)) + 1
    kept = np.flatnonzero(np.diff(scoring.score)) + 1 if direction == "both" else rising_cuts(table)
    if not len(kept):
        return _uninformative(spans)
    cuts, table = cuts[kept - 1], merged(table, kept)
    if direction == "low":
        cuts, table = counts.shape[1] - cuts[::-1], table[:, ::-1]
    return spans.thresholds(cuts), table


def joint_thresholds(spans: Spans, bins: int) -> list[float]:
    """Cuts one axis of a joint table: informative cuts first, then even ones."""
    cuts, gain = best_cuts(spans.counts, _FREE_GAIN, bins // 2)
    cuts = even_cuts(spans.counts, cuts if gain >= _FREE_GAIN else cuts[:0], bins - 1)
    return spans.thresholds(cuts) or [float(spans.lowest[0])]


def _uninformative(spans: Spans) -> tuple[list[float], Floats]:
    """An uninformative table. One threshold keeps the sensor numeric at the gate."""
    cuts = even_cuts(spans.counts, np.zeros(0, dtype=np.int64), 1)
    if not len(cuts):
        return [float(spans.lowest[0])], np.array([[0.0, 1.0], [0.0, 1.0]])
    shares = merged(spans.counts, cuts).sum(axis=0) / spans.counts.sum()
    return spans.thresholds(cuts), np.array([shares, shares])


def _hull_cuts(counts: Floats, most: int) -> tuple[Ints, float]:
    corners = rising_cuts(counts)
    chosen, gain = best_cuts(merged(counts, corners), _HULL_GAIN, most)
    return corners[chosen - 1], gain


def _one_way(counts: Floats, significance: float, most: int) -> Scoring:
    """Scores monotone bins if a Mann-Whitney test or the best cut's test is significant."""
    cuts, gain = _hull_cuts(counts, most - 1)
    chance = 2 * min(2 * shift_p_value(counts), cut_p_value(gain, counts), 0.5)
    return _scoring(counts, cuts if chance <= significance else cuts[:0])


def _any_way(counts: Floats, significance: float, most: int) -> Scoring:
    cuts, gain = best_cuts(counts, _FREE_GAIN, most - 1)
    return _scoring(counts, cuts if cut_p_value(gain, counts) <= significance else cuts[:0])


def _scoring(counts: Floats, cuts: Ints) -> Scoring:
    bins = merged(counts, cuts)
    group = np.searchsorted(cuts, np.arange(counts.shape[1]), side="right")
    return Scoring(group, bins, bins.sum(axis=0), scores(bins) * bool(len(cuts)))
