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


class ColumnPool:
    """Column `n` is `trees[n]`, serves `blocks[n]`, and has the flat `flows[n]`."""

    def __init__(self, block_count: int, flow_count: int) -> None:
        self.trees: list[PricedTree] = []
        self.blocks, self.flows = np.empty(0, np.int64), np.empty((0, flow_count))
        self._block_count, self._known = block_count, set[tuple[int, bytes]]()

    def __len__(self) -> int:
        return len(self.trees)

    def add(self, *columns: tuple[int, PricedTree]) -> bool:
        """Adds trees to their blocks, unless their flows are known. False if none was new."""
        keyed = {(block, tree.flows.tobytes()): tree for block, tree in columns}
        new = {key: tree for key, tree in keyed.items() if key not in self._known}
        if new:
            self._known.update(new)
            self.trees += new.values()
            self.blocks = np.append(self.blocks, [block for block, _ in new])
            self.flows = np.concatenate([self.flows, [t.flows.ravel() for t in new.values()]])
        return bool(new)

    def edges(self, columns: Ints) -> int:
        """The size of these columns' distinct trees."""
        trees = (self.trees[column] for column in np.unique(columns).tolist())
        return sum({id(tree.forest): tree.edges for tree in trees}.values())

    def copy(self) -> "ColumnPool":
        other = copy(self)
        other.trees, other._known = list(self.trees), set(self._known)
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
