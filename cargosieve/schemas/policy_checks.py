"""From a loaded policy document or nested rules to a `Policy` that is safe to run."""

import heapq
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from cargosieve.common import ceilings
from cargosieve.common.labels import label_key
from cargosieve.common.messages import listed, quoted
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import INSPECT, RELEASE, TEST
from cargosieve.schemas.base import load
from cargosieve.schemas.context import Context
from cargosieve.schemas.fields import repeats
from cargosieve.schemas.policy import NODE, PolicySchema
from cargosieve.schemas.problem_checks import RESERVED
from cargosieve.trees.graph import FORMAT, Act, Branch, Node, Read, Tree

_POLICY = PolicySchema()

Labels = tuple[str, ...] | None


def checked_policy(document: object, context: Context) -> tuple[Policy, list[Context]]:
    """The policy, and where each of its nodes stands in the document. Raises `InputError`."""
    loaded, graph, roots = _read(document, context)
    total = context.at("trees").total((tree["weight"] for tree in loaded["trees"]), "the weights")
    for index, message in repeats(entry["name"] for entry in loaded.get("sensors", ())):
        context.at("sensors", index, "name").refuse(message)
    sensors = {entry["name"]: entry.get("labels") for entry in loaded.get("sensors", ())}
    _check_readings(graph, sensors)
    context.stop_if_faulty()
    order = graph.parents_first(roots)
    number = {old: new for new, old in enumerate(order)}
    trees = tuple(
        Tree(tree["weight"] / total, number[root])
        for tree, root in zip(loaded["trees"], roots, strict=True)
    )
    nodes = tuple(_renumbered(graph.nodes[old], number) for old in order)
    policy = Policy(trees, nodes, loaded.get("metrics"), sensors, loaded.get("prices"))
    return policy, [graph.places[old] for old in order]


def check_spelling(policy: Policy, places: Sequence[Context]) -> None:
    """With no problem to list the actions, `Release` would pass for one of the port's own."""
    priced = [action.name for action in policy.prices.actions] if policy.prices else []
    for node, place in zip(policy.nodes, places, strict=True):
        meant = label_key(node.action) if isinstance(node, Act) else None
        if meant in (RELEASE, INSPECT) and node[0] not in (meant, *priced):
            place.refuse(f"unknown action {quoted(node[0])}; write it as {quoted(meant)}")
    places[0].stop_if_faulty()


def _read(document: object, context: Context) -> tuple[dict[str, Any], "_Graph", list[int]]:
    if isinstance(document, str):
        document = {"action": document}
    if isinstance(document, Mapping) and document.keys() & {"sensor", "branches", "action"}:
        graph = _Graph((), context)
        root = graph.resolve(load(NODE, document, context.pointer), context)
        return {"trees": [{"weight": 1.0}]}, graph, [root]
    version = document.get("format") if isinstance(document, Mapping) else None
    if type(version) is int and version > FORMAT:
        context.at("format").refuse(f"this release reads format {FORMAT}; upgrade cargosieve")
        context.stop_if_faulty()
    loaded = load(_POLICY, document, context.pointer)
    graph = _Graph(loaded.get("nodes", ()), context.at("nodes"))
    roots = [
        graph.resolve(tree["root"], context.at("trees", index, "root"))
        for index, tree in enumerate(loaded["trees"])
    ]
    return loaded, graph, roots


class _Graph:
    """The listed nodes in their order, then the nested ones as they are met."""

    def __init__(self, entries: Sequence[dict[str, Any]], context: Context) -> None:
        self.places = [context.at(index) for index in range(len(entries))]
        self.nodes: dict[int, Node] = {}
        self._by_id: dict[int, int] = {}
        self._actions: dict[str, int] = {}
        for index, entry in enumerate(entries):
            if "id" not in entry:
                self.places[index].at("id").refuse("is required")
            elif self._by_id.setdefault(entry["id"], index) != index:
                self.places[index].at("id").refuse("is used twice; give each node its own id")
        for index, entry in enumerate(entries):
            self.nodes[index] = self._node(entry, self.places[index])

    def resolve(self, target: int | dict[str, Any], context: Context) -> int:
        if isinstance(target, int):
            if target not in self._by_id:
                context.refuse(f"no entry of 'nodes' has the id {target}")
            return self._by_id.get(target, -1)
        index = len(self.places)
        if "action" in target and self._actions.setdefault(target["action"], index) != index:
            return self._actions[target["action"]]
        self.places.append(context)
        self.nodes[index] = self._node(target, context)
        return index

    def _node(self, entry: dict[str, Any], context: Context) -> Node:
        if "action" in entry:
            if entry["action"] == TEST:
                context.refuse("'test' is not a final action; give 'sensor' and 'branches'")
            return Act(entry["action"])
        if entry["sensor"] in RESERVED:
            context.at("sensor").refuse(f"{quoted(entry['sensor'])} is not a sensor; use 'action'")
        branches = []
        for index, branch in enumerate(entry["branches"]):
            target = branch["next"]
            child = self._by_id.get(target) if isinstance(target, int) else None
            if child is None:
                child = self.resolve(target, context.at("branches", index, "next"))
            condition = map(branch.get, ("labels", "low", "high"))
            branches.append(Branch(child, *condition, **branch.get("share", {})))
        branches.sort(key=lambda branch: -math.inf if branch.low is None else branch.low)
        return Read(entry["sensor"], tuple(branches))

    def parents_first(self, roots: Sequence[int]) -> list[int]:
        """The nodes that a root reaches, in their given order as far as that allows."""
        reached = list(dict.fromkeys(roots))
        seen = set(reached)
        parents: Counter[int] = Counter()
        for index in reached:
            for child in self._children(index):
                parents[child] += 1
                if child not in seen:
                    seen.add(child)
                    reached.append(child)
        ready = sorted(index for index in reached if not parents[index])
        order = []
        while ready:
            order.append(heapq.heappop(ready))
            for child in self._children(order[-1]):
                parents[child] -= 1
                if not parents[child]:
                    heapq.heappush(ready, child)
        if len(order) < len(reached):
            place = self.places[next(index for index in reached if parents[index])]
            place.refuse("the branches here go in a circle; every path must end in an action")
            place.stop_if_faulty()
        return order

    def _children(self, index: int) -> list[int]:
        node = self.nodes[index]
        return [branch.next for branch in node.branches] if isinstance(node, Read) else []


def _renumbered(node: Node, number: Mapping[int, int]) -> Node:
    if isinstance(node, Act):
        return node
    return Read(node.sensor, tuple(Branch(number[b.next], *b[1:]) for b in node.branches))


def _check_readings(graph: _Graph, declared: Mapping[str, Labels]) -> None:
    """Every node covers every reading of its sensor once."""
    known = dict(declared)
    for index, node in sorted(graph.nodes.items()):
        if isinstance(node, Act):
            continue
        place = graph.places[index]
        if declared and not place.at("sensor").known("sensor", node.sensor, declared):
            continue
        labels = tuple(dict.fromkeys(label for b in node.branches for label in b.labels or ()))
        check_cover(node, known.setdefault(node.sensor, labels or None), place)
        if len(known) > ceilings.MAX_SENSORS:
            place.refuse(f"a policy may read at most {ceilings.MAX_SENSORS} sensors")
            return


def check_cover(node: Read, labels: Labels, context: Context) -> None:
    """Checks the branches against their sensor's `labels`, or against all numbers."""
    if any((branch.labels is None) != (labels is None) for branch in node.branches):
        wanted = "'from' and 'below'" if labels is None else "'labels'"
        reads = "numbers" if labels is None else f"the labels {listed(labels)}"
        context.at("branches").refuse(
            f"{quoted(node.sensor)} reads {reads}; give every branch {wanted}"
        )
    elif labels is not None:
        _check_labels(node, labels, context)
    elif node.branches[0].low is not None:
        context.at("branches").refuse("no branch takes the lowest readings; leave out one 'from'")
    elif any(a.high is None or a.high != b.low for a, b in pairwise(node.branches)):
        context.at("branches").refuse(
            "the ranges overlap or leave a gap; each 'below' must equal the next 'from'"
        )
    elif node.branches[-1].high is not None:
        context.at("branches").refuse("no branch takes the highest readings; leave out one 'below'")


def _check_labels(node: Read, labels: tuple[str, ...], context: Context) -> None:
    used = [label for branch in node.branches for label in branch.labels or ()]
    if len(used) == len(labels) and set(used) == set(labels):
        return
    place, known, counts = context.at("branches"), dict.fromkeys(labels), Counter(used)
    if not all(place.known("label", label, known) for label in counts):
        return
    if twice := [label for label, count in counts.items() if count > 1]:
        place.refuse(f"more than one branch takes {listed(twice)}; keep one")
    if lacking := [label for label in labels if label not in counts]:
        place.refuse(f"no branch takes {listed(lacking)}; every label needs one")
