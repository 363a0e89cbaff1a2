"""Readings that were taken only on suspects, which make a history a selective record."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.common.messages import quoted
from cargosieve.importing.classes import Classes
from cargosieve.importing.fitting.statistics import tally
from cargosieve.importing.observed import Observed

_LEAST_BLANKS = 0.02
_STANDARD_ERRORS, _ODDS_RATIO, _CRAMERS_V = 4.0, 2.0, 0.2
_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_MOST_LABELS, _MOST_ROWS = 20, 20_000


def presence_warnings(
    sensors: Mapping[str, Observed],
    costs: Mapping[str, float],
    classes: Classes,
    among: Collection[str],
) -> Iterator[str]:
    """Warns of costly columns `among` these whose blanks go with the finding or a cheaper one."""
    for name, sensor in sensors.items():
        if name not in among or not costs.get(name) or not _LEAST_BLANKS <= sensor.blank.mean() < 1:
            continue
        counts = tally(sensor.blank.astype(np.int64), classes.threats, classes.evidence, 2)
        harmless, threats = counts[:, 1] / counts.sum(axis=1)
        # A code that threats get more often is the sensor's own word, such as "too dense".
        if sensor.missing and threats >= harmless:
            continue
        cheaper = (s for n, s in sensors.items() if n != name and costs.get(n, 0) <= costs[name])
        if _classes_differ(counts):
            cause = "the finding"
        elif earlier := next((each for each in cheaper if _goes_with(sensor.blank, each)), None):
            cause = quoted(earlier.name)
        else:
            continue
        yield (
            f"whether {quoted(name)} was read at all goes with {cause}: it is blank for "
            f"{harmless:.0%} of harmless rows and {threats:.0%} of threats. If a blank means that "
            "the reading was not taken, learn and backtest with --selective. Otherwise the figures "
            "hold only if the gate gets blanks just as often"
        )


def _classes_differ(counts: Floats) -> bool:
    """Whether a 2 by 2 table's odds ratio is both large and significant."""
    cells = counts + 0.5
    log_ratio = abs(np.log(cells[0, 0] * cells[1, 1] / (cells[0, 1] * cells[1, 0])))
    return bool(log_ratio > np.log(_ODDS_RATIO) and _chi_squared(counts) > _STANDARD_ERRORS**2)


def _goes_with(blank: Flags, earlier: Observed) -> bool:
    """Whether blanks depend on an earlier reading, by Pearson's test and Cramér's V."""
    rows = np.flatnonzero(~earlier.blank)
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    if not len(rows):
        return False
    bins = _bins(earlier.values[rows], earlier.labels is None)
    counts = tally(bins, blank[rows].astype(np.int64), np.ones(len(rows)), int(bins.max()) + 1)
    freedom = np.count_nonzero(counts.sum(axis=0)) - 1
    by_chance = (np.sqrt(freedom) + _STANDARD_ERRORS) ** 2
    return _chi_squared(counts) > max(by_chance, _CRAMERS_V**2 * len(rows))


def _bins(values: Floats, numeric: bool) -> Ints:
    if numeric:
        return np.searchsorted(np.quantile(values, _QUANTILES, method="lower"), values)
    _, which, rows = np.unique(values, return_inverse=True, return_counts=True)
    return np.minimum(np.argsort(np.argsort(-rows, kind="stable")), _MOST_LABELS)[which]


def _chi_squared(counts: Floats) -> float:
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return float(((counts - expected) ** 2 / np.maximum(expected, 1.0)).sum())
