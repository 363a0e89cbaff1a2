"""The column pool, which holds the trees found so far, and mixes of its columns."""

from copy import copy
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.interfaces import PricedTree


class Mix(NamedTuple):
    """A solution of the master: columns by number, whose weights add up to 1 in each block.

    `duals` give the goal's fall per unit rise of each right-hand side. `prices[block, flow]` are
    what the duals and the goal together charge.
    """

    columns: Ints
    weights: Floats
    flows: Floats
    steps: Floats
    value: float
    duals: Floats
    prices: Floats


class Duals(NamedTuple):
    """The Lagrangian bound is `offset`, plus each block's least price of any tree at `prices`."""

    prices: Floats
    offset: float

    def toward(self, other: "Duals", share: float) -> "Duals":
        """A convex combination, which gives a bound too."""
        prices = (1 - share) * self.prices + share * other.prices
        return Duals(prices, (1 - share) * self.offset + share * other.offset)


class ColumnPool:
    """Column `n` is `trees[n]`, serves `blocks[n]`, and has the flat `flows[n]`."""

    def __init__(self, block_count: int, flow_count: int) -> None:
        self.trees: list[PricedTree] = []
        self.blocks, self.flows = np.empty(0, np.int64), np.empty((0, flow_count))
        self._block_count, self._known = block_count, dict[tuple[int, bytes], int]()

    def __len__(self) -> int:
        return len(self.trees)

    def add(self, *columns: tuple[int, PricedTree]) -> Ints:
        """Adds trees to their blocks, unless their flows are known. Returns their numbers."""
        numbers, blocks, first = [], [], len(self)
        for block, tree in columns:
            numbers.append(self._known.setdefault((block, tree.flows.tobytes()), len(self.trees)))
            if numbers[-1] == len(self.trees):
                self.trees.append(tree)
                blocks.append(block)
        if blocks:
            flows = np.array([tree.flows for tree in self.trees[first:]]).reshape(len(blocks), -1)
            self.blocks, self.flows = np.append(self.blocks, blocks), np.vstack([self.flows, flows])
        return np.array(numbers, np.int64)

    def cheapest(self, prices: Floats, count: int) -> Ints:
        """So many columns, of those that cost the least above their block's cheapest."""
        if count >= len(self):
            return np.arange(len(self))
        paid = np.einsum("cf,cf->c", self.flows, prices[self.blocks])
        least = np.full(self._block_count, np.inf)
        np.minimum.at(least, self.blocks, paid)
        return np.argpartition(paid - least[self.blocks], count)[:count]

    def edges(self, columns: Ints) -> int:
        """The size of these columns' distinct trees."""
        trees = (self.trees[column] for column in np.unique(columns).tolist())
        return sum({id(tree.forest): tree.edges for tree in trees}.values())

    def copy(self) -> "ColumnPool":
        other = copy(self)
        other.trees, other._known = list(self.trees), dict(self._known)
        return other

    def mixed(self, columns: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """The weights, scaled to add up to 1 in each block, and the flat flows of their mix."""
        blocks, width = self.blocks[columns], self.flows.shape[1]
        weights = weights / np.bincount(blocks, weights)[blocks]
        places, parts = (
            blocks[:, None] * width + np.arange(width),
            weights[:, None] * self.flows[columns],
        )
        flows = np.bincount(places.ravel(), parts.ravel(), self._block_count * width)
        return weights, np.asarray(flows, float)
