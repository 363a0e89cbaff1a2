"""Real trees from a solved grid: each knot that is reached is a node, with edges at corners."""

import math

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.odds_grid.readings import ABOVE, BELOW, Readings, first_above
from cargosieve.solvers.pricing.odds_grid.states import StateGraph
from cargosieve.solvers.pricing.odds_grid.values import END, FIRST, LOG, MOVE, X, corner, loss
from cargosieve.trees.forest import Forest

# A first guess at the number of edges that share the tolerance, and how often it is corrected.
_EDGES, _TRIES = 300, 3
# An edge's loss is an upper bound, and is about this many times what it really loses.
_CAUTION = 5.0
# The most knots that one edge passes over.
_WIDEST = 64
# Room for so many edges a knot seldom has to grow, which would mean choosing them again.
_EDGES_A_KNOT = 32

# Each knot's harmless mass; each knot's first edge and the end of them; and each edge's first
# outcome and the knot that it leads to.
_Edges = tuple[Floats, Ints, Indices]


def build(
    graph: StateGraph,
    readings: Readings,
    knots: Floats,
    spans: Ints,
    weights: Floats,
    tolerance: float,
    monitor: Monitor,
) -> tuple[Forest, Ints, Floats]:
    """Trees on these sensors, with few edges, that lose about `tolerance` against all the knots.

    Returns each start's root, and its `flows[type, move]` with the harmless type first.
    """
    size, level = spans[0, END], _CAUTION * tolerance / _EDGES
    mass, ends = np.empty(size), np.empty((size, 2), np.int64)
    edges = np.empty((_EDGES_A_KNOT * size, 2), np.int32)
    for left in reversed(range(_TRIES)):
        while True:
            mass[: -len(weights)], mass[-len(weights) :] = -1.0, weights
            count, lost = _choose(
                graph.children, readings, knots, spans, level, (mass, ends, edges)
            )
            if count <= len(edges):
                break
            edges = np.empty((max(count, 4 * len(edges)), 2), np.int32)
        over = lost and lost / (_CAUTION * tolerance)
        if not left or not over or 0.6 < over < 1.2 or monitor.out_of_time():
            break
        # Losses jump where sensors have few outcomes, so no edge may lose more than all may.
        level = min(level * (0.9 / max(over, 1 / _EDGES)) ** 1.5, tolerance)
    size, nodes = int((mass >= 0).sum()), np.empty(size, np.int64)
    move, first = np.empty(size, np.int32), np.zeros(size + 1, np.int64)
    stop, child = np.empty((2, count), np.int32)
    flows = np.zeros((size, 2, graph.flows.shape[2]))
    chosen, arrays = (mass, ends, edges), (move, first, stop, child)
    game = graph.children, graph.forced, graph.paid, graph.flows
    size = _link(game, readings, knots, spans, chosen, nodes, arrays, flows)
    roots = nodes[-len(weights) :]
    forest = Forest(move[:size], first[: size + 1], stop[: first[size]], child[: first[size]])
    return forest, roots, flows[roots]


@kernel
def _choose(
    children: Ints, readings: Readings, knots: Floats, spans: Ints, level: float, chosen: _Edges
) -> tuple[int, float]:
    """Chooses each reached knot's edges. Returns their number, and the sum of their losses.

    A node keeps some of its child's knots, as far apart as leaves loss(between them) <= level. An
    outcome goes to the kept knot k with corner(k - 1) < x * ratio <= corner(k). Strides are aligned
    powers of two, so that the nodes of a state tend to keep the same knots.
    """
    outcomes, firsts, index = readings
    mass, ends, edges = chosen
    count, total = 0, 0.0
    for state in range(len(spans)):
        for place in range(spans[state, FIRST], spans[state, END]):
            knot, sensor = knots[place], int(knots[place, MOVE])
            if mass[place] < 0 or sensor >= children.shape[1]:
                continue
            own, span, ends[place, 0] = index[sensor], spans[children[state, sensor]], count
            kept, last, high = span[END] - 1, span[FIRST], firsts[sensor + 1] - 1
            upper, stride = high, _WIDEST
            while kept >= last:
                lower = low = firsts[sensor]
                while kept > last:
                    other = max(kept - stride, last)
                    lower = first_above(outcomes, own, knots[other, LOG] - knot[LOG])
                    harmless = outcomes[lower, ABOVE] - outcomes[upper, ABOVE]
                    threat = (outcomes[upper, BELOW] - outcomes[lower, BELOW]) * knot[X]
                    x, height = corner(knots[other], knots[kept])
                    lost = mass[place] * loss(harmless, threat, x, height)
                    if lost <= level or other == kept - 1:
                        low = first_above(outcomes, own, math.log(x) - knot[LOG])
                        total += min(lost, level)
                        break
                    stride //= 2
                if low < high:
                    room = edges[min(count, len(edges) - 1)]
                    room[0], room[1], count = low, kept, count + 1
                    arriving = mass[place] * (outcomes[low, ABOVE] - outcomes[high, ABOVE])
                    mass[kept], high = max(mass[kept], 0.0) + arriving, low
                kept, upper = max(kept - stride, last) - (kept == last), lower
                passed = span[END] - 1 - kept
                stride = min(passed & -passed, min(4 * stride, _WIDEST))
            ends[place, 1] = count
    return count, total


@kernel
def _link(
    graph: tuple[Ints, int, Ints, Floats],
    readings: Readings,
    knots: Floats,
    spans: Ints,
    chosen: _Edges,
    nodes: Ints,
    forest: tuple[Indices, Ints, Indices, Indices],
    flows: Floats,
) -> int:
    """Makes the nodes, and counts them. flows(node) = its move + sum(chance(edge) * flows(next)).

    An optional reading that leads to one action, whatever it shows, is left out. A node that equals
    the one before it in its state is not made twice.
    """
    children, forced, paid, own_flows = graph
    mass, ends, edges = chosen
    outcomes, firsts, _ = readings
    moves, first, stop, child_of = forest
    count, sensors = 0, children.shape[1]
    for state in range(len(spans) - 1, -1, -1):
        begun = count
        for place in range(spans[state, FIRST], spans[state, END]):
            if mass[place] < 0:
                continue
            move, start, end = int(knots[place, MOVE]), first[count], first[count]
            if move < sensors:
                for edge in range(ends[place, 0], ends[place, 1]):
                    target = nodes[edges[edge, 1]]
                    end += end == start or child_of[end - 1] != target
                    stop[end - 1], child_of[end - 1] = firsts[move + 1] - 1 - edges[edge, 0], target
                if end == start + 1 and state >= forced and moves[child_of[start]] >= sensors:
                    move, end = moves[child_of[start]], start
            size = end - start
            same = count > begun and moves[count - 1] == move and first[count - 1] + size == start
            for edge in range(start, end if same else start):
                same &= stop[edge] == stop[edge - size] and child_of[edge] == child_of[edge - size]
            if not same:
                moves[count], first[count + 1] = move, end
                own, made = flows[count], own_flows[paid[state], move]
                for flow in range(len(made)):
                    own[0, flow] = own[1, flow] = made[flow]
                top = high = firsts[min(move, sensors - 1) + 1] - 1
                for edge in range(start, end):
                    low, later = top - stop[edge], flows[child_of[edge]]
                    harmless = outcomes[low, ABOVE] - outcomes[high, ABOVE]
                    threat, high = outcomes[high, BELOW] - outcomes[low, BELOW], low
                    for flow in range(len(made)):
                        own[0, flow] += harmless * later[0, flow]
                        own[1, flow] += threat * later[1, flow]
                count += 1
            nodes[place] = count - 1
    return count
