"""Each sensor's own ROC curve, fine enough to look at. The solvers never use these."""

import math
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.problems.laws import Exponential, Lognormal, Normal, PlainLaw, Poisson, plain_parts
from cargosieve.problems.model import Model, Table
from cargosieve.problems.problem import Problem, Sensor
from cargosieve.problems.tabulation import tabulate

MOST_CUTS = 256
# Points nearer to each other than this, along the curve, look like one.
FINEST_STEP = 0.005
_SCORES = np.linspace(-4.5, 4.5, 91)


class RocCurve(NamedTuple):
    """A sensor's curve for all harmless types against all threats, as rows of (fpr, tpr)."""

    name: str
    area: float
    points: Floats


def roc_curves(problem: Problem) -> list[RocCurve]:
    """Each sensor's own ROC curve, with its readings in order of likelihood ratio."""
    cuts = {sensor.name: _cuts(sensor) for sensor in problem.sensors if sensor.continuous}
    model = tabulate(problem, cuts)
    return [_curve(model, table) for table in model.sensors]


def _curve(model: Model, table: Table) -> RocCurve:
    steps = np.array([model.harmless_shares, model.threat_shares]) @ table.probabilities
    steepest_first = steps.T[np.argsort(np.arctan2(*steps))]
    points = np.vstack([[0.0, 0.0], steepest_first.cumsum(axis=0)])
    points /= points[-1]
    area = float(np.trapezoid(points[:, 1], points[:, 0]))
    _, kept = np.unique(points.sum(axis=1) // FINEST_STEP, return_index=True)
    return RocCurve(table.name, area, np.vstack([points[kept[:-1]], points[-1]]))


def _cuts(sensor: Sensor) -> list[float]:
    assert sensor.distributions is not None
    laws = {part for law in sensor.distributions.values() for part in plain_parts(law)}
    cuts = np.unique(np.concatenate([_spread(law) for law in laws]))
    return [float(cut) for cut in cuts[:: math.ceil(len(cuts) / MOST_CUTS)]]


def _spread(law: PlainLaw) -> Floats:
    """Readings that cover all but a sliver of the law."""
    match law:
        case Normal(mean, sd):
            return mean + sd * _SCORES
        case Lognormal(mu, sigma):
            return np.exp(np.clip(mu + sigma * _SCORES, -700, 700))
        case Exponential(rate):
            return np.logaddexp(0, 2 * _SCORES) / rate
        case Poisson(mean):
            return np.ceil(mean + (math.sqrt(mean) + 1) * _SCORES)
