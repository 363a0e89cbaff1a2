"""A lower bound for several types that needs no table: reveal a pair of types at once."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.problem import DEFAULT_TYPES
from cargosieve.problems.tabulation import outcomes
from cargosieve.solvers.forests.trivial_trees import trivial_regret, trivial_tree, trivial_trees
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.pricing.dynamic_program import TwoTypePricer

# Pairs are solved to a share of what readings can gain: the first figure over the root of the
# work, but between the other two.
_SHARE, _FINEST_SHARE, _COARSEST_SHARE = 200, 2e-3, 5e-2


def pair_bound(model: Model, prices: Floats, work: float, monitor: Monitor) -> tuple[float, bool]:
    """A lower bound, and whether more work would not raise it. Work is in nanoseconds a pair."""
    share = min(max(_SHARE / max(work, 1) ** 0.5, _FINEST_SHARE), _COARSEST_SHARE)
    tolerance, pricer = share * trivial_regret(model, prices), PairPricer(model, work / 1e9)
    return pricer.cheapest(prices, tolerance, monitor).bound, share == _FINEST_SHARE


class PairPricer:
    """A pricer that gives only a bound: its flows are those of policies that read the note.

    Suppose that each container came with a note that names one harmless type and one threat type:
    its own, and the other drawn by share. A policy can ignore the note, so the best one with it is
    at least as good as any without. Given the note there are two types, which the dynamic program
    solves.

    Under a time limit no pair takes more than `seconds`, or than its share of what is left.
    """

    def __init__(self, model: Model, seconds: float = math.inf) -> None:
        self._model, self._seconds = model, seconds
        shares = np.array([kind.share for kind in model.types])
        pairs = _pairs_of(model)
        self._pairs = [(pair, shares[pair[::-1], None], _of_pair(model, pair)) for pair in pairs]

    def first_trees(self) -> list[PricedTree]:
        return trivial_trees(self._model)

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        flows, bound = np.zeros(prices.shape), 0.0
        for done, (pair, chances, two) in enumerate(self._pairs):
            own = prices[pair] * chances
            if monitor.out_of_time():
                final = own[:, two.final]
                action, least = int(final.sum(axis=0).argmin()), float(final.min(axis=1).sum())
                tree = trivial_tree(two, action, least)
            else:
                share = monitor.remaining() / (len(self._pairs) - done)
                brief = monitor.within(min(share, self._seconds) if share < math.inf else None)
                tree = TwoTypePricer(two).cheapest(own, tolerance / len(self._pairs), brief)
            flows[pair] += tree.flows * chances
            bound += tree.bound
        return trivial_tree(self._model, 0, bound)._replace(flows=flows)


def _pairs_of(model: Model) -> list[list[int]]:
    """Every pair of a harmless type and a threat type, by number."""
    sides = ([n for n, k in enumerate(model.types) if k.threat == side] for side in (False, True))
    return list(map(list, product(*sides)))


def independent_tables(model: Model) -> list[Floats]:
    """Each sensor's chances `[type, outcome]`, where a joint sensor redraws its whole group.

    A policy can keep to the first draw, so that can only help.
    """
    tables = [table.probabilities for table in model.sensors]
    for group in model.joint:
        for sensor in group.sensors:
            tables[sensor] = group.probabilities.reshape(len(model.types), -1)
    return tables


def _of_pair(model: Model, pair: list[int]) -> Model:
    cells = [table[pair] for table in independent_tables(model)]
    tables = tuple(
        replace(table, labels=None, cells=own, outcome=outcomes(own, DEFAULT_TYPES))
        for table, own in zip(model.sensors, cells, strict=True)
    )
    finds = zip(model.actions, model.finds_by_type[pair[1], model.final].tolist(), strict=True)
    actions = tuple(replace(action, detection=found) for action, found in finds)
    return replace(model, sensors=tables, actions=actions, types=DEFAULT_TYPES, joint=())
