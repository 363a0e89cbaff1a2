"""Putting trees that were priced one at a time into one forest."""

from collections.abc import Sequence

import numpy as np

from cargosieve.common.arrays import Indices
from cargosieve.problems.model import Model
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.trees.forest import Forest, Mix, join
from cargosieve.trees.scored import ScoredForest


def joined(model: Model, trees: Sequence[PricedTree]) -> tuple[Forest | ScoredForest, Indices]:
    """The forest, and each tree's root in it. One pricer's scored trees share their scores."""
    if scored := [(t.forest, t.root) for t in trees if isinstance(t.forest, ScoredForest)]:
        forest = ScoredForest(scored[0][0].scores, tuple(f.trees[root] for f, root in scored))
        return forest, np.arange(len(scored), dtype=np.int32)
    # Imported here, since scored trees need no compiled kernel.
    from cargosieve.solvers.forests.simplification import reduce_forest

    whole, shifts = join([tree.forest for tree in trees if isinstance(tree.forest, Forest)])
    return reduce_forest(model, whole, shifts + [tree.root for tree in trees])


def joined_mixes(
    model: Model, trees: Sequence[PricedTree]
) -> tuple[Forest | ScoredForest, Indices, list[Mix]]:
    """The same for trees that may stand for mixes. Their roots are then places among the mixes."""
    if not trees[0].parts:
        return *joined(model, trees), []
    parts = {id(part): part for tree in trees for _, part in tree.parts}
    forest, roots = joined(model, list(parts.values()))
    root_of = dict(zip(parts, roots.tolist(), strict=True))
    mixes: list[Mix] = [[(w, root_of[id(part)]) for w, part in tree.parts] for tree in trees]
    return forest, np.arange(len(trees), dtype=np.int32), mixes
