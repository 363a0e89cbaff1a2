"""Frontier (2011 paper, section 6, Algorithm 2): each state's hull, from the deepest layer up."""

from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program import hulls, upper_bounds
from cargosieve.solvers.pricing.dynamic_program.grid import POINTS
from cargosieve.solvers.pricing.dynamic_program.hulls import COLUMNS, CUT, NOISE, RUN, SLOPE, X, Y
from cargosieve.solvers.pricing.dynamic_program.instance import (
    BAD,
    GOOD,
    RATIO,
    Instance,
    Moves,
    price_of,
)
from cargosieve.solvers.pricing.dynamic_program.pruning import CHILD, HIGH, LOW, SENSOR, Plan
from cargosieve.solvers.pricing.dynamic_program.thread_pool import WORTH_LAYERS, ThreadPool

MOST_IN_ONE_STATE = 10_000_000
MOST_POINTS = 60_000_000

START, END = range(2)
_FIRST_ROOM = 4096


class TooFineError(Exception):
    """The trees for this tolerance do not fit in memory."""


class Chains(NamedTuple):
    """The members' hulls: member `m` has the `rows` from `spans[m, START]` to `spans[m, END]`.

    At any slope at which it is needed, a hull is within `errors[m]` of the best tree of explored
    states. A point whose `RUN` is `-1 - n` makes move `n`, a final action. Children come first.
    """

    spans: Ints
    rows: Floats
    errors: Floats


class _Scratch(NamedTuple):
    """Workspace: three chains, each outcome's place in its child's chain, and a tournament tree."""

    chains: Floats
    at: Ints
    keys: Floats
    winners: Ints


def backward_pass(instance: Instance, plan: Plan, tolerance: float, threads: ThreadPool) -> Chains:
    members, moves = len(plan.depth), instance.moves
    layers = plan.depth.searchsorted(np.arange(plan.depth[-1] + 2)).tolist()
    firsts = plan.first[layers].tolist()
    allowed = np.array([*_shares([end - start for start, end in pairwise(firsts)]), tolerance])
    chains = Chains(np.empty((members, 2), np.int64), np.empty((0, COLUMNS)), np.empty(members))
    solve = partial(_solve, moves, plan, allowed, instance.most_outcomes, [_FIRST_ROOM])
    outcomes = len(moves.outcomes) / max(len(instance.copies), 1)
    threads.check()
    threads.monitor.report(0.0, "solving")
    if firsts[-1] * outcomes * max(tolerance, NOISE) ** -0.5 < WORTH_LAYERS:
        return chains._replace(rows=solve(chains, None, 0, members))
    rows, used, typical = np.empty((_FIRST_ROOM, COLUMNS)), 0, 0.0
    for depth, (begin, end) in reversed(list(enumerate(pairwise(layers)))):
        work, before = 10 * (firsts[depth + 1] - firsts[depth]) * typical * outcomes, used
        task = partial(solve, chains._replace(rows=rows), begin)
        for part in threads.share(task, end - begin, work):
            if used + len(part) > MOST_POINTS:
                raise TooFineError
            if used + len(part) > len(rows):
                rows.resize((int(1.3 * (used + len(part))), COLUMNS), refcheck=False)
            rows[used : used + len(part)] = part
            # The members of a slice are neighbours, and its first ends where the slice does.
            count = 1 + int(np.argmin(chains.spans[begin:end, START]))
            chains.spans[begin : begin + count] += used
            begin, used = begin + count, used + len(part)
        typical = (used - before) / (end - layers[depth])
        threads.monitor.report(1 - firsts[depth] / max(firsts[-1], 1), "solving")
    return chains._replace(rows=rows[:used])


def _shares(sizes: list[int]) -> list[float]:
    """Gives each layer its share of the tolerance that the deeper layers have left.

    A hull has about `1 / sqrt(allowance)` points, so the work is least when each layer's
    allowance goes with its size to the power of two thirds.
    """
    least = 0.1 * max(sizes) + 1
    weights = [(size + least) ** (2 / 3) for size in sizes]
    return [own / so_far for own, so_far in zip(weights, accumulate(weights), strict=True)]


def _solve(
    moves: Moves,
    plan: Plan,
    allowed: Floats,
    widest: int,
    rooms: list[int],
    chains: Chains,
    layer: int | None,
    begin: int,
    end: int,
) -> Floats:
    """Solves a slice of the layer that starts at member `layer`, or of all members if None.

    `rooms` collects the workspace sizes that hulls have needed, so that later slices start larger.
    """
    places = np.empty(widest, np.int64), np.empty(4 * widest), np.empty(4 * widest, np.int64)
    out, used = np.empty((0, COLUMNS)), 0
    begin, end = begin + (layer or 0), end + (layer or 0)
    while end > begin:
        wanted = max(rooms)
        if wanted > MOST_IN_ONE_STATE or used > MOST_POINTS:
            raise TooFineError
        solved, out = out[:used], np.empty((4 * used + 2 * wanted, COLUMNS))
        out[:used] = solved
        scratch = _Scratch(np.empty((3, 2 * wanted, COLUMNS)), *places)
        own = chains._replace(rows=out) if layer is None else chains
        end, used, most = _solve_members(moves, plan, allowed, own, scratch, out, begin, end, used)
        rooms += [most] * (most > wanted)
    return out[:used]


@kernel
def _solve_members(
    moves: Moves,
    plan: Plan,
    allowed: Floats,
    chains: Chains,
    scratch: _Scratch,
    out: Floats,
    begin: int,
    end: int,
    used: int,
) -> tuple[int, int, int]:
    """Solves members, the last first. Returns those left, the rows used, and any room needed.

    hull(S) = UpperHull(final actions, and TestPrefix(t, hull(S + t)) for each planned sensor t).
    `allowed` holds each layer's share of the unspent tolerance, and last the tolerance itself.
    """
    runs, slopes, (spans, rows, errors) = plan.runs, plan.slopes, chains
    chain, points, spare, at = scratch.chains[0], scratch.chains[1], scratch.chains[2], scratch.at
    sensors = len(moves.first) - 1
    for member in range(end - 1, begin - 1, -1):
        size, inherited, paid, free = 0, 0.0, plan.paid[member], member >= plan.forced
        for action in range(sensors, len(moves.incurs) if free else 0):
            points[0, X], points[0, Y] = price_of(moves, action, paid)
            points[0, CUT], points[0, RUN] = 0.0, -1.0 - action
            size = hulls.absorb(chain, size, points, 1, spare)
        for run in range(plan.first[member], plan.first[member + 1]):
            sensor, child = runs[run, SENSOR], runs[run, CHILD]
            low, high = max(slopes[runs[run, LOW]], hulls.FLATTEST), slopes[runs[run, HIGH]]
            start, last, steps = spans[child, START], spans[child, END] - 1, 0
            own = moves.outcomes[moves.first[sensor] : moves.first[sensor + 1]]
            x, y = price_of(moves, sensor, paid) if free else (0.0, 0.0)
            for outcome in range(len(own)):
                point = at[outcome] = hulls.point_at(rows, start, last, own[outcome, RATIO], high)
                steps += hulls.point_at(rows, point, last, own[outcome, RATIO], low) - point
                x += own[outcome, GOOD] * rows[point, X]
                y += own[outcome, BAD] * rows[point, Y]
            if size + steps >= len(chain):
                return member + 1, used, size + steps
            points[0, X], points[0, Y], points[0, CUT], points[0, RUN] = x, y, high, run
            count = hulls.merge_outcomes(
                rows, last, own, at, steps, (scratch.keys, scratch.winners), points
            )
            size = hulls.absorb(chain, size, points, count, spare)
            inherited = max(inherited, errors[child])
        if used + size > len(out):
            return member + 1, used, size
        unspent = max(allowed[len(allowed) - 1] - inherited, 0.0)
        allowance = max(allowed[plan.depth[member]] * unspent * (1 - 1e-9), NOISE)
        spans[member, START] = used
        used, lost = hulls.thin(chain, size, allowance, out, used)
        spans[member, END], lost = used, lost if lost > 2 * NOISE else 0.0
        errors[member] = inherited + lost
        if free and len(plan.needed):
            trees = plan.upper[plan.rows[member]]
            excess = _excess(out, spans[member, START], plan.needed[member], trees, slopes)
            excess = max(lost, excess if excess > 100 * NOISE else 0.0)
            errors[member] = max(errors[member], plan.slack + excess)
    return begin, used, 0


@kernel
def _excess(rows: Floats, point: int, needed: Indices, trees: Floats, slopes: Floats) -> float:
    """excess = max over needed cells and their slopes l of hull(l) - upper bound(l).

    The hull starts at `point`. The steepest cell is skipped: its upper bound is a final action,
    which only thinning can lose.
    """
    excess, xs, ys = 0.0, trees[upper_bounds.X], trees[upper_bounds.Y]
    for cell in range(POINTS - 1, -1, -1):
        if not needed[cell]:
            continue
        slope, low = slopes[cell + 1], slopes[cell]
        while rows[point, SLOPE] >= slope:
            point += 1
        x0, y0, x1, y1 = xs[cell], ys[cell], xs[cell + 1], ys[cell + 1]
        while True:
            x, y = rows[point, X], rows[point, Y]
            excess = max(excess, max(y - y0 + slope * (x - x0), y - y1 + slope * (x - x1)))
            if slope == low:
                break
            slope = max(rows[point, SLOPE], low)
            point += slope > low
    return excess
