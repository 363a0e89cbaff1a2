"""A whole port's frontier: which trees each block uses at each vertex."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.trees.forest import Mix


class Assignment(NamedTuple):
    """One policy: each entry gives a block a tree, with a weight. A block's weights add up to 1."""

    block: Ints
    tree: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """Run-length encoded assignments: each entry holds from vertex `first` to before `end`.

    So a block takes room only where its trees change. Each distinct tree has its root in a forest,
    and its `flows[tree, type, move]`, which do not depend on the block.
    """

    entries: Assignment
    first: Ints
    end: Ints
    roots: Indices
    flows: Floats

    @classmethod
    def of(cls, vertices: Sequence[Assignment], roots: Indices, flows: Floats) -> "Plan":
        """Trees that have the same root become one."""
        roots, kept, number = np.unique(roots, return_index=True, return_inverse=True)
        block, tree, weight = map(np.concatenate, zip(*vertices, strict=True))
        vertex = np.repeat(np.arange(len(vertices)), [len(own.block) for own in vertices])
        order = np.lexsort((vertex, weight, number[tree], block))
        block, tree, weight, vertex = (
            block[order],
            number[tree[order]],
            weight[order],
            vertex[order],
        )
        same = (np.diff([block, tree, weight]) == 0).all(axis=0) & (np.diff(vertex) == 1)
        starts, ends = np.append(True, ~same), np.append(~same, True)
        entries = Assignment(block[starts], tree[starts], weight[starts])
        return cls(entries, vertex[starts], vertex[ends] + 1, roots, flows[kept])

    def at(self, mix: Mix) -> Assignment:
        """The assignment that mixes these vertices: by block, and then the heaviest tree first."""
        shares = sum(w * ((self.first <= vertex) & (vertex < self.end)) for w, vertex in mix)
        used, (block, tree, weight) = np.flatnonzero(shares), self.entries
        keys, which = np.unique(block[used] * len(self.roots) + tree[used], return_inverse=True)
        weights = np.asarray(np.bincount(which, (weight * shares)[used]), float)
        blocks, trees = np.divmod(keys, len(self.roots))
        order = np.lexsort((-weights, blocks))
        return Assignment(blocks[order], trees[order], weights[order])


def plan_document(plan: Plan) -> dict[str, Any]:
    return vars(plan) | {"entries": plan.entries._asdict()}


def stored_plan(document: Mapping[str, Any]) -> Plan:
    entries = Assignment(**{name: np.array(own) for name, own in document["entries"].items()})
    return Plan(entries, *(np.array(document[name]) for name in ("first", "end", "roots", "flows")))
