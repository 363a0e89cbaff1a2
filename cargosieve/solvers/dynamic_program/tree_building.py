"""Building the trees of the first state's hull, by following each point's choices down."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.errors import SolveError
from cargosieve.solvers.dynamic_program.backward_pass import TOO_FINE, Chains
from cargosieve.solvers.dynamic_program.hulls import CUT, RUN, SLOPE
from cargosieve.solvers.dynamic_program.instance import Instance, Sensors
from cargosieve.solvers.dynamic_program.plan import CHILD, SENSOR, Plan
from cargosieve.solvers.dynamic_program.prefix_merge import point_at
from cargosieve.solvers.dynamic_program.thread_pool import ThreadPool
from cargosieve.solvers.jit import kernel
from cargosieve.trees.forest import Forest

# Reduction cannot be interrupted, and takes about a second for either of these.
MOST_NODES = 10_000_000
MOST_EDGES = 150_000_000


class _Numbering(NamedTuple):
    sensors: Sensors
    moves: Ints
    end_moves: Ints
    widest: int


def build_trees(
    instance: Instance, plan: Plan, solved: list[Chains], points: Ints, pool: ThreadPool
) -> tuple[Forest, Ints]:
    """An unreduced forest, and the root of each of these `points`, which are in rising order."""
    widest = instance.most_outcomes
    numbering = _Numbering(instance.sensors, instance.moves, instance.end_moves, widest)
    blocks, nodes, edges = [], 0, 0
    for layer, own, below in zip(plan.layers, solved, [*solved[1:], solved[-1]], strict=True):
        pool.check()
        nodes += len(points)
        if nodes > MOST_NODES or edges + len(points) * widest > MOST_EDGES:
            raise SolveError(TOO_FINE)
        *block, points = _build_layer(points, own.rows, layer.runs, below, numbering)
        blocks.append(block)
        edges += len(block[-1])
    start = 0
    for upper, lower in zip(blocks[-2::-1], blocks[::-1], strict=False):
        upper[-1] += start
        start += len(lower[0])
    move, sizes, stop, child = (np.concatenate(part) for part in zip(*blocks[::-1], strict=True))
    forest = Forest(move, np.concatenate([[0], sizes.cumsum()]), stop, child)
    return forest, np.arange(start, len(forest))


@kernel
def _build_layer(
    points: Ints, rows: Floats, runs: Ints, next_layer: Chains, numbering: _Numbering
) -> tuple[Indices, Indices, Indices, Indices, Ints]:
    """A node for each point: moves, edge counts, stops, children. Then the children's points.

    An outcome leads to the point that takes every segment with `slope * ratio >= CUT`.
    """
    (first_outcome, _, _, ratio, _, _), moves, end_moves, widest = numbering
    first_below, below, _ = next_layer
    move, sizes = np.empty(len(points), np.int32), np.zeros(len(points), np.int32)
    stop, child = np.empty(len(points) * widest, np.int32), np.empty(len(points) * widest, np.int32)
    place, at = np.zeros(len(below), np.int32), np.empty(widest, np.int64)
    edges, latest = 0, -1
    for node in range(len(points)):
        run, cut = int(rows[points[node], RUN]), rows[points[node], CUT]
        if run < 0:
            move[node] = end_moves[-1 - run]
            continue
        sensor, state = runs[run, SENSOR], runs[run, CHILD]
        start, last = first_below[state], first_below[state + 1] - 1
        move[node], previous, before = moves[sensor], -1, edges
        for outcome in range(first_outcome[sensor + 1] - first_outcome[sensor]):
            factor = ratio[first_outcome[sensor] + outcome]
            point = at[outcome] if run == latest else point_at(below, start, last, factor, cut)
            while point < last and below[point, SLOPE] * factor >= cut:
                point += 1
            edges += point != previous
            stop[edges - 1], child[edges - 1] = outcome + 1, point
            at[outcome] = previous = point
            place[point] = 1
        sizes[node], latest = edges - before, run
    wanted, count = np.empty(min(edges, len(below)), np.int64), 0
    for point in range(len(below)):
        if place[point]:
            place[point], wanted[count] = count, point
            count += 1
    for edge in range(edges):
        child[edge] = place[child[edge]]
    return move, sizes, stop[:edges], child[:edges], wanted[:count]
