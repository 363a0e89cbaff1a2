"""A card's cut-offs, by backward induction over the readings taken and their total of points.

`value(state, total)` is a pair: what is still to be paid on a harmless container and on a threat.
The move with the least weighted sum of the two is chosen, or one within a slack of it where that
saves a cut-off. Only `flows_of` gives a card's figures, so the induction need not be exact.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.cards.scorecard import Earnings, Scorecard
from cargosieve.solvers.cards.states import States

# Prices that differ by less than this part of themselves tie.
_TIE = 1e-12

# For a state: by type and total, the relative weight of the containers that are there.
Weights = Callable[[int], Floats]


class Steps(NamedTuple):
    """One state's rule: `moves[n]` is made at totals from `cuts[n - 1]` to under `cuts[n]`."""

    cuts: list[int]
    moves: list[int]


class Induction(NamedTuple):
    """The `steps` of each state, and `values[type, start]` for each of the totals."""

    steps: list[Steps]
    values: Floats


class _Option(NamedTuple):
    """A move, with its `values[type, total]` at the totals from index `first` on."""

    move: int
    first: int
    values: Floats


def induce(
    states: States,
    card: Scorecard,
    rates: Floats,
    weights_of: Weights,
    totals: range,
    slack: float,
    monitor: Monitor,
) -> Induction:
    """Chooses each state's cut-offs at the prices `rates[type, move]`, which are 0 or more.

    A total out of range counts as the nearest. A move may cost `slack` a threat more than the best.
    """
    final, size = range(len(card.model.moves))[card.model.final], len(totals)
    steps: list[Steps] = []
    values: dict[int, Floats] = {}
    for state in reversed(range(len(states.counts))):
        monitor.out_of_time()
        weights, forced = weights_of(state), state < states.forced
        prices = card.model.prices_after(rates, states.read(state))
        actions = () if forced else final
        options = [_Option(move, 0, prices[:, move, None].repeat(size, axis=1)) for move in actions]
        stopping = (prices[:, final].T @ weights).min(axis=0) - slack * weights[1]
        for sensor, child in states.children[state].items():
            # No reading saves more than stopping here would cost.
            pays = np.flatnonzero(forced | (prices[:, sensor] @ weights < stopping))
            if len(pays):
                earned, first = card.earnings[sensor], int(pays[0])
                after = np.arange(first, pays[-1] + earned.width) + earned.lowest
                expected = earned.expected(values[child].take(after, axis=1, mode="clip"))
                options.append(_Option(sensor, first, prices[:, sensor, None] + expected))
        ends, chosen = _fewest_runs(options, weights, slack)
        values[state] = np.empty((2, size))
        for start, end, option in zip([0, *ends], ends, chosen, strict=False):
            own = slice(start - option.first, end - option.first)
            values[state][:, start:end] = option.values[:, own]
        steps.append(Steps([totals[end] for end in ends[:-1]], [option.move for option in chosen]))
    return Induction(steps[::-1], values[0])


def _fewest_runs(
    options: list[_Option], weights: Floats, slack: float
) -> tuple[list[int], list[_Option]]:
    """Covers the totals with the longest runs of one good move. Returns their ends and moves."""
    size = len(weights[0])
    prices = np.full((len(options), size + 1), np.inf)
    for row, (_, first, values) in zip(prices, options, strict=True):
        own = slice(first, first + len(values[0]))
        row[own] = weights[0, own] * values[0] + weights[1, own] * values[1]
    bad = np.ones(prices.shape, np.bool_)
    bad[:, :-1] = prices[:, :-1] > prices[:, :-1].min(axis=0) * (1 + _TIE) + slack * weights[1]
    ends: list[int] = []
    chosen: list[int] = []
    reached = 0
    while reached < size:
        lengths = bad[:, reached:].argmax(axis=1)
        best = int(lengths.argmax())
        if chosen:
            # Both moves are good just below here, and the cut-off goes where they cross.
            low = ends[-1] + 1 if ends else 1
            low += int(np.flatnonzero(np.append(True, bad[best, low:reached]))[-1])
            gains = (prices[chosen[-1], low:reached] - prices[best, low:reached])[::-1]
            ends.append(reached - int(np.append(0.0, gains.cumsum()).argmax()))
        chosen.append(best)
        reached += int(lengths[best])
    return [*ends, size], [options[number] for number in chosen]


class Mass(NamedTuple):
    """A distribution of totals: `shares[type, n]` of the containers have `lowest + n` points."""

    lowest: int
    shares: Floats

    def after(self, earned: Earnings) -> "Mass":
        return Mass(self.lowest + earned.lowest, earned.spread(self.shares))

    def plus(self, other: "Mass") -> "Mass":
        lowest = min(self.lowest, other.lowest)
        size = max(part.lowest + len(part.shares[0]) for part in (self, other)) - lowest
        shares = np.zeros((2, size))
        for start, own in (self, other):
            shares[:, start - lowest : start - lowest + len(own[0])] += own
        return Mass(lowest, shares)

    def within(self, totals: range) -> "Mass":
        """Clips the totals to this range."""
        places = (np.arange(len(self.shares[0])) + self.lowest - totals[0]).clip(0, len(totals) - 1)
        return Mass(totals[0], np.array([np.bincount(places, s, len(totals)) for s in self.shares]))


def flows_of(states: States, card: Scorecard, steps: Sequence[Steps], start: int) -> Floats:
    """A card's `flows[type, move]` from a total of `start`, with the harmless type first."""
    model = card.model
    flows, arriving = np.zeros((2, len(model.moves))), {0: Mass(start, np.ones((2, 1)))}
    for state, children in enumerate(states.children):
        if state not in arriving:
            continue
        (lowest, shares), (cuts, made) = arriving.pop(state), steps[state]
        places = [0, *(max(cut - lowest, 0) for cut in cuts), len(shares[0])]
        for move, first, end in zip(made, places, places[1:], strict=False):
            going = shares[:, first:end]
            flows[:, move] += (total := going.sum(axis=1))
            if model.shared_costs:
                for shared in model.newly_shared(move, states.read(state)):
                    flows[:, shared] += total
            if move in children and total.any():
                mass, child = Mass(lowest + first, going).after(card.earnings[move]), children[move]
                arriving[child] = arriving[child].plus(mass) if child in arriving else mass
    return flows
