"""Reducing a forest as a decision diagram: no needless node, and no subtree twice."""

import numpy as np
from numpy.typing import ArrayLike

from cargosieve.common.arrays import Indices, Ints
from cargosieve.problems.model import Model
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.trees.forest import Forest

_MIXER = 0x1E3779B97F4A7C15

# A forest's `move`, `first`, `stop` and `next`.
Arrays = tuple[Indices, Ints, Indices, Indices]
_Marks = tuple[Indices, Ints, Ints, Indices]


def bits(sensors: ArrayLike) -> np.int64:
    """Encodes a set of up to 64 sensors as the bits of one integer."""
    return np.int64(np.bitwise_or.reduce(1 << np.asarray(sensors, dtype=np.int64)))


def reduce_forest(model: Model, forest: Forest, roots: ArrayLike) -> tuple[Forest, Indices]:
    """Removes unreachable nodes and readings that change nothing. Returns the new roots too.

    Equal subtrees become one node, and neighbouring runs with one child become one edge.
    """
    reduced, renamed = reduce_all(model, forest, roots)
    return reduced, renamed[np.asarray(roots, dtype=np.int32)]


def reduce_all(model: Model, forest: Forest, roots: ArrayLike) -> tuple[Forest, Indices]:
    """Reduces as `reduce_forest` does, but returns every node's new id, or -1 if unreachable."""
    tops = np.asarray(roots, dtype=np.int32)
    required = bits([index for index, table in enumerate(model.sensors) if table.required])
    after = np.array([bits(t.after) if t.after else 0 for t in model.sensors], dtype=np.int64)
    arrays = (
        np.ascontiguousarray(forest.move, dtype=np.int32),
        np.ascontiguousarray(forest.first, dtype=np.int64),
        np.ascontiguousarray(forest.stop, dtype=np.int32),
        np.ascontiguousarray(forest.next, dtype=np.int32),
    )
    size, new = len(forest), tuple(map(np.empty_like, arrays))
    renamed, known = np.full(size, -1, np.int32), np.zeros(2 << size.bit_length(), np.int32)
    before, needs = np.full((2, size), -1, np.int64)
    renamed[tops] = before[tops] = 0
    count = _reduce(arrays, new, (renamed, before, needs, known), required, after)  # type: ignore[arg-type]
    move, first, stop, child = new
    edges = first[count]
    return Forest(move[:count], first[: count + 1], stop[:edges], child[:edges]), renamed


@kernel
def _read_before(
    move: Indices, first: Ints, child: Indices, reached: Indices, before: Ints
) -> None:
    """before(child) = the intersection over its reachable parents of before(parent) + its sensor.

    `reached` becomes 0 for each node that a root reaches, and stays -1 for the rest.
    """
    for node in range(len(move) - 1, -1, -1):
        if reached[node] == 0:
            for edge in range(first[node], first[node + 1]):
                reached[child[edge]] = 0
                before[child[edge]] &= before[node] | (1 << move[node])


@kernel
def _reduce(forest: Arrays, new: Arrays, marks: _Marks, required: np.int64, after: Ints) -> int:
    """Bryant's reduction: skips nodes with one child, merges equal ones, and returns the count.

    needs(node) = union(needs(child)) - its sensor + its `after`, or `required` for an action. A
    reading stays if its child needs it and it is not read `before`.
    """
    move, first, stop, child = forest
    new_move, new_first, new_stop, new_child = new
    renamed, before, needs, known = marks
    _read_before(move, first, child, renamed, before)
    count, size, new_first[0] = 0, len(known), 0
    for node in range(len(move)):
        if renamed[node] < 0:
            continue
        start = end = new_first[count]
        for edge in range(first[node], first[node + 1]):
            target = renamed[child[edge]]
            end += end == start or new_child[end - 1] != target
            new_stop[end - 1], new_child[end - 1] = stop[edge], target
        need, code = np.int64(0), np.int64(move[node])
        for edge in range(start, end):
            need |= needs[new_child[edge]]
            code = (code ^ (np.int64(new_child[edge]) << 20) ^ new_stop[edge]) * _MIXER
        if end == start:
            need = required
        elif end == start + 1 and not need & ~before[node] & (1 << move[node]):
            renamed[node] = new_child[start]
            continue
        else:
            need = (need & ~(1 << move[node])) | after[move[node]]
        slot = (code * _MIXER >> 32) & (size - 1)
        while known[slot]:
            other = known[slot] - 1
            shift = new_first[other] - start
            same = new_move[other] == move[node] and new_first[other + 1] - shift == end
            for edge in range(start, end if same else start):
                if new_child[edge + shift] != new_child[edge]:
                    same = False
                    break
                same &= new_stop[edge + shift] == new_stop[edge]
            if same:
                break
            slot = (slot + 1) & (size - 1)
        if not known[slot]:
            known[slot], new_move[count], needs[count] = count + 1, move[node], need
            count += 1
            new_first[count] = end
        renamed[node] = known[slot] - 1
    return count
