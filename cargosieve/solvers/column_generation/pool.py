"""The column pool: the trees found so far, which every master starts from, and mixes of them."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.interfaces import PricedTree


class Mix(NamedTuple):
    """Trees of the pool by number, with their combined flows and the goal's value.

    `duals` are the master's: by row, the goal's fall per unit rise of the ceiling. `prices` are
    what they and the goal together charge for each flow.
    """

    trees: Ints
    weights: Floats
    flows: Floats
    steps: Floats
    value: float
    duals: Floats
    prices: Floats


class Pool:
    def __init__(self) -> None:
        self.trees: list[PricedTree] = []
        self._known: set[bytes] = set()

    def __len__(self) -> int:
        return len(self.trees)

    def add(self, tree: PricedTree) -> bool:
        """False if a tree with the same flows is already here."""
        key = tree.flows.tobytes()
        if key in self._known:
            return False
        self._known.add(key)
        self.trees.append(tree)
        return True

    def flows(self, numbers: Ints) -> Floats:
        """One row a tree."""
        return np.array([self.trees[number].flows.ravel() for number in numbers])
