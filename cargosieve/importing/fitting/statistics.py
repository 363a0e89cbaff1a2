"""The AUC and significance tests, on counts by class and cell."""

import math

import numpy as np

from cargosieve.common.arrays import Floats, Ints


def tally(cells: Ints, threats: Ints, weights: Floats, size: int) -> Floats:
    """Counts from each row's cell, class (0 or 1) and weight."""
    return np.bincount(threats * size + cells, weights, 2 * size).reshape(2, size).astype(float)


def grouped(counts: Floats, group: Ints, size: int = 0) -> Floats:
    return np.array([np.bincount(group, row, size) for row in counts])


def area(counts: Floats, scores: Floats | None = None) -> float:
    """The AUC, P(threat scores higher) + P(tie) / 2. By default a later cell scores higher."""
    if scores is not None:
        counts = grouped(counts, np.unique(scores, return_inverse=True)[1])
    harmless, threats = counts
    pairs = harmless.sum() * threats.sum()
    return float(threats @ (harmless.cumsum() - harmless / 2) / pairs) if pairs else 0.5


def wilson_ends(share: float, weight: float) -> tuple[float, float]:
    """Wilson's interval, (p + w / 2 +- sqrt(w p (1 - p) + w^2 / 4)) / (1 + w), with w = z^2 / n."""
    centre = (share + weight / 2) / (1 + weight)
    margin = math.sqrt(weight * (share * (1 - share) + weight / 4)) / (1 + weight)
    return max(centre - margin, 0.0), min(centre + margin, 1.0)


def normal_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def chi_square_tail(value: float, freedom: float) -> float:
    """The chi-square tail probability, by Wilson and Hilferty's cube-root approximation."""
    variance = 2 / (9 * freedom)
    return normal_tail(((max(value, 0) / freedom) ** (1 / 3) - 1 + variance) / math.sqrt(variance))


def shift_p_value(counts: Floats) -> float:
    """The one-sided p-value of the Mann-Whitney test, corrected for ties."""
    harmless, threats = counts.sum(axis=1)
    rows = harmless + threats
    untied = 1 - ((counts.sum(axis=0) / rows) ** 3).sum()
    variance = rows**2 * untied / (12 * harmless * threats * max(rows - 1, 1))
    return normal_tail((area(counts) - 0.5) / math.sqrt(variance)) if variance > 0 else 1.0


def difference_p_value(counts: Floats) -> float:
    """The p-value of Pearson's chi-square test that all cells have one rate of threats."""
    threats, rows = counts[1], counts.sum(axis=0)
    usual, freedom = threats.sum() / rows.sum(), len(rows) - 1
    variance = usual * (1 - usual)
    pearson = ((threats - usual * rows) ** 2 / (rows * variance)).sum()
    # Where threats are rare, the statistic varies more than a chi-square does (Haldane).
    scale = 1 + max(1 / variance - 6, 0) * (1 / rows).sum() / (2 * freedom)
    return chi_square_tail(pearson / scale, freedom / scale)


def log_likelihood(counts: Floats) -> Floats:
    """Each cell's maximized binomial log-likelihood, sum over classes of n log(n / rows)."""
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    return np.asarray((counts * np.log(np.where(counts > 0, shares, 1))).sum(axis=0))


def cut_p_value(gain: float, counts: Floats) -> float:
    """The p-value of the best cut's `gain`: the lesser of Bonferroni's and Miller-Siegmund's."""
    z = math.sqrt(max(gain, 1))
    scan = z * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) * 2 * math.log(counts.sum() + 1)
    return min(max(counts.shape[1] - 1, 1) * 2 * normal_tail(z), scan, 1.0)
