"""Groups the blocks whose prices differ only by a factor for each type, as those of a shift do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.model import Model

# Prices are lowered to this, so that no product with a knot's odds overflows.
_DEAREST = 1e60
# A start's odds lie within this factor of 1.
_FARTHEST = 1e90
# A block's prices may stray from its family's by this part of its tolerance, or by rounding.
_STRAY, _ROUNDING = 0.25, 1e-14


class Family(NamedTuple):
    """Any tree costs one of the `blocks` at least its `offset`, plus `scales * prices` by type.

    `prices[type, move]` are 0 or more.
    """

    blocks: Ints
    prices: Floats
    scales: Floats
    offsets: Floats

    @property
    def odds(self) -> Floats:
        """Each block's threat scale over its harmless scale."""
        harmless, threat = self.scales.T
        least = np.maximum(threat / _FARTHEST, np.finfo(np.float64).tiny)
        return np.asarray(np.maximum(threat / np.maximum(harmless, least), 1 / _FARTHEST))


def families(model: Model, prices: Floats, tolerances: Floats) -> Iterator[Family]:
    """Divides blocks that have `prices[block, type, move]`, taking the dearest first."""
    regrets, least = prices.copy(), prices[:, :, model.final].min(axis=2)
    regrets[:, :, model.final] -= least[:, :, None]
    np.minimum(regrets, _DEAREST, out=regrets)
    offsets = least.sum(axis=1)
    if len(prices) == 1:
        yield Family(np.zeros(1, np.int64), regrets[0], np.ones((1, 2)), offsets)
        return
    most = np.ones(len(model.moves))
    most[: len(model.sensors)] = [table.copies for table in model.sensors]
    sizes = regrets @ most
    allowed = np.maximum(_STRAY * tolerances, _ROUNDING * sizes.sum(axis=1))
    left = np.argsort(-sizes.prod(axis=1), kind="stable")
    while len(left):
        scales = np.ones((len(left), 2))
        np.divide(sizes[left], sizes[left[0]], scales, where=sizes[left[0]] > 0)
        strays = (regrets[left] - scales[:, :, None] * regrets[left[0]]) * most
        near = np.abs(strays).sum(axis=(1, 2)) <= allowed[left]
        lower = np.minimum(strays[near], 0.0).sum(axis=(1, 2))
        yield Family(left[near], regrets[left[0]], scales[near], offsets[left[near]] + lower)
        left = left[~near]
