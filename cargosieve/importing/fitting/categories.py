"""The table of a sensor that reads categories, and of sensors that are fitted jointly."""

from functools import partial, reduce

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.importing.fitting.calibration import Scoring, calibrated, scores
from cargosieve.importing.fitting.spans import best_cuts
from cargosieve.importing.fitting.statistics import difference_p_value, grouped

LEAST_ROWS = 5
"""With fewer rows than this, a category cannot speak for itself."""

_LOG_RATIOS = np.linspace(-8, 8, 65)
_OWN_RATES = 32
_ROUNDS = 20
# So many rows that chance plays no part in the cuts.
_EXACT = 1e12


def fit_categories(
    counts: Floats, kept: Ints, others: bool, significance: float, repeats: int
) -> Floats:
    """Fits a table with a column for each `kept` category, and with `others` one for the rest."""
    cells = grouped(counts, places_among(kept, counts.shape[1]), len(kept) + 1)
    rule = partial(_by_category, significance=significance, others=others)
    table = calibrated(cells, rule, repeats)[1]
    return table if others else table[:, :-1]


def merged_by_risk(table: Floats, most: int) -> Floats:
    """Merges a table's likelihood ratios into `most` values: a solver's work grows with those."""
    if table.shape[1] <= most:
        return table
    order = np.arctan2(table[1], table[0]).argsort(kind="stable")
    cuts = best_cuts(table[:, order] * _EXACT, 0, most - 1)[0]
    group = np.searchsorted(cuts, order.argsort(), side="right")
    sums = grouped(table, group)[:, group]
    return np.asarray(sums * table.sum(axis=0) / sums.sum(axis=0))


def most_informative(table: Floats, most: int) -> Ints:
    """The `most` columns with the largest Hellinger terms (sqrt(p1) - sqrt(p0))^2."""
    apart = (np.sqrt(table[1]) - np.sqrt(table[0])) ** 2
    return np.sort(np.lexsort((-table.sum(axis=0), -apart))[:most])


def places_among(kept: Ints, categories: int) -> Ints:
    """Each category's index among the `kept` ones; all others get the next index."""
    places = np.full(categories, len(kept))
    places[kept] = np.arange(len(kept))
    return places


def fit_joint(counts: Floats, shape: tuple[int, ...], significance: float, repeats: int) -> Floats:
    """Fits a joint table, by class and each sensor's cell, to counts over the flattened cells."""
    rule = partial(_by_combination, shape=shape, significance=significance)
    return calibrated(counts, rule, repeats)[1].reshape(2, *shape)


def _by_category(cells: Floats, significance: float, others: bool) -> Scoring:
    """Scores categories. The last cell holds the rare ones, and stands for unseen ones."""
    kept = np.flatnonzero(cells[:, :-1].sum(axis=0) >= (LEAST_ROWS if others else 0))
    group = places_among(kept, cells.shape[1])
    counts = grouped(cells, group, len(kept) + 1)
    size = counts.sum(axis=0)
    if others:
        # Good and Turing: fresh rows miss the list as often as a row of the history would have
        # missed one made without it, which is so for each row of a category that barely made it.
        barely = size[:-1][size[:-1] == LEAST_ROWS].sum()
        size[:-1] -= barely / (len(kept) + 1)
        size[-1] += barely * len(kept) / (len(kept) + 1) + 1
    return Scoring(group, counts, size, _shrunk_scores(counts, significance))


def _by_combination(counts: Floats, shape: tuple[int, ...], significance: float) -> Scoring:
    """Scores combinations, spreading Good-Turing's unseen mass as if sensors were independent."""
    rows = counts.sum(axis=0)
    table, axes = rows.reshape(shape), range(len(shape))
    margins = [table.sum(axis=tuple(a for a in axes if a != axis)) + 1 for axis in axes]
    spread = reduce(np.multiply.outer, [margin / margin.sum() for margin in margins]).ravel()
    size = rows + (1 + np.count_nonzero(rows == 1)) * spread
    return Scoring(np.arange(len(rows)), counts, size, _shrunk_scores(counts, significance))


def _shrunk_scores(counts: Floats, significance: float) -> Floats:
    seen = counts.any(axis=0)
    if seen.sum() < 2 or difference_p_value(counts[:, seen]) > significance:
        return np.zeros(counts.shape[1])
    rate = np.zeros(counts.shape[1])
    rate[seen] = _likely_rates(counts[:, seen])
    return scores(counts, rate)


def _likely_rates(counts: Floats) -> Floats:
    """Each group's posterior mean rate of threats, by nonparametric empirical Bayes.

    The prior is a mixture over a grid of rates, fitted by EM: a unimodal one would flatten the few
    risky importers among many alike. The largest groups' own rates join the grid.
    """
    harmless, threats = counts.sum(axis=1)
    largest = counts[:, np.argsort(-counts.sum(axis=0), kind="stable")[:_OWN_RATES]] + 0.5
    odds = np.append(np.exp(_LOG_RATIOS) * threats / harmless, largest[1] / largest[0])
    rates = odds / (1 + odds)
    fit = counts.T @ np.log([1 - rates, rates])
    likelihood = np.exp(fit - fit.max(axis=1, keepdims=True))
    weights = np.append(np.exp(-np.abs(_LOG_RATIOS)), np.ones(largest.shape[1]) / _OWN_RATES)
    for _ in range(_ROUNDS):
        weights *= (1 / (likelihood @ weights)) @ likelihood / len(likelihood)
    return np.asarray(likelihood @ (weights * rates) / (likelihood @ weights))
