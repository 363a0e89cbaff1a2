"""Taking one policy out of a scored forest, with only the nodes and scores that it uses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cargosieve.policies.metrics import at_port, metrics_of
from cargosieve.policies.policy import Policy
from cargosieve.policies.trimming import trimmed
from cargosieve.problems.model import Model
from cargosieve.trees.graph import Act, Branch, Node, Read, Tree
from cargosieve.trees.scored import ESTIMATED, ScoredForest, ScoredTree
from cargosieve.trees.scores import needed


def extract_scored(model: Model, forest: ScoredForest, mix: Sequence[tuple[float, int]]) -> Policy:
    """Extracts the policy that mixes these scored trees.

    Intervals mix linearly, as their errors come from the same rows. Trees with exact figures are
    cards, whose cut-offs serve a whole frontier and are trimmed here.
    """
    weights = np.array([weight for weight, _ in mix])
    trees = [forest.trees[root] for _, root in mix]
    metrics = metrics_of(model, np.tensordot(weights, [tree.flows for tree in trees], 1))
    if trees[0].harm_stopped is not None:
        stopped = min(float(weights @ np.array([tree.harm_stopped for tree in trees])), 1.0)
        metrics = replace(metrics, detection=stopped, detection_by_count=metrics.detection)
    if trees[0].intervals is not None:
        ends = np.tensordot(weights, np.array([tree.intervals for tree in trees]), 1).tolist()
        means = vars(metrics)
        intervals = {
            name: {"low": min(low, means[name]), "high": max(high, means[name])}
            for name, (low, high) in zip(ESTIMATED, ends, strict=True)
        }
        metrics = replace(metrics, intervals=intervals)
    nodes, roots = _shared(trees)
    card = trees[0].intervals is None
    if card:
        starts = [(root, tree.start) for root, tree in zip(roots, trees, strict=True)]
        nodes = trimmed(nodes, forest.scores[0], starts)
        nodes, roots = _shared(
            [tree._replace(nodes=nodes, root=root) for tree, root in zip(trees, roots, strict=True)]
        )
    used = {node.score for node in nodes if isinstance(node, Read) and node.score is not None}
    mixed = tuple(map(Tree, weights.tolist(), roots, (tree.start for tree in trees)))
    scores = needed(forest.scores, used or [forest.scores[0].name])
    if card:
        read = {node[0] for node in nodes}
        scores = (scores[0]._replace(terms=tuple(t for t in scores[0].terms if t.source in read)),)
    return at_port(model, Policy(mixed, nodes, metrics, scores=scores))


def _shared(trees: Sequence[ScoredTree]) -> tuple[tuple[Node, ...], list[int]]:
    """Merges the trees' reachable nodes, parents first and without repeats; with their roots."""
    known: dict[Node, int] = {}

    def numbered(nodes: tuple[Node, ...], root: int) -> int:
        reached, numbers = {root}, dict[int, int]()
        for index in range(root, len(nodes)):
            if index in reached and isinstance(node := nodes[index], Read):
                reached.update(branch.next for branch in node.branches)
        for index in sorted(reached, reverse=True):
            node = _relinked(nodes[index], numbers)
            numbers[index] = known.setdefault(node, len(known))
        return numbers[root]

    roots = [numbered(tree.nodes, tree.root) for tree in trees]
    turned = {number: len(known) - 1 - number for number in range(len(known))}
    return tuple(_relinked(node, turned) for node in reversed(known)), [turned[r] for r in roots]


def _relinked(node: Node, numbers: dict[int, int]) -> Node:
    """Renumbers a node's children, and merges neighbouring branches that share one."""
    if isinstance(node, Act):
        return node
    branches: list[Branch] = []
    for branch in node.branches:
        if branches and branches[-1].next == numbers[branch.next]:
            branches[-1] = branches[-1]._replace(high=branch.high)
        else:
            branches.append(branch._replace(next=numbers[branch.next]))
    return node._replace(branches=tuple(branches))
