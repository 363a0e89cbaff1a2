"""A lower bound for several types: search the first readings exactly, then reveal a pair of types.

The best price is concave in the types' masses. So however the masses are split among pairs of one
harmless type and one threat, the pairs' own best prices add up to no more. Two-type lower bounds
give those for every set of readings. A depth-first search puts the split off wherever it could
matter.
"""

import math
from dataclasses import replace
from itertools import accumulate, product

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.problem import DEFAULT_TYPES
from cargosieve.problems.state_count import mandatory_readings, reading_order
from cargosieve.problems.tabulation import outcomes
from cargosieve.solvers.forests.trivial_trees import (
    trivial_regret,
    trivial_tree,
    trivial_trees,
)
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.pricing.dynamic_program import TwoTypePricer
from cargosieve.solvers.pricing.dynamic_program.grid import Grid, slope_grid
from cargosieve.solvers.pricing.dynamic_program.instance import Instance, Moves, outcome_rows
from cargosieve.solvers.pricing.dynamic_program.lower_bounds import find_lower_bounds
from cargosieve.solvers.pricing.dynamic_program.states import all_states
from cargosieve.solvers.pricing.dynamic_program.thread_pool import OutOfTimeError, ThreadPool
from cargosieve.solvers.pricing.point_based import depth_first

_LOWEST_SLOPE = 1e-5
# Pairs that are revealed at once are solved to a share of what readings can gain: the first figure
# over the root of the work, but between the other two.
_PAIR_SHARE, _FINEST_SHARE, _COARSEST_SHARE = 20, 2e-3, 5e-2
# Under a time limit, each pair has this long for a unit of work.
_PAIR_SECONDS = 1e-7

# A pass searches states that could gain so much, and the next one this many times less.
_FIRST_STAKE, _FINER, _LEAST_STAKE = 1e-2, 2.5, 1e-14
_MOST_SLOTS, _WORK_A_SLOT = 2**23, 16


class Lookahead:
    """Lower bounds by search. `exhausted` says that more work would not have raised the last.

    With more than `most_rows` states times pairs, at 520 bytes each, the pair is revealed at once.
    Work is counted in lower bounds looked up: two million take about a tenth of a second.
    """

    def __init__(
        self, model: Model, most_rows: int = 600_000, work_between_checks: int = 2_000_000
    ) -> None:
        self._model, self._slice, self.exhausted = model, work_between_checks, False
        order = reading_order([table.after for table in model.sensors])
        mandatory = mandatory_readings(model)
        tables = _independent_tables(model)
        self._tables = [tables[sensor] for sensor in order]
        self._pairs = np.array(_pairs_of(model))
        self._moves = [*order, *range(model.final.start, len(model.moves))]
        self._paid = model.path_flows(mandatory)
        unpaid = model.members & (self._paid[model.final.stop :, None] == 0)
        incurs = ((1 << np.arange(len(unpaid))) @ unpaid)[self._moves[: model.final.stop]]
        copies = [model.sensors[sensor].copies - (sensor in mandatory) for sensor in order]
        awaited = (model.sensors[sensor].after for sensor in order)
        after = [[order.index(x) for x in own if x not in mandatory] for own in awaited]
        deepest = np.inf if model.max_depth is None else model.max_depth - len(mandatory)
        first = np.array([0, *accumulate(table.shape[1] for table in self._tables)])
        moves = Moves(first, np.empty((0, 3)), np.empty((0, 2)), incurs, np.array(self._moves))
        forced = [order.index(sensor) for sensor in mandatory]
        depth = int(min(sum(copies), deepest))
        self._instance = Instance(moves, forced, copies, after, set(), depth, (1.0, 1.0), 0)
        listable = self._instance.state_count * len(self._pairs) <= most_rows
        self._states = all_states(self._instance) if listable else None

    def bound(self, prices: Floats, work: float, monitor: Monitor) -> float:
        """A lower bound on every tree's price, after about so much work."""
        model = self._model
        if self._states is None:
            share = min(max(_PAIR_SHARE / max(work, 1) ** 0.5, _FINEST_SHARE), _COARSEST_SHARE)
            self.exhausted = share == _FINEST_SHARE
            tolerance = share * trivial_regret(model, prices)
            pricer = PairPricer(model, work * _PAIR_SECONDS)
            return pricer.cheapest(prices, tolerance, monitor).bound
        if_known = prices[:, model.final].min(axis=1)
        fixed, regrets = float(if_known.sum() + prices.sum(axis=0) @ self._paid), prices.copy()
        regrets[:, model.final] -= if_known[:, None]
        stakes = model.prices_after(regrets, ()).max(axis=1) + 1e-300
        try:
            problem = self._problem((regrets / stakes[:, None]).T[self._moves].copy(), monitor)
        except OutOfTimeError:
            return fixed
        whole = float(stakes.sum())
        return fixed + whole * self._search(problem, stakes / whole, work, monitor)

    def _problem(self, prices: Floats, monitor: Monitor) -> depth_first.Problem:
        """Bounds every pair on one grid, given `prices[move, type]` of at most 1."""
        states, instance, pairs = self._states, self._instance, self._pairs
        assert states is not None
        least = np.column_stack([prices[:, side].min(axis=1) for side in pairs.T])
        lower, grids = [], list[Grid]()
        with ThreadPool(monitor.silent()) as threads:
            for pair in pairs:
                moves = self._moves_of(pair)._replace(prices=least)
                grids.append(slope_grid(replace(instance, moves=moves), _LOWEST_SLOPE))
                moves = moves._replace(prices=np.ascontiguousarray(prices[:, pair]))
                lower.append(find_lower_bounds(states, moves, grids[-1], threads))
        chances = np.ascontiguousarray(np.concatenate(self._tables, axis=1).T)
        return depth_first.Problem(
            *states[::2],
            forced=states.forced,
            first=instance.moves.first,
            chances=chances,
            codes=np.random.default_rng(0).integers(2**50, size=len(chances)),
            prices=prices,
            incurs=instance.moves.incurs,
            pairs=pairs,
            ranks=_ranks(np.array([own.mean(axis=1) for own in lower]).T, pairs),
            slopes=grids[0].slopes,
            lower=np.stack(lower, axis=2),
        )

    def _moves_of(self, pair: Ints) -> Moves:
        """The pair's moves, with outcomes in order of their likelihood ratio."""
        tables: list[Floats] = []
        for table in self._tables:
            outcome = outcomes(table[pair], DEFAULT_TYPES)
            tables.append(np.array([np.bincount(outcome, row) for row in table[pair]], np.float64))
        first = np.array([0, *accumulate(table.shape[1] for table in tables)])
        return self._instance.moves._replace(first=first, outcomes=outcome_rows(tables))

    def _search(
        self, problem: depth_first.Problem, masses: Floats, work: float, monitor: Monitor
    ) -> float:
        """Searches in passes of ever smaller stakes. A pass cut short still gives a bound."""
        slots = min(1 << int(work // _WORK_A_SLOT).bit_length(), _MOST_SLOTS)
        depth = self._instance.depth + problem.forced + 2
        stack = depth_first.Stack.of(depth, len(self._tables), len(masses), slots)
        best, stake, salt = 0.0, _FIRST_STAKE, 0
        while work > 0 and stake > _LEAST_STAKE and not (salt and monitor.out_of_time()):
            height, salt = 0, salt + 1
            stack.masses[0], stack.marks[0] = masses, (0, salt << 56, depth_first.NEW, 0)
            while height >= 0:
                own = stake if work > 0 and not monitor.out_of_time() else np.inf
                height, done = depth_first.search(problem, stack, height, own, self._slice)
                work -= done
            best, stake = max(best, float(stack.values[0, depth_first.BEST])), stake / _FINER
        self.exhausted = stake <= _LEAST_STAKE
        return best


def _ranks(heights: Floats, pairs: Ints) -> Ints:
    """Orders each state's pairs by how much harder they are than their two types' averages."""
    table = heights.reshape(len(heights), len(set(pairs[:, 0])), -1)
    excess = table - table.mean(axis=1, keepdims=True) - table.mean(axis=2, keepdims=True)
    return np.ascontiguousarray((-excess).reshape(heights.shape).argsort(axis=1))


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


def _independent_tables(model: Model) -> list[Floats]:
    """Each sensor's chances `[type, outcome]`, where a joint sensor redraws its whole group.

    A policy can keep to the first draw, so that can only help.
    """
    tables = [table.probabilities for table in model.sensors]
    for group in model.joint:
        for sensor in group.sensors:
            tables[sensor] = group.probabilities.reshape(len(model.types), -1)
    return tables


def _of_pair(model: Model, pair: list[int]) -> Model:
    cells = [table[pair] for table in _independent_tables(model)]
    tables = tuple(
        replace(table, labels=None, cells=own, outcome=outcomes(own, DEFAULT_TYPES))
        for table, own in zip(model.sensors, cells, strict=True)
    )
    finds = zip(model.actions, model.finds_by_type[pair[1], model.final].tolist(), strict=True)
    actions = tuple(replace(action, detection=found) for action, found in finds)
    return replace(model, sensors=tables, actions=actions, types=DEFAULT_TYPES, joint=())
