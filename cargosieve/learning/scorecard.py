"""Logistic regression with a standard normal prior, and its leave-one-out predictions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from cargosieve.common.arrays import Flags, Floats
from cargosieve.learning.features import Singles

_MOST_STEPS = 40
# Newton's method stops once a step would gain less log-likelihood than this.
_SETTLED = 0.01
# The first column is a constant, which this leaves all but free.
INTERCEPT = 30.0


class Regression(NamedTuple):
    """A fitted regression. `left_out` is the approximate leave-one-out log odds of each row."""

    coefficients: Floats
    fitted: Floats
    left_out: Floats


def log_loss(log_odds: Floats, threat: Flags, counts: Floats) -> float:
    """The weighted log loss, sum counts * log(1 + exp(-y * log_odds)), with y = 1 for a threat."""
    against = np.where(threat, -log_odds, log_odds)
    # The same as np.logaddexp(0, against), which is several times slower.
    return float(counts @ (np.maximum(against, 0) + np.log1p(np.exp(-np.abs(against)))))


def regress(design: NDArray[Any], threat: Flags, counts: Floats) -> Regression:
    """Minimizes log_loss(X b) + |b|^2 / 2 by Newton's method with step halving.

    Leaving row x out lowers its log odds by r h / (1 - c h), with residual r, curvature c, h = x'
    H^-1 x and Hessian H.
    """
    coefficients = np.zeros(design.shape[1])
    coefficients[0] = np.log(counts[threat].sum() / counts[~threat].sum()) / INTERCEPT
    fitted = np.full(len(threat), coefficients[0] * INTERCEPT)
    loss = log_loss(fitted, threat, counts) + coefficients @ coefficients / 2
    for _ in range(_MOST_STEPS):
        residuals, curvatures = _derivatives(fitted, threat, counts)
        inverse = np.linalg.inv(_hessian(design, curvatures))
        gradient = residuals.astype(design.dtype) @ design - coefficients
        step = inverse @ gradient
        if gradient @ step < 2 * _SETTLED:
            break
        change = (design @ step.astype(design.dtype)).astype(np.float64)
        for length in 0.5 ** np.arange(12):
            moved = coefficients + length * step
            lower = log_loss(fitted + length * change, threat, counts) + moved @ moved / 2
            if lower <= loss:
                break
        coefficients, fitted, loss = moved, fitted + length * change, lower
    spread = np.einsum("ij,ij->i", design @ inverse.astype(design.dtype), design)
    left_out = fitted - residuals * spread / np.maximum(1 - curvatures * spread, 0.05)
    return Regression(coefficients, fitted, left_out)


def evidence(
    design: Singles,
    fitted: Floats,
    candidates: Mapping[int, Singles],
    threat: Flags,
    counts: Floats,
) -> dict[int, float]:
    """Each candidate's log Bayes factor, (g' H^-1 g - log det H) / 2, from a score test."""
    residuals, curvatures = _derivatives(fitted, threat, counts)
    inverse = np.linalg.inv(_hessian(design, curvatures))
    weighted = design * curvatures.astype(np.float32)[:, None]
    found = {}
    for key, columns in candidates.items():
        shared = (weighted.T @ columns).astype(np.float64)
        own = _hessian(columns, curvatures) - shared.T @ inverse @ shared
        variances, directions = np.linalg.eigh(own)
        variances = np.maximum(variances, 1.0)
        pull = (residuals.astype(np.float32) @ columns) @ directions
        found[key] = float((pull**2 / variances - np.log(variances)).sum() / 2)
    return found


def calibration(log_odds: Floats, threat: Flags, counts: Floats) -> tuple[float, float]:
    """Platt scaling: the `shift` and `scale` that turn log odds into a log-likelihood ratio."""
    usual = np.log(counts[threat].sum() / counts[~threat].sum())
    design = np.column_stack([np.full(len(threat), INTERCEPT), 2 * (log_odds - usual)])
    shift, scale = regress(design, threat, counts).coefficients * (INTERCEPT, 2)
    return (float(shift - usual - scale * usual), float(scale)) if scale > 0 else (0.0, 0.0)


def _derivatives(fitted: Floats, threat: Flags, counts: Floats) -> tuple[Floats, Floats]:
    chances = expit(fitted)
    return counts * (threat - chances), counts * chances * (1 - chances)


def _hessian(design: NDArray[Any], curvatures: Floats) -> Floats:
    scaled = design * np.sqrt(curvatures).astype(design.dtype)[:, None]
    return np.asarray(scaled.T @ scaled + np.eye(design.shape[1]))
