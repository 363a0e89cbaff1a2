"""Pricing for two types on a grid of odds, where one backward pass serves a whole shift."""

from collections.abc import Mapping

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.forests.trivial_trees import trivial_trees
from cargosieve.solvers.interfaces import Priced, PricedTree
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.solvers.pricing.odds_grid import tree_building, values
from cargosieve.solvers.pricing.odds_grid.families import families
from cargosieve.solvers.pricing.odds_grid.readings import readings_of, relaxed
from cargosieve.solvers.pricing.odds_grid.states import state_graph

# The most states for which a pass over all of them is quicker than the dynamic program.
MOST_STATES = 2**11
# The room for knots: in all, and for each state.
_KNOTS, _KNOTS_A_STATE = 20_000, 24
# Fractions of the tolerance: for the chords' losses, which are upper bounds, and for dropped edges.
_GRID_SHARE, _TREE_SHARE = 0.7, 0.5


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
            odds, starts = np.unique(family.odds, return_inverse=True)
            weights = np.asarray(np.bincount(starts, family.scales[:, 0]), float)
            knots, spans = self._solved(family.prices, np.array([odds, weights]), float(tolerance))
            tangents = knots[spans[0, 0] + starts, values.A : values.B + 1]
            bounds[family.blocks] = least = family.offsets + (family.scales * tangents).sum(axis=1)
            forest, roots, flows = tree_building.build(
                self._graph, self._real, knots, spans, weights, _TREE_SHARE * tolerance
            )
            flows = np.ascontiguousarray(flows[:, self._order])
            for block, start, bound in zip(
                family.blocks.tolist(), starts.tolist(), least.tolist(), strict=True
            ):
                trees[block] = PricedTree(
                    self._model, forest, int(roots[start]), flows[start], bound
                )
        return [trees[block] for block in range(len(prices))], bounds

    def _solved(self, prices: Floats, starts: Floats, tolerance: float) -> tuple[Floats, Ints]:
        """The knots, and each state's span of them."""
        graph = self._graph
        game = graph.children, graph.forced, graph.paid, graph.flows @ prices.T
        size = _KNOTS + _KNOTS_A_STATE * len(graph.paid) + starts.shape[1]
        room, spans = np.empty((2, size, values.COLUMNS)), np.zeros((len(graph.paid), 5), np.int64)
        side = values.solve(game, self._bounding, starts, _GRID_SHARE * tolerance, room, spans)
        return room[side, values.DEEPEST + 1 :], spans
