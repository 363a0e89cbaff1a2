"""The posterior of each figure that has trials: a Dirichlet law over the policy's own spans."""

import zlib
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.problems.model import Model
from cargosieve.problems.trials import JEFFREYS, Trials

# A row with more spans than this is drawn in about as many groups.
MOST_GROUPS = 48


class Draws(NamedTuple):
    """Draws of a row. The mass below each boundary is `shares[boundary, group] @ masses`."""

    shares: Floats
    masses: Floats


def reference_measure(model: Model, cells: Floats) -> Floats:
    """The mean of the harmless types' mean row and the threats', of `cells[type, cell]`."""
    threat = np.array([kind.threat for kind in model.types])
    return np.asarray((cells[threat].mean(axis=0) + cells[~threat].mean(axis=0)) / 2)


def concentrations(model: Model, trials: Trials, spans: Floats, kind: int) -> Floats:
    """The Dirichlet parameters of one type's row of the planned `spans[type, span]`.

    A table's are its counts plus Jeffreys' prior. A law or a curve has no labels to put that on,
    so it gets one more trial, spread over the reference measure: that is about Jeffreys' prior for
    one good threshold. Its interval thus does not rest on the law's shape.
    """
    if trials.labels:
        return np.asarray((trials.containers + JEFFREYS * trials.labels) * spans[kind])
    return np.asarray(trials.containers * spans[kind] + reference_measure(model, spans))


def variance(alpha: Floats, slopes: Floats) -> float:
    """The variance of `slopes @ row`, for a Dirichlet row."""
    mean = alpha / alpha.sum()
    return float(mean @ (slopes - mean @ slopes) ** 2 / (alpha.sum() + 1))


def drawn(trials: Trials, alpha: Floats, slopes: Floats, count: int) -> Draws:
    """Draws a row, seeded by its name. Spans of like `slopes` are grouped, if there are many."""
    group = np.arange(len(alpha))
    if len(alpha) > MOST_GROUPS:
        order = np.argsort(slopes, kind="stable")
        # Even steps of the slope, and of the arcsine of the mass, which are finer in the tails.
        angle = np.arcsin(np.sqrt((alpha[order].cumsum() / alpha.sum()).clip(0, 1))) / np.pi
        rise = (slopes[order] - slopes.min()) / (2 * np.ptp(slopes) or 1.0)
        group[order] = np.unique((MOST_GROUPS * (angle + rise)).round(), return_inverse=True)[1]
    totals = np.bincount(group, alpha)
    shares = np.zeros((len(alpha) + 1, len(totals)))
    shares[np.arange(len(alpha)) + 1, group] = alpha / np.where(totals > 0, totals, 1.0)[group]
    rng = np.random.default_rng(zlib.crc32(repr((trials.names, trials.type)).encode()))
    masses = rng.standard_gamma(totals[:, None], (len(totals), count))
    return Draws(shares.cumsum(axis=0), masses / masses.sum(axis=0))
