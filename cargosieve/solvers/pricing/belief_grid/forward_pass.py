"""The beliefs that a good policy meets, merged into as few as the grid's values allow.

Each becomes a node of a policy graph. This only guides the policy: no proof rests on it.
"""

from collections import defaultdict
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.belief_grid.grid import Grid, Singles, dot, interpolate
from cargosieve.solvers.pricing.belief_grid.problem import Problem, find_prices

# A belief stops if its bound is at least this fraction of its best final action's price.
_STOPPING = 1 - 2e-4
# The price is taken as at least this fraction of the lighter side's mass.
_LEAST_PRICE = 0.02
# Past this many nodes, the later ones may lose ever more.
_MANY_NODES = 30_000
# The columns that follow a belief's masses: its bound, and the price of its best final action.
_VALUE, _STOP = -2, -1


class Nodes(NamedTuple):
    """Beliefs `masses[node, type]`, in order of their states, and the sensor that each reads."""

    states: Ints
    sensors: Ints
    masses: Floats


def find_nodes(
    problem: Problem, grid: Grid, lower: Singles, starts: Floats, share: float, monitor: Monitor
) -> tuple[Nodes, float]:
    """Follows the beliefs `starts[block, type]`. A node may lose the `share` of their price.

    That loss is returned too. Once time is out, only the readings that must be made get a node.
    """
    types, axes, nodes = starts.shape[1], _axes(grid), 0
    arrivals, waiting = defaultdict[int, list[Floats]](list, {0: [starts]}), [0]
    found = [Nodes(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, types)))]
    workspace = np.empty((4, types)), np.empty((types, 3))
    whole = starts.sum(axis=0)
    least = _LEAST_PRICE * min(whole[: grid.harmless].sum(), whole[grid.harmless :].sum())
    loss = share * (interpolate(grid, lower[0], whole, workspace[1]) + least)
    while waiting:
        state = heappop(waiting)
        beliefs = np.concatenate(arrivals.pop(state))
        points, merged = np.empty((len(beliefs), types + 2)), np.empty(beliefs.shape)
        count = _going_on(problem, grid, lower, state, beliefs, points, workspace)
        own = np.inf if monitor.out_of_time() else loss * max(nodes / _MANY_NODES, 1) ** 8
        ends = np.empty(count + 1, np.int64)
        count = _merge(grid, lower[state], axes, own, points[:count], merged, ends, workspace)
        merged, sensors = merged[:count], np.empty(count, np.int64)
        _choose(problem, grid, lower, state, merged, sensors, workspace)
        merged, sensors = merged[sensors >= 0], sensors[sensors >= 0]
        nodes += len(sensors)
        found.append(Nodes(np.full(len(sensors), state), sensors, merged))
        for sensor in set(sensors.tolist()):
            chances = problem.chances[problem.first[sensor] : problem.first[sensor + 1]]
            if (child := int(problem.child[state, sensor])) not in arrivals:
                heappush(waiting, child)
            arrivals[child].append((merged[sensors == sensor, None] * chances).reshape(-1, types))
    return Nodes(*map(np.concatenate, zip(*found, strict=True))), loss


def _axes(grid: Grid) -> Floats:
    """The slope and each coordinate as a ratio of two sums of masses: `[axis, 2, type]`."""
    kinds = np.arange(grid.mixes.shape[1])
    threat = kinds >= grid.harmless
    ratios = [(kinds == n, (kinds > n) & (threat == threat[n])) for n in kinds]
    return np.array([(~threat, threat), *(own for own in ratios if own[1].any())], np.float64)


@kernel
def _going_on(
    problem: Problem,
    grid: Grid,
    lower: Singles,
    state: int,
    beliefs: Floats,
    points: Floats,
    workspace: tuple[Floats, Floats],
) -> int:
    """Lists in `points` the beliefs whose bound < min(the final actions' prices). Counts them."""
    count = 0
    for belief in beliefs:
        stop = _stopping(problem, state, belief, workspace[0][0])
        value = interpolate(grid, lower[state], belief, workspace[1])
        if value < _STOPPING * stop:
            for kind in range(len(belief)):
                points[count, kind] = belief[kind]
            points[count, _VALUE], points[count, _STOP] = value, stop
            count += 1
    return int(count)


@kernel
def _stopping(problem: Problem, state: int, belief: Floats, prices: Floats) -> float:
    """price = min over the final actions of belief . prices, or infinite in a forced state."""
    least = np.inf
    for action in range(len(problem.first) - 1, len(problem.incurs) * (state >= problem.forced)):
        find_prices(problem, state, action, prices)
        least = min(least, dot(prices, belief))
    return least


@kernel
def _merge(
    grid: Grid,
    table: Singles,
    axes: Floats,
    loss: float,
    points: Floats,
    merged: Floats,
    ends: Ints,
    workspace: tuple[Floats, Floats],
) -> int:
    """Halves the points until V(a group's sum) - sum(V) <= loss, and lists and counts those sums.

    A group that gains less than half of `loss` over stopping is dropped. `ends` is a stack.
    """
    whole, normal = workspace[0][0], workspace[0][1]
    begin, height, count, ends[0] = 0, 0, 0, len(points)
    while height >= 0:
        group, values, stops = points[begin : ends[height]], 0.0, 0.0
        for kind in range(len(whole)):
            whole[kind] = 0.0
        for point in group:
            values, stops = values + point[_VALUE], stops + point[_STOP]
            for kind in range(len(whole)):
                whole[kind] += point[kind]
        if stops - values >= loss / 2 and len(group):
            if interpolate(grid, table, whole, workspace[1]) - values > loss:
                axis = int(_best_axis(grid, table, axes, group, workspace))
                _normal(axes[axis], whole, normal)
                middle = _partition(group, normal)
                if middle > 0 and middle < len(group):
                    height += 1
                    ends[height] = begin + middle
                    continue
            for kind in range(len(whole)):
                merged[count, kind] = whole[kind]
            count += 1
        begin, height = ends[height], height - 1
    return int(count)


@kernel
def _best_axis(
    grid: Grid, table: Singles, axes: Floats, group: Floats, workspace: tuple[Floats, Floats]
) -> int:
    """The axis whose cut through the group's sum has the least V(one half) + V(the other)."""
    rows, pieces = workspace
    whole, normal, one, other = rows[0], rows[1], rows[2], rows[3]
    best, least = 0, np.inf
    for axis in range(len(axes)):
        _normal(axes[axis], whole, normal)
        for kind in range(len(whole)):
            one[kind] = other[kind] = 0.0
        for point in group:
            half = 2 + (dot(normal, point) > 0)
            for kind in range(len(whole)):
                rows[half, kind] += point[kind]
        value = interpolate(grid, table, one, pieces) + interpolate(grid, table, other, pieces)
        if value < least:
            best, least = axis, value
    return int(best)


@kernel
def _normal(axis: Floats, whole: Floats, normal: Floats) -> None:
    """normal = a * (b . whole) - b * (a . whole), where the axis is the ratio of a to b."""
    above, below = dot(axis[0], whole), dot(axis[1], whole)
    for kind in range(len(whole)):
        normal[kind] = axis[0, kind] * below - axis[1, kind] * above


@kernel
def _partition(group: Floats, normal: Floats) -> int:
    """Moves the points with normal . point > 0 to the front, and counts them."""
    count = 0
    for place in range(len(group)):
        if dot(normal, group[place]) > 0:
            for n in range(group.shape[1]):
                group[count, n], group[place, n] = group[place, n], group[count, n]
            count += 1
    return int(count)


@kernel
def _choose(
    problem: Problem,
    grid: Grid,
    lower: Singles,
    state: int,
    beliefs: Floats,
    sensors: Ints,
    workspace: tuple[Floats, Floats],
) -> None:
    """sensor = argmin of its price + sum(V(belief * chances[outcome])), or -1 if stopping wins."""
    prices, after, first = workspace[0][0], workspace[0][1], problem.first
    for node in range(len(beliefs)):
        belief, sensors[node] = beliefs[node], -1
        least = _stopping(problem, state, belief, prices)
        for sensor in range(len(first) - 1):
            child, outcome = problem.child[state, sensor], first[sensor]
            find_prices(problem, state, sensor, prices)
            total = dot(prices, belief) if child >= 0 else np.inf
            while outcome < first[sensor + 1] and total < least:
                for kind in range(len(belief)):
                    after[kind] = belief[kind] * problem.chances[outcome, kind]
                total += interpolate(grid, lower[child], after, workspace[1])
                outcome += 1
            if total < least:
                least, sensors[node] = total, sensor
