"""Labelled rows as arrays, and their cross-validation splits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.common.labels import MISSING
from cargosieve.importing.fitting.statistics import tally

# With a time column, the history is cut into this many spans, and each later one is held out.
_SPANS, _LATER_SPANS = 6, 3
# Pairs of a row limit and a number of folds. Few rows need many folds, so that each fit has most.
_FOLDS = ((5_000, 10), (20_000, 5), (np.inf, 3))
_ROWS_FOR_ONE_REPEAT = 1_000
_HARM_FLOOR = 0.05


@dataclass(frozen=True, eq=False)
class Sample:
    """Labelled rows, in a pseudo-random order that depends only on their content.

    `values[sensor]` are readings (NaN where blank), or indices into its `labels`, of which the last
    is `(other)`. Rows of one `group` stay in one fold. `period` orders the rows in time.
    In a selective record, `threat` is set only where `opened` is. `harm` is NaN where unknown.
    A `smoothed` sample's classes are mostly a model's chances, which have less noise than findings.
    """

    values: tuple[Floats, ...]
    labels: tuple[tuple[str, ...] | None, ...]
    threat: Flags
    weight: Floats
    group: Ints | None = None
    period: Floats | None = None
    harm: Floats | None = None
    opened: Flags | None = None
    audit: Flags | None = None
    stream: Ints | None = None
    smoothed: bool = False

    def __len__(self) -> int:
        return len(self.threat)

    def at(self, rows: Ints) -> "Sample":
        return replace(
            self,
            values=tuple(values[rows] for values in self.values),
            threat=self.threat[rows],
            weight=self.weight[rows],
            group=None if self.group is None else self.group[rows],
            period=None if self.period is None else self.period[rows],
            harm=None if self.harm is None else self.harm[rows],
            opened=None if self.opened is None else self.opened[rows],
            audit=None if self.audit is None else self.audit[rows],
            stream=None if self.stream is None else self.stream[rows],
        )

    def readings(self, sensor: int) -> Floats:
        """A sensor's values, with NaN for a blank also where it has labels."""
        values, labels = self.values[sensor], self.labels[sensor]
        return np.where(values == labels.index(MISSING), np.nan, values) if labels else values

    @cached_property
    def log_harm(self) -> Floats:
        """The log of each threat's harm, with a floor under those that do none; else NaN."""
        assert self.harm is not None
        harm = np.where(self.threat, self.harm, np.nan)
        floor = np.quantile(harm[harm > 0], _HARM_FLOOR) if (harm > 0).any() else 1.0
        return np.asarray(np.log(np.maximum(harm, floor / 2)))

    @cached_property
    def shares(self) -> Floats:
        """Each row's share of its own class."""
        totals = np.bincount(self.threat, self.weight, 2)
        return np.asarray(self.weight / totals[self.threat.astype(int)])

    @cached_property
    def sizes(self) -> Floats:
        """Kish's effective sample size of each class, (sum w)^2 / sum w^2, harmless first."""
        return 1 / np.bincount(self.threat, self.shares**2, 2)

    @cached_property
    def counts(self) -> Floats:
        """Likelihood weights, which add up to each class's effective sample size."""
        return np.asarray(self.shares * self.sizes[self.threat.astype(int)])

    def shares_by(self, cells: Ints) -> Floats:
        """The sum of `shares` by class and cell, given each row's cell."""
        return tally(cells, self.threat.astype(np.int64), self.shares, int(cells.max()) + 1)

    def at_most(self, rows: int) -> Ints:
        """The indices of the first `rows` rows of each class."""
        ranks = np.where(self.threat, self.threat.cumsum(), (~self.threat).cumsum())
        return np.flatnonzero(ranks <= rows)

    def folds(self, count: int, repeat: int = 0) -> Ints:
        """Assigns each row a fold, stratified by class."""
        random = np.random.default_rng(repeat)
        if self.group is None:
            order = np.lexsort((random.random(len(self)), self.threat))
            return np.argsort(order) % count
        groups, member = np.unique(self.group, return_inverse=True)
        mass = self.shares_by(member)
        # Dealt out back and forth from the largest, so that no fold gets all the large groups.
        order = np.lexsort(
            (random.random(len(groups)), -mass[0].round(2), -mass[1].round(2), mass[1] == 0)
        )
        turn = np.argsort(order) % (2 * count)
        return np.asarray(np.minimum(turn, 2 * count - 1 - turn)[member])

    @property
    def repeats(self) -> int:
        """The number of times that `splits` holds each row out."""
        return 2 if self.period is None and len(self) < _ROWS_FOR_ONE_REPEAT else 1

    def splits(self) -> Iterator[tuple[Ints, Ints]]:
        """Yields training and held-out rows. With a period, the held-out ones are later."""
        if self.period is not None:
            yield from self._forward_splits(self.period)
            return
        count = next(folds for most, folds in _FOLDS if len(self) <= most)
        for repeat in range(self.repeats):
            fold = self.folds(count, repeat)
            for held in np.unique(fold):
                yield np.flatnonzero(fold != held), np.flatnonzero(fold == held)

    def _forward_splits(self, period: Floats) -> Iterator[tuple[Ints, Ints]]:
        shares = np.arange(_SPANS - _LATER_SPANS, _SPANS) / _SPANS
        starts = np.unique(np.quantile(period, shares, method="inverted_cdf"))
        later = np.unique(period)[1:]
        starts = np.unique(later[np.searchsorted(later, starts).clip(max=len(later) - 1)])
        for start, end in zip(starts, [*starts[1:], np.inf], strict=True):
            earlier, held = period < start, (start <= period) & (period < end)
            if self.group is not None:
                held &= ~np.isin(self.group, self.group[earlier])
            if held.any():
                yield np.flatnonzero(earlier), np.flatnonzero(held)
