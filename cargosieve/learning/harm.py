"""A regression of threats' log harm, which turns a score for threats into a score for harm."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from cargosieve.common.arrays import Floats
from cargosieve.learning.features import Singles
from cargosieve.learning.sample import Sample

# The prior's widths that are tried, in the scorecard's units. The first ignores every reading.
_WIDTHS = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0)


class HarmFit(NamedTuple):
    """The log of a threat's expected harm over the mean harm, as `design @ coefficients`.

    `held_out` is that for each row, without its own harm, and `gain` the log-likelihood that the
    readings add.
    """

    coefficients: Floats
    held_out: Floats
    gain: float


def fit_harm(design: Singles, sample: Sample) -> HarmFit:
    """A ridge regression, at the width with the least leave-one-out error. Column 0 is constant."""
    logs = sample.log_harm
    known = np.flatnonzero(~np.isnan(logs))
    coefficients, held_out = np.zeros(design.shape[1]), np.zeros(len(design))
    if len(known) < 3 or not np.ptp(logs[known]):
        return HarmFit(coefficients, held_out, 0.0)
    target, columns = logs[known] - logs[known].mean(), design[known, 1:].astype(np.float64)
    columns -= columns.mean(axis=0)
    variances, directions = np.linalg.eigh(columns.T @ columns)
    rotated = columns @ directions
    pull, squares, fits = rotated.T @ target, rotated**2, []
    for width in _WIDTHS:
        inverse = width**2 / (width**2 * variances.clip(0) + target.var())
        leverage = (squares @ inverse).clip(max=0.95)
        errors = (target - rotated @ (inverse * pull)) / (1 - leverage)
        fits.append((float(np.mean(errors**2)), directions @ (inverse * pull), errors))
    error, coefficients[1:], errors = min(fits, key=lambda fit: fit[0])
    held_out = (design @ coefficients.astype(np.float32)).astype(np.float64)
    held_out[known] = held_out[known].mean() + target - errors
    mean = float(logsumexp(held_out[sample.threat], b=sample.shares[sample.threat]))
    coefficients[0] = -mean / design[0, 0]
    return HarmFit(
        coefficients, held_out - mean, len(known) / 2 * float(np.log(fits[0][0] / error))
    )
