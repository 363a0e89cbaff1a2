"""Pruning: the plan of which sensors to try, in which states and at which slopes."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Indices, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program import upper_bounds
from cargosieve.solvers.pricing.dynamic_program.grid import CELLS, POINTS, WIDTH
from cargosieve.solvers.pricing.dynamic_program.hulls import STEEPEST
from cargosieve.solvers.pricing.dynamic_program.lower_bounds import find_readings
from cargosieve.solvers.pricing.dynamic_program.states import States
from cargosieve.solvers.pricing.dynamic_program.thread_pool import ThreadPool
from cargosieve.solvers.pricing.dynamic_program.upper_bounds import STOP, Bounded, UpperBounds

_SLICE = 2000

SENSOR, CHILD, LOW, HIGH = range(4)


class Plan(NamedTuple):
    """The states to solve, its *members*, in order of depth. The first `forced` allow no action.

    Member `m` owns the `runs` from `first[m]` on. A run is a sensor, the member that it leads to,
    and the `LOW` and `HIGH` indices into `slopes` between which it is tried.

    Where `needed[m, cell]`, no pruned move gains more than `slack` on the better of the two trees
    that `upper[rows[m]]` has at the cell's ends.
    """

    rows: Ints
    depth: Ints
    paid: Ints
    first: Ints
    runs: Ints
    needed: Indices
    slopes: Floats
    upper: Floats
    slack: float
    forced: int


def whole_plan(states: States) -> Plan:
    """Plans every move at every slope, as published, for states in order of depth."""
    owners, sensors = np.nonzero(states.child >= 0)
    runs = np.zeros((len(owners), 4), np.int64)
    runs[:, SENSOR], runs[:, CHILD], runs[:, HIGH] = sensors, states.child[owners, sensors], 1
    first = owners.searchsorted(np.arange(len(states.child) + 1))
    unpruned = np.empty((0, 0), np.int32), np.array([0.0, STEEPEST]), np.empty((0, 0, 0)), 0.0
    return Plan(first, states.depth, states.paid, first, runs, *unpruned, states.forced)


class _Marks(NamedTuple):
    """Workspace: each member's state, first run and needed cells, and each state's `place`.

    Until a member's turn, its `needed` holds the differences between neighbouring cells.
    """

    states: Ints
    first: Ints
    needed: Indices
    place: Ints
    kept: Ints
    corners: Floats


def pruned_plan(bounded: Bounded, wanted: Flags, threads: ThreadPool, *, greedy: int = 0) -> Plan:
    """Plans only the moves that the best trees in the `wanted` cells can need.

    A `greedy` plan proves nothing: it has only the upper bounds' moves, for about so many members.
    """
    states, upper = bounded.states, UpperBounds.of(bounded.states)
    size, sensors = states.child.shape
    members, first, place = np.zeros((3, size + 1), np.int64)
    needed = np.empty((size, WIDTH), np.int32)
    needed[0] = 0
    needed[0, :CELLS] = wanted
    needed[0, 1:] -= wanted
    kept = np.empty(CELLS + sensors, np.int64)
    marks = _Marks(members, first, needed, place, kept, np.empty((5, WIDTH)))
    runs, done, count = np.empty((0, 4), np.int64), 0, 1
    most = states.forced + greedy if greedy else size
    while done < min(count, most):
        threads.check()
        if first[done] + sensors * WIDTH > len(runs):
            runs = np.concatenate([runs, np.empty((len(runs) + 2 * sensors * WIDTH, 4), np.int64)])
        span = done, min(done + _SLICE, most), count
        done, count = _prune(bounded, upper, marks, runs, bool(greedy), span)
    first[done:] = first[done]
    chosen, slack = members[:count], np.inf if greedy else bounded.slack
    rows = upper.row[chosen].astype(np.int64)
    depth, paid = states.depth[chosen], states.paid[chosen]
    proof = needed[: 0 if greedy else size], bounded.grid.slopes, upper.trees, slack
    return Plan(rows, depth, paid, first[: count + 1], runs, *proof, states.forced)


@kernel
def _prune(
    bounded: Bounded,
    upper: UpperBounds,
    marks: _Marks,
    runs: Ints,
    greedy: bool,
    span: tuple[int, int, int],
) -> tuple[int, int]:
    """Writes some members' runs, steepest first, and makes members of their children.

    A run over cells [low, high) needs its child's cells [low + shift, high + shift] for each tap.
    `span` is the first member, where to stop, and their count. Returns the next and the new count.
    """
    members, first, needed, place, kept, _ = marks
    grid, latest, (member, last, count) = bounded.grid, kept[CELLS:], span
    while member < min(count, last) and first[member] + len(latest) * WIDTH <= len(runs):
        state, end, above = members[member], first[member], 0
        for cell in range(1, CELLS):
            needed[member, cell] += needed[member, cell - 1]
        _keep(bounded, upper, marks, state, needed[member], greedy)
        for cell in range(POINTS, -2, -1):
            own = kept[cell] if cell >= 0 and needed[member, cell] else 0
            for sensor in range(len(latest) if own != above else 0):
                if (own & ~above) >> sensor & 1:
                    runs[end, SENSOR], runs[end, HIGH], latest[sensor] = sensor, cell + 1, end
                    end += 1
                elif (above & ~own) >> sensor & 1:
                    runs[latest[sensor], LOW] = cell + 1
            above = own
        for run in range(first[member], end):
            sensor, low, high = runs[run, SENSOR], runs[run, LOW], runs[run, HIGH]
            child = bounded.states.child[state, sensor]
            if not place[child]:
                place[child], members[count] = count, child
                for cell in range(WIDTH):
                    needed[count, cell] = 0
                count += 1
            runs[run, CHILD] = place[child]
            for tap in range(grid.first[sensor], grid.first[sensor + 1]):
                start = min(max(low + grid.shifts[tap], 0), POINTS) if low else 0
                stop = min(max(high + grid.shifts[tap], 0), POINTS) if high < CELLS else POINTS
                needed[place[child], start] += 1
                needed[place[child], stop + 1] -= 1
        member += 1
        first[member] = end
    return member, count


@kernel
def _keep(
    bounded: Bounded, upper: UpperBounds, marks: _Marks, state: int, needed: Indices, greedy: bool
) -> None:
    """kept[cell] = the first moves of the cell's two trees, and those with dip > slack, as bits."""
    states, moves, grid, lower, readings, slack = bounded
    kept, corners, dips, forced = marks.kept, marks.corners, marks.corners[4], state < states.forced
    for cell in range(CELLS):
        kept[cell] = 0
    if not forced:
        upper_bounds.find_upper_bounds(bounded, upper, state, needed)
        firsts, trees = upper.firsts[upper.row[state]], upper.trees[upper.row[state]]
        for cell in range(CELLS):
            left, right = int(firsts[cell]), int(firsts[cell + 1])
            kept[cell] = int(left != STOP) << max(left, 0) | int(right != STOP) << max(right, 0)
        if greedy:
            return
        find_readings(states, moves, grid, lower, readings, state)
        x, y = trees[upper_bounds.X], trees[upper_bounds.Y]
        upper_bounds.find_corners(grid.slopes, x, y, corners)
    for sensor in range(states.child.shape[1]):
        if states.child[state, sensor] >= 0:
            upper_bounds.find_dips(corners, readings.lower[sensor], dips)
            for cell in range(CELLS):
                kept[cell] |= int(forced | (dips[cell] > slack)) << sensor
