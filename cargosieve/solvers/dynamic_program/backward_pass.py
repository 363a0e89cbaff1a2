"""Frontier (2011 paper, section 6, Algorithm 2): each state's hull, from the deepest layer up."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.errors import SolveError
from cargosieve.solvers.dynamic_program import hulls
from cargosieve.solvers.dynamic_program.hulls import COLUMNS, CUT, NOISE, RUN, SLOPE, X, Y
from cargosieve.solvers.dynamic_program.instance import Instance, Shared
from cargosieve.solvers.dynamic_program.plan import CHILD, HIGH, LOW, SENSOR, Layer, Plan
from cargosieve.solvers.dynamic_program.prefix_merge import FLATTEST, merge_outcomes, point_at
from cargosieve.solvers.dynamic_program.thread_pool import ThreadPool
from cargosieve.solvers.jit import kernel

MOST_IN_ONE_STATE = 20_000_000
MOST_POINTS = 100_000_000

TOO_FINE = (
    "the trees for this tolerance do not fit in memory: raise `tolerance`, or set `max_depth`"
)


class Chains(NamedTuple):
    """One layer's hulls: state `s` has the `rows` from `first[s]` on.

    At any slope at which it is needed, that hull is within `errors[s]` of the best tree.
    A point whose `RUN` is `-1 - n` is the instance's final action `n`.
    """

    first: Ints
    rows: Floats
    errors: Floats


class Moves(NamedTuple):
    """Outcomes as rows of good, bad and ratio; sensors' `x` and `y`; the final actions allowed."""

    first_outcome: Ints
    outcomes: Floats
    prices: Floats
    ends: Floats
    shared: Shared


class Proof(NamedTuple):
    """What the plan left out, and the `share` of the unspent tolerance that thinning may take."""

    slopes: Floats
    upper: Floats
    slack: float
    tolerance: float
    share: float


def backward_pass(
    instance: Instance, plan: Plan, tolerance: float, pool: ThreadPool
) -> list[Chains]:
    """The hulls of each layer, from the first, which alone keeps its `X` and `Y`."""
    sensors = instance.sensors
    outcomes = np.array([sensors.good, sensors.bad, sensors.ratio]).T.copy()
    prices = np.array([sensors.x, sensors.y]).T.copy()
    ends = np.zeros((len(instance.ends), COLUMNS))
    ends[:, X:], ends[:, RUN] = instance.ends, -1 - np.arange(len(ends))
    free = Moves(sensors.first, outcomes, prices, ends, instance.shared)
    sizes = [len(layer.runs) for layer in plan.layers]
    solved = [Chains(np.zeros(1, np.int64), np.empty((0, COLUMNS)), np.empty(0))]
    points, done, whole = 0, 0, max(sum(sizes), 1)
    for depth, share in reversed(list(enumerate(_shares(sizes)))):
        layer, below = plan.layers[depth], solved[-1]
        moves = free._replace(prices=0 * prices, ends=ends[:0]) if depth < plan.forced else free
        proof = Proof(plan.slopes, plan.upper, plan.slack, float(tolerance), share)
        task = partial(_solve_states, layer, below, moves, proof)
        merged = len(below.rows) / max(len(below.errors), 1) * len(outcomes) / max(len(prices), 1)
        parts = pool.share(
            partial(_checked, task), len(layer.first) - 1, 10 * sizes[depth] * merged
        )
        solved.append(_joined(parts))
        solved[-2] = below._replace(rows=below.rows[:, :X].copy())  # all that tree building needs
        points += len(solved[-1].rows)
        if points > MOST_POINTS:
            raise SolveError(TOO_FINE)
        done += sizes[depth]
        pool.monitor.report(0.4 + 0.55 * done / whole, "solving")
    return solved[:0:-1]


def _checked(task: Callable[[int, int], Chains], begin: int, end: int) -> Chains:
    part = task(begin, end)
    if not len(part.errors):
        raise SolveError(TOO_FINE)
    return part


def _shares(sizes: list[int]) -> list[float]:
    """By layer: how much it may spend of the tolerance that the deeper ones have left.

    A hull has about `1 / sqrt(allowance)` points, so the work is least when each layer's
    allowance goes with its size to the power of two thirds.
    """
    least = 0.1 * max(sizes) + 1
    weights = [(size + least) ** (2 / 3) for size in sizes]
    return [own / so_far for own, so_far in zip(weights, accumulate(weights), strict=True)]


def _joined(parts: list[Chains]) -> Chains:
    if len(parts) == 1:
        return parts[0]
    sizes = np.concatenate([[0], *(np.diff(part.first) for part in parts)])
    rows = np.concatenate([part.rows for part in parts])
    return Chains(sizes.cumsum(), rows, np.concatenate([part.errors for part in parts]))


@kernel
def _with_room(rows: Floats, used: int, wanted: int) -> Floats:
    if wanted <= len(rows):
        return rows
    larger = np.empty((2 * wanted, COLUMNS))
    hulls.copy_rows(rows, 0, used, larger, 0)
    return larger


@kernel
def _dues(prices: Floats, due: int) -> tuple[float, float]:
    x = y = 0.0
    for shared in range(len(prices) if due else 0):
        if due >> shared & 1:
            x, y = x + prices[shared, 0], y + prices[shared, 1]
    return x, y


@kernel
def _solve_states(
    layer: Layer, below: Chains, moves: Moves, proof: Proof, begin: int, end: int
) -> Chains:
    """The hulls of some states of a layer, or of none if one would be too large.

    hull(S) = UpperHull(final actions, and TestPrefix(t, hull(S + t)) for each planned sensor t).
    """
    runs, rows = layer.runs, below.rows
    first_outcome, outcomes, prices, ends, shared = moves
    slopes, upper, slack, tolerance, share = proof
    first, errors = np.zeros(end - begin + 1, np.int64), np.empty(end - begin)
    chain, points = np.empty((len(ends), COLUMNS)), np.empty((1, COLUMNS))
    spare, out = np.empty((1, COLUMNS)), np.empty((1, COLUMNS))
    at = np.empty(len(outcomes), np.int64)
    heap = np.empty(4 * len(outcomes)), np.empty(4 * len(outcomes), np.int64)
    for state in range(begin, end):
        size, inherited = 0, 0.0
        unpaid = ~layer.paid[state]
        for action in range(len(ends)):
            hulls.copy_rows(ends, action, 1, points, 0)
            x, y = _dues(shared.prices, shared.of_ends[action] & unpaid)
            points[0, X] += x
            points[0, Y] += y
            spare = _with_room(spare, 0, size)
            size = hulls.absorb(chain, size, points, 1, spare)
        for run in range(layer.first[state], layer.first[state + 1]):
            sensor, child = runs[run, SENSOR], runs[run, CHILD]
            low, high = max(slopes[runs[run, LOW]], FLATTEST), slopes[runs[run, HIGH]]
            start, last = below.first[child], below.first[child + 1] - 1
            own = outcomes[first_outcome[sensor] : first_outcome[sensor + 1]]
            x, y = _dues(shared.prices, shared.of_sensors[sensor] & unpaid)
            x, y, steps = x + prices[sensor, 0], y + prices[sensor, 1], 0
            for outcome in range(len(own)):
                point = at[outcome] = point_at(rows, start, last, own[outcome, 2], high)
                steps += point_at(rows, point, last, own[outcome, 2], low) - point
                x += own[outcome, 0] * rows[point, X]
                y += own[outcome, 1] * rows[point, Y]
            if size + steps > MOST_IN_ONE_STATE:
                return Chains(first, out, errors[:0])
            points = _with_room(points, 0, steps + 1)
            spare = _with_room(spare, 0, size)
            chain = _with_room(chain, size, size + steps + 1)
            points[0, X], points[0, Y], points[0, CUT], points[0, RUN] = x, y, high, run
            count = merge_outcomes(rows, last, own, at, steps, heap, points)
            size = hulls.absorb(chain, size, points, count, spare)
            inherited = max(inherited, below.errors[child])
        start = first[state - begin]
        out = _with_room(out, start, start + size)
        allowance = max(share * (tolerance - inherited) * (1 - 1e-9), NOISE)
        first[state - begin + 1], lost = hulls.thin(chain, size, allowance, out, start)
        error = inherited + (lost if lost > 2 * NOISE else 0.0)
        if layer.needed.shape[1]:
            excess = _excess(out, start, layer.needed[state], upper[layer.rows[state]], slopes)
            error = max(error, slack + (excess if excess > 100 * NOISE else 0.0))
        errors[state - begin] = error
    return Chains(first, out[: first[-1]], errors)


@kernel
def _excess(rows: Floats, point: int, needed: Flags, trees: Floats, slopes: Floats) -> float:
    """The most by which the hull from `point` on is worse than the trees of a needed cell."""
    excess = 0.0
    for cell in range(len(needed) - 1, -1, -1):
        if not needed[cell]:
            continue
        slope, low = slopes[cell + 1], slopes[cell]
        while rows[point, SLOPE] >= slope:
            point += 1
        x0, y0, x1, y1 = trees[cell, 0], trees[cell, 1], trees[cell + 1, 0], trees[cell + 1, 1]
        while True:
            x, y = rows[point, X], rows[point, Y]
            excess = max(excess, y - y0 + slope * (x - x0), y - y1 + slope * (x - x1))
            if slope == low:
                break
            slope = max(rows[point, SLOPE], low)
            point += slope > low
    return excess
