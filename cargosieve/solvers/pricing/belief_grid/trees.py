"""Pricing for several types: real trees that follow a grid's lower bounds."""

from contextlib import suppress

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model, Table
from cargosieve.solvers.forests.simplification import reduce_forest
from cargosieve.solvers.forests.trivial_trees import trivial_trees
from cargosieve.solvers.interfaces import Priced, PricedTree
from cargosieve.solvers.pricing.belief_grid.forward_pass import find_nodes
from cargosieve.solvers.pricing.belief_grid.listing import grouped, likeness, mass_likeness
from cargosieve.solvers.pricing.belief_grid.lookahead import Lookahead
from cargosieve.solvers.pricing.belief_grid.policy_graph import Graph, find_flows, link
from cargosieve.solvers.pricing.dynamic_program.thread_pool import OutOfTimeError
from cargosieve.trees.forest import Forest

# An edge may lose this fraction of what a node may.
_EDGE_SHARE = 0.02


class GridPricer:
    """Builds one policy graph for all the blocks whose prices are alike. It proves nothing.

    Each node may lose the fraction `loss` of their price, and tables to guide them get `work`.
    Prices that are like earlier ones get the earlier tree, so that column generation ends.
    """

    def __init__(self, model: Model, lookahead: Lookahead, loss: float, work: float) -> None:
        self._model, self._lookahead, self._loss, self._work = model, lookahead, loss, work
        self._trivial, self._offered = trivial_trees(model), dict[bytes, PricedTree]()
        self._orders = [_along_the_scale(table) for table in model.sensors]
        tables = zip(model.sensors, self._orders, strict=True)
        self._stacked = lookahead.listing.stacked([t.probabilities[:, own] for t, own in tables])

    def first_trees(self) -> list[PricedTree]:
        return list(self._trivial)

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        (tree,), (price,) = self.cheapest_each(prices[None], np.array([tolerance]), monitor)
        return tree._replace(bound=float(price))

    def cheapest_each(self, prices: Floats, tolerances: Floats, monitor: Monitor) -> Priced:
        """In place of bounds it gives the trees' own prices."""
        _, stakes, scaled = self._lookahead.listing.scaled(prices)
        alike = list(map(likeness, scaled))
        keys = [key + mass_likeness(own) for key, own in zip(alike, stakes, strict=True)]
        groups = grouped(alike)
        for blocks in groups:
            if any(keys[block] not in self._offered for block in blocks):
                with suppress(OutOfTimeError):
                    work = self._work * len(blocks) / len(prices)
                    built = self._build(scaled[blocks[0]], stakes[blocks], work, monitor)
                    self._offered.update(zip((keys[b] for b in blocks), built, strict=True))
        known = ([*self._trivial, self._offered.get(key, self._trivial[0])] for key in keys)
        trees = list(map(_cheapest_of, known, prices))
        paid = (prices * [tree.flows for tree in trees]).sum(axis=(1, 2))
        return trees, np.where([key in self._offered for key in keys], paid, -np.inf)

    def _build(
        self, prices: Floats, stakes: Floats, work: float, monitor: Monitor
    ) -> list[PricedTree]:
        lookahead, model, starts = self._lookahead, self._model, stakes / stakes.sum()
        guide, grid, lower = lookahead.guide(prices, starts.sum(axis=0), work, monitor)
        guide = guide._replace(first=self._stacked[0], chances=self._stacked[1])
        nodes, loss = find_nodes(guide, grid, lower, starts, self._loss, monitor)
        lookahead.visit(guide.numbers[nodes.states])
        problem = guide._replace(prices=np.ascontiguousarray(prices))
        graph, roots = link(problem, nodes, starts, _EDGE_SHARE * loss, monitor)
        small, roots = reduce_forest(model, self._forest(graph), roots)
        forest = Forest(small.move.copy(), small.first.copy(), small.stop.copy(), small.next.copy())
        pairs = zip(roots.tolist(), _flows(model, forest, roots), strict=True)
        return [PricedTree(model, forest, root, flows, -np.inf) for root, flows in pairs]

    def _forest(self, graph: Graph) -> Forest:
        """The graph in the model's moves and outcomes, with an edge for each outcome."""
        moves, widths = self._lookahead.listing.moves[graph.moves], np.diff(graph.first)
        starts = graph.first[:-1].repeat(widths)
        places = np.arange(len(starts)) - starts
        first = np.cumsum([0, *map(len, self._orders)])
        outcomes = np.concatenate(self._orders)[first[moves.repeat(widths)] + places]
        children = np.empty_like(graph.next)
        children[starts + outcomes] = graph.next
        return Forest(moves.astype(np.int32), graph.first, (places + 1).astype(np.int32), children)


def _cheapest_of(trees: list[PricedTree], prices: Floats) -> PricedTree:
    return min(trees, key=lambda tree: np.vdot(prices, tree.flows))


def _along_the_scale(table: Table) -> Ints:
    """A sensor's outcomes in the order of their cells, if neighbouring cells are alike."""
    _, cells = np.unique(table.outcome, return_index=True)
    return np.arange(len(cells)) if table.thresholds is None else cells.argsort()


def _flows(model: Model, forest: Forest, roots: Indices) -> Floats:
    """The flows `[root, type, move]`."""
    first = np.cumsum([0, *(table.probabilities.shape[1] for table in model.sensors)])
    chances = np.hstack([table.probabilities for table in model.sensors])
    arrays, found = (forest.move, forest.first, forest.stop, forest.next), []
    for own in chances:
        flows = np.zeros((len(forest), len(model.moves)))
        find_flows(arrays, first, own, model.members, flows)
        found.append(flows[roots])
    return np.stack(found, axis=1)
