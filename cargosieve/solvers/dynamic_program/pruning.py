"""Pruning from the top down: a move is kept only where its lower bound is below an upper bound."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Ints
from cargosieve.solvers.dynamic_program import lower_bounds, plan, upper_bounds
from cargosieve.solvers.dynamic_program.instance import Instance
from cargosieve.solvers.dynamic_program.states import States, list_states
from cargosieve.solvers.dynamic_program.thread_pool import ThreadPool
from cargosieve.solvers.jit import kernel

CELLS = lower_bounds.POINTS + 1

_SLICE = 512
_WIDE = 20
_HOPELESS = 0.88


class _Candidates(NamedTuple):
    """One layer's states, the cells at which each is needed, and how many runs each keeps."""

    members: Ints
    needed: Flags
    forced: bool
    counts: Ints


def pruned_plan(
    instance: Instance, slope: float | None, slack: float, pool: ThreadPool
) -> plan.Plan:
    """What the best trees at this slope, or else at all slopes, can need."""
    states, grid = list_states(instance, pool), lower_bounds.slope_grid(instance, slack)
    bounds = lower_bounds.find_lower_bounds(states, grid.stencil, pool)
    sensors, slopes, ends = instance.sensors, grid.slopes, instance.ends
    stops = ends[np.argmin(ends[:, 1] + slopes[:, None] * ends[:, 0], axis=1)]
    upper = upper_bounds.UpperBounds.empty(len(bounds))
    stack = np.empty((2 * instance.most_outcomes * len(states.layers), 2), np.int64)
    bounded = upper_bounds.BoundedStates(states.child, bounds, grid, sensors, stops, slack)
    place = np.full(len(bounds), -1, np.int64)
    members, needed = np.zeros(1, np.int64), np.full((1, CELLS), slope is None)
    if slope is not None:
        needed[0, np.searchsorted(slopes[1:-1], slope)] = True
    layers: list[plan.Layer] = []
    while len(members):
        forced, done = len(layers) < states.forced, 0
        layer, parts = (
            _Candidates(members, needed, forced, np.zeros(len(members) + 1, np.int64)),
            [],
        )
        while done < len(members):
            pool.check()
            end = min(done + _SLICE, len(members))
            done, runs = _prune(upper, bounded, layer, stack, done, end)
            parts.append(runs)
            if done < end:
                upper = upper.grown()
        runs = np.concatenate(parts)
        checked = needed[:, : 0 if forced else CELLS].copy()
        layers.append(
            plan.Layer(
                layer.counts.cumsum(),
                runs,
                checked,
                upper.row[members].astype(np.int64),
                0 * members,
            )
        )
        if slope is None and _hardly_pruned(layers[-1], states, len(layers) - 1):
            return plan.whole_plan(states, instance.shared.of_sensors)
        members, needed = _follow(runs, place, sensors.first, grid.shifts)
        pool.monitor.report(0.3 + 0.1 * len(layers) / len(states.layers), "pruning")
    return plan.Plan(layers, states.forced, slopes, upper.trees, slack)


def _hardly_pruned(layer: plan.Layer, states: States, depth: int) -> bool:
    """Whether a wide layer keeps nearly every move wherever it keeps any, as with equal sensors."""
    begin, end = states.layers[depth : depth + 2]
    if len(layer.first) - 1 < max(end - begin, _WIDE) or not np.diff(layer.first).all():
        return False
    low, high, starts = layer.runs[:, plan.LOW], layer.runs[:, plan.HIGH], layer.first[:-1]
    contested = np.maximum.reduceat(high, starts) - np.minimum.reduceat(low, starts)
    moves = np.count_nonzero(states.child[begin:end] >= 0) / (end - begin)
    return bool((high - low).sum() > _HOPELESS * moves * contested.sum())


@kernel
def _prune(
    upper: upper_bounds.UpperBounds,
    states: upper_bounds.BoundedStates,
    layer: _Candidates,
    stack: Ints,
    begin: int,
    end: int,
) -> tuple[int, Ints]:
    """The runs of some members, steepest first, and how far it got before rows ran out."""
    members, needed, forced, counts = layer
    child, bounds, grid, _, _, _ = states
    width = child.shape[1]
    runs = np.empty(((end - begin) * width * (CELLS // 2 + 1), 4), np.int64)
    reads, padded = (
        np.empty((width, lower_bounds.POINTS), np.float32),
        np.empty(lower_bounds.WORK_ROOM, np.float32),
    )
    kept, latest = np.empty(CELLS + 1, np.int64), np.empty(width, np.int64)
    size = 0
    for member in range(begin, end):
        state, cells = members[member], needed[member]
        for cell in range(CELLS):
            kept[cell] = 1 << np.argmax(child[state]) if forced and cells[cell] else 0
        kept[CELLS] = 0
        if not forced:
            if not upper_bounds.find_upper_bounds(upper, states, state, cells, stack):
                return member, runs[:size].copy()
            lower_bounds.reading_bounds(bounds, child[state], False, grid.stencil, padded, reads)
            _contenders(upper, states, state, cells, reads, kept)
        for cell in range(CELLS - 1, -1, -1):
            for sensor in range(width if kept[cell] else 0):
                if kept[cell] >> sensor & 1:
                    if not kept[cell + 1] >> sensor & 1:
                        runs[size, plan.SENSOR], runs[size, plan.CHILD] = (
                            sensor,
                            child[state, sensor],
                        )
                        runs[size, plan.HIGH], latest[sensor] = cell + 1, size
                        size += 1
                        counts[member + 1] += 1
                    runs[latest[sensor], plan.LOW] = cell
    return end, runs[:size].copy()


@kernel
def _contenders(
    upper: upper_bounds.UpperBounds,
    states: upper_bounds.BoundedStates,
    state: int,
    needed: Flags,
    reads: lower_bounds.Singles,
    kept: Ints,
) -> None:
    """Sets a bit in `kept[cell]` for each sensor that may beat the cell's two trees by `slack`.

    A sensor's price is concave in the slope, so it is above the chord of its lower bounds. The
    trees are two lines. It is enough to compare at the cell's ends and where the lines cross.
    """
    trees, moves = upper.trees[upper.row[state]], upper.moves[upper.row[state]]
    children, slopes, slack = states.child[state], states.grid.slopes, states.slack
    sensor_x, sensor_y = states.sensors.x, states.sensors.y
    for cell in range(CELLS):
        if not needed[cell]:
            continue
        low, high = slopes[cell], slopes[cell + 1]
        x0, y0, x1, y1 = trees[cell, 0], trees[cell, 1], trees[cell + 1, 0], trees[cell + 1, 1]
        cross = min(max((y1 - y0) / (x0 - x1), low), high) if x0 != x1 else low
        part = (cross - low) / (high - low)
        at_low = min(y0 + low * x0, y1 + low * x1) - slack
        at_high = min(y0 + high * x0, y1 + high * x1) - slack
        at_cross = min(y0 + cross * x0, y1 + cross * x1) - slack
        chosen = 0
        for move in (moves[cell], moves[cell + 1]):
            chosen |= 0 if move == upper_bounds.STOP else 1 << int(move)
        for sensor in range(len(children)):
            if children[sensor] < 0:
                continue
            left = reads[sensor, cell - 1] if cell else sensor_y[sensor]
            right = (
                reads[sensor, cell]
                if cell < lower_bounds.POINTS
                else left + (high - low) * sensor_x[sensor]
            )
            beats = (left < at_low) | (right < at_high) | (left + part * (right - left) < at_cross)
            chosen |= int(beats) << sensor
        kept[cell] = chosen


@kernel
def _follow(runs: Ints, place: Ints, first: Ints, shifts: Ints) -> tuple[Ints, Flags]:
    """The next layer's members and needed cells. Renumbers the runs' children to match."""
    members, count = np.empty(len(runs), np.int64), 0
    for run in range(len(runs)):
        state = runs[run, plan.CHILD]
        if place[state] < 0:
            place[state], members[count] = count, state
            count += 1
        runs[run, plan.CHILD] = place[state]
    needed = np.zeros((count, CELLS), np.bool_)
    for run in range(len(runs)):
        sensor, member, low, high = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        for outcome in range(first[sensor], first[sensor + 1]):
            start = min(max(low + shifts[outcome], 0), lower_bounds.POINTS) if low else 0
            stop = (
                min(max(high + shifts[outcome], 0), lower_bounds.POINTS)
                if high < CELLS
                else lower_bounds.POINTS
            )
            for cell in range(np.uint64(start), np.uint64(stop + 1)):
                needed[member, cell] = True
    return members[:count], needed
