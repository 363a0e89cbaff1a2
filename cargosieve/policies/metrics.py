"""A policy's metrics, from the flow of each type of container through its graph."""

from bisect import bisect
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import accumulate, islice, pairwise
from typing import Any

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.policies.policy import Policy
from cargosieve.problems.model import Model, Table
from cargosieve.trees.blanks import blanks_of
from cargosieve.trees.graph import Branch, Metrics, Prices, Read, Tree, branches_of

# A probability. With joint sensors it is an array with one axis for each of them, so that what
# one of them read still tells on the others further down.
Mass = Any


def metrics_of(model: Model, flows: Floats) -> Metrics:
    """The metrics of a tree or a mix with these `flows[type, move]`."""
    found = np.minimum(
        [own @ finds for own, finds in zip(flows, model.finds_by_type, strict=True)], 1.0
    )
    load = (model.weights @ flows).tolist()
    return Metrics(
        cost=float(np.vdot(model.cost_rates, flows)),
        detection=min(float(model.threat_shares @ found), 1.0),
        false_alarm_rate=min(float(np.vdot(model.false_alarm_rates, flows)), 1.0),
        time=float(np.vdot(model.time_rates, flows)),
        load={move.name: uses for move, uses in zip(model.moves, load, strict=True)},
        detection_by_type={
            kind.name: rate
            for kind, rate in zip(model.types, found.tolist(), strict=True)
            if kind.threat
        },
    )


def measure(model: Model, policy: Policy) -> Policy:
    """Adds metrics and branch shares to a policy whose cuts are among the model's thresholds."""
    return measured(model, policy, *flows_and_traffic(model, policy))


def flows_of(model: Model, policy: Policy) -> Floats:
    return flows_and_traffic(model, policy)[0]


def flows_and_traffic(model: Model, policy: Policy) -> tuple[Floats, Floats]:
    flows, traffic = _follow_each(model, policy)
    for move, shared in enumerate(model.shared_costs, model.final.stop):
        first_uses = _follow_each(model, policy, shared.members)[0]
        flows[:, move] = first_uses @ model.members[move - model.final.stop]
    return flows, traffic


def measured(model: Model, policy: Policy, flows: Floats, traffic: Floats) -> Policy:
    """The policy with the metrics of these flows, and the shares of `traffic[type, branch]`."""
    shared = _shared(policy, model.harmless_shares @ traffic, model.threat_shares @ traffic)
    return at_port(model, replace(shared, metrics=metrics_of(model, flows)))


def with_shares(model: Model, policy: Policy, arrivals: Floats) -> Policy:
    """Gives branches their shares, where `arrivals[type, node]` of each class start at a node."""
    traffic = []
    for kind, own in enumerate(arrivals):
        trees = tuple(Tree(float(own[root]), root) for root in np.flatnonzero(own).tolist())
        traffic.append(_follow(model, replace(policy, trees=trees), kind, ())[1])
    threat = np.array([kind.threat for kind in model.types])
    return _shared(policy, ~threat @ np.array(traffic), threat @ np.array(traffic))


def _shared(policy: Policy, harmless: Floats, threat: Floats) -> Policy:
    shares, nodes = (iter(harmless.tolist()), iter(threat.tolist())), list(policy.nodes)
    for number, node in enumerate(nodes):
        if isinstance(node, Read):
            conditions = islice(zip(*node.branches, strict=True), 4)
            nodes[number] = Read(node.sensor, branches_of(*conditions, *shares), node.score)
    return replace(policy, nodes=tuple(nodes))


def at_port(model: Model, policy: Policy) -> Policy:
    """Adds the model's sensors and prices to a policy, which makes it self-contained."""
    labels = {table.name: table.labels for table in model.sensors}
    blanks = {**policy.blanks, **blanks_of(map(vars, model.sensors))}
    return replace(policy, sensors=labels, prices=prices_of(model), blanks=blanks)


def prices_of(model: Model) -> Prices:
    finds = zip(model.actions, model.finds[model.final].tolist(), strict=True)
    actions = tuple(replace(action, detection=found) for action, found in finds)
    return Prices(model.prior, {t.name: t.cost for t in model.sensors}, actions, model.shared_costs)


class _BranchChances:
    """The chance that one type takes each branch of a sensor, given the chance of each cell."""

    def __init__(self, table: Table, cells: list[Mass]) -> None:
        self._labels = dict(zip(table.labels or (), cells, strict=False))
        # The mass below and above each cut. Past the median a difference of the second is the
        # more exact, so a tail of 1e-21 keeps its size at either end.
        self._cuts = {cut: cell for cell, cut in enumerate(table.thresholds or (), 1)}
        self._below = list(accumulate(cells, initial=0.0))
        self._above = list(accumulate(reversed(cells), initial=0.0))[::-1]
        self._median = 0 if np.size(cells[0]) > 1 else bisect(self._below, 0.5)

    def chances(self, branches: Sequence[Branch]) -> list[Mass]:
        if self._labels:
            return [sum(map(self._labels.__getitem__, b.labels or ())) for b in branches]
        below, above, median = self._below, self._above, self._median
        inner = [self._cuts[branch.low] for branch in branches if branch.low is not None]
        return [
            below[end] - below[start] if end < median else above[start] - above[end]
            for start, end in pairwise([0, *inner, len(below) - 1])
        ]


def _follow_each(model: Model, policy: Policy, until: Collection[str] = ()) -> list[Floats]:
    by_type = [_follow(model, policy, kind, until) for kind in range(len(model.types))]
    return [np.array(part) for part in zip(*by_type, strict=True)]


def _follow(
    model: Model, policy: Policy, kind: int, until: Collection[str]
) -> tuple[list[float], list[float]]:
    """One type's flow on each move and branch, up to the first of the moves in `until`."""
    starts, chances = model.conditional_chances
    each: Any = list if model.joint else np.ndarray.tolist
    start = each(starts)[kind]
    sensors = {
        t.name: _BranchChances(t, each(c[:, kind]))
        for t, c in zip(model.sensors, chances, strict=True)
    }
    total: Any = np.sum if model.joint else float
    reach: list[Mass] = [0.0] * len(policy.nodes)
    for tree in policy.trees:
        reach[tree.root] = reach[tree.root] + tree.weight * start
    flows = {move.name: 0.0 for move in model.moves}
    traffic: list[float] = []
    for number, node in enumerate(policy.nodes):
        arriving, reach[number] = reach[number], None
        flows[node[0]] += total(arriving)
        if isinstance(node, Read) and node.sensor not in until:
            leaving = [arriving * chance for chance in sensors[node.sensor].chances(node.branches)]
            for branch, mass in zip(node.branches, leaving, strict=True):
                reach[branch.next] = reach[branch.next] + mass
            traffic += map(total, leaving)
    return list(flows.values()), traffic
