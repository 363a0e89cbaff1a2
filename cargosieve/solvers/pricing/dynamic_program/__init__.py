"""The dynamic program of Boros et al. (2011), for two types and independent sensors."""

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.forests.trivial_trees import trivial_regret, trivial_trees
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.solvers.pricing.dynamic_program.search import search
from cargosieve.solvers.pricing.dynamic_program.vertex_metrics import axes, totals, vertex_metrics
from cargosieve.solvers.stopping import TOO_MANY_STATES, held_to

# Finer than this, relative to what readings can gain at all, pricing would only chase rounding.
_FINEST_PRICING = 1e-13


def solve_frontier(
    model: Model,
    tolerance: float,
    monitor: Monitor,
    *,
    bounding: bool | None = None,
    listing: bool = True,
) -> FrontierResult:
    """The frontier at a prior of 0, where cost falls on harmless containers alone."""
    found = search(model, axes(model), None, tolerance, monitor, bounding=bounding, listing=listing)
    forest, roots = found.forest, found.roots
    frontier = vertex_metrics(model, forest, roots).frontier(model, forest, roots)
    stats = found.stats | {"vertices": len(frontier), "nodes": len(forest)}
    result = FrontierResult(stop="optimal", gap=min(found.gap, 1.0), stats=stats, frontier=frontier)
    return held_to(tolerance, result, monitor.out_of_time(), TOO_MANY_STATES)


class TwoTypePricer:
    """Prices by the dynamic program, with each type's priced flow as one of its two axes."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def first_trees(self) -> list[PricedTree]:
        return trivial_trees(self._model)

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        model = self._model
        tolerance = max(tolerance, _FINEST_PRICING * trivial_regret(model, prices))
        found = search(model, prices[harmless_first(model)], 1.0, tolerance, monitor.silent())
        each_move = np.eye(len(model.moves))
        flows = np.array([totals(model, *found[:2], kind, each_move)[:, 0] for kind in (0, 1)])
        price = float(np.vdot(prices, flows))
        return PricedTree(model, found.forest, int(found.roots[0]), flows, price - found.gap)
