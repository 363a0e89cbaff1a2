"""A policy as data: a weighted mix of decision trees that share their equal subtrees."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any, NamedTuple, Self

from cargosieve.problems.problem import Action, SharedCost
from cargosieve.trees.blanks import Blanks
from cargosieve.trees.scores import Score, plain_number, score_document

# The latest format. A policy is written in the earliest that holds it.
FORMAT = 3


class Branch(NamedTuple):
    """Readings that lead to node `next`: these `labels`, or else `low <= reading < high`.

    `None` is unbounded. `harmless` and `threat` are the shares of all such containers that come
    this way, known once the policy has been measured.
    """

    next: int
    labels: tuple[str, ...] | None = None
    low: float | None = None
    high: float | None = None
    harmless: float | None = None
    threat: float | None = None

    def condition(self) -> dict[str, Any]:
        """The branch's labels or range, as the policy document writes them."""
        if self.labels is None:
            return {"from": self.low, "below": self.high}
        return {"labels": list(self.labels)}


def branches_of(*columns: Iterable[Any]) -> tuple[Branch, ...]:
    """Branches from a column for each field, several times as quickly as by calling `Branch`."""
    return tuple(map(tuple.__new__, repeat(Branch), zip(*columns, strict=False)))


class Read(NamedTuple):
    """A node that reads a sensor, and branches, in ascending order, on that or on `score`."""

    sensor: str
    branches: tuple[Branch, ...]
    score: str | None = None

    @property
    def cuts(self) -> list[float]:
        return [branch.high for branch in self.branches if branch.high is not None]


class Act(NamedTuple):
    """A node that ends with a final action."""

    action: str


Node = Read | Act


def renumbered(node: Node, number: Callable[[int], int]) -> Node:
    """The node with each child's id mapped by `number`."""
    if isinstance(node, Act):
        return node
    nexts, *rest = zip(*node.branches, strict=True)
    return Read(node.sensor, branches_of(map(number, nexts), *rest), node.score)


class When(NamedTuple):
    """The situation that a tree serves. `None` stands for every stream, or every shift."""

    stream: str | None = None
    shift: str | None = None

    def serves(self, stream: str | None, shift: str | None) -> bool:
        return self.stream in (None, stream) and self.shift in (None, shift)

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value}


ALWAYS = When()

# Sensors that are out of service together.
Down = tuple[str, ...]


class Tree(NamedTuple):
    """One tree of a mix. An `audit` tree reads every sensor once, and then inspects."""

    weight: float
    root: int
    start: float = 0
    audit: bool = False
    when: When = ALWAYS


@dataclass(frozen=True)
class Metrics:
    """Expected values per container. Estimates have `intervals`: a figure's `low` and `high`.

    A port that states its traffic also has its `yearly` figures and its `queues`. Where there is a
    `detection_by_count`, `detection` is weighted by harm. From `streams` to `adversaries` they are
    a whole port's. With trials, `uncertainty` has each figure's share of detection's variance.
    """

    cost: float
    detection: float
    false_alarm_rate: float
    time: float
    load: dict[str, float]
    detection_by_type: dict[str, float]
    intervals: dict[str, dict[str, float]] | None = None
    yearly: dict[str, Any] | None = None
    queues: dict[str, dict[str, float | None]] | None = None
    detection_by_count: float | None = None
    streams: dict[str, dict[str, Any]] | None = None
    shifts: dict[str, dict[str, Any]] | None = None
    weakest: dict[str, Any] | None = None
    adversaries: dict[str, dict[str, Any]] | None = None
    outages: Sequence[dict[str, Any]] | None = None
    outages_without_fallback: Sequence[Sequence[str]] | None = None
    uncertainty: Sequence[dict[str, Any]] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


class Situation(NamedTuple):
    """One stream in one shift: its shares of containers and of threats, its prior and figures."""

    stream: str | None
    shift: str | None
    share: float
    threats: float
    prior: float
    metrics: Metrics

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"metrics": self.metrics.to_dict()}


@dataclass(frozen=True)
class Prices:
    """The cost of each move, so that a backtest needs only the policy.

    History does not tell types of threat apart, so each action's `detection` is one number.
    """

    prior: float
    sensors: Mapping[str, float]
    actions: tuple[Action, ...]
    shared_costs: tuple[SharedCost, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        actions = list(map(_without_capacity, self.actions))
        document = {"prior": self.prior, "sensors": dict(self.sensors), "actions": actions}
        shared = [_without_capacity(s) | {"members": list(s.members)} for s in self.shared_costs]
        return document | ({"shared_costs": shared} if shared else {})


def _without_capacity(move: Action | SharedCost) -> dict[str, Any]:
    return {name: value for name, value in vars(move).items() if name not in ("capacity", "trials")}


@dataclass(frozen=True, repr=False)
class PolicyGraph:
    """A policy's data. A node's id is its index in `nodes`, and branches lead to later nodes.

    `sensors` holds the labels of each sensor at the port (`None` for one that reads numbers), also
    of those that no tree uses, so that a gate can tell a spare reading from a misspelt one.
    Each of the `fallbacks` is a whole policy, for when the sensors in its `down` are.
    """

    trees: tuple[Tree, ...]
    nodes: tuple[Node, ...]
    metrics: Metrics | None = None
    sensors: Mapping[str, tuple[str, ...] | None] = field(default_factory=dict)
    prices: Prices | None = None
    scores: tuple[Score, ...] = ()
    situations: tuple[Situation, ...] = ()
    blanks: Mapping[str, Blanks] = field(default_factory=dict)
    fallbacks: Mapping[Down, Self] = field(default_factory=dict)
    down: Down = ()

    def under(self, fallback: Down) -> Self:
        """One of the `fallbacks`, or for `()` this policy."""
        return self.fallbacks[fallback] if fallback else self

    def to_dict(self, *, shares: bool = False) -> dict[str, Any]:
        """The policy document. With `shares`, each branch says how much traffic takes it."""
        whole = joined(self)
        situated = self.situations or any(tree.when != ALWAYS for tree in self.trees)
        downs = (own.down * (own is not self) for own in parts(self) for _ in own.trees)
        document: dict[str, Any] = {
            "format": 3 if situated or self.fallbacks else 2 if self.scores else 1,
            "trees": [
                _tree_document(tree, down, bool(whole.scores))
                for tree, down in zip(whole.trees, downs, strict=True)
            ],
        }
        if whole.scores:
            document["scores"] = list(map(score_document, whole.scores))
        document["nodes"] = [node_document(i, node, shares) for i, node in enumerate(whole.nodes)]
        if self.metrics is not None:
            document["metrics"] = self.metrics.to_dict()
        if self.sensors:
            document["sensors"] = [
                ({"name": name} if labels is None else {"name": name, "labels": list(labels)})
                | self.blanks.get(name, Blanks()).to_dict()
                for name, labels in self.sensors.items()
            ]
        if self.prices is not None:
            document["prices"] = self.prices.to_dict()
        if self.situations:
            document["situations"] = [situation.to_dict() for situation in self.situations]
        if measured := [_figures(*each) for each in self.fallbacks.items() if each[1].metrics]:
            document["fallbacks"] = measured
        return document


def parts(policy: PolicyGraph) -> list[PolicyGraph]:
    """The policy, and then each of its fall-backs."""
    return [policy, *policy.fallbacks.values()]


def joined(policy: PolicyGraph) -> PolicyGraph:
    """The trees, nodes and scores of a policy and of its fall-backs, numbered as in its document.

    Scores that have the same name are the same.
    """
    if not policy.fallbacks:
        return policy
    trees, nodes, scores = list(policy.trees), list(policy.nodes), list(policy.scores)
    for own in policy.fallbacks.values():
        shifted = len(nodes).__add__
        trees += [tree._replace(root=shifted(tree.root)) for tree in own.trees]
        nodes += [renumbered(node, shifted) for node in own.nodes]
        scores += own.scores
    distinct = tuple({score.name: score for score in scores}.values())
    return PolicyGraph(
        tuple(trees), tuple(nodes), sensors=policy.sensors, scores=distinct, blanks=policy.blanks
    )


def _figures(down: Down, fallback: PolicyGraph) -> dict[str, Any]:
    assert fallback.metrics is not None
    situations = [situation.to_dict() for situation in fallback.situations]
    figures = {"down": list(down), "metrics": fallback.metrics.to_dict()}
    return figures | ({"situations": situations} if situations else {})


def _tree_document(tree: Tree, down: Down, scored: bool) -> dict[str, Any]:
    start = {"start": plain_number(tree.start)} if scored else {}
    audit = {"audit": True} if tree.audit else {}
    served = tree.when.to_dict() | ({"down": list(down)} if down else {})
    when = {"when": served} if served else {}
    return {"weight": tree.weight, "root": tree.root, **start, **audit, **when}


def reached(nodes: Sequence[Node], trees: Sequence[Tree]) -> list[int]:
    """The ids of the nodes that these trees reach, in order."""
    found, frontier = set[int](), {tree.root for tree in trees}
    while frontier:
        found |= frontier
        reads = (node for number in frontier if isinstance(node := nodes[number], Read))
        frontier = {branch.next for node in reads for branch in node.branches} - found
    return sorted(found)


def reachable(nodes: Sequence[Node], trees: Sequence[Tree]) -> tuple[list[Tree], list[Node]]:
    """These trees with only the nodes that they reach, renumbered."""
    numbers = {old: new for new, old in enumerate(reached(nodes, trees))}
    kept = [renumbered(nodes[old], numbers.__getitem__) for old in numbers]
    return [tree._replace(root=numbers[tree.root]) for tree in trees], kept


def node_document(index: int, node: Node, shares: bool) -> dict[str, Any]:
    if isinstance(node, Act):
        return {"id": index, "action": node.action}
    branches = []
    for branch in node.branches:
        entry = branch.condition()
        entry["next"] = branch.next
        if shares and branch.harmless is not None:
            entry["share"] = {"harmless": branch.harmless, "threat": branch.threat}
        branches.append(entry)
    score = {} if node.score is None else {"score": node.score}
    return {"id": index, "sensor": node.sensor, **score, "branches": branches}


def stored_shared_costs(document: Mapping[str, Any]) -> tuple[SharedCost, ...]:
    """Restores the shared costs of stored prices, or of a stored model."""
    entries = document.get("shared_costs", ())
    return tuple(SharedCost(**each | {"members": tuple(each["members"])}) for each in entries)


def stored_node(document: Mapping[str, Any]) -> Node:
    """The node of a document that `node_document` wrote. Nothing is checked."""
    if "action" in document:
        return Act(document["action"])
    branches = (
        Branch(
            branch["next"],
            tuple(branch["labels"]) if "labels" in branch else None,
            branch.get("from"),
            branch.get("below"),
            **branch.get("share", {}),
        )
        for branch in document["branches"]
    )
    return Read(document["sensor"], tuple(branches), document.get("score"))
