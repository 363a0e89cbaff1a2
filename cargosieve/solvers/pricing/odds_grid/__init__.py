"""Pricing for two types on a grid of odds, where one backward pass serves a whole shift."""

from collections.abc import Mapping

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.forests.trivial_trees import trivial_trees
from cargosieve.solvers.interfaces import UNHEEDED, Priced, PricedTree
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.solvers.pricing.odds_grid import tree_building, values
from cargosieve.solvers.pricing.odds_grid.families import Family, families
from cargosieve.solvers.pricing.odds_grid.readings import readings_of, relaxed
from cargosieve.solvers.pricing.odds_grid.states import state_graph

# The most states for which a pass over all of them is quicker than the dynamic program, and the
# most readings in a row. Deeper trees on a grid are too large to build in the time that they save.
MOST_STATES, MOST_READINGS = 2**11, 12
# Fractions of the tolerance: for the chords' losses, which are upper bounds, and for dropped edges.
_GRID_SHARE, _TREE_SHARE = 0.7, 0.5
# Each grid's highest chord after its first pass, over the value, and its fraction of the tolerance.
_GRIDS = (0.15, 1.0), (1e-3, 0.1), (1e-5, 0.01)
# A tree and its bound differ by rounding up to this fraction of the prices.
_ROUNDING = 1e-13


class GridPricer:
    """Builds trees on `model`. With `better`, its bounds hold for those sensors too.

    `better` has, by name, the chances `[type, outcome]` of more informative versions of sensors.
    No pricing is finer than the fraction `finest` of the dearest action's price.
    """

    def __init__(
        self, model: Model, better: Mapping[str, Floats] | None = None, finest: float = 0.0
    ) -> None:
        self._model, self._order, self._graph = model, harmless_first(model), state_graph(model)
        self._finest = finest
        tables = [table.probabilities[self._order, ::-1] for table in model.sensors]
        self._real = self._bounding = readings_of(tables)
        if better:
            for number, table in enumerate(model.sensors):
                if table.name in better:
                    tables[number] = relaxed(better[table.name][self._order], tables[number])
            self._bounding = readings_of(tables)

    def first_trees(self) -> list[PricedTree]:
        return trivial_trees(self._model)

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        return self.cheapest_each(prices[None], np.array([tolerance]), monitor)[0][0]

    def cheapest_each(self, prices: Floats, tolerances: Floats, monitor: Monitor) -> Priced:
        trees, bounds = dict[int, PricedTree](), np.empty(len(prices))
        for family in families(self._model, prices[:, self._order], tolerances):
            dearest = family.prices[:, self._model.final].max(axis=1) * family.scales.sum(axis=0)
            tolerance = max(tolerances[family.blocks].sum(), self._finest * dearest.min())
            tolerance = np.inf if monitor.out_of_time() else tolerance
            own, bounds[family.blocks] = self._priced(
                family, prices[family.blocks], float(tolerance), monitor
            )
            trees.update(zip(family.blocks.tolist(), own, strict=True))
        return [trees[block] for block in range(len(prices))], bounds

    def _priced(self, family: Family, prices: Floats, tolerance: float, monitor: Monitor) -> Priced:
        """A family's trees and bounds, from the first grid whose trees are near their bounds.

        A knot's tangent is that of its children's chords. Where a sensor has few outcomes, it can
        be far from its subtree's with no loss to show it, and then only a finer grid helps.
        """
        odds, starts = np.unique(family.odds, return_inverse=True)
        weights = np.asarray(np.bincount(starts, family.scales[:, 0]), float)
        least, lowest, graph = np.full(len(prices), -np.inf), np.inf, self._graph
        game = graph.children, graph.forced, graph.paid, graph.flows @ family.prices.T
        for level, share in _GRIDS:
            aim = share * tolerance
            knots, spans = values.solve(
                game, self._bounding, np.array([odds, weights]), level, _GRID_SHARE * aim, monitor
            )
            tangents = knots[spans[0, 0] + starts, values.A : values.B + 1]
            least = np.maximum(least, family.offsets + (family.scales * tangents).sum(axis=1))
            forest, roots, flows = tree_building.build(
                graph, self._real, knots, spans, weights, _TREE_SHARE * aim, monitor
            )
            flows = np.ascontiguousarray(flows[starts][:, self._order])
            if (paid := float(np.vdot(prices, flows))) < lowest:
                lowest, best = paid, (forest, roots[starts].tolist(), flows)
            near = lowest - least.sum() <= UNHEEDED * tolerance + _ROUNDING * np.abs(prices).sum()
            if near or monitor.out_of_time():
                break
        each = zip(best[1], best[2], least.tolist(), strict=True)
        return [PricedTree(self._model, best[0], *tree) for tree in each], least
