"""Exploring states on demand, where the unexplored ones could gain the most, as AO* does.

Each round follows the moves to blame for the first state's loss, adds the unexplored states that
they reach, and updates the bounds of every state that it passed. Every bound holds after every
round.
"""

import numpy as np

from cargosieve.common import input_limits
from cargosieve.common.arrays import Flags, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.gap_progress import closed
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program import explored_states
from cargosieve.solvers.pricing.dynamic_program.explored_bounds import (
    LOSS,
    LOWER,
    RELAXED,
    WEIGHT,
    Bounds,
    Scratch,
    back_up,
    opens,
)
from cargosieve.solvers.pricing.dynamic_program.explored_states import OUTSIDE, Explored
from cargosieve.solvers.pricing.dynamic_program.grid import (
    CELLS,
    POINTS,
    WIDTH,
    Grid,
    Singles,
    fill,
    raise_to,
)
from cargosieve.solvers.pricing.dynamic_program.instance import BAD, GOOD, Instance
from cargosieve.solvers.pricing.dynamic_program.lower_bounds import find_lower_bounds
from cargosieve.solvers.pricing.dynamic_program.states import States, all_states, chain_of_states
from cargosieve.solvers.pricing.dynamic_program.thread_pool import ThreadPool

# Updating an explored state takes about so many times as long as bounding a listed one.
_SLOWER = 9
# The most readings for which a lower bound by depth is worked out.
_DEEPEST_BOUND = 256
_LONGEST_ORDER = 1000

# Work is counted in states times taps. This much takes about a twentieth of a second.
_QUICK_WORK = 2_000_000

# A round follows the cells that carry a given part of the loss. That part is tuned so that a round
# adds about `_ADDED_SHARE` as many states as it passes.
_FIRST_PART, _LEAST_PART, _ADDED_SHARE = 0.01, 1e-30, 0.1
# The part stays above this for as long as rounds add states.
_LEAST_USUAL_PART = 1e-5


class Exploration:
    """The explored states and their bounds. `loss` is the first state's, over the `wanted` cells.

    With `listing`, all the states are listed once exploring has taken as long as that will.
    """

    def __init__(self, instance: Instance, grid: Grid, wanted: Flags, listing: bool) -> None:
        self._instance, self._grid, self._wanted = instance, grid, wanted
        self._listing_work = instance.state_count * (grid.first[-1] + 1) if listing else np.inf
        room = min(instance.state_count, input_limits.MAX_SETS)
        self._explored = explored_states.first_states(instance, room)
        self._scratch = Scratch.of(len(instance.copies))
        parents = np.empty(len(instance.copies), np.int64)
        self._marks = np.arange(room), np.zeros(room, np.bool_), parents
        self._part, self._work, self._whole = _FIRST_PART, 0, False
        chain = chain_of_states(instance, min(instance.depth, _DEEPEST_BOUND))
        by_layer = find_lower_bounds(chain, instance.moves, grid, ThreadPool(Monitor(threads=1)))
        by_depth = by_layer[::-1].copy()
        relaxing = bool(instance.awaited) or bool(instance.moves.incurs.any())
        rows = np.empty((room, RELAXED + relaxing, WIDTH), np.float32)
        rows[: len(self)] = 0.0
        if instance.depth < len(by_depth):
            rows[len(self) - 1, LOWER] = rows[len(self) - 1, RELAXED:] = by_depth[instance.depth]
        self._bounds = Bounds(rows, np.empty((room, CELLS), np.int8), by_depth)
        self._add_fixed_orders()
        self._marks[0][: len(self)] = self._explored.depth[: len(self)].argsort(kind="stable")
        self.loss, self.can_explore = self._update(len(self), Monitor()), True

    def __len__(self) -> int:
        return int(self._explored.size[0])

    @property
    def lower_bound(self) -> Singles:
        """The first state's lower bound, which holds for all trees."""
        return self._bounds.rows[0, LOWER]  # type: ignore[no-any-return]

    def states(self) -> States:
        if self._whole:
            return all_states(self._instance)
        child, depth, paid, forced = self._explored[:4]
        return States(child[: len(self)], depth[: len(self)], paid[: len(self)], forced)

    def explore(self, aim: float, monitor: Monitor) -> None:
        """Explores until `loss <= aim`, or room runs out, or time after some minimal work."""
        rows, count = self._bounds.rows, self._instance.state_count
        while self.can_explore and self.loss > aim:
            if monitor.out_of_time() and self._work > _QUICK_WORK:
                return
            if len(rows) == count and (
                len(self) == count or _SLOWER * self._work > self._listing_work
            ):
                self._whole, self.loss, self.can_explore = True, 0.0, False
                return
            before, losses = len(self), rows[0, LOSS, :CELLS]
            large = min(max(aim, self.loss / 10), self.loss)
            rows[0, WEIGHT, :CELLS] = self._wanted & (losses >= large)
            least = self._part * self.loss
            passed = _follow(self._explored, self._grid, self._bounds, self._marks, least)
            self.loss = self._update(passed, monitor)
            enough = len(self) - before > _ADDED_SHARE * passed
            self._part = min(self._part * (1.5 if enough else 0.7), 0.5)
            self._part = max(self._part, _LEAST_USUAL_PART * (len(self) > before))
            has_room = len(self) < len(rows) or len(rows) == count
            self.can_explore = has_room and self._part > _LEAST_PART
            monitor.report(closed(self.loss, aim), "bounding")

    def _add_fixed_orders(self) -> None:
        """Explores two fixed orders of the sensors, so that deep trees are known early.

        They rank sensors by Hellinger distance over price, and over the root of the price.
        """
        if not self._instance.depth:
            return
        explored, moves, room = self._explored, self._instance.moves, len(self._bounds.rows)
        overlaps = np.sqrt(moves.outcomes[:, GOOD] * moves.outcomes[:, BAD])
        distances = np.maximum(1 - np.add.reduceat(overlaps, moves.first[:-1]), 1e-300)
        prices = moves.prices[: len(distances)].max(axis=1) + 1e-9
        for merits in (distances / prices, distances / np.sqrt(prices)):
            state = explored.forced
            for _ in range(min(self._instance.depth, _LONGEST_ORDER, (room - len(self)) // 2)):
                sensor = int(np.argmax(merits * (explored.child[state] >= OUTSIDE)))
                if explored.child[state, sensor] == OUTSIDE:
                    _add(explored, self._bounds, state, sensor, self._marks[2])
                state = int(explored.child[state, sensor])

    def _update(self, count: int, monitor: Monitor) -> float:
        """Updates the queued states' bounds, even past the deadline, and returns the loss."""
        taps = int(self._grid.first[-1]) + 1
        step, moves = _QUICK_WORK // taps + 1, self._instance.moves
        for end in range(count, 0, -step):
            monitor.out_of_time()
            some = self._marks[0][max(end - step, 0) : end]
            back_up(self._explored, moves, self._grid, self._bounds, self._scratch, some)
        self._work += taps * count
        return float(self._bounds.rows[0, LOSS, :CELLS][self._wanted].max())


@kernel
def _follow(
    explored: Explored, grid: Grid, bounds: Bounds, marks: tuple[Ints, Flags, Ints], least: float
) -> int:
    """Follows, breadth first, the moves where weight * loss > least. Returns the states queued.

    A cell's weight is the share of threats that the blamed moves bring to it.
    """
    queue, queued, parents = marks
    rows, place, count = bounds.rows, 0, 1
    queue[0] = 0
    while place < count:
        state = queue[place]
        for cell in range(CELLS):
            weight = 1.0 * rows[state, WEIGHT, cell]
            if weight * rows[state, LOSS, cell] <= least:
                continue
            sensor = int(bounds.blamed[state, cell])
            child = int(explored.child[state, sensor])
            if child == OUTSIDE:
                if explored.size[0] == len(rows):
                    continue
                child = _add(explored, bounds, state, sensor, parents)
            if not queued[child]:
                queued[child], queue[count] = True, child
                count += 1
                fill(rows[child, WEIGHT], 0.0)
                _inherit(explored, rows, state, sensor)
            _spread(grid, sensor, cell, weight, rows[child, LOSS], rows[child, WEIGHT])
        queued[state] = False
        place += 1
    return count


@kernel
def _add(explored: Explored, bounds: Bounds, state: int, sensor: int, parents: Ints) -> int:
    """Explores a child: lower bound = max over its explored parents', loss = 0 until updated."""
    child = explored_states.add_state(explored, state, sensor, parents)
    for row in range(LOWER, bounds.rows.shape[1]):
        fill(bounds.rows[child, row], 0.0)
    for reading in range(len(parents)):
        if parents[reading] >= 0:
            _inherit(explored, bounds.rows, parents[reading], reading)
    return child


@kernel
def _inherit(explored: Explored, rows: Singles, state: int, sensor: int) -> None:
    """lower(child) = max(lower(child), lower(state)), or relaxed(state) if the move `opens`."""
    child = explored.child[state, sensor]
    if state >= explored.forced:
        inherited = RELAXED if opens(explored, state, sensor) else LOWER
        raise_to(rows[child, LOWER], rows[state, inherited])
        if rows.shape[1] > RELAXED:
            raise_to(rows[child, RELAXED], rows[state, RELAXED])


@kernel
def _spread(grid: Grid, sensor: int, cell: int, weight: float, loss: Singles, out: Singles) -> None:
    """out[c] += weight * bad for each tap, where c is the one of its two cells with more loss.

    The first and last cells are unbounded, so every cell that they can reach gets the whole weight.
    """
    if cell == 0:
        for reached in range(min(grid.highest + 2, CELLS)):
            out[reached] += weight
    elif cell == POINTS:
        for reached in range(max(POINTS + grid.lowest, 0), CELLS):
            out[reached] += weight
    else:
        for tap in range(grid.first[sensor], grid.first[sensor + 1]):
            near = min(max(cell + grid.shifts[tap], 0), POINTS)
            far = min(max(cell + grid.shifts[tap] + 1, 0), POINTS)
            out[far if loss[far] > loss[near] else near] += weight * grid.chances[tap, BAD]
