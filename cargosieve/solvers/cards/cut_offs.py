"""A card's cut-offs and figures, by backward induction on the lattice of its totals.

`values[state, type, total]` is what is still to be paid. A reading convolves it with the points.
The lowest and the highest total always get a final action, so a total beyond them counts as the
nearest, exactly. The mandatory readings are taken together, as one.
"""

import math
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.solvers.cards.scorecard import Scorecard
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.odds_grid.states import StateGraph

# Prices that differ by less than this part of themselves tie.
_TIE = 1e-12

# Sensor s earns `points[n]` with `chances[type, n]`, for n from `first[s]` to `first[s + 1]`. One
# more sensor stands for the mandatory readings.
_Earnings = tuple[Ints, Ints, Floats]
# Each state's `values`, the `moves[state, total]`, and the `window[state]` of totals outside which
# the values are constant. The last is room for sums.
_Table = tuple[Floats, Indices, Ints, Floats]


class Steps(NamedTuple):
    """One state's rule: `moves[n]` is made at totals from `cuts[n - 1]` to under `cuts[n]`."""

    cuts: list[int]
    moves: list[int]


class Lattice:
    """A scorecard's totals in each of a graph's states."""

    def __init__(self, graph: StateGraph, card: Scorecard, totals: range) -> None:
        self._graph, self._totals = graph, totals
        lowest, together = 0, np.ones((2, 1))
        for reading in map(card.earnings.__getitem__, graph.mandatory):
            lowest, together = lowest + reading.lowest, reading.spread(together)
        known = {sensor: (own.lowest, own.chances) for sensor, own in card.earnings.items()}
        each = [
            known.get(sensor, (0, np.empty((2, 0)))) for sensor in range(graph.children.shape[1])
        ]
        earned = [
            (low, own, np.flatnonzero(own.any(axis=0))) for low, own in (*each, (lowest, together))
        ]
        self._earnings = (
            np.cumsum([0, *(len(places) for _, _, places in earned)]),
            np.concatenate([low + places for low, _, places in earned]),
            np.ascontiguousarray(np.hstack([own[:, places] for _, own, places in earned])),
        )

    @property
    def products(self) -> float:
        """An upper bound on the multiplications in one induction."""
        terms = np.diff(self._earnings[0])[:-1]
        return 2.0 * len(self._totals) * float(((self._graph.children >= 0) @ terms).sum())

    def solve(
        self, prices: Floats, weights: Floats, biases: Floats, slack: float
    ) -> tuple[dict[int, Steps], Floats]:
        """The steps of the states that are reached, and `flows[type, move, starting total]`.

        `prices[type, move]` are 0 or more. `weights[state, type, total]`, or one row for all,
        weigh the containers that are there, and `biases[state]` multiplies the threats'. A move may
        cost `slack` a threat more than the best, where that saves a cut-off.
        """
        graph, size, states = self._graph, len(self._totals), len(self._graph.paid)
        moves, window = np.empty((states, size), np.int32), np.empty((states, 2), np.int64)
        table = np.empty((states, 2, size)), moves, window, np.empty((2, size + 1))
        game = graph.children, graph.forced, graph.paid
        options = np.empty((graph.flows.shape[1] + 1, 3, size))
        _induce(
            game, graph.flows @ prices.T, self._earnings, (weights, biases, slack), table, options
        )
        flows, marks = np.zeros((graph.flows.shape[2], 2, size)), np.zeros((2, states), np.int64)
        _measure(game, graph.flows, self._earnings, table, marks, flows)
        for state, sensor in enumerate(graph.mandatory):
            flows += graph.flows[graph.paid[state], sensor, :, None, None]
        steps = {state: Steps([], [sensor]) for state, sensor in enumerate(graph.mandatory)}
        for state in np.flatnonzero(marks[0]).tolist():
            (ends,) = (moves[state, 1:] != moves[state, :-1]).nonzero()
            own = [*moves[state, ends].tolist(), int(moves[state, -1])]
            steps[state] = Steps((ends + self._totals[1]).tolist(), own)
        return steps, flows.transpose(1, 0, 2)


@kernel
def _expect(
    earnings: _Earnings, sensor: int, table: _Table, child: int, first: int, means: Floats
) -> None:
    """means[type, t] = sum over n of chances[type, n] * values[child, type, first + t + points[n]].

    The terms that fall outside the child's window add up to two running sums.
    """
    firsts, points, chances = earnings
    values, _, window, tails = table
    size, low, high = means.shape[1], window[child, 0] - first, window[child, 1] - first
    for kind in range(2):
        source, target, under, over = values[child, kind], means[kind], tails[0], tails[1]
        for total in range(size):
            target[total] = under[total + 1] = over[total] = 0.0
        for term in range(firsts[sensor], firsts[sensor + 1]):
            chance, shift = chances[kind, term], points[term]
            start, end = min(max(low - shift, 0), size), min(max(high - shift, 0), size)
            under[start] += chance
            over[end] += chance
            sums, later = target[start:end], source[max(first + start + shift, 0) :]
            for total in range(end - start):
                sums[total] += chance * later[total]
        below = above = 0.0
        for total in range(size):
            above, below = above + over[total], below + under[size - total]
            target[total] += above * source[-1]
            target[size - 1 - total] += below * source[0]


@kernel
def _induce(
    game: tuple[Ints, int, Ints],
    by_paid: Floats,
    earnings: _Earnings,
    weighing: tuple[Floats, Floats, float],
    table: _Table,
    options: Floats,
) -> None:
    """values = price + expected values after, for a move whose weighted sum is about the least.

    `options[move]` holds both types' values and their weighted sum. Its last row holds the most
    that a good move's sum may be.
    """
    children, forced, paid = game
    weights, biases, slack = weighing
    values, moves, window, _ = table
    sensors, size, good = children.shape[1], moves.shape[1], options[-1, 0]
    for state in range(len(paid) - 1, forced - 1, -1):
        prices, bias = by_paid[paid[state]], biases[state]
        harmless, threat = weights[state % len(weights), 0], weights[state % len(weights), 1]
        stopping = options[-1, 1]
        for total in range(size):
            good[total] = stopping[total] = math.inf
        for move in range(len(prices) - 1, -1, -1):
            own, a, b, first, end = options[move], prices[move, 0], prices[move, 1], 0, size
            if move < sensors:
                # No reading saves more than stopping here would cost.
                first, end = size, 0
                for total in range(1, size - 1 if children[state, move] >= 0 else 0):
                    if a * harmless[total] + (b + slack) * bias * threat[total] < stopping[total]:
                        first, end = min(first, total), total + 1
                if first < end:
                    _expect(earnings, move, table, children[state, move], first, own[:, first:end])
            for total in range(size):
                own[2, total] = math.inf
            for total in range(first, end):
                own[0, total] = a + (own[0, total] if move < sensors else 0.0)
                own[1, total] = b + (own[1, total] if move < sensors else 0.0)
                own[2, total] = (
                    own[0, total] * harmless[total] + own[1, total] * bias * threat[total]
                )
                good[total] = min(good[total], own[2, total])
                stopping[total] = good[total] if move >= sensors else stopping[total]
        for total in range(size):
            good[total] = good[total] * (1 + _TIE) + slack * bias * threat[total]
        _fewest_runs(options, moves[state], window[state])
        for total in range(size):
            values[state, 0, total] = options[moves[state, total], 0, total]
            values[state, 1, total] = options[moves[state, total], 1, total]


@kernel
def _fewest_runs(options: Floats, moves: Indices, window: Ints) -> None:
    """Covers the totals with the longest runs in which one move's sum <= the good sum.

    Where two runs overlap, the cut-off goes where it saves the most. `window` becomes the end of
    the first run and the start of the last.
    """
    good, reached, begun = options[-1, 0], 0, 0
    window[0] = window[1] = 0
    while reached < len(moves):
        best, farthest = 0, -1
        for move in range(len(options) - 2, -1, -1):
            end = reached
            while end < len(moves) and options[move, 2, end] <= good[end]:
                end += 1
            if end > farthest:
                best, farthest = move, end
        cut, total, saved, most = reached, reached - 1, 0.0, 0.0
        while total > begun and options[best, 2, total] <= good[total]:
            saved += options[moves[total], 2, total] - options[best, 2, total]
            cut, most, total = total if saved > most else cut, max(most, saved), total - 1
        begun, reached = cut, max(farthest, reached + 1)
        window[0], window[1] = window[0] or cut, cut
        for total in range(cut, reached):
            moves[total] = best


@kernel
def _measure(
    game: tuple[Ints, int, Ints],
    own_flows: Floats,
    earnings: _Earnings,
    table: _Table,
    marks: Ints,
    flows: Floats,
) -> None:
    """flows[move, type, start] = the chosen moves' values, at a price of 1 for that move alone.

    `marks` say which states are reached, and in which the values are not all 0.
    """
    children, forced, paid = game
    values, moves, _, _ = table
    reached, used = marks[0], marks[1]
    sensors, size, reached[forced] = children.shape[1], moves.shape[1], 1
    for state in range(forced, len(paid)):
        for total in range(size if reached[state] else 0):
            if moves[state, total] < sensors:
                reached[children[state, moves[state, total]]] = 1
    for flow in range(len(flows)):
        for state in range(len(paid) - 1, forced - 1, -1):
            first = end = used[state] = 0
            while reached[state] and first < size:
                move, own = moves[state, first], values[state]
                while end < size and moves[state, end] == move:
                    end += 1
                onward = move < sensors and used[children[state, move]] > 0
                if onward:
                    _expect(earnings, move, table, children[state, move], first, own[:, first:end])
                made = own_flows[paid[state], move, flow]
                for total in range(first, end):
                    own[0, total] = made + (own[0, total] if onward else 0.0)
                    own[1, total] = made + (own[1, total] if onward else 0.0)
                used[state], first = used[state] or onward or made > 0, end
        if used[forced]:
            _expect(earnings, sensors, table, forced, 0, flows[flow])
