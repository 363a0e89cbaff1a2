"""The table of a sensor that reads categories, and of sensors that are fitted jointly."""

from functools import partial, reduce

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.importing.fitting.calibration import Scoring, calibrated, scores
from cargosieve.importing.fitting.spans import best_cuts
from cargosieve.importing.fitting.statistics import difference_chance, grouped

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
    """A column for each category that is `kept`, then with `others` one for all the rest."""
    cells = grouped(counts, places_among(kept, counts.shape[1]), len(kept) + 1)
    rule = partial(_by_category, significance=significance, others=others)
    table = calibrated(cells, rule, repeats)[1]
    return table if others else table[:, :-1]


def pooled_by_risk(table: Floats, most: int) -> Floats:
    """The table with at most so many likelihood ratios: a solver counts those, not the labels."""
    if table.shape[1] <= most:
        return table
    order = np.arctan2(table[1], table[0]).argsort(kind="stable")
    cuts = best_cuts(table[:, order] * _EXACT, 0, most - 1)[0]
    pool = np.searchsorted(cuts, order.argsort(), side="right")
    pools = grouped(table, pool)[:, pool]
    return np.asarray(pools * table.sum(axis=0) / pools.sum(axis=0))


def most_telling(table: Floats, most: int) -> Ints:
    """The columns that part the classes most; among equals, the largest."""
    apart = (np.sqrt(table[1]) - np.sqrt(table[0])) ** 2
    return np.sort(np.lexsort((-table.sum(axis=0), -apart))[:most])


def places_among(kept: Ints, categories: int) -> Ints:
    """By category, its place among those kept; the rest come after them all."""
    places = np.full(categories, len(kept))
    places[kept] = np.arange(len(kept))
    return places


def fit_joint(counts: Floats, shape: tuple[int, ...], significance: float, repeats: int) -> Floats:
    """The table by class and cell of each sensor, from counts over the flattened cells."""
    rule = partial(_by_combination, shape=shape, significance=significance)
    return calibrated(counts, rule, repeats)[1].reshape(2, *shape)


def _by_category(cells: Floats, significance: float, others: bool) -> Scoring:
    """The last cell holds the rare categories, and stands for those never seen."""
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
    """Combinations seen once tell how often new ones come; they are spread as if independent."""
    rows = counts.sum(axis=0)
    table, axes = rows.reshape(shape), range(len(shape))
    margins = [table.sum(axis=tuple(a for a in axes if a != axis)) + 1 for axis in axes]
    spread = reduce(np.multiply.outer, [margin / margin.sum() for margin in margins]).ravel()
    size = rows + (1 + np.count_nonzero(rows == 1)) * spread
    return Scoring(np.arange(len(rows)), counts, size, _shrunk_scores(counts, significance))


def _shrunk_scores(counts: Floats, significance: float) -> Floats:
    seen = counts.any(axis=0)
    if seen.sum() < 2 or difference_chance(counts[:, seen]) > significance:
        return np.zeros(counts.shape[1])
    rate = np.zeros(counts.shape[1])
    rate[seen] = _likely_rates(counts[:, seen])
    return scores(counts, rate)


def _likely_rates(counts: Floats) -> Floats:
    """Each group's expected rate of threats, given its own rows and how all the groups spread.

    This is empirical Bayes. The spread is a free mixture over a grid of rates, fitted by EM: a
    bell-shaped one would flatten the few risky importers among many that are alike. The largest
    groups' own rates are on the grid, since those are known more finely than it is spaced.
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
