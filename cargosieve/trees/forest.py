"""Many decision trees in one graph of arrays: the form in which solvers hand trees over."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from cargosieve.common.arrays import Indices, Ints

# Pairs of a weight and a root.
Mix = Sequence[tuple[float, int]]


class Fork(NamedTuple):
    """One node of a forest: outcomes from `stops[i - 1]` up to `stops[i]` lead to `nexts[i]`."""

    move: int
    stops: list[int]
    nexts: list[int]


class Vertex(NamedTuple):
    """A tree on the frontier, counted from 0. It is the best one from `miss_cost` upwards."""

    number: int
    cost: float
    detection: float
    false_alarm_rate: float
    miss_cost: float
    root: int

    def to_dict(self) -> dict[str, float]:
        return {
            "cost": self.cost,
            "detection": self.detection,
            "false_alarm_rate": self.false_alarm_rate,
        }


class NodeSource(Protocol):
    def forks(self, nodes: Iterable[int]) -> dict[int, Fork]:
        """Fetches nodes by id."""


@dataclass(frozen=True, eq=False)
class Forest:
    """Trees as arrays. Node `n` makes `move[n]` and owns the edges `first[n]` to `first[n + 1]`.

    An edge is a run of outcomes, which ends before `stop[edge]` and leads to `next[edge]`.
    Children come before their parents.
    """

    move: Indices
    first: Ints
    stop: Indices
    next: Indices

    def __len__(self) -> int:
        return len(self.move)

    def fork(self, node: int) -> Fork:
        edges = slice(self.first[node], self.first[node + 1])
        return Fork(int(self.move[node]), self.stop[edges].tolist(), self.next[edges].tolist())

    def forks(self, nodes: Iterable[int]) -> dict[int, Fork]:
        return {node: self.fork(node) for node in nodes}


def join(forests: Sequence[Forest]) -> tuple[Forest, Ints]:
    """Concatenates forests, and returns the offset of each one's node ids."""
    nodes = np.cumsum([0] + [len(forest) for forest in forests])[:-1]
    sizes = np.concatenate([np.diff(forest.first) for forest in forests])
    nexts = [forest.next + shift for forest, shift in zip(forests, nodes, strict=True)]
    joined = Forest(
        move=np.concatenate([forest.move for forest in forests]),
        first=np.concatenate([[0], np.cumsum(sizes)]),
        stop=np.concatenate([forest.stop for forest in forests]),
        next=np.concatenate(nexts).astype(np.int32),
    )
    return joined, nodes
