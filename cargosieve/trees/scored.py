"""Trees that branch on scores, with their figures: a forest of cards or learned policies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.trees.graph import Node, node_document, stored_node
from cargosieve.trees.scores import Score, score_document, stored_score

# The figures that have intervals, in the order of `ScoredTree.intervals`.
ESTIMATED = ("cost", "detection", "false_alarm_rate")


class ScoredTree(NamedTuple):
    """A tree that starts at `nodes[root]`. Branches lead to later nodes, which trees may share.

    `flows[type, move]` are exact, or else estimates with `intervals[figure, end]`. They count
    containers; `harm_stopped` is the tree's detection where that is weighted by harm.
    """

    nodes: tuple[Node, ...]
    root: int
    start: float
    flows: Floats
    intervals: Floats | None = None
    harm_stopped: float | None = None


@dataclass(frozen=True, eq=False)
class ScoredForest:
    """Trees over one set of scores. A frontier's roots are indices into `trees`.

    `sizes` are the effective numbers of harmless rows and threats behind any streams' shares.
    """

    scores: tuple[Score, ...]
    trees: tuple[ScoredTree, ...]
    sizes: tuple[float, ...] = ()

    def __len__(self) -> int:
        return len(self.trees)


def forest_document(forest: ScoredForest) -> dict[str, Any]:
    graphs = {id(tree.nodes): tree.nodes for tree in forest.trees}
    numbers = {key: number for number, key in enumerate(graphs)}
    return {
        "scores": list(map(score_document, forest.scores)),
        "graphs": [[node_document(*at, False) for at in enumerate(g)] for g in graphs.values()],
        "trees": [tree._asdict() | {"nodes": numbers[id(tree.nodes)]} for tree in forest.trees],
    } | ({"sizes": forest.sizes} if forest.sizes else {})


def stored_forest(document: Mapping[str, Any]) -> ScoredForest:
    graphs = [tuple(map(stored_node, graph)) for graph in document["graphs"]]
    trees = (
        ScoredTree(
            graphs[tree["nodes"]],
            tree["root"],
            tree["start"],
            np.array(tree["flows"]),
            None if tree["intervals"] is None else np.array(tree["intervals"]),
            tree.get("harm_stopped"),
        )
        for tree in document["trees"]
    )
    scores = tuple(map(stored_score, document["scores"]))
    return ScoredForest(scores, tuple(trees), tuple(document.get("sizes", ())))
