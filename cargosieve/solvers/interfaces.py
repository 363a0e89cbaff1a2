"""The interfaces between the solvers' layers: pricers, and the steps of a solving chain."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar, cast

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.trees.forest import Forest
from cargosieve.trees.scored import ScoredForest

# A pricer whose trees exceed their bounds by so many times its tolerance can do no better.
UNHEEDED = 3.0

Answer = TypeVar("Answer")

# A step of a solving chain, called with a tolerance.
Solve = Callable[[float, Monitor], Answer]


class PricedTree(NamedTuple):
    """A tree, its `flows[type, move]`, and a lower bound on the price of any tree.

    `model` has the cuts that the tree branches on.
    """

    model: Model
    forest: Forest | ScoredForest
    root: int
    flows: Floats
    bound: float

    @property
    def edges(self) -> int:
        return len(self.forest.stop) if isinstance(self.forest, Forest) else 0


class Pricer(Protocol):
    """The subproblem of column generation: the search for the tree of least price."""

    def first_trees(self) -> list[PricedTree]:
        """Trees to start from, among them one for each final action that ignores all readings."""

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        """A tree whose `(prices * flows).sum()` is within `tolerance` of its `bound`.

        Prices of sensors and shared costs are 0 or more; those of actions have any sign. When time
        runs out the tree is still a valid one and `bound` still holds, but they may be far apart.
        """


PricerOf = Callable[[Model], Pricer]

# A tree for each of several blocks, and their lower bounds, which replace the trees' own.
Priced = tuple[list[PricedTree], Floats]


def cheapest_each(pricer: Pricer, prices: Floats, tolerances: Floats, monitor: Monitor) -> Priced:
    """Prices `prices[block, type, move]`, all at once if the pricer has a method of this name."""
    if len(prices) > 1 and hasattr(pricer, "cheapest_each"):
        return cast(Priced, pricer.cheapest_each(prices, tolerances, monitor))
    trees: list[PricedTree] = []
    for own, tolerance in zip(prices, tolerances.tolist(), strict=True):
        if trees and monitor.out_of_time():
            if_known = own[:, trees[0].model.final].min(axis=1).sum()
            trees.append(trees[0]._replace(bound=float(if_known)))
        else:
            trees.append(pricer.cheapest(own, tolerance, monitor))
    return trees, np.array([tree.bound for tree in trees])


def priced(
    pricers: Sequence[Pricer], prices: Floats, tolerances: Floats, monitor: Monitor
) -> Priced:
    """Prices each block with its own pricer, in one call for all the blocks that share one."""
    sharing: dict[Pricer, list[int]] = {}
    for block, pricer in enumerate(pricers):
        sharing.setdefault(pricer, []).append(block)
    trees, bounds = dict[int, PricedTree](), np.empty(len(pricers))
    for pricer, blocks in sharing.items():
        found, bounds[blocks] = cheapest_each(pricer, prices[blocks], tolerances[blocks], monitor)
        trees.update(zip(blocks, found, strict=True))
    return [trees[block] for block in range(len(pricers))], bounds


def shares_of(prices: Floats) -> Floats:
    """Each block's share of a tolerance, in proportion to the size of its `prices[block, flow]`."""
    sizes = prices.max(axis=1)
    return np.asarray(sizes / (sizes.sum() or 1.0))


class Round(NamedTuple):
    """The outcome of solving with an `Approximation`.

    `value` is the objective to minimise. `slack` is the part of `gap` that the solve's own
    tolerance left. `edges` is the answer's size, and `capped` says that time allows no larger one.
    """

    value: float
    gap: float
    slack: float
    edges: int
    pricings: int = 1
    capped: bool = False


class Approximation(Pricer, ABC):
    """A pricer that searches only some trees, such as those with certain cuts, and can be refined.

    The bounds from `cheapest` hold for those trees alone; `relaxation` bounds all of them. `aim` is
    the gap that it should reach as it is, or 0 if its own bounds hold for every tree after all.
    `late` says that time kept it from being refined further.
    """

    aim: float
    late = False

    @abstractmethod
    def relaxation(self, pricings: int) -> Pricer | None:
        """A pricer whose bounds hold for every tree, to be called about `pricings` times.

        Its trees need not be real. `None` if there is no room for it.
        """

    @abstractmethod
    def refined(self, last: Round, tolerance: float) -> "Approximation | None":
        """The pricer for the next round, or `None` if no further round would help."""
