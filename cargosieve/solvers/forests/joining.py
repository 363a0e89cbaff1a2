"""Joins trees that were priced one at a time, each with its own cuts, into one forest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Indices
from cargosieve.problems.model import Model
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.trees.forest import Forest, Mix, join
from cargosieve.trees.scored import ScoredForest


class Joined(NamedTuple):
    """A forest, the model whose outcomes it branches on, and each tree's root."""

    model: Model
    forest: Forest | ScoredForest
    roots: Indices


def joined(trees: Sequence[PricedTree]) -> Joined:
    """Scored trees must come from one pricer, so that they share their scores."""
    if scored := [(t.forest, t.root) for t in trees if isinstance(t.forest, ScoredForest)]:
        forest = ScoredForest(scored[0][0].scores, tuple(f.trees[root] for f, root in scored))
        return Joined(trees[0].model, forest, np.arange(len(scored), dtype=np.int32))
    # Imported here, since scored trees need no compiled kernel.
    from cargosieve.solvers.forests.common_cuts import on_common_cuts
    from cargosieve.solvers.forests.simplification import reduce_forest

    model, forests = on_common_cuts(trees)
    whole, shifts = join(forests)
    return Joined(model, *reduce_forest(model, whole, shifts + [tree.root for tree in trees]))


def joined_mixes(trees: Sequence[PricedTree]) -> tuple[Joined, list[Mix]]:
    """Joins trees that may stand for mixes. Their roots are then places in the list of mixes."""
    if not trees[0].parts:
        return joined(trees), []
    parts = {id(part): part for tree in trees for _, part in tree.parts}
    whole = joined(list(parts.values()))
    root_of = dict(zip(parts, whole.roots.tolist(), strict=True))
    mixes: list[Mix] = [[(w, root_of[id(part)]) for w, part in tree.parts] for tree in trees]
    return whole._replace(roots=np.arange(len(trees), dtype=np.int32)), mixes
