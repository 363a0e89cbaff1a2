"""Shrinks a rule's scores until their table's AUC matches the cross-validated one."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.importing.fitting.statistics import area, grouped

_FOLDS = 10
REPEATS = 3
_HALVINGS = 30
_MOST_PARTS = 1e8


class Scoring(NamedTuple):
    """Each cell's `group`; each group's `counts`, expected `size` and log-likelihood ratio."""

    group: Ints
    counts: Floats
    size: Floats
    score: Floats


Rule = Callable[[Floats], Scoring]


def scores(counts: Floats, rate: Floats | None = None) -> Floats:
    """Each group's log-likelihood ratio, logit(rate) - logit(base rate); by default its own rate.

    A group also counts at least one more row of the class that it speaks against: that none was
    seen among n rows leaves a chance of 1 in n + 1, and is no proof.
    """
    threats, rows = counts[1], counts.sum(axis=0)
    usual = threats.sum() / rows.sum()
    if rate is None:
        rate = threats / np.maximum(rows, 1)
    lowest = np.minimum((threats + 1) / (rows + 1), usual)
    highest = np.maximum(threats / (rows + 1), usual)
    rate = np.clip(rate, lowest, highest)
    return np.asarray(np.log(rate * (1 - usual) / (usual * (1 - rate))))


def calibrated(counts: Floats, rule: Rule, repeats: int) -> tuple[Scoring, Floats]:
    """Returns the rule's scoring, and the table of probabilities by class and group.

    Scores are soft-thresholded, sign(s) max(|s| - t * standard error, 0), with the least t at which
    the table's AUC is no more than the held-out one.
    """
    scoring = rule(counts)
    if not scoring.score.any():
        return scoring, _table(scoring, scoring.score)
    target = _held_out_area(counts, rule, repeats)
    errors = np.sqrt((1 / (scoring.counts + 0.5)).sum(axis=0))

    def weakened(steps: float) -> Floats:
        kept = np.maximum(np.abs(scoring.score) - steps * errors, 0)
        return np.asarray(np.sign(scoring.score) * kept)

    def overstates(steps: float) -> bool:
        return area(_table(scoring, weakened(steps)), weakened(steps)) > target

    low, high = 0.0, 2 * float(np.abs(scoring.score / errors).max()) * overstates(0)
    for _ in range(_HALVINGS if high else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if overstates(middle) else (low, middle)
    return scoring._replace(score=weakened(high)), _table(scoring, weakened(high))


def _table(scoring: Scoring, score: Floats) -> Floats:
    if not np.ptp(score):
        return np.array([scoring.size / scoring.size.sum()] * 2)
    harmless, threats = scoring.counts.sum(axis=1)
    odds = np.exp(score) * threats / harmless
    table = np.array([np.ones_like(odds), odds]) * scoring.size / (1 + odds)
    return np.asarray(table / table.sum(axis=1, keepdims=True))


def _held_out_area(counts: Floats, rule: Rule, repeats: int) -> float:
    areas = []
    for held in folds(counts, counts, min(_FOLDS, int(counts.sum(axis=1).min())), repeats):
        scoring = rule(counts - held)
        areas.append(area(grouped(held, scoring.group, len(scoring.score)), scoring.score))
    return float(np.mean(areas)) if areas else 0.5


def folds(counts: Floats, parts: Floats, most: int, repeats: int = 1) -> Iterator[Floats]:
    """Yields each fold's counts in a seeded, stratified split that cuts counts into `parts`."""
    parts = np.ceil(parts * min(1, _MOST_PARTS / parts.sum()))
    number = min(most, int(parts.sum(axis=1).min()))
    random = np.random.default_rng(0)
    for _ in range(repeats if number > 1 else 0):
        left = parts.astype(np.int64)
        for remaining in range(number, 0, -1):
            held = [random.multivariate_hypergeometric(row, row.sum() // remaining) for row in left]
            left -= held
            yield np.where(held == parts, counts, held * (counts / np.maximum(parts, 1)))
