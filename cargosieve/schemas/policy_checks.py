"""Checks a policy document or nested rules, and builds a `Policy` that is safe to run."""

import heapq
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from cargosieve.common import input_limits
from cargosieve.common.labels import OTHER, label_key
from cargosieve.common.messages import quoted
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import INSPECT, RELEASE, TEST
from cargosieve.schemas.base import load
from cargosieve.schemas.context import Context
from cargosieve.schemas.coverage import Labels, ascending, check_cover
from cargosieve.schemas.fallback_checks import figures_of, outages_of, with_fallbacks
from cargosieve.schemas.fields import repeats
from cargosieve.schemas.policy import NODE, PolicySchema
from cargosieve.schemas.problem_checks import RESERVED
from cargosieve.schemas.score_checks import checked_scores
from cargosieve.schemas.situation_checks import check_situations, rescaled
from cargosieve.trees.blanks import blanks_of
from cargosieve.trees.graph import FORMAT, Act, Branch, Node, Read, Tree, When, joined, renumbered
from cargosieve.trees.readings import labels_of
from cargosieve.trees.scores import Score

_POLICY = PolicySchema()


def checked_policy(document: object, context: Context) -> tuple[Policy, list[Context]]:
    """The policy, and each of its `joined` nodes' place in the document. Raises `InputError`."""
    loaded, graph, roots = _read(document, context)
    whens = [tree.get("when", {}) for tree in loaded["trees"]]
    given = [
        Tree(**tree | {"root": root, "when": When(when.get("stream"), when.get("shift"))})
        for tree, root, when in zip(loaded["trees"], roots, whens, strict=True)
    ]
    downs = outages_of(whens, context.at("trees"))
    trees, situations = rescaled(given, downs, context.at("trees")), loaded.get("situations", ())
    check_situations(situations, trees, context.at("situations"))
    if loaded.get("format", FORMAT) < 3 and (
        situations or any(downs) or any(any(t.when) for t in trees)
    ):
        context.at("format").refuse("must be 3 for a policy with 'when' or 'situations'")
    for index, message in repeats(entry["name"] for entry in loaded.get("sensors", ())):
        context.at("sensors", index, "name").refuse(message)
    sensors = {entry["name"]: entry.get("labels") for entry in loaded.get("sensors", ())}
    scores = loaded.get("scores", ())
    if scores and loaded["format"] < 2:
        context.at("format").refuse("must be 2 for a policy with scores")
    labels = sensors or _undeclared_sensors(graph, scores)
    if scores:
        _with_others(graph, labels)
    scores = checked_scores(scores, labels, context.at("scores"))
    _check_nodes(graph, labels, [score.name for score in scores])
    figures = figures_of(loaded.get("fallbacks", ()), trees, downs, context.at("fallbacks"))
    context.stop_if_faulty()
    order = graph.parents_first(roots)
    number = {old: new for new, old in enumerate(order)}
    trees = tuple(tree._replace(root=number[tree.root]) for tree in trees)
    nodes = tuple(renumbered(graph.nodes[old], number.__getitem__) for old in order)
    _check_audits(trees, nodes, context.at("trees"))
    metrics, prices = loaded.get("metrics"), loaded.get("prices")
    blanks = blanks_of(loaded.get("sensors", ()))
    policy = Policy(trees, nodes, metrics, sensors, prices, scores, situations, blanks)
    places = [graph.places[old] for old in order]
    return with_fallbacks(policy, places, downs, figures, context.at("trees"))


def check_spelling(policy: Policy, places: Sequence[Context]) -> None:
    """Refuses a misspelt action such as `Release`, which would pass for one of the port's own."""
    priced = [action.name for action in policy.prices.actions] if policy.prices else []
    for node, place in zip(joined(policy).nodes, places, strict=True):
        meant = label_key(node.action) if isinstance(node, Act) else None
        if meant in (RELEASE, INSPECT) and node[0] not in (meant, *priced):
            place.refuse(f"unknown action {quoted(node[0])}; write it as {quoted(meant)}")
    places[0].stop_if_faulty()


def _check_audits(trees: Sequence[Tree], nodes: Sequence[Node], context: Context) -> None:
    """Checks that each audit tree inspects every container, as detection estimates assume."""
    inspects = [node == Act(INSPECT) for node in nodes]
    for number, node in reversed(list(enumerate(nodes))):
        if isinstance(node, Read) and len(node.branches) == 1:
            inspects[number] = inspects[node.branches[0].next]
    for index, tree in enumerate(trees):
        if tree.audit and not inspects[tree.root]:
            context.at(index, "audit").refuse(
                "an audit tree has one branch at each reading, and ends in 'inspect'"
            )
    context.stop_if_faulty()


def _read(document: object, context: Context) -> tuple[dict[str, Any], "_Graph", list[int]]:
    if isinstance(document, str):
        document = {"action": document}
    if isinstance(document, Mapping) and document.keys() & {"sensor", "branches", "action"}:
        graph = _Graph((), context)
        root = graph.resolve(load(NODE, document, context.pointer), context)
        return {"trees": [{"weight": 1.0}]}, graph, [root]
    version = document.get("format") if isinstance(document, Mapping) else None
    if type(version) is int and version > FORMAT:
        context.at("format").refuse(f"this release reads up to format {FORMAT}; upgrade cargosieve")
        context.stop_if_faulty()
    loaded = load(_POLICY, document, context.pointer)
    graph = _Graph(loaded.get("nodes", ()), context.at("nodes"))
    roots = [
        graph.resolve(tree["root"], context.at("trees", index, "root"))
        for index, tree in enumerate(loaded["trees"])
    ]
    return loaded, graph, roots


class _Graph:
    """A policy's nodes while it is checked: the listed ones, then the nested ones as met."""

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
        branches.sort(key=ascending)
        return Read(entry["sensor"], tuple(branches), entry.get("score"))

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


def _with_others(graph: _Graph, labels: Mapping[str, Labels]) -> None:
    """Adds the labels that no branch lists to the branch for `(other)`, as format 2 says."""
    for index, node in graph.nodes.items():
        if isinstance(node, Read) and node.score is None:
            used = {label for branch in node.branches for label in branch.labels or ()}
            rest = tuple(label for label in labels.get(node.sensor) or () if label not in used)
            branches = (
                b._replace(labels=b.labels + rest) if b.labels and OTHER in b.labels else b
                for b in node.branches
            )
            graph.nodes[index] = node._replace(branches=tuple(branches))


def _check_nodes(graph: _Graph, labels: Mapping[str, Labels], scores: Collection[str]) -> None:
    """Checks that each node covers every reading of its sensor, or value of its score, once."""
    for index, node in sorted(graph.nodes.items()):
        place = graph.places[index]
        if isinstance(node, Act) or not place.at("sensor").known("sensor", node.sensor, labels):
            continue
        if node.score is None:
            check_cover(node.branches, node.sensor, labels[node.sensor], place.at("branches"))
        elif place.at("score").known("score", node.score, scores):
            check_cover(node.branches, node.score, None, place.at("branches"))


def _undeclared_sensors(graph: _Graph, scores: tuple[Score, ...]) -> dict[str, Labels]:
    """Infers each sensor's labels from its first node or, with scores, from all its uses."""
    found: dict[str, Labels] = {}
    for index, node in sorted(graph.nodes.items()):
        if isinstance(node, Read) and node.sensor not in found:
            labels = tuple(dict.fromkeys(x for b in node.branches for x in b.labels or ()))
            found[node.sensor] = labels or None
            if len(found) == input_limits.MAX_SENSORS + 1:
                most = input_limits.MAX_SENSORS
                graph.places[index].refuse(f"a policy may read at most {most} sensors")
    if scores:
        used = labels_of(Policy((), tuple(graph.nodes.values()), scores=scores))
        found = {name: labels or None for name, labels in used.items()}
    return found
