"""Pricing among the cards that have one scorecard."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.cards.cut_offs import Mass, Steps, Weights, flows_of, induce
from cargosieve.solvers.cards.scorecard import TOTAL, Scorecard
from cargosieve.solvers.cards.states import States
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.trees.graph import Act, Branch, Node, Read
from cargosieve.trees.scored import ScoredForest, ScoredTree

# So many nats beyond where the slack says that totals stop mattering.
_MARGIN = 1.0
# A product of a price and a weight stays finite.
_DEAREST = 1e200


@dataclass(frozen=True, eq=False)
class _Table:
    """The cut-offs of every state, as nodes too, and the cards that have been made of them."""

    steps: list[Steps]
    nodes: tuple[Node, ...]
    roots: dict[int, int]
    cards: dict[int, PricedTree] = field(default_factory=dict)


class CardPricer:
    """Prices among the cards of one scorecard. Its bound is only the price of the card it finds.

    A total is taken at its face value, as a log-likelihood ratio. Then a dearer miss only shifts
    the start, so cards share a table of cut-offs. With `fitted`, each card has its own table, made
    for the true ratio at each total, which lets sensors with few outcomes do with coarse points.
    `steepest` is the most detection that the price of an inspection is ever worth.
    """

    def __init__(
        self, card: Scorecard, states: States, slack: float, steepest: float, *, fitted: bool
    ) -> None:
        self.card, self.states, self._slack, self._fitted = card, states, slack, fitted
        self._order = harmless_first(card.model)
        self._odds = (1 / steepest, 1 / slack)
        margin, rise = _MARGIN - math.log(slack), math.log(steepest)
        low, high = (-margin, margin + rise) if fitted else (-margin - rise, margin)
        self.totals = range(math.floor(low / card.unit), math.ceil(high / card.unit) + 1)
        # Prices within this fraction of each other share a table.
        self.closeness = card.unit / 2
        self._shared: list[tuple[Floats, Floats, _Table]] = []
        self._trivial = list(map(self._ending, range(len(card.model.moves))[card.model.final]))
        self._found = list(self._trivial)

    def first_trees(self) -> list[PricedTree]:
        return list(self._found)

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        model, regrets = self.card.model, prices[self._order].copy()
        regrets[:, model.final] -= regrets[:, model.final].min(axis=1, keepdims=True)
        final = model.prices_after(regrets, self.states.read(self.states.forced))[:, model.final]
        final -= final.min(axis=1, keepdims=True)
        # What each type pays for the action that is best for the other.
        scales = np.array([final[kind, final[1 - kind] == 0].min() for kind in (0, 1)])
        trees = self._trivial
        if scales.all():
            scales = np.minimum(scales, [scales[1] / self._odds[0], scales[0] * self._odds[1]])
            with np.errstate(over="ignore"):
                relative = np.minimum(regrets / scales[:, None], _DEAREST)
            best = self._own if self._fitted else self._shifted
            trees = [*trees, best(relative, scales / scales.max(), monitor)]
        paid = [float(np.vdot(prices, tree.flows)) for tree in trees]
        return trees[int(np.argmin(paid))]._replace(bound=min(paid))

    def _own(self, prices: Floats, scales: Floats, monitor: Monitor) -> PricedTree:
        steps, _ = self._induced(prices, lambda state: scales[:, None] * self._true[state], monitor)
        return self._card(self._table(steps), 0)

    def _shifted(self, prices: Floats, scales: Floats, monitor: Monitor) -> PricedTree:
        apart = self.closeness * prices + [[0.0], [self.closeness**2]]
        near = (known for known in self._shared if (np.abs(known[0] - prices) <= apart).all())
        if (known := next(near, None)) is None:
            steps, values = self._induced(prices, self._at_face_value, monitor)
            self._shared.append(known := (prices, values, self._table(steps)))
        _, values, table = known
        return self._card(table, self.totals[int((scales @ values).argmin())])

    def _induced(
        self, prices: Floats, weights: Weights, monitor: Monitor
    ) -> tuple[list[Steps], Floats]:
        return induce(self.states, self.card, prices, weights, self.totals, self._slack, monitor)

    def _at_face_value(self, state: int) -> Floats:
        counts = self.states.counts[state]
        bias = sum(counts[sensor] * earned.bias for sensor, earned in self.card.earnings.items())
        return np.asarray(self._weights * [[1.0], [math.exp(min(bias, 100.0))]])

    @cached_property
    def _weights(self) -> Floats:
        ratios = np.exp(self.card.unit * np.array(self.totals))
        return np.array([1 / (1 + ratios), ratios / (1 + ratios)])

    @cached_property
    def _true(self) -> dict[int, Floats]:
        """For each state, the chance of each total for each type, if all its readings are taken."""
        chances = {0: Mass(0, np.ones((2, 1))).within(self.totals)}
        for state, children in enumerate(self.states.children):
            for sensor, child in children.items():
                if child not in chances:
                    earned = self.card.earnings[sensor]
                    chances[child] = chances[state].after(earned).within(self.totals)
        return {state: mass.shares for state, mass in chances.items()}

    def _ending(self, action: int) -> PricedTree:
        """The card that takes the mandatory readings, then this action."""
        forced = [Steps([], list(moves)) for moves in self.states.children[: self.states.forced]]
        rest = [Steps([], [action])] * (len(self.states.counts) - len(forced))
        return self._made(self._table(forced + rest), 0)

    def _table(self, steps: list[Steps]) -> _Table:
        """Builds a node for each reading in a state, with the cut-offs of the state after it."""
        model, children = self.card.model, self.states.children
        reached, readings = {0}, list[tuple[int, int]]()
        for state, (_, moves) in enumerate(steps):
            if state in reached:
                readings += [(state, move) for move in children[state] if move in moves]
                reached.update(children[state][move] for move in moves if move in children[state])
        numbers = {reading: number for number, reading in enumerate(readings)}
        actions = len(readings) - len(model.sensors)

        def number(state: int, move: int) -> int:
            return numbers.get((state, move), actions + move)

        nodes: list[Node] = []
        for state, sensor in readings:
            cuts, moves = steps[child := children[state][sensor]]
            nexts = [number(child, move) for move in moves]
            branches = map(Branch, nexts, [None] * len(moves), [None, *cuts], [*cuts, None])
            nodes.append(Read(model.sensors[sensor].name, tuple(branches), TOTAL))
        nodes += [Act(action.name) for action in model.actions]
        return _Table(steps, tuple(nodes), {move: number(0, move) for move in steps[0].moves})

    def _card(self, table: _Table, start: int) -> PricedTree:
        if start not in table.cards:
            table.cards[start] = self._made(table, start)
            self._found.append(table.cards[start])
        return table.cards[start]

    def _made(self, table: _Table, start: int) -> PricedTree:
        flows = flows_of(self.states, self.card, table.steps, start)[self._order].copy()
        cuts, first = table.steps[0]
        tree = ScoredTree(table.nodes, table.roots[first[bisect_right(cuts, start)]], start, flows)
        forest = ScoredForest((self.card.score,), (tree,))
        return PricedTree(self.card.model, forest, 0, flows, -np.inf)
