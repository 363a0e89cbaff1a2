"""Building the trees of the first state's hull, by following each point's choices down."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Indices, Ints
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program import backward_pass
from cargosieve.solvers.pricing.dynamic_program.backward_pass import END, START, Chains
from cargosieve.solvers.pricing.dynamic_program.hulls import CUT, RUN, SLOPE, point_at
from cargosieve.solvers.pricing.dynamic_program.instance import RATIO, Instance, Moves
from cargosieve.solvers.pricing.dynamic_program.pruning import CHILD, SENSOR, Plan
from cargosieve.solvers.pricing.dynamic_program.thread_pool import ThreadPool
from cargosieve.trees.forest import Forest

# Reduction cannot be interrupted, and takes about a second for either of these.
MOST_NODES = 10_000_000
MOST_EDGES = 150_000_000

_LARGEST_BLOCK = 2**22


class _Block(NamedTuple):
    """A batch of nodes and their edges, in reverse order. A node is named by its hull point."""

    point: Indices
    move: Indices
    size: Indices
    stop: Indices
    child: Indices


def build_trees(
    instance: Instance, plan: Plan, chains: Chains, roots: Ints, threads: ThreadPool
) -> tuple[Forest, Indices]:
    """Builds an unreduced forest, and returns it with the node of each point in `roots`."""
    wanted, at = np.zeros(len(chains.rows), np.bool_), np.empty(instance.most_outcomes, np.int64)
    wanted[roots] = True
    blocks, left, all_nodes, all_edges = [], len(wanted), 0, 0
    while left:
        threads.check()
        room = max(min(left * len(at), _LARGEST_BLOCK), len(at))
        block = _Block(*np.empty((3, min(left, room)), np.int32), *np.empty((2, room), np.int32))
        left, nodes, edges = _build(instance.moves, plan.runs, chains, wanted, at, block, left)
        blocks.append([part[: edges if n > 2 else nodes][::-1] for n, part in enumerate(block)])
        all_nodes, all_edges = all_nodes + nodes, all_edges + edges
        if all_nodes > MOST_NODES or all_edges > MOST_EDGES:
            raise backward_pass.TooFineError
    point, move, size, stop, child = map(np.concatenate, zip(*blocks[::-1], strict=True))
    node, first = np.empty(len(wanted), np.int32), np.zeros(len(move) + 1, np.int64)
    node[point] = np.arange(len(point))
    size.cumsum(out=first[1:])
    return Forest(move, first, stop, node.take(child)), node[roots]


@kernel
def _build(
    moves: Moves, runs: Ints, chains: Chains, wanted: Flags, at: Ints, block: _Block, left: int
) -> tuple[int, int, int]:
    """Adds a node for each wanted point that fits. Returns the points left, nodes and edges.

    An outcome leads to the point that takes every segment with `slope * ratio >= CUT`.
    """
    spans, rows, _ = chains
    nodes, edges, latest = 0, 0, -1
    while left and nodes < len(block.move) and edges + len(at) <= len(block.stop):
        left -= 1
        if not wanted[left]:
            continue
        run, cut, before = int(rows[left, RUN]), rows[left, CUT], edges
        move = -1 - run if run < 0 else runs[run, SENSOR]
        if run >= 0:
            start, last = spans[runs[run, CHILD], START], spans[runs[run, CHILD], END] - 1
            own, previous = moves.outcomes[moves.first[move] : moves.first[move + 1]], -1
            for outcome in range(len(own) - 1, -1, -1):
                ratio = own[outcome, RATIO]
                point = at[outcome] if run == latest else point_at(rows, start, last, ratio, cut)
                while point > start and not rows[point - 1, SLOPE] * ratio >= cut:
                    point -= 1
                if point != previous:
                    block.stop[edges], block.child[edges], wanted[point] = outcome + 1, point, True
                    edges += 1
                at[outcome] = previous = point
        block.point[nodes], block.move[nodes] = left, moves.number[move]
        block.size[nodes], latest = edges - before, run
        nodes += 1
    return left, nodes, edges
