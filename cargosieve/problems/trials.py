"""Figures that were measured in a few trials, and the predictive figures that a plan rests on."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cargosieve.problems.laws import Exponential, Law, Lognormal, Mixture, Normal, Poisson

# What Jeffreys' prior adds to each label's count.
JEFFREYS = 0.5


class Trials(NamedTuple):
    """One uncertain figure: a type's row of a sensor or joint table, or an action's detection.

    `names` are the moves that share it. `type` is `None` for one detection that serves several
    threat types. `labels` is the length of a table's row, and 0 for a law or an ROC curve.
    """

    names: tuple[str, ...]
    type: str | None
    containers: int
    labels: int


def stored_trials(entries: Sequence[Sequence[Any]]) -> tuple[Trials, ...]:
    return tuple(Trials(tuple(names), *rest) for names, *rest in entries)


def planned_table(table: Any, count: int | None) -> Any:
    """The posterior mean of a row or a nested table, under Jeffreys' prior."""
    if count is None:
        return table
    chances = np.asarray(table, np.float64)
    return ((count * chances + JEFFREYS) / (count + JEFFREYS * chances.size)).tolist()


def planned_rate(rate: float, count: int | None) -> float:
    return float(planned_table((rate, 1 - rate), count)[0])


def planned_law(law: Law, count: float | None) -> Law:
    """The law of a new reading, given that this one was fitted to `count` readings.

    The fitted mean's own variance, which is the law's over `count`, is added to the law's.
    """
    if count is None:
        return law
    error = max(count, 1.0) ** -0.5
    match law:
        case Normal(mean, sd):
            return Normal(mean, sd * math.hypot(1, error))
        case Lognormal(mu, sigma):
            return Lognormal(mu, sigma * math.hypot(1, error))
        case Exponential(rate):
            return Mixture(tuple((0.5, Exponential(rate * math.exp(e))) for e in (-error, error)))
        case Poisson(mean):
            roots = (math.sqrt(mean) + e / 2 for e in (-error, error))
            return Mixture(tuple((0.5, Poisson(root**2 or mean)) for root in roots))
        case Mixture(parts):
            return Mixture(tuple((share, planned_law(own, count * share)) for share, own in parts))
