"""Joins trees that were priced one at a time, each with its own cuts, into one forest."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Indices
from cargosieve.problems.model import Model
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.trees.forest import Forest, join
from cargosieve.trees.scored import ScoredForest


class Joined(NamedTuple):
    """A forest, the model whose outcomes it branches on, and each tree's root."""

    model: Model
    forest: Forest | ScoredForest
    roots: Indices


def joined(trees: Sequence[PricedTree]) -> Joined:
    """A tree that is listed twice is joined once. Scored trees must share their scores."""
    distinct = {(id(tree.forest), tree.root): tree for tree in trees}
    number = {key: place for place, key in enumerate(distinct)}
    whole = _joined(list(distinct.values()))
    return whole._replace(roots=whole.roots[[number[id(t.forest), t.root] for t in trees]])


def _joined(trees: Sequence[PricedTree]) -> Joined:
    if scored := [(t.forest, t.root) for t in trees if isinstance(t.forest, ScoredForest)]:
        forest = ScoredForest(scored[0][0].scores, tuple(f.trees[root] for f, root in scored))
        return Joined(trees[0].model, forest, np.arange(len(scored), dtype=np.int32))
    # Imported here, since scored trees need no compiled kernel.
    from cargosieve.solvers.forests.common_cuts import on_common_cuts
    from cargosieve.solvers.forests.simplification import reduce_forest

    distinct = {id(tree.forest): tree for tree in trees}
    model, forests = on_common_cuts(list(distinct.values()))
    whole, shifts = join(forests)
    shift = dict(zip(distinct, shifts.tolist(), strict=True))
    # Each tree is reduced already, under its block's rules, so no reading may be dropped here.
    strict = replace(model, sensors=tuple(replace(t, required=True) for t in model.sensors))
    return Joined(
        model, *reduce_forest(strict, whole, [shift[id(t.forest)] + t.root for t in trees])
    )
