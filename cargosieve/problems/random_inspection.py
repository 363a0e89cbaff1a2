"""Random inspection, the baseline: opening the same share of all containers, unread."""

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.problems.model import Model
from cargosieve.problems.port import Port


def random_detection(model: Model) -> tuple[Floats, Floats]:
    """Shares opened from 0 to 1, and the detection at each, which is linear between them.

    The line bends wherever an adversary turns to a type that inspection finds less often.
    """
    if not model.operations.whole:
        return np.array([0.0, 1.0]), np.array([0.0, model.random_inspection[1]])
    port, finds = Port(model), model.finds_by_type[:, model.final.start + 1]
    ordinary, weights = port.at_stake
    harms = [(port.harm * port.ways(each)).max(axis=0) for each in model.operations.adversaries]
    shares = np.unique(np.concatenate([[0.0, 1.0], *(_crossings(harm, finds) for harm in harms)]))
    missed = 1 - np.outer(shares, finds)
    through = missed @ ordinary.sum(axis=0)
    for weight, harm in zip(weights, harms, strict=True):
        through += weight * (missed * harm).max(axis=1)
    return shares, (through[0] - through).clip(0.0, 1.0)


def _crossings(harm: Floats, finds: Floats) -> Floats:
    """The shares at which `harm * (1 - share * finds)` is the same for two types."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.subtract.outer(harm, harm) / np.subtract.outer(harm * finds, harm * finds)
    return np.asarray(shares[(shares > 0) & (shares < 1)])
