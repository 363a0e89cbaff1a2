"""A card's graph of states, with its running total rounded to a few levels at each node.

A card can reach thousands of totals. The rounded card has nearly the same sensitivity to its
tables, which is all that is taken from it. Where there are few totals, none is rounded.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.policies.array_scoring import ArrayScorer
from cargosieve.policies.policy import Policy
from cargosieve.policies.score_metrics import representatives
from cargosieve.policies.uncertainty.posterior import reference_measure
from cargosieve.policies.uncertainty.state_graph import Entry, StateGraph, assembled, moves_of
from cargosieve.problems.model import Model
from cargosieve.trees.graph import Act, Read

# The edges to aim for, and the fewest and most levels that a node's rounded totals get.
_EDGES, _FEWEST, _MOST = 3_000, 4, 24
# How many of a sensor's points stand for a range of them, when the levels are chosen.
_SAMPLED = (np.arange(16) + 0.5) / 16


class _Scale(NamedTuple):
    """A sensor's distinct points in ascending order, with the cells and the mass below each."""

    points: Floats
    cells: Ints
    mass: Floats


class _Arrivals(NamedTuple):
    """States that take one branch: those with `totals`, by the points from `low` to `high`."""

    states: Ints
    totals: Floats
    weights: Floats
    scale: _Scale
    low: Ints
    high: Ints

    def sampled(self) -> tuple[Floats, Floats]:
        """New totals with their weights: all of them if they are few, and otherwise quantiles."""
        points, mass = self.scale.points, self.scale.mass
        low, high = self.low[:, None], self.high[:, None]
        if (widest := int((high - low).max())) <= len(_SAMPLED):
            chosen = np.minimum(low + np.arange(widest), high - 1)
            shares = np.where(low + np.arange(widest) < high, mass[chosen + 1] - mass[chosen], 0)
        else:
            chosen = mass.searchsorted(mass[low] + (mass[high] - mass[low]) * _SAMPLED) - 1
            chosen = np.minimum(np.maximum(chosen, low), high - 1)
            shares = ((mass[high] - mass[low]) / len(_SAMPLED)).repeat(len(_SAMPLED), axis=1)
        totals, weights = self.totals[:, None] + points[chosen], self.weights[:, None] * shares
        return totals.ravel(), weights.ravel()

    def edges(self, bounds: Floats, first: int) -> Ints:
        """The edges to the states from `first` on, whose totals lie between these bounds."""
        cuts = self.scale.points.searchsorted(bounds - self.totals[:, None])
        cuts = self.scale.cells[np.minimum(np.maximum(cuts, self.low[:, None]), self.high[:, None])]
        rows, levels = (cuts[:, 1:] > cuts[:, :-1]).nonzero()
        ends = cuts[rows, levels], cuts[rows, levels + 1]
        return np.array([self.states[rows], first + levels, *ends]).T


def is_card(model: Model, policy: Policy) -> bool:
    """Whether every node branches on one additive score, of independent sensors."""
    used = {node.score for node in policy.nodes if isinstance(node, Read)}
    return not model.joint and any(used == {s.name} and s.additive for s in policy.scores)


def card_graph(model: Model, policy: Policy, entries: Sequence[Entry]) -> StateGraph:
    reads = [node for node in policy.nodes if isinstance(node, Read)]
    score = next(score for score in policy.scores if score.name == reads[0].score)
    scorer = ArrayScorer(policy.scores, {t.name: t.labels or () for t in model.sensors})
    moves, scales, orders = moves_of(model, policy), {}, {}
    for move in np.unique(moves[moves < len(model.sensors)]).tolist():
        table = model.sensors[move]
        readings = representatives(table)
        points = scorer.values(score.name, {table.name: [readings]}, len(readings)) - score.base
        orders[move] = order = np.argsort(points, kind="stable")
        distinct, firsts = np.unique(points[order], return_index=True)
        cells = np.append(firsts, len(points))
        mass = np.append(0.0, reference_measure(model, table.cells)[order].cumsum())
        scales[move] = _Scale(distinct, cells, mass[cells])
    branching = _branching(policy)
    share = _EDGES / (1 + sum(branching[b.next] for node in reads for b in node.branches))
    starting: dict[int, list[int]] = defaultdict(list)
    for number, (root, _) in enumerate(entries):
        starting[root].append(number)
    arriving: dict[int, list[_Arrivals]] = defaultdict(list)
    sizes, edges, count = np.zeros(len(moves), np.int64), [], 0
    for number, (node, move) in enumerate(zip(policy.nodes, moves.tolist(), strict=True)):
        totals, weights, bounds = np.zeros(0), np.zeros(0), np.array([-np.inf, np.inf])
        if arrivals := arriving.pop(number, []):
            totals, weights = np.zeros(1), np.ones(1)
            if branching[number]:
                most = max(share / len(scales[move].points), min(math.sqrt(share), _MOST), _FEWEST)
                totals, weights, bounds = _levels(arrivals, int(most))
            edges += [own.edges(bounds, count) for own in arrivals]
        if own := starting.get(number):
            edges.append(np.array([[~n, s, 0, 0] for s, n in enumerate(own, count + len(totals))]))
            totals = np.append(totals, [entries[n][1] + score.base for n in own])
            weights = np.append(weights, np.full(len(own), 1 / len(entries)))
        states, sizes[number] = count + np.arange(len(totals)), len(totals)
        count += len(totals)
        if isinstance(node, Act) or not len(totals):
            continue
        scale = scales[move]
        cuts = scale.points.searchsorted(np.subtract.outer([-np.inf, *node.cuts, np.inf], totals))
        for branch, low, high in zip(node.branches, cuts, cuts[1:], strict=False):
            if len(kept := (high > low).nonzero()[0]):
                going = states[kept], totals[kept], weights[kept], scale, low[kept], high[kept]
                arriving[branch.next].append(_Arrivals(*going))
    return assembled(np.repeat(moves, sizes), np.concatenate(edges))._replace(orders=orders)


def _branching(policy: Policy) -> list[bool]:
    """By node: whether the total can still change what happens."""
    flags = [False] * len(policy.nodes)
    for number, node in reversed(list(enumerate(policy.nodes))):
        if isinstance(node, Read):
            flags[number] = len(node.branches) > 1 or flags[node.branches[0].next]
    return flags


def _levels(arrivals: Sequence[_Arrivals], most: int) -> tuple[Floats, Floats, Floats]:
    """At most so many totals that stand for the arriving ones, their weights, and their bounds."""
    totals, weights = map(np.concatenate, zip(*(own.sampled() for own in arrivals), strict=True))
    totals, which = np.unique(totals, return_inverse=True)
    weights = np.bincount(which, weights) + 1e-300
    firsts = np.arange(len(totals))
    if len(totals) > most:
        # Half by weight and half by width, so that rare totals, as of false alarms, keep levels.
        width = (totals - totals[0]) / (totals[-1] - totals[0])
        level = (most * ((weights.cumsum() - weights) / weights.sum() + width) / 2).astype(np.int64)
        firsts = np.append(0, (level[1:] > level[:-1]).nonzero()[0] + 1)
    between = (totals[firsts[1:]] + totals[firsts[1:] - 1]) / 2
    summed = np.add.reduceat(weights, firsts)
    if len(firsts) < len(totals):
        totals = np.add.reduceat(weights * totals, firsts) / summed
    return totals, summed, np.concatenate([[-np.inf], between, [np.inf]])
