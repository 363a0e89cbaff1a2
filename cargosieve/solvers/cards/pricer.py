"""Pricing among the cards that have one scorecard."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cargosieve.common.arrays import Flags, Floats
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.cards.cut_offs import Lattice, Steps
from cargosieve.solvers.cards.scorecard import TOTAL, Scorecard
from cargosieve.solvers.interfaces import Priced, PricedTree
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.solvers.pricing.odds_grid.states import StateGraph
from cargosieve.trees.graph import Act, Branch, Node, Read
from cargosieve.trees.scored import ScoredForest, ScoredTree

# So many nats beyond where the slack says that totals stop mattering.
_MARGIN = 1.0
# A product of a price and a weight stays finite.
_DEAREST = 1e200
# The tables that are kept for sharing hold at most so many flows.
_KEPT_FLOWS = 2**24


@dataclass(frozen=True, eq=False)
class _Table:
    """The cut-offs of the states that are reached, and `flows[type, move, start]`.

    The harmless type is first. `cards` are those that have been made, by their start's place.
    """

    steps: dict[int, Steps]
    flows: Floats
    graph: StateGraph
    card: Scorecard
    cards: dict[int, PricedTree] = field(default_factory=dict)

    @cached_property
    def nodes(self) -> tuple[tuple[Node, ...], dict[int, int]]:
        """A node for each reading in a state, with the next state's cut-offs; and the roots."""
        model, sensors = self.card.model, len(self.card.model.sensors)
        readings = [
            (s, m) for s, own in self.steps.items() for m in sorted({*own.moves}) if m < sensors
        ]
        numbers = {reading: number for number, reading in enumerate(readings)}

        def number(state: int, move: int) -> int:
            return numbers.get((state, move), len(readings) - sensors + move)

        nodes: list[Node] = []
        for state, sensor in readings:
            cuts, moves = self.steps[child := int(self.graph.children[state, sensor])]
            nexts = [number(child, move) for move in moves]
            branches = map(Branch, nexts, [None] * len(moves), [None, *cuts], [*cuts, None])
            nodes.append(Read(model.sensors[sensor].name, tuple(branches), TOTAL))
        nodes += [Act(action.name) for action in model.actions]
        return tuple(nodes), {move: number(0, move) for move in self.steps[0].moves}

    def starting(self, place: int, start: int) -> PricedTree:
        """The card that has this place in `flows`, and so this starting total."""
        if place not in self.cards:
            model, (cuts, first), (nodes, roots) = self.card.model, self.steps[0], self.nodes
            flows = self.flows[harmless_first(model), :, place].copy()
            tree = ScoredTree(nodes, roots[first[bisect_right(cuts, start)]], start, flows)
            forest = ScoredForest((self.card.score,), (tree,))
            self.cards[place] = PricedTree(model, forest, 0, flows, -np.inf)
        return self.cards[place]


class CardPricer:
    """Prices among the cards of one scorecard. Its bound is only the price of the card it finds.

    A total is taken at its face value, as a log-likelihood ratio. Then a dearer miss only shifts
    the start, so cards share a table of cut-offs. With `fitted`, each card has its own table, made
    for the true ratio at each total, which lets sensors with few outcomes do with coarse points.
    `steepest` is the most detection that the price of an inspection is ever worth.
    """

    def __init__(
        self, card: Scorecard, graph: StateGraph, slack: float, steepest: float, *, fitted: bool
    ) -> None:
        self.card, self.graph, self._slack, self._fitted = card, graph, slack, fitted
        self._order = harmless_first(card.model)
        self._odds = (1 / steepest, 1 / slack)
        margin, rise = _MARGIN - math.log(slack), math.log(steepest)
        low, high = (-margin, margin + rise) if fitted else (-margin - rise, margin)
        self.totals = range(math.floor(low / card.unit), math.ceil(high / card.unit) + 1)
        self.lattice = Lattice(graph, card, self.totals)
        # Prices within this fraction of each other share a table.
        self.closeness = card.unit / 2
        self._shared, self._shared_prices = list[_Table](), np.empty((0, 2, len(card.model.moves)))
        self._trivial = list(map(self._ending, range(len(card.model.moves))[card.model.final]))

    def first_trees(self) -> list[PricedTree]:
        return list(self._trivial)

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        (tree,), bounds = self.cheapest_each(prices[None], np.array([tolerance]), monitor)
        return tree._replace(bound=float(bounds[0]))

    def cheapest_each(self, prices: Floats, tolerances: Floats, monitor: Monitor) -> Priced:
        model, regrets = self.card.model, prices[:, self._order].copy()
        least = regrets[:, :, model.final].min(axis=2, keepdims=True)
        regrets[:, :, model.final] -= least
        flat = np.minimum(regrets, _DEAREST).reshape(len(prices), -1)
        unread = flat @ np.array([tree.flows[self._order].ravel() for tree in self._trivial]).T
        trees, paid = [self._trivial[n] for n in unread.argmin(axis=1).tolist()], unread.min(axis=1)
        relative, scales = self._relative(regrets)
        left = np.flatnonzero(scales.all(axis=1))
        while len(left):
            monitor.out_of_time()
            table, near = self._table_for(relative[left], scales[left[0]])
            blocks, left = left[near], left[~near]
            by_start = flat[blocks] @ table.flows.reshape(flat.shape[1], -1)
            places, own = by_start.argmin(axis=1), by_start.min(axis=1)
            better = own < paid[blocks]
            paid[blocks[better]] = own[better]
            for block, place in zip(blocks[better].tolist(), places[better].tolist(), strict=True):
                trees[block] = table.starting(place, self.totals[place])
        return trees, paid + least.sum(axis=(1, 2))

    def _relative(self, regrets: Floats) -> tuple[Floats, Floats]:
        """Each type's prices over what it pays for the other's best action, and those scales."""
        model, graph = self.card.model, self.graph
        final = regrets @ graph.flows[graph.paid[graph.forced], model.final].T
        final -= final.min(axis=2, keepdims=True)
        scales = final.min(axis=2, where=final[:, ::-1] == 0, initial=np.inf)
        scales = np.minimum(scales, scales[:, ::-1] * [1 / self._odds[0], self._odds[1]])
        with np.errstate(all="ignore"):
            return np.minimum(regrets / scales[:, :, None], _DEAREST), scales

    def _table_for(self, prices: Floats, scales: Floats) -> tuple[_Table, Flags]:
        """A table for the first of these relative prices, and which of them it serves."""
        if self._fitted:
            weights = (scales / scales.max())[:, None] * self._true
            return self._table(prices[0], weights, np.ones(len(weights))), np.arange(
                len(prices)
            ) == 0
        known = np.flatnonzero(self._near(self._shared_prices, prices[0]))
        if not len(known):
            table = self._table(prices[0], self._at_face_value, self._biases)
            kept = _KEPT_FLOWS // table.flows.size
            self._shared, known = [table, *self._shared[:kept]], np.zeros(1, np.int64)
            self._shared_prices = np.concatenate([prices[:1], self._shared_prices[:kept]])
        return self._shared[known[0]], self._near(self._shared_prices[known[0]], prices)

    def _near(self, known: Floats, prices: Floats) -> Flags:
        apart = self.closeness * prices + [[0.0], [self.closeness**2]]
        return np.asarray((np.abs(known - prices) <= apart).all(axis=(-2, -1)))

    def _table(self, prices: Floats, weights: Floats, biases: Floats) -> _Table:
        steps, flows = self.lattice.solve(prices, weights, biases, self._slack)
        return _Table(steps, np.ascontiguousarray(flows), self.graph, self.card)

    @cached_property
    def _at_face_value(self) -> Floats:
        ratios = np.exp(self.card.unit * np.array(self.totals))
        return np.array([[1 / (1 + ratios), ratios / (1 + ratios)]])

    @cached_property
    def _biases(self) -> Floats:
        """By state, how many times the true ratio is what the points say, on average."""
        biases = [earned.bias for earned in self.card.earnings.values()]
        logs = self.graph.counts[:, list(self.card.earnings)] @ biases
        return np.asarray(np.exp(logs.clip(max=100.0)))

    @cached_property
    def _true(self) -> Floats:
        """For each state, the chance of each total for each type, if all its readings are taken."""
        size = len(self.totals)
        chances, done = np.zeros((len(self.graph.paid), 2, size)), {0}
        chances[0, :, self.totals.index(0)] = 1.0
        for state, sensor in np.argwhere(self.graph.children >= 0).tolist():
            if (child := self.graph.children[state, sensor]) not in done:
                after = (earned := self.card.earnings[sensor]).spread(chances[state])
                places = (np.arange(after.shape[1]) + earned.lowest).clip(0, size - 1)
                chances[child] = [np.bincount(places, own, size) for own in after]
                done.add(child)
        return chances

    def _ending(self, action: int) -> PricedTree:
        """The card that takes the mandatory readings, then this action."""
        moves = [*self.graph.mandatory, action]
        flows = np.tile(self.card.model.path_flows(moves)[:, None], (2, 1, 1))
        steps = {state: Steps([], [move]) for state, move in enumerate(moves)}
        return _Table(steps, flows, self.graph, self.card).starting(0, 0)
