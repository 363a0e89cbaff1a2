"""A numeric reading as counts over ordered spans, and the choice of cuts between them."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.importing.fitting.statistics import log_likelihood, tally

_QUANTILES = 500
_TAIL_RANKS = 100


class Spans(NamedTuple):
    """Ascending spans of readings, each from its `lowest` to its `highest`, with class counts."""

    counts: Floats
    lowest: Floats
    highest: Floats

    def thresholds(self, cuts: Ints) -> list[float]:
        """Turns cuts, each the index of the first span above it, into round thresholds."""
        return [_between(float(self.highest[c - 1]), float(self.lowest[c])) for c in cuts]


def distinct_readings(values: Floats, threats: Ints, weights: Floats) -> Spans:
    """One span for each value, compared exactly."""
    readings, places = np.unique(values, return_inverse=True)
    return Spans(tally(places, threats, weights, len(readings)), readings, readings)


def coarsened(spans: Spans) -> Spans:
    """Merges spans into a few thousand at most, keeping each class's tails fine."""
    if len(spans.lowest) <= _QUANTILES:
        return spans
    starts = [np.zeros(1, dtype=np.int64)]
    for row in spans.counts.cumsum(axis=1):
        tail = np.geomspace(1, row[-1], _TAIL_RANKS).round()
        ranks = np.concatenate([np.linspace(1, row[-1], _QUANTILES), tail, row[-1] + 1 - tail])
        places = np.searchsorted(row, np.minimum(ranks, row[-1]))
        starts += [places, places[places + 1 < len(row)] + 1]
    first = np.unique(np.concatenate(starts))
    last = np.append(first[1:], len(spans.lowest)) - 1
    return Spans(merged(spans.counts, first[1:]), spans.lowest[first], spans.highest[last])


def merged(counts: Floats, cuts: Ints) -> Floats:
    return np.add.reduceat(counts, np.append(0, cuts), axis=1)


def rising_cuts(counts: Floats) -> Ints:
    """The corners of the ROC hull, by pooling adjacent violators of a rising threat rate."""
    cuts = np.flatnonzero(counts.any(axis=0))[1:]
    while len(cuts):
        harmless, threats = merged(counts, cuts)
        rises = threats[1:] * harmless[:-1] > threats[:-1] * harmless[1:]
        if rises.all():
            break
        cuts = cuts[rises]
    return cuts


def best_cuts(counts: Floats, least_gain: float, most: int) -> tuple[Ints, float]:
    """Binary segmentation: up to `most` cuts (one at least), and the first one's G statistic."""
    totals = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))
    waiting = _best_split(totals, 0, counts.shape[1])
    first_gain = -waiting[0][0] if waiting else 0.0
    cuts: list[int] = []
    while waiting and len(cuts) < most and (not cuts or -waiting[0][0] >= least_gain):
        _, start, cut, end = heapq.heappop(waiting)
        cuts.append(cut)
        for split in _best_split(totals, start, cut) + _best_split(totals, cut, end):
            heapq.heappush(waiting, split)
    return np.array(sorted(cuts), dtype=np.int64), first_gain


def _best_split(totals: Floats, start: int, end: int) -> list[tuple[float, int, int, int]]:
    if end - start < 2:
        return []
    whole = totals[:, [end]] - totals[:, [start]]
    below = totals[:, start + 1 : end] - totals[:, [start]]
    fits = log_likelihood(np.concatenate([below, whole - below, whole], axis=1))
    gains = 2 * (fits[:-1].reshape(2, -1).sum(axis=0) - fits[-1])
    best = int(gains.argmax())
    return [(-float(gains[best]), start, start + 1 + best, end)]


def even_cuts(counts: Floats, cuts: Ints, most: int) -> Ints:
    """Adds cuts up to `most`, each halving the fullest span, with both classes weighed alike."""
    weights = (counts / counts.sum(axis=1, keepdims=True)).sum(axis=0)
    totals = np.append(0, weights.cumsum())
    edges = np.concatenate([[0], cuts, [len(weights)]]).astype(np.int64)
    while len(edges) - 2 < min(most, len(weights) - 1):
        fullest = int((np.diff(totals[edges]) * (np.diff(edges) > 1)).argmax())
        start, end = edges[fullest : fullest + 2]
        offsets = np.abs(totals[start + 1 : end] - (totals[start] + totals[end]) / 2)
        edges = np.insert(edges, fullest + 1, start + 1 + offsets.argmin())
    return edges[1:-1]


def _between(low: float, high: float) -> float:
    """The roundest number in the middle half of the gap: above `low`, and at most `high`."""
    middle, slack = low / 2 + high / 2, high / 4 - low / 4
    for digits in range(1, 18):
        rounded = float(f"{middle:.{digits}g}")
        if low < rounded <= high and math.fabs(rounded - middle) <= slack:
            return rounded
    return high
