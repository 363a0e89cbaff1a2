"""What `dispatch` hands to a method: a pricing routine, or the way to solve a subproblem."""

from typing import NamedTuple, Protocol, overload

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.requests.request import FrontierRequest, OptimizeRequest
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import FrontierResult
from cargosieve.trees.forest import Forest
from cargosieve.trees.scored import ScoredForest


class PricedTree(NamedTuple):
    """A reduced tree, its `flows[type, move]`, and a proven lower bound on every tree's price.

    Under limits it stands for the mix of its `parts`, each with its weight.
    """

    forest: Forest | ScoredForest
    root: int
    flows: Floats
    bound: float
    parts: tuple[tuple[float, "PricedTree"], ...] = ()


class Pricer(Protocol):
    def first_trees(self) -> list[PricedTree]:
        """Trees to start from, among them one for each final action that ignores all readings."""

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        """A tree whose `(prices * flows).sum()` is within `tolerance` of `bound`.

        Prices of sensors and shared costs are 0 or more; those of actions have any sign. When time
        runs out the tree is still a valid one and `bound` still holds, but they may be far apart.
        """


class Solve(Protocol):
    """`dispatch.solve`, for a method that reduces its request to simpler ones."""

    @overload
    def __call__(
        self,
        request: FrontierRequest,
        monitor: Monitor,
        model: Model = ...,
        *,
        pricer: Pricer = ...,
    ) -> FrontierResult: ...

    @overload
    def __call__(
        self,
        request: OptimizeRequest,
        monitor: Monitor,
        model: Model = ...,
        explain: bool = ...,
        pricer: Pricer = ...,
    ) -> OptimizeResult: ...
