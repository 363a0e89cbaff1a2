"""Bellman's equation over partial observations: the 2006 paper's pricing problem (section 3).

A state's value is its *regret*: what its containers cost beyond the action that would be best if
their type were known. Regrets are sums of terms that are 0 or more, so they keep their relative
precision whatever the prices. Shared costs are charged with the final action, when it is known
which of them a container has met.
"""

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.induction.state_space import StateSpace


@kernel
def induce(
    space: StateSpace,
    price: Floats,
    regret: Floats,
    charge: Floats,
    sums: Floats,
    start: int,
    end: int,
) -> None:
    """Solves the states of the head's views from `start` to `end`, given all later ones.

    regret(x) = min(chance(x) . action, chance(x) . sensor + sum(share * regret(child))), and is
    infinite where the rules allow no move. Actions and the head's sensors treat a whole run of
    states alike, in loops that vectorise; only the tail's sensors need a state at a time.
    `charge` is room for a copy of the prices, and `sums` for two runs.
    """
    chance, offset, sensors = space.chance, space.offset, len(space.outcomes)
    totals, dues = sums[0], sums[1]
    for head in range(end - 1, start - 1, -1):
        run, unread = regret[offset[head] : offset[head + 1]], ~space.read[head]
        for move in range(len(price)):
            for kind in range(len(chance)):
                charge[move, kind] = price[move, kind] * chance[kind, head]
        _fill(run, np.inf)
        for action in range(sensors, len(space.needs)):
            _charge(totals[: len(run)], charge[action], chance)
            for shared in range(len(space.sharers)):
                sharers = space.sharers[shared]
                _charge(dues[: len(run)], charge[len(space.needs) + shared], chance)
                always = space.members[shared, action] or sharers & ~unread != 0
                for view in range(len(run)):
                    totals[view] += dues[view] * (always or sharers & space.read[view] != 0)
            _lower(run, totals[: len(run)], space.read, space.needs[action] & unread)
        edge = space.first[head]
        while space.depth[head] < space.max_depth and edge < space.first[head + 1]:
            sensor, child = space.sensor[edge], space.child[edge]
            within = totals[: offset[child + 1] - offset[child]]
            _charge(within, charge[sensor], chance)
            for _ in range(space.outcomes[sensor]):
                _add(within, space.share[edge], regret[offset[space.child[edge]] :])
                edge += 1
            _lower(run, within, space.read, space.needs[sensor] & unread)
        _read_tail(space, charge, run, unread)


@kernel
def _charge(totals: Floats, charge: Floats, chance: Floats) -> None:
    """totals[view] = sum over types of charge[type] * chance[type, view]."""
    _fill(totals, 0.0)
    for kind in range(len(charge)):
        if charge[kind] != 0:
            _add(totals, charge[kind], chance[kind])


@kernel
def _fill(totals: Floats, value: float) -> None:
    """totals = value, everywhere."""
    for index in range(len(totals)):
        totals[index] = value


@kernel
def _add(totals: Floats, factor: float, terms: Floats) -> None:
    """totals += factor * terms."""
    for index in range(len(totals)):
        totals[index] += factor * terms[index]


@kernel
def _lower(run: Floats, totals: Floats, read: Ints, missing: int) -> None:
    """run = min(run, totals), in the views whose tail has read what the head is `missing`."""
    for view in range(len(totals)):
        lower = (totals[view] < run[view]) & (missing & ~read[view] == 0)
        run[view] = totals[view] if lower else run[view]


@kernel
def _read_tail(space: StateSpace, charge: Floats, run: Floats, unread: int) -> None:
    """run[view] = min(run[view], each tail sensor's price + sum(share * run[child])).

    Views are taken deepest first, so that each finds its children solved.
    """
    chance, child, share, first = space.chance, space.child, space.share, space.first
    for view in range(len(run) - 1, -1, -1):
        edge, end = first[view], first[view + 1]
        if edge == end or child[edge] >= len(run):
            continue
        missing, best = unread & ~space.read[view], run[view]
        while edge < end:
            sensor, total = space.sensor[edge], 0.0
            for kind in range(len(chance)):
                total += charge[sensor, kind] * chance[kind, view]
            for _ in range(space.outcomes[sensor]):
                total += share[edge] * run[child[edge]]
                edge += 1
            if space.needs[sensor] & missing == 0:
                best = min(best, total)
        run[view] = best
