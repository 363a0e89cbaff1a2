"""The solvers' own answer to an `optimize` request, in the program's units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.policies.extraction import extract
from cargosieve.policies.policy import Policy
from cargosieve.solvers.column_generation.columns import Duals, Mix
from cargosieve.solvers.column_generation.program import Program, Row
from cargosieve.solvers.forests.joining import Joined, joined
from cargosieve.solvers.gap_progress import reported
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.stopping import STALLED
from cargosieve.trees.plan import Assignment, Plan


class Conflict(NamedTuple):
    """A row of an irreducible infeasible `group`, and the `nearest` feasible bound on its metric.

    If `enough`, moving it there makes the whole program feasible.
    """

    row: Row
    group: int
    nearest: float | None
    enough: bool


@dataclass(frozen=True)
class Optimum:
    """The best `mix` found, and a lower `bound` that is infinite if the program is infeasible.

    With no mix, `closest` may be the phase-one mix that left the fewest containers out. `trees`
    are the columns of either, and serve `blocks`. `shadow_prices` go by row, and `duals` gave the
    bound. `late` says that time ran out,
    and `advice` is the warning for a gap that is over `tolerance` otherwise.
    """

    program: Program
    tolerance: float
    bound: float
    late: bool = False
    mix: Mix | None = None
    closest: Mix | None = None
    trees: tuple[PricedTree, ...] = ()
    blocks: Ints | None = None
    shadow_prices: Floats | None = None
    duals: Duals | None = None
    conflict: tuple[Conflict, ...] = ()
    advice: str = STALLED
    warnings: tuple[str, ...] = ()
    stats: Mapping[str, float] = field(default_factory=dict)

    @property
    def value(self) -> float:
        return math.inf if self.mix is None else self.mix.value

    @property
    def gap(self) -> float:
        """A cost's gap counts as rounding only if it is tiny beside the cost."""
        if self.mix is None:
            return 0.0 if self.bound == math.inf else 1.0
        size = 1.0 if self.program.goal.complement else self.mix.value or 1.0
        return size * reported((self.mix.value - self.bound) / size)

    @property
    def prices(self) -> Floats | None:
        """The master's last `prices[type, move]`, for the first block."""
        mix = self.mix or self.closest
        return None if mix is None else mix.prices[0].reshape(self.program.shape)

    def bounded_by(self, bound: float) -> "Optimum":
        """This answer among some of the trees, with a lower bound that holds for all of them."""
        return replace(self, bound=min(bound, self.value))

    @cached_property
    def joined(self) -> Joined:
        """The trees in one forest, the heaviest first."""
        return joined([self.trees[number] for number in self._by_weight])

    @cached_property
    def plan(self) -> Plan:
        """Each block's trees in `joined`, as a plan of one vertex."""
        assert self.mix is not None
        assert self.blocks is not None
        order = self._by_weight
        vertex = Assignment(self.blocks[order], np.arange(len(order)), self.mix.weights[order])
        return Plan.of([vertex], self.joined.roots, np.array([self.trees[n].flows for n in order]))

    @cached_property
    def policy(self) -> Policy | None:
        """The only block's policy, unaudited. That of `closest` serves only some containers."""
        if not self.trees or (mix := self.mix or self.closest) is None:
            return None
        model, forest, roots = self.joined
        weights = mix.weights[self._by_weight] * (1.0 if self.mix else 1 - mix.value)
        return extract(model, forest, list(zip(weights, roots.tolist(), strict=True)))

    @property
    def _by_weight(self) -> list[int]:
        mix = self.mix or self.closest
        return [] if mix is None else np.argsort(-mix.weights, kind="stable").tolist()
