"""Floors on demand: growing the family where leaving it could gain the most, as AO* does.

Each round follows the moves to blame for the first state's loss, adds the states at which they
leave the family, and renews the bounds of all that it passed. Every bound holds after every round.
"""

import numpy as np

from cargosieve.common import input_limits
from cargosieve.common.arrays import Flags, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.gap_progress import closed
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program.borrowing import (
    FLOOR,
    LOSS,
    RELAXED,
    WEIGHT,
    Bounds,
    Scratch,
    back_up,
    opens,
)
from cargosieve.solvers.pricing.dynamic_program.family import (
    OUTSIDE,
    Family,
    add_state,
    first_states,
)
from cargosieve.solvers.pricing.dynamic_program.floors import find_floors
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
from cargosieve.solvers.pricing.dynamic_program.states import States, all_states, chain_of_states
from cargosieve.solvers.pricing.dynamic_program.thread_pool import ThreadPool

# Once the family holds this part of all the states, it may as well hold them all.
_LARGE_PART = 1 / 3
# The most readings for which a floor by depth is worked out.
_DEEPEST_FLOOR = 256
_LONGEST_ORDER = 1000

# Work is counted in states times taps. This much takes about a twentieth of a second.
_QUICK_WORK = 2_000_000

# A round follows what weighs a part of the loss. It is to add about this share of what it passes.
_FIRST_PART, _LEAST_PART, _ADDED_SHARE = 0.01, 1e-30, 0.1
# While rounds add anything, they look no closer than this.
_LEAST_USUAL_PART = 1e-5


class Growth:
    """`wanted` are the first state's cells that matter, and `loss` the most in any of them."""

    def __init__(self, instance: Instance, grid: Grid, wanted: Flags) -> None:
        self._instance, self._grid, self._wanted = instance, grid, wanted
        room = min(instance.state_count, input_limits.MAX_SETS)
        self._family, self._scratch = first_states(instance, room), Scratch.of(len(instance.copies))
        self._marks = (
            np.arange(room),
            np.zeros(room, np.bool_),
            np.empty(len(instance.copies), np.int64),
        )
        self._part, self._work, self._whole = _FIRST_PART, 0, False
        chain = chain_of_states(instance, min(instance.depth, _DEEPEST_FLOOR))
        by_depth = find_floors(chain, instance.moves, grid, ThreadPool(Monitor(threads=1)))[
            ::-1
        ].copy()
        relaxing = bool(instance.awaited) or bool(instance.moves.incurs.any())
        rows = np.empty((room, RELAXED + relaxing, WIDTH), np.float32)
        rows[: len(self)] = 0.0
        if instance.depth < len(by_depth):
            rows[len(self) - 1, FLOOR] = rows[len(self) - 1, RELAXED:] = by_depth[instance.depth]
        self._bounds = Bounds(rows, np.empty((room, CELLS), np.int8), by_depth)
        self._add_fixed_orders()
        self._marks[0][: len(self)] = self._family.depth[: len(self)].argsort(kind="stable")
        self.loss, self.can_grow = self._renew(len(self), Monitor()), True

    def __len__(self) -> int:
        return int(self._family.size[0])

    @property
    def floor(self) -> Singles:
        """The first state's, over all trees."""
        return self._bounds.rows[0, FLOOR]  # type: ignore[no-any-return]

    def states(self) -> States:
        if self._whole:
            return all_states(self._instance)
        child, depth, paid, forced = self._family[:4]
        return States(child[: len(self)], depth[: len(self)], paid[: len(self)], forced)

    def grow(self, aim: float, monitor: Monitor) -> None:
        """Until the loss is within `aim`, or room or time runs out. It always takes a moment."""
        rows, count = self._bounds.rows, self._instance.state_count
        while self.can_grow and self.loss > aim:
            if monitor.out_of_time() and self._work > _QUICK_WORK:
                return
            if len(rows) == count <= len(self) / _LARGE_PART:
                self._whole, self.loss, self.can_grow = True, 0.0, False
                return
            before, losses = len(self), rows[0, LOSS, :CELLS]
            rows[0, WEIGHT, :CELLS] = self._wanted & (
                losses >= min(max(aim, self.loss / 10), self.loss)
            )
            passed = _follow(
                self._family, self._grid, self._bounds, self._marks, self._part * self.loss
            )
            self.loss = self._renew(passed, monitor)
            enough = len(self) - before > _ADDED_SHARE * passed
            self._part = min(self._part * (1.5 if enough else 0.7), 0.5)
            self._part = max(self._part, _LEAST_USUAL_PART * (len(self) > before))
            self.can_grow = (
                len(self) < len(rows) or len(rows) == count
            ) and self._part > _LEAST_PART
            monitor.report(closed(self.loss, aim), "bounding")

    def _add_fixed_orders(self) -> None:
        """Growing goes wide before it goes deep, so good trees of every depth are there first.

        They read in order of Hellinger distance: over its price, and over the root of that.
        """
        if not self._instance.depth:
            return
        family, moves, room = self._family, self._instance.moves, len(self._bounds.rows)
        overlaps = np.sqrt(moves.outcomes[:, GOOD] * moves.outcomes[:, BAD])
        distances = np.maximum(1 - np.add.reduceat(overlaps, moves.first[:-1]), 1e-300)
        prices = moves.prices[: len(distances)].max(axis=1) + 1e-9
        for merits in (distances / prices, distances / np.sqrt(prices)):
            state = family.forced
            for _ in range(min(self._instance.depth, _LONGEST_ORDER, (room - len(self)) // 2)):
                sensor = int(np.argmax(merits * (family.child[state] >= OUTSIDE)))
                if family.child[state, sensor] == OUTSIDE:
                    _add(family, self._bounds, state, sensor, self._marks[2])
                state = int(family.child[state, sensor])

    def _renew(self, count: int, monitor: Monitor) -> float:
        """The loss, once the queue is renewed. That must be whole, so only a cancel ends it."""
        taps = int(self._grid.first[-1]) + 1
        step, moves = _QUICK_WORK // taps + 1, self._instance.moves
        for end in range(count, 0, -step):
            monitor.out_of_time()
            some = self._marks[0][max(end - step, 0) : end]
            back_up(self._family, moves, self._grid, self._bounds, self._scratch, some)
        self._work += taps * count
        return float(self._bounds.rows[0, LOSS, :CELLS][self._wanted].max())


@kernel
def _follow(
    family: Family, grid: Grid, bounds: Bounds, marks: tuple[Ints, Flags, Ints], least: float
) -> int:
    """Queues the states that weigh on the first one's loss, breadth first, and returns how many.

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
            child = int(family.child[state, sensor])
            if child == OUTSIDE:
                if family.size[0] == len(rows):
                    continue
                child = _add(family, bounds, state, sensor, parents)
            if not queued[child]:
                queued[child], queue[count] = True, child
                count += 1
                fill(rows[child, WEIGHT], 0.0)
                _inherit(family, rows, state, sensor)
            _spread(grid, sensor, cell, weight, rows[child, LOSS], rows[child, WEIGHT])
        queued[state] = False
        place += 1
    return count


@kernel
def _add(family: Family, bounds: Bounds, state: int, sensor: int, parents: Ints) -> int:
    """A new state starts from the best floor among its parents'. It has no loss until renewed."""
    child = add_state(family, state, sensor, parents)
    for row in range(FLOOR, bounds.rows.shape[1]):
        fill(bounds.rows[child, row], 0.0)
    for reading in range(len(parents)):
        if parents[reading] >= 0:
            _inherit(family, bounds.rows, parents[reading], reading)
    return child


@kernel
def _inherit(family: Family, rows: Singles, state: int, sensor: int) -> None:
    child = family.child[state, sensor]
    if state >= family.forced:
        raise_to(
            rows[child, FLOOR], rows[state, RELAXED if opens(family, state, sensor) else FLOOR]
        )
        if rows.shape[1] > RELAXED:
            raise_to(rows[child, RELAXED], rows[state, RELAXED])


@kernel
def _spread(grid: Grid, sensor: int, cell: int, weight: float, loss: Singles, out: Singles) -> None:
    """Each tap's share goes to whichever of its two cells has more loss."""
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
