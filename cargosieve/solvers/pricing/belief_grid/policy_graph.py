"""Links nodes into real trees, from the last state back, and measures them exactly."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Indices, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.belief_grid.forward_pass import Nodes
from cargosieve.solvers.pricing.belief_grid.grid import dot
from cargosieve.solvers.pricing.belief_grid.problem import Problem, find_prices
from cargosieve.solvers.pricing.dynamic_program.thread_pool import OutOfTimeError

_NODES_BETWEEN_CHECKS = 1000


class Graph(NamedTuple):
    """The first nodes are the final actions. The rest read sensors, the last states' first.

    Node `n` goes on to `next[first[n] + outcome]`, and `prices[n, type]` are its subtree's. State
    `s` has the nodes from `bounds[s + 1]` to `bounds[s]`.
    """

    moves: Ints
    masses: Floats
    first: Ints
    next: Indices
    prices: Floats
    bounds: Ints


def link(
    problem: Problem, nodes: Nodes, starts: Floats, loss: float, monitor: Monitor
) -> tuple[Graph, Indices]:
    """The graph, and each start's root. An edge may lose `loss` by serving more outcomes.

    Raises `OutOfTimeError` at the deadline, unless the nodes are few.
    """
    sensors, widths, types = len(problem.first) - 1, np.diff(problem.first), starts.shape[1]
    actions = len(problem.incurs) - sensors
    moves = np.concatenate([sensors + np.arange(actions), nodes.sensors[::-1]])
    first = np.append(0, np.pad(widths, (0, actions))[moves].cumsum())
    masses = np.vstack([np.zeros((actions, types)), nodes.masses[::-1]])
    bounds = len(moves) - np.searchsorted(nodes.states, np.arange(len(problem.child) + 1))
    children, prices = np.empty(first[-1], np.int32), np.empty(masses.shape)
    graph = Graph(moves, masses, first, children, prices, bounds)
    widest, roots = max(widths.max(), len(starts)), np.empty(len(starts), np.int32)
    workspace = Workspace(np.empty((types, widest)), np.empty((2, widest)), np.empty(types))
    states = nodes.states[::-1].copy()
    for done in range(0, len(states), _NODES_BETWEEN_CHECKS):
        if done and monitor.out_of_time():
            raise OutOfTimeError
        some = states[done : done + _NODES_BETWEEN_CHECKS]
        _link(problem, graph, actions + done, some, loss, workspace)
    workspace.masses[:, : len(starts)] = starts.T
    _pick(problem, graph, 0, roots, workspace)
    return graph, roots


class Workspace(NamedTuple):
    """Masses `[type, outcome]`; each outcome's least price and its latest; and one run's masses."""

    masses: Floats
    values: Floats
    run: Floats


@kernel
def _link(
    problem: Problem, graph: Graph, begin: int, states: Ints, loss: float, workspace: Workspace
) -> None:
    """prices[node] = its reading's + the sum over outcomes of chances * prices[next]."""
    for node in range(begin, begin + len(states)):
        state, sensor, prices = states[node - begin], graph.moves[node], graph.prices[node]
        chances = problem.chances[problem.first[sensor] : problem.first[sensor + 1]]
        picks = graph.next[graph.first[node] : graph.first[node + 1]]
        for outcome in range(len(picks)):
            for kind in range(len(prices)):
                workspace.masses[kind, outcome] = graph.masses[node, kind] * chances[outcome, kind]
        _pick(problem, graph, int(problem.child[state, sensor]), picks, workspace)
        _lengthen_runs(graph.prices, picks, loss, workspace)
        find_prices(problem, state, sensor, prices)
        for outcome in range(len(picks)):
            for kind in range(len(prices)):
                prices[kind] += chances[outcome, kind] * graph.prices[picks[outcome], kind]


@kernel
def _pick(problem: Problem, graph: Graph, state: int, picks: Indices, workspace: Workspace) -> None:
    """picks[outcome] = the action, or the state's node, of least prices . masses[:, outcome].

    It sets the actions' `prices` to those of this state. Inspection wins ties.
    """
    sensors, least, sums = len(problem.first) - 1, workspace.values[0], workspace.values[1]
    actions = (len(problem.incurs) - sensors) * (state >= problem.forced)
    for outcome in range(len(picks)):
        least[outcome] = np.inf
    for turn in range(actions + graph.bounds[state] - graph.bounds[state + 1]):
        node = turn - actions + graph.bounds[state + 1]
        if turn < actions:
            node = (turn + 1) % actions
            find_prices(problem, state, sensors + node, graph.prices[node])
        for outcome in range(len(picks)):
            sums[outcome] = 0.0
        for kind in range(graph.prices.shape[1]):
            price, masses = graph.prices[node, kind], workspace.masses[kind]
            for outcome in range(len(picks)):
                sums[outcome] += price * masses[outcome]
        for outcome in range(len(picks)):
            picks[outcome] = np.int32(node) if sums[outcome] < least[outcome] else picks[outcome]
            least[outcome] = min(least[outcome], sums[outcome])


@kernel
def _lengthen_runs(prices: Floats, picks: Indices, loss: float, workspace: Workspace) -> None:
    """Gives a run of outcomes the best of its picks, while that costs <= their least + loss."""
    masses, values, run = workspace
    start = 0
    while start < len(picks):
        end, chosen, least = start, picks[start], loss
        for kind in range(len(run)):
            run[kind] = 0.0
        while end < len(picks):
            for kind in range(len(run)):
                run[kind] += masses[kind, end]
            least += values[0, end]
            best, price = chosen, dot(run, prices[chosen])
            for other in range(start, (end + 1) * (price > least)):
                own = dot(run, prices[picks[other]])
                if own < price:
                    best, price = picks[other], own
            if price > least and end > start:
                break
            chosen, end = best, end + 1
        for outcome in range(start, end):
            picks[outcome] = chosen
        start = end


@kernel
def find_flows(
    forest: tuple[Indices, Ints, Indices, Indices],
    first: Ints,
    chances: Floats,
    members: Flags,
    flows: Floats,
) -> None:
    """flows[node] = its own move + the sum over edges of chance * flows[child], for one type.

    A shared cost's flow is 1 at any of its members. `flows` starts at 0.
    """
    move, edges, stop, child = forest
    shared = flows.shape[1] - len(members)
    for node in range(len(move)):
        own, outcome = flows[node], 0
        for edge in range(edges[node], edges[node + 1]):
            chance, later = 0.0, flows[child[edge]]
            while outcome < stop[edge]:
                chance += chances[first[move[node]] + outcome]
                outcome += 1
            for each in range(len(own)):
                own[each] += chance * later[each]
        own[move[node]] += 1
        for cost in range(len(members)):
            if members[cost, move[node]]:
                own[shared + cost] = 1.0
