"""A card's exact flows, as a finite sum over the readings taken and their total of points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.solvers.cards.cut_offs import Steps
from cargosieve.solvers.cards.scorecard import Earnings, Scorecard
from cargosieve.solvers.cards.states import States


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
