"""Scores a graph of states by backward recursion, on the planned tables or on many draws."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.policies.uncertainty.posterior import Draws
from cargosieve.policies.uncertainty.state_graph import StateGraph
from cargosieve.problems.model import Model

# The numbers that one pass works on, which bounds its memory.
_AT_ONCE = 1_000_000


class _Batch(NamedTuple):
    """States of one height and degree. The rest are `[state, edge]`."""

    states: Ints
    child: Ints
    low: Ints
    high: Ints


class Recursion:
    """A *source* is a sensor, a joint table or an action, and is known by its first move.

    An action's two cells say whether it finds a threat, or holds a harmless container: the
    *outcome*. `spans[source][type, span]` merge the cells that the graph never tells apart.
    """

    def __init__(self, model: Model, graph: StateGraph) -> None:
        self._model, self._move, self._entries = model, graph.move, graph.entries
        cells, source = _sources(model)
        count, acting = len(graph.move), np.flatnonzero(graph.move >= model.final.start)
        # Each action leads on to two last states: without the outcome, and with it.
        ends = [np.add(np.outer(acting, [1, 0, 0, 0]), [0, count + n, n, n + 1]) for n in (0, 1)]
        edges = np.concatenate([graph.edges, *ends])
        parent, child, low, high = edges[np.argsort(edges[:, 0], kind="stable")].T
        offsets = np.cumsum([0, *(own.shape[1] + 1 for own in cells)])
        keys = np.array([low, high]) + offsets[source[graph.move[parent]]]
        used = np.zeros(offsets[-1], np.bool_)
        used[keys] = used[offsets[:-1]] = used[offsets[1:] - 1] = True
        place = used.cumsum() - 1
        self._rows, self.spans = list[slice](), list[Floats]()
        for number, own in enumerate(cells):
            first, end = offsets[number : number + 2]
            self._rows.append(slice(place[first], place[end - 1] + 1))
            ordered = own[:, graph.orders.get(number, slice(None))]
            self.spans.append(np.add.reduceat(ordered, used[first : end - 1].nonzero()[0], axis=1))
        self._below = np.hstack([np.pad(s.cumsum(axis=1), [(0, 0), (1, 0)]) for s in self.spans])
        self._batches = _batches(count, parent, child, *place[keys])
        self.size = len(edges)

    def planned(self, kind: int) -> Floats:
        """One type's chance of the outcome and its cost, `[state, 2]`, on the planned tables."""
        return self._values(kind, self._below[kind, :, None], True, slice(None))[:, :, 0]

    def drawn(self, kind: int, draws: Mapping[int, Draws], priced: bool) -> Floats:
        """The same as `[entry, 2, draw]`, given some sources' draws. Unless `priced`, no cost."""
        count = next(iter(draws.values())).masses.shape[1]
        step, parts = max(_AT_ONCE // self.size, 8), []
        for first in range(0, count, step):
            below = self._below[kind, :, None].repeat(min(step, count - first), axis=1)
            for source, (shares, masses) in draws.items():
                below[self._rows[source]] = shares @ masses[:, first : first + step]
            parts.append(self._values(kind, below, priced, self._entries))
        return np.concatenate(parts, axis=2)

    def slopes(self, kind: int, weights: Floats, values: Floats) -> list[Floats]:
        """By source and span: the gradient of the entries' weighted `values[state]`."""
        below, reach = self._below[kind], np.zeros(len(values))
        np.add.at(reach, self._entries, weights)
        steps = np.zeros(len(below))
        for states, child, low, high in reversed(self._batches):
            np.add.at(reach, child, reach[states, None] * (below[high] - below[low]))
            worth = reach[states, None] * values[child]
            np.add.at(steps, low, worth)
            np.subtract.at(steps, high, worth)
        return [steps[rows].cumsum()[:-1] for rows in self._rows]

    def _values(self, kind: int, below: Floats, priced: bool, wanted: Ints | slice) -> Floats:
        """Carries the outcome, the direct cost, and the chance of meeting each shared cost."""
        model = self._model
        prices = np.array([each.cost for each in model.shared_costs])
        members = model.members[prices > 0]
        direct = [move.cost for move in model.moves] + model.false_alarm_costs * (
            not model.types[kind].threat
        )
        own = np.vstack([0 * direct, direct, members])[: None if priced else 1].T[:, :, None]
        values = np.zeros((len(self._move) + 2, own.shape[1], below.shape[1]))
        values[-1, 0] = 1.0
        for states, child, low, high in self._batches:
            mean = np.einsum("sed,seqd->sqd", below[high] - below[low], values[child])
            mean += own[self._move[states]]
            np.minimum(mean[:, 2:], 1.0, out=mean[:, 2:])
            values[states] = mean
        values = values[wanted]
        if priced and len(members):
            values[:, 1] += np.einsum("q,sqd->sd", prices[prices > 0], values[:, 2:])
        return values[:, :2]


def _sources(model: Model) -> tuple[list[Floats], Ints]:
    """The `cells[type, cell]` of each sensor and action, and the source that each move reads."""
    cells, source = [table.cells for table in model.sensors], np.arange(model.final.stop)
    for joint in model.joint:
        cells[joint.sensors[0]] = joint.probabilities.reshape(len(model.types), -1)
        source[list(joint.sensors)] = joint.sensors[0]
    threat = np.array([[kind.threat] for kind in model.types])
    outcomes = np.where(threat, model.finds_by_type, model.holds)[:, model.final]
    return [*cells, *(np.column_stack([1 - own, own]) for own in outcomes.T)], source


def _batches(count: int, parent: Ints, child: Ints, low: Ints, high: Ints) -> list[_Batch]:
    """Groups the states so that each batch needs only those before it."""
    first = parent.searchsorted(np.arange(count + 1))
    heights, children, ends = [0] * (count + 2), child.tolist(), first.tolist()
    for state in reversed(range(count)):
        heights[state] = 1 + max(map(heights.__getitem__, children[ends[state] : ends[state + 1]]))
    degree = np.diff(first)
    key = np.array(heights[:count]) * (degree.max() + 1) + degree
    order, batches = np.argsort(key, kind="stable"), []
    for states in np.split(order, np.flatnonzero(np.diff(key[order])) + 1):
        edges = first[states, None] + np.arange(degree[states[0]])
        batches.append(_Batch(states, child[edges], low[edges], high[edges]))
    return batches
