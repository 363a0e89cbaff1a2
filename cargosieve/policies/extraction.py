"""Taking one policy out of a forest, reading only the nodes that it uses."""

from collections.abc import Sequence
from itertools import repeat
from operator import sub

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.collector import collector_paused
from cargosieve.policies.metrics import measure
from cargosieve.policies.policy import Policy
from cargosieve.policies.port_policy import port_policy
from cargosieve.policies.scored_extraction import extract_scored
from cargosieve.policies.uncertainty.intervals import with_trials
from cargosieve.policies.yearly import in_operation
from cargosieve.problems.model import Model, Table
from cargosieve.problems.port import Port
from cargosieve.trees.forest import Fork, Mix, NodeSource
from cargosieve.trees.graph import Act, Branch, Node, Read, Tree, branches_of
from cargosieve.trees.plan import Plan
from cargosieve.trees.scored import ScoredForest


@collector_paused()
def extract(
    model: Model, nodes: NodeSource | ScoredForest, mix: Mix, mixes: Sequence[Mix] | Plan = ()
) -> Policy:
    """The measured policy that mixes these trees. With `mixes`, each root is a place in that."""
    return with_trials(model, _measured(model, nodes, mix, mixes))


def _measured(
    model: Model, nodes: NodeSource | ScoredForest, mix: Mix, mixes: Sequence[Mix] | Plan
) -> Policy:
    if isinstance(mixes, Plan):
        assigned = mixes.at(mix)
        used, trees = np.unique(assigned.tree, return_inverse=True)
        graph = _graph(model, nodes, [(1 / len(used), root) for root in mixes.roots[used].tolist()])
        planned = Port(model), graph, assigned._replace(tree=trees), mixes.flows[used]
        if isinstance(nodes, ScoredForest) and nodes.trees[0].intervals is not None:
            intervals = np.array([nodes.trees[root].intervals for root in mixes.roots[used]])
            return port_policy(*planned, intervals, nodes.sizes)
        return port_policy(*planned)
    if mixes:
        weights: dict[int, float] = {}
        for weight, place in mix:
            for share, root in mixes[place]:
                weights[root] = weights.get(root, 0.0) + weight * share
        mix = [(weight, root) for root, weight in weights.items()]
    graph = _graph(model, nodes, mix)
    return in_operation(model, graph if graph.metrics else measure(model, graph))


def _graph(model: Model, nodes: NodeSource | ScoredForest, mix: Mix) -> Policy:
    """The trees of the mix, in its order. Only scored ones come with their metrics."""
    if isinstance(nodes, ScoredForest):
        return extract_scored(model, nodes, mix)
    forks: dict[int, Fork] = {}
    wanted = {root for _, root in mix}
    while wanted:
        found = nodes.forks(wanted)
        forks.update(found)
        wanted = {child for fork in found.values() for child in fork.nexts if child not in forks}
    ids = {node: number for number, node in enumerate(sorted(forks, reverse=True))}
    trees = tuple(Tree(float(weight), ids[root]) for weight, root in mix)
    thresholds = [np.array(table.thresholds or ()) for table in model.sensors]
    return Policy(trees, tuple(_node(model, forks[node], ids, thresholds) for node in ids))


def _node(model: Model, fork: Fork, ids: dict[int, int], thresholds: list[Floats]) -> Node:
    move = model.moves[fork.move]
    if not isinstance(move, Table):
        return Act(move.name)
    nexts = np.array(list(map(ids.__getitem__, fork.nexts)))
    by_cell = nexts.repeat(list(map(sub, fork.stops, [0, *fork.stops])))[move.outcome]
    if move.labels is not None:
        return Read(move.name, _label_branches(move.labels, by_cell.tolist()))
    (changes,) = (by_cell[1:] != by_cell[:-1]).nonzero()
    cuts, none = thresholds[fork.move][changes].tolist(), repeat(None)
    children = [*by_cell[changes].tolist(), int(by_cell[-1])]
    return Read(move.name, branches_of(children, none, [None, *cuts], [*cuts, None], none, none))


def _label_branches(labels: Sequence[str], by_cell: list[int]) -> tuple[Branch, ...]:
    groups: dict[int, list[str]] = {}
    for label, child in zip(labels, by_cell, strict=True):
        groups.setdefault(child, []).append(label)
    return tuple([Branch(child, tuple(group)) for child, group in groups.items()])
