"""Splits rows into *kinds* that are alike in some target: the leaves of a regression tree (CART).

A port's rules are cut-offs and lists, which a tree recovers exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints

_MOST_ROWS = 200_000
_CUTS = 128
_LEAST_LEAF, _DEEPEST = 20, 12
# A split must lower the squared error by this many times the variance of its rows.
_CLEAR_GAIN = 20.0
_FOLDS = 10


class Feature(NamedTuple):
    """A column of numbers, or of label indices if it is `coded`. A blank is NaN."""

    values: Floats
    coded: bool

    def at(self, rows: Ints) -> "Feature":
        return Feature(self.values[rows], self.coded)


def as_numbers(features: Sequence[Feature], target: Floats, fitted: Flags) -> list[Floats]:
    """Replaces each label by its mean target on the `fitted` rows of other folds."""
    columns = []
    fold, usual = np.arange(len(target)) % _FOLDS, target[fitted].mean()
    for values, coded in features:
        if not coded:
            columns.append(np.where(np.isnan(values), -np.inf, values))
            continue
        codes = np.nan_to_num(values + 1).astype(np.int64)
        cells, size = codes * _FOLDS + fold, (int(codes.max()) + 1) * _FOLDS
        tables = (
            np.bincount(cells[fitted], each, size).reshape(-1, _FOLDS)
            for each in (None, target[fitted] - usual)
        )
        rows, sums = (table.sum(axis=1, keepdims=True) - table for table in tables)
        columns.append((sums / (rows + 1)).ravel()[cells])
    return columns


def kinds_of(columns: Sequence[Floats], target: Floats, fitted: Flags) -> Ints:
    """Each row's leaf in a tree that is grown on the `fitted` rows."""
    some = evenly(np.flatnonzero(fitted), _MOST_ROWS)
    cuts = [_cuts(column[some], target[some]) for column in columns]
    bins = [np.searchsorted(own, each[some]) for own, each in zip(cuts, columns, strict=True)]
    kinds, count = np.zeros(len(target), np.int64), 0
    growing, aim = [(np.arange(len(some)), np.arange(len(target)), 0)], target[some]
    while growing:
        own, rows, depth = growing.pop()
        if depth == _DEEPEST or (split := _best_split(bins, own, aim[own])) is None:
            kinds[rows], count = count, count + 1
            continue
        column, cut = split
        left, below = bins[column][own] <= cut, columns[column][rows] <= cuts[column][cut]
        growing += [(own[left], rows[below], depth + 1), (own[~left], rows[~below], depth + 1)]
    return kinds


def means_by(kinds: Ints, target: Floats | Flags, weights: Floats | Flags) -> Floats:
    """For each row, the weighted mean target of its kind."""
    totals = np.maximum(np.bincount(kinds, weights), 1e-300)
    return np.asarray((np.bincount(kinds, target * weights) / totals)[kinds])


def evenly(rows: Ints, most: int) -> Ints:
    """A systematic sample of at most so many of the rows."""
    return rows[:: -(-len(rows) // most) or 1]


def _cuts(values: Floats, target: Floats) -> Floats:
    """Quantiles that weigh rows by their distance from the mean, to resolve rare targets."""
    order = np.argsort(values, kind="stable")
    mass = (np.abs(target - target.mean())[order] + 1e-12).cumsum()
    return np.unique(values[order[np.searchsorted(mass, np.arange(_CUTS) / _CUTS * mass[-1])]])


def _best_split(bins: Sequence[Ints], rows: Ints, target: Floats) -> tuple[int, int] | None:
    """The column and last left bin that lower the squared error most, if by clearly enough."""
    if len(rows) < 2 * _LEAST_LEAF or not np.ptp(target):
        return None
    centred, best, most = target - target.mean(), None, _CLEAR_GAIN * target.var()
    for column, every in enumerate(bins):
        own = every[rows]
        left, sums = np.bincount(own).cumsum(), np.bincount(own, centred).cumsum()
        right = len(rows) - left
        gains = sums**2 * len(rows) / np.maximum(left * right, 1)
        gains[np.minimum(left, right) < _LEAST_LEAF] = 0.0
        if gains.max() > most:
            best, most = (column, int(gains.argmax())), gains.max()
    return best
