"""The sets of readings that a card may pass through: those that the best trees make use of."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import mandatory_readings
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.solvers.pricing.induction.observations import spread, starts_of
from cargosieve.solvers.pricing.odds_grid.states import Counts, StateGraph, after, state_graph
from cargosieve.trees.forest import Forest

# By what has been read and the sensor that is read next, the share of threats that go that way.
Usage = Mapping[tuple[Counts, int], float]


def usage_of(
    model: Model, forest: Forest, roots: Sequence[int], least: float, monitor: Monitor
) -> Usage:
    """Sums the trees' threat flows by state and sensor, and stops at flows under `least`.

    Mandatory readings count as taken from the start, where no tree loses by taking them.
    """
    sensors, order = len(model.sensors), harmless_first(model)
    sums = [np.append(0.0, table.probabilities[order][1].cumsum()) for table in model.sensors]
    offsets, below = np.cumsum([0, *map(len, sums)]), np.concatenate([np.zeros(0), *sums])
    mandatory, usage = mandatory_readings(model), defaultdict[tuple[Counts, int], float](float)
    nodes = np.array([root for root in roots if forest.move[root] < sensors], np.int64)
    counts, owner, mass = [(0,) * sensors], np.zeros(len(nodes), np.int64), np.ones(len(nodes))
    while len(nodes):
        monitor.out_of_time()
        moves, which = np.unique(owner * sensors + forest.move[nodes], return_inverse=True)
        totals, onward = np.bincount(which, mass), dict[Counts, int]()
        children = np.full(len(moves), -1)
        for place in np.flatnonzero(totals >= least).tolist():
            state, sensor = divmod(int(moves[place]), sensors)
            children[place] = onward.setdefault(after(counts[state], sensor), len(onward))
            taken = tuple(max(n, int(s in mandatory)) for s, n in enumerate(counts[state]))
            if taken[sensor] == counts[state][sensor]:
                usage[taken, sensor] += totals[place]
        kept = children[which] >= 0
        source, edges, chances = _edges(forest, nodes[kept], offsets, below)
        reading = (forest.move[forest.next[edges]] < sensors) & (chances > 0)
        source, edges = source[reading], edges[reading]
        keys = children[which[kept]][source] * len(forest) + forest.next[edges]
        keys, which = np.unique(keys, return_inverse=True)
        mass = np.bincount(which, mass[kept][source] * chances[reading]).astype(np.float64)
        counts, (owner, nodes) = list(onward), np.divmod(keys, len(forest))
    return usage


def _edges(forest: Forest, nodes: Ints, offsets: Ints, below: Floats) -> tuple[Ints, Ints, Floats]:
    """Lists the nodes' edges: each one's index in `nodes`, its number, and its chance."""
    source, place = spread(starts_of(forest.first[nodes + 1] - forest.first[nodes]))
    edges = forest.first[nodes][source] + place
    reached = below[offsets[forest.move[nodes]][source] + forest.stop[edges]]
    return source, edges, reached - np.where(place > 0, np.roll(reached, 1), 0.0)


def states_of(model: Model, usage: Usage, least: float) -> StateGraph:
    """The states reached by mandatory readings, and by moves that `least` of threats make."""
    moves = defaultdict[Counts, list[int]](list)
    for (taken, sensor), share in sorted(usage.items()):
        moves[taken] += [sensor] * bool(share >= least)
    return state_graph(model, moves.__getitem__)
