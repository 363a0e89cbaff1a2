"""Builds a whole port's policy from each block's trees: with audits, situations and metrics."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.policies.audit import in_usual_order
from cargosieve.policies.metrics import at_port, with_shares
from cargosieve.policies.policy import Policy
from cargosieve.policies.port_intervals import with_intervals
from cargosieve.policies.port_metrics import PortMetrics
from cargosieve.problems.port import Port, Rules
from cargosieve.problems.problem import INSPECT
from cargosieve.problems.restriction import restricted
from cargosieve.problems.state_count import mandatory_readings
from cargosieve.trees.graph import Act, Branch, Node, Read, Tree, When, renumbered
from cargosieve.trees.plan import Assignment

# Sensors that are read in this order whatever they show, and then a final action.
Path = tuple[str, ...]


def port_policy(
    port: Port,
    graph: Policy,
    assigned: Assignment,
    flows: Floats,
    intervals: Floats | None = None,
    sizes: Sequence[float] = (),
) -> Policy:
    """The policy as the port runs it. `assigned` numbers `graph`'s trees, which have these flows.

    A block that has no containers gets its most thorough open action. Learned trees have
    `intervals` and `sizes`, as `with_intervals` takes them.
    """
    model, audit = port.model, port.audit
    by_block: list[list[Tree]] = [[] for _ in port.blocks]
    weights = assigned.weight * (1 - audit[assigned.block])
    for block, tree, weight in zip(*assigned[:2], weights.tolist(), strict=True):
        by_block[block].append(graph.trees[tree]._replace(weight=weight))
    totals = (audit[:, None] * port.audit_flows)[:, None].repeat(flows.shape[1], axis=1)
    np.add.at(totals, assigned.block, weights[:, None, None] * flows[assigned.tree])

    @cache
    def audit_path(root: int, rules: Rules) -> Path:
        order = in_usual_order(model, graph.nodes, root)
        return *(table.name for table in order if table.name not in rules.closed), INSPECT

    paths = [
        audit_path(max(trees).root, block.rules) if share else ()
        for trees, block, share in zip(by_block, port.blocks, audit, strict=True)
    ]
    idle = [_thorough_path(port, block.rules) for block in port.idle]
    nodes, starts, shift = _with_paths(port, graph, [*filter(None, paths), *idle])
    for trees, path, share in zip(by_block, paths, audit.tolist(), strict=True):
        trees[:] = [tree._replace(root=tree.root + shift) for tree in trees]
        trees += [Tree(share, starts[path], audit=True)] if path else []
    by_block += [[Tree(1.0, starts[path])] for path in idle]
    streams, shifts = len(port.operations.streams) > 1, len(port.operations.shifts) > 1
    whens = [
        When(block.stream if streams else None, block.shift if shifts else None)
        for block in (*port.blocks, *port.idle)
    ]
    situated = (t._replace(when=w) for own, w in zip(by_block, whens, strict=True) for t in own)
    figures = PortMetrics(port, totals)
    situations = figures.situations() if streams or shifts else ()
    policy = Policy(
        tuple(situated), nodes, figures.whole(), scores=graph.scores, situations=situations
    )
    if intervals is not None:
        policy = with_intervals(policy, port, figures, assigned, intervals, sizes)
    if not graph.scores:
        policy = with_shares(model, policy, _arrivals(port, by_block, len(nodes)))
    return at_port(model, policy)


def _thorough_path(port: Port, rules: Rules) -> Path:
    model = port.model
    if all(action.name in rules.closed for action in model.actions):
        return (INSPECT,)
    own, moves = restricted(model, rules)
    action = own.actions[int(model.finds[moves][own.final].argmax())]
    return *(own.sensors[sensor].name for sensor in mandatory_readings(own)), action.name


def _with_paths(
    port: Port, graph: Policy, paths: Sequence[Path]
) -> tuple[tuple[Node, ...], dict[Path, int], int]:
    """Adds nodes for these paths. Returns all nodes, each path's first, and the old ones' shift."""
    suffixes = dict.fromkeys(path[start:] for path in paths for start in range(len(path)))
    readings = sorted((suffix for suffix in suffixes if len(suffix) > 1), key=len, reverse=True)
    later = [renumbered(node, len(readings).__add__) if readings else node for node in graph.nodes]
    starts = {suffix: number for number, suffix in enumerate(readings)}
    for (action,) in (suffix for suffix in suffixes if len(suffix) == 1):
        later += [Act(action)] * (Act(action) not in later)
        starts[action,] = len(readings) + later.index(Act(action))
    score = graph.scores[0].name if graph.scores else None
    labels = {table.name: None if score else table.labels for table in port.model.sensors}
    added = (Read(own[0], (Branch(starts[own[1:]], labels[own[0]]),), score) for own in readings)
    return (*added, *later), starts, len(readings)


def _arrivals(port: Port, by_block: Sequence[Sequence[Tree]], count: int) -> Floats:
    """The shares `[type, node]` of all harmless containers, or all threats, that start there."""
    harmless = port.volume[:, None] * port.harmless
    shares = harmless / harmless.sum() + port.threats[:, None] * port.shares * port.is_threat
    entries = [(n, t.root, t.weight) for n, own in enumerate(by_block[: len(port)]) for t in own]
    blocks, roots, weights = map(np.array, zip(*entries, strict=True))
    return np.array([np.bincount(roots, own[blocks] * weights, count) for own in shares.T], float)
