"""Finds dependent sensors, whose readings a solver would count as separate evidence."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.importing.fitting.statistics import chi_square_tail

STRONG = 0.3
_SIGNIFICANCE = 1e-3
_LEVELS = 6
_MOST_ROWS = 50_000


class Dependence(NamedTuple):
    """A dependent pair. `strength`, from 0 to 1, is about the correlation of normal readings."""

    strength: float
    sensors: tuple[str, str]
    among: str


def strong_dependences(readings: Mapping[str, Floats], threats: Ints) -> list[Dependence]:
    """Lists the strongly dependent pairs, strongest first. Readings may be ranks, or NaN."""
    found = {each.sensors: each for each in sorted(_dependences(readings, threats))}
    return sorted((each for each in found.values() if each.strength >= STRONG), reverse=True)


def _dependences(readings: Mapping[str, Floats], threats: Ints) -> Iterator[Dependence]:
    for threat, among in enumerate(("harmless rows", "threats")):
        rows = np.flatnonzero(threats == threat)
        rows = rows[:: 1 + len(rows) // _MOST_ROWS]
        count = min(max(math.isqrt(len(rows) // 10), 2), _LEVELS)
        levels = {name: _levels(values[rows], count) for name, values in readings.items()}
        for one, other in combinations(levels, 2):
            yield Dependence(_strength(levels[one], levels[other]), (one, other), among)


def _levels(values: Floats, count: int) -> Ints:
    """Bins values into `count` quantiles by mean rank, keeping ties together; -1 for NaN."""
    known = ~np.isnan(values)
    _, which, rows = np.unique(values[known], return_inverse=True, return_counts=True)
    ranks = (rows.cumsum() - rows / 2) / max(rows.sum(), 1)
    levels = np.full(len(values), -1)
    levels[known] = which if len(rows) <= count else (ranks * count).astype(np.int64)[which]
    return levels


def _strength(one: Ints, other: Ints) -> float:
    """The larger of sqrt(1 - exp(-2 * mutual information)) and Cramér's V; 0 if a G-test fails."""
    known = (one >= 0) & (other >= 0)
    pairs = np.bincount(one[known] * _LEVELS + other[known], minlength=_LEVELS**2)
    table = pairs.reshape(_LEVELS, _LEVELS)
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if min(table.shape) < 2:
        return 0.0
    rows, freedom = table.sum(), (table.shape[0] - 1) * (table.shape[1] - 1)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / rows
    gain = 2 * (table * np.log(np.maximum(table, 1) / expected)).sum()
    if chi_square_tail(gain, freedom) > _SIGNIFICANCE:
        return 0.0
    # Two rare alarms share little information even when they are the same; Cramér's V shows it.
    cramer = (((table - expected) ** 2 / expected).sum() - freedom) / rows / (min(table.shape) - 1)
    return math.sqrt(max(-math.expm1((freedom - gain) / rows), cramer, 0.0))
