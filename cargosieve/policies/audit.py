"""The audit: a share of containers, drawn at random, that get every sensor once and `inspect`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.policies.metrics import metrics_of
from cargosieve.policies.policy import Policy
from cargosieve.problems.model import Model, Table
from cargosieve.problems.problem import INSPECT
from cargosieve.problems.state_count import reading_order
from cargosieve.trees.graph import Act, Branch, Metrics, Node, Read, Tree, reachable, renumbered


def audit_flows(model: Model) -> Floats:
    """The `flows[type, move]` of an audited container."""
    flows = model.path_flows([*range(len(model.sensors)), model.final.start + 1])
    return np.tile(flows, (len(model.types), 1))


def audit_metrics(model: Model) -> Metrics:
    """The metrics of auditing every container."""
    return metrics_of(model, audit_flows(model))


def with_audit(model: Model, policy: Policy) -> Policy:
    """Adds the model's audit, as the last tree, to a measured policy that has none."""
    share = model.operations.audit
    if not share or policy.metrics is None:
        return policy
    kept, added = _chain(model, policy)
    ending = [] if Act(INSPECT) in policy.nodes else [Act(INSPECT)]
    passed = {len(added) + number for number in kept}
    nodes = [
        *added,
        *(renumbered(node, lambda old: old + len(added)) for node in policy.nodes),
        *ending,
    ]
    audited = {*range(len(added)), *passed}
    with_shares = (n.branches[0].threat is not None for n in policy.nodes if isinstance(n, Read))
    if next(with_shares, not policy.scores):
        nodes = [_reshared(node, share, number in audited) for number, node in enumerate(nodes)]
    trees = [
        tree._replace(weight=(1 - share) * tree.weight, root=tree.root + len(added))
        for tree in policy.trees
    ]
    trees.append(Tree(share, min(audited), audit=True))
    metrics = _mixed(policy.metrics, audit_metrics(model), share)
    return replace(policy, trees=tuple(trees), nodes=tuple(nodes), metrics=metrics)


def without_audit(policy: Policy) -> Policy:
    """Removes the audit tree, and gives the other trees all the weight."""
    others = [tree for tree in policy.trees if not tree.audit]
    total = sum(tree.weight for tree in others)
    trees, nodes = reachable(policy.nodes, [t._replace(weight=t.weight / total) for t in others])
    return replace(policy, trees=tuple(trees), nodes=tuple(nodes))


def _chain(model: Model, policy: Policy) -> tuple[list[int], list[Read]]:
    """The audit's path: the last nodes, which the policy already has, and the new ones before."""
    score = policy.scores[0].name if policy.scores else None
    straight = {
        (node.sensor, node.branches[0].next): number
        for number, node in enumerate(policy.nodes)
        if isinstance(node, Read) and len(node.branches) == 1 and node.score == score
    }
    tables = in_usual_order(model, policy.nodes, max(policy.trees).root)
    kept = [(*policy.nodes, Act(INSPECT)).index(Act(INSPECT))]
    while tables and (tables[-1].name, kept[-1]) in straight:
        kept.append(straight[tables.pop().name, kept[-1]])
    nexts = [*range(1, len(tables)), len(tables) + kept[-1]]
    added = [
        Read(table.name, (Branch(after, None if score else table.labels),), score)
        for table, after in zip(tables, nexts, strict=False)
    ]
    return kept, added


def in_usual_order(model: Model, nodes: Sequence[Node], root: int) -> list[Table]:
    """Orders the sensors as this tree does, so the first steps do not reveal an audit."""
    tables, names = {table.name: table for table in model.sensors}, []
    reading = [nodes[root]]
    while reading and isinstance(node := reading[0], Read):
        names.append(node.sensor)
        reading = [n for b in node.branches if isinstance(n := nodes[b.next], Read)]
    rest = reading_order([table.after for table in model.sensors])
    return [
        tables[name] for name in dict.fromkeys([*names, *(model.sensors[s].name for s in rest)])
    ]


def _reshared(node: Node, share: float, audited: bool) -> Node:
    if isinstance(node, Act):
        return node
    rest, more = 1 - share, share * audited
    branches = (
        Branch(*b[:4], rest * (b.harmless or 0.0) + more, rest * (b.threat or 0.0) + more)
        for b in node.branches
    )
    return node._replace(branches=tuple(branches))


def _mixed(own: Metrics, audit: Metrics, share: float) -> Metrics:
    def mix(value: float, audited: float) -> float:
        return value + share * (audited - value)

    def by_name(values: Mapping[str, float], audited: Mapping[str, float]) -> dict[str, float]:
        return {name: mix(value, audited[name]) for name, value in values.items()}

    intervals = own.intervals and {
        name: by_name(ends, dict.fromkeys(ends, getattr(audit, name)))
        for name, ends in own.intervals.items()
    }
    by_count = own.detection_by_count
    return Metrics(
        cost=mix(own.cost, audit.cost),
        detection=mix(own.detection, audit.detection),
        false_alarm_rate=mix(own.false_alarm_rate, audit.false_alarm_rate),
        time=mix(own.time, audit.time),
        load=by_name(own.load, audit.load),
        detection_by_type=by_name(own.detection_by_type, audit.detection_by_type),
        intervals=intervals,
        detection_by_count=None if by_count is None else mix(by_count, audit.detection),
    )
