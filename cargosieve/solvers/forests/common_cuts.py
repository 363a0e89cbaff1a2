"""Restates trees that cut the same sensors differently on the union of their cuts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Indices, Ints
from cargosieve.problems.model import Model, Table
from cargosieve.solvers.forests.simplification import Arrays
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.trees.forest import Forest

_Runs = tuple[Ints, Ints, Ints]


def on_common_cuts(trees: Sequence[PricedTree]) -> tuple[Model, list[Forest]]:
    """One model that has every tree's cuts, and each tree's forest in its outcomes."""
    forests = [tree.forest for tree in trees if isinstance(tree.forest, Forest)]
    cuts = {id(tree.model.sensors): tree.model.sensors for tree in trees}
    if len(cuts) == 1:
        return trees[0].model, forests
    tables, outcomes = zip(*map(_union, zip(*cuts.values(), strict=True)), strict=True)
    runs = {key: _runs(own) for key, own in zip(cuts, zip(*outcomes, strict=True), strict=True)}
    pairs = zip(forests, trees, strict=True)
    restated = [restate(forest, runs[id(tree.model.sensors)]) for forest, tree in pairs]
    return replace(trees[0].model, sensors=tables), restated


def _union(tables: Sequence[Table]) -> tuple[Table, list[Ints]]:
    """A table that refines these versions of a sensor, and their outcome for each of its own."""
    if all(table.thresholds == tables[0].thresholds for table in tables):
        distinct, outcome = np.unique([t.outcome for t in tables], axis=1, return_inverse=True)
        return replace(tables[0], outcome=outcome), list(distinct)
    cuts, first = np.unique(np.concatenate([t.thresholds or () for t in tables]), return_index=True)
    below = np.hstack([t.cells.cumsum(axis=1)[:, :-1] for t in tables])[:, first]
    above = np.hstack([t.cells[:, ::-1].cumsum(axis=1)[:, -2::-1] for t in tables])[:, first]
    # The difference of the smaller sums is the more exact, so a tail keeps its size at either end.
    rising, falling = np.diff(below, prepend=0, append=1), -np.diff(above, prepend=1, append=0)
    lower_half = np.pad(below < 0.5, [(0, 0), (0, 1)])
    cells, starts = np.where(lower_half, rising, falling).clip(0), np.append(-np.inf, cuts)
    own = [t.outcome[np.searchsorted(t.thresholds or (), starts, "right")] for t in tables]
    thresholds, outcome = tuple(cuts.tolist()), np.arange(len(starts))
    return replace(tables[0], thresholds=thresholds, cells=cells, outcome=outcome), own


def _runs(outcomes: Sequence[Ints]) -> _Runs:
    """Run-length encodes each sensor's old outcomes: its first run, and runs' ends and values."""
    ends = [np.flatnonzero(np.diff(own, append=-1)) + 1 for own in outcomes]
    values = [own[end - 1] for own, end in zip(outcomes, ends, strict=True)]
    return np.cumsum([0, *map(len, ends)]), np.concatenate(ends), np.concatenate(values)


def restate(forest: Forest, runs: _Runs) -> Forest:
    """The forest in the new outcomes. The first pass only counts the edges."""
    old = forest.move, forest.first, forest.stop, forest.next
    first, children = np.zeros_like(forest.first), np.empty(runs[2].max() + 1, np.int32)
    for _ in range(2):
        stop, child = np.empty((2, first[-1] + 1), np.int32)
        _restate(old, runs, children, first, stop, child)
    return Forest(forest.move, first, stop[:-1], child[:-1])


@kernel
def _restate(
    old: Arrays, runs: _Runs, children: Indices, first: Ints, stop: Indices, child: Indices
) -> None:
    """Gives a node an edge for each maximal stretch of runs r with one children[outcome[r]]."""
    move, old_first, old_stop, old_child = old
    first_run, run_end, outcome = runs
    count, last = 0, len(stop) - 1
    for node in range(len(move)):
        start, before = 0, -1
        for edge in range(old_first[node], old_first[node + 1]):
            for own in range(start, old_stop[edge]):
                children[own] = old_child[edge]
            start = old_stop[edge]
        if start:
            for run in range(first_run[move[node]], first_run[move[node] + 1]):
                count += children[outcome[run]] != before
                before = children[outcome[run]]
                stop[min(count - 1, last)], child[min(count - 1, last)] = run_end[run], before
        first[node + 1] = count
