"""A policy as an absorbing Markov chain, whose transitions are ranges of a table's cells."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.policies.policy import Policy
from cargosieve.policies.score_metrics import StateSpace, representatives
from cargosieve.problems.model import Model
from cargosieve.trees.graph import Act

# A tree's root and its start.
Entry = tuple[int, float]


class StateGraph(NamedTuple):
    """Each state makes a `move`. `edges` are rows of parent, child, first cell and end cell.

    Children come after their parents. Cells are those of the sensor's table or of its joint table,
    in the order that `orders` gives by sensor, if any. `entries` are the states to start from.
    """

    move: Ints
    edges: Ints
    entries: Ints
    orders: Mapping[int, Ints] = {}


def moves_of(model: Model, policy: Policy) -> Ints:
    numbers = {move.name: number for number, move in enumerate(model.moves)}
    return np.array([numbers[node[0]] for node in policy.nodes])


def tree_graph(model: Model, policy: Policy, entries: Sequence[Entry]) -> StateGraph:
    """The graph of a policy with no scores, on independent sensors: a state for each node."""
    labels = {t.name: {x: n for n, x in enumerate(t.labels or ())} for t in model.sensors}
    cuts = {t.name: {x: n for n, x in enumerate(t.thresholds or (), 1)} for t in model.sensors}
    edges: list[int] = []
    for number, node in enumerate(policy.nodes):
        if isinstance(node, Act):
            continue
        if cells := labels[node.sensor]:
            for branch in node.branches:
                for label in branch.labels or ():
                    edges += number, branch.next, cells[label], cells[label] + 1
            continue
        places, first = cuts[node.sensor], 0
        for branch in node.branches:
            end = len(places) + 1 if branch.high is None else places[branch.high]
            edges += number, branch.next, first, end
            first = end
    roots = np.array([root for root, _ in entries])
    return StateGraph(moves_of(model, policy), np.array(edges, np.int64).reshape(-1, 4), roots)


def general_graph(model: Model, policy: Policy, entries: Sequence[Entry]) -> StateGraph:
    """The graph of any policy. A state holds what its scores need, and each joint table's cell.

    The first of a joint table's sensors draws the whole cell, and the others read it off.
    """
    space, moves = StateSpace(model, policy, lambda: None), moves_of(model, policy)
    axes = {s: (n, axis) for n, own in enumerate(model.joint) for axis, s in enumerate(own.sensors)}
    # By node: rows of states, and for each its parent and its cells. An entry's parent is negative.
    arriving: dict[int, list[tuple[Floats, Ints]]] = defaultdict(list)
    for number, (root, start) in enumerate(entries):
        state = np.append(space.first(start), np.full((1, len(model.joint)), -1), axis=1)
        arriving[root].append((state, np.array([[~number, 0, 0]])))
    sizes, edges, count = np.zeros(len(moves), np.int64), [], 0
    for number, (node, move) in enumerate(zip(policy.nodes, moves.tolist(), strict=True)):
        if number not in arriving:
            continue
        states, links = map(np.concatenate, zip(*arriving.pop(number), strict=True))
        states, which = _distinct(states[:, :0] if isinstance(node, Act) else states)
        edges.append(np.insert(links, 1, count + which, axis=1))
        first, sizes[number], count = count, len(states), count + len(states)
        if isinstance(node, Act):
            continue
        readings = representatives(model.sensors[move])
        if move in axes:
            group, axis = axes[move]
            shape = model.joint[group].probabilities.shape[1:]
            parents, cells, spans = _joint_cells(states[:, space.width + group], math.prod(shape))
            states, readings = states[parents], readings[np.unravel_index(cells, shape)[axis]]
            states[:, space.width + group] = cells
            after, taken = space.step(node, states, readings[:, None])
        else:
            parents, cells = np.divmod(np.arange(len(states) * len(readings)), len(readings))
            spans = np.column_stack([cells, cells + 1])
            after, taken = space.step(node, states, readings[None])
        links = np.column_stack([first + parents, spans])
        for place, branch in enumerate(node.branches):
            if (going := taken == place).any():
                arriving[branch.next].append((after[going], links[going]))
    return assembled(np.repeat(moves, sizes), np.concatenate(edges))


def assembled(move: Ints, edges: Ints) -> StateGraph:
    """Takes the entries out of these edges, and joins neighbouring cells that lead to one state."""
    edges = edges[np.lexsort((edges[:, 2], edges[:, 0]))]
    entries, edges = edges[edges[:, 0] < 0, 1][::-1], edges[edges[:, 0] >= 0]
    if len(edges):
        apart = (edges[1:, :3] != edges[:-1, [0, 1, 3]]).any(axis=1)
        firsts, lasts = np.append(True, apart), np.append(apart, True)
        edges = np.column_stack([edges[firsts, :3], edges[lasts, 3]])
    return StateGraph(move, edges, entries)


def _joint_cells(known: Floats, size: int) -> tuple[Ints, Ints, Ints]:
    """Each successor's parent, cell and range of cells. A cell that is known follows for sure."""
    old, new = np.flatnonzero(known >= 0), np.flatnonzero(known < 0)
    drawn = np.tile(np.arange(size), len(new))
    spans = np.vstack([np.tile([0, size], (len(old), 1)), np.column_stack([drawn, drawn + 1])])
    return np.append(old, new.repeat(size)), np.append(known[old].astype(np.int64), drawn), spans


def _distinct(states: Floats) -> tuple[Floats, Ints]:
    """The distinct rows, and each row's place among them."""
    if not states.size:
        return states[:1], np.zeros(len(states), np.int64)
    keys = np.where(np.isnan(states), -np.inf, states)
    order = np.lexsort(keys.T)
    firsts = np.append(True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1))
    which = np.empty(len(states), np.int64)
    which[order] = firsts.cumsum() - 1
    return states[order[firsts]], which
