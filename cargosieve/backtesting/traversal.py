"""Traversal of a policy by all the rows of a table at once."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cargosieve.backtesting.readings import UNREADABLE, Readings
from cargosieve.common.arrays import Ints
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import INSPECT, SharedCost
from cargosieve.trees.graph import Act, Tree
from cargosieve.trees.situations import choices, every_situation, trees_by_situation


class Step(NamedTuple):
    """A move that `rows` make in a tree of this `weight`. It may be to pay a shared cost.

    `forced` is the sensor that could not be read, where that made the move an inspection.
    """

    weight: float
    move: str
    rows: Ints
    forced: str | None = None


def steps(
    policy: Policy, readings: Readings, count: int, shared: Sequence[SharedCost]
) -> Iterator[Step]:
    """Sends every row through each tree that serves it, so that the draw adds no noise."""
    for tree in (tree for tree in policy.trees if tree.weight > 0):
        paying = np.zeros((len(shared), count), np.bool_)
        if not len(rows := readings.situations.served(tree.when)):
            continue
        walk = (
            _audit(policy, rows, tree) if tree.audit else _walk(policy, readings, count, tree, rows)
        )
        for step in walk:
            yield step
            for each, pays in zip(shared, paying, strict=True):
                if step.move in each.members:
                    pays[step.rows] = True
        for each, pays in zip(shared, paying, strict=True):
            yield Step(tree.weight, each.name, np.flatnonzero(pays))


def _audit(policy: Policy, rows: Ints, tree: Tree) -> Iterator[Step]:
    """Yields the audit tree's steps, which do not depend on any reading."""
    node = policy.nodes[tree.root]
    while not isinstance(node, Act):
        yield Step(tree.weight, node.sensor, rows)
        node = policy.nodes[node.branches[0].next]
    yield Step(tree.weight, node.action, rows)


def _walk(policy: Policy, readings: Readings, count: int, tree: Tree, rows: Ints) -> Iterator[Step]:
    weight = tree.weight
    arriving: defaultdict[int, list[Ints]] = defaultdict(list, {tree.root: [rows]})
    taken: defaultdict[str, Ints] = defaultdict(lambda: np.zeros(count, dtype=np.int64))
    for index, node in enumerate(policy.nodes):
        if index not in arriving:
            continue
        rows = np.concatenate(arriving.pop(index))
        yield Step(weight, node[0], rows)
        if isinstance(node, Act):
            continue
        taken[node.sensor][rows] += 1
        branches = readings.branches(node, rows, tree.start, taken)
        order = np.argsort(branches, kind="stable")
        distinct, starts = np.unique(branches[order], return_index=True)
        for branch, going in zip(distinct.tolist(), np.split(rows[order], starts[1:]), strict=True):
            if branch == UNREADABLE:
                yield Step(weight, INSPECT, going, node.sensor)
            else:
                arriving[node.branches[branch].next].append(going)


def extremes(
    policy: Policy, rates: Mapping[str, float], forced: bool, shared: Sequence[SharedCost]
) -> tuple[float, float]:
    """A lower and an upper bound on any one row's sum of these `rates` by move."""
    parts = [_extremes(policy, rates, forced)]
    for each in shared:
        once = dict.fromkeys(each.members, rates.get(each.name, 0.0))
        parts.append(_extremes(policy, once, forced, each.members))
    return sum(least for least, _ in parts), sum(most for _, most in parts)


def _extremes(
    policy: Policy, rates: Mapping[str, float], forced: bool, until: Collection[str] = ()
) -> tuple[float, float]:
    ends: dict[int, tuple[float, ...]] = {}
    for index, node in reversed(list(enumerate(policy.nodes))):
        later = [0.0]
        if not isinstance(node, Act) and node.sensor not in until:
            later = [end for branch in node.branches for end in ends[branch.next]]
            later += [rates.get(INSPECT, 0.0)] * forced
        ends[index] = tuple(rates.get(node[0], 0.0) + end for end in (min(later), max(later)))
    serving = trees_by_situation(policy)
    mixes = [serving(*when) for when in every_situation(choices(policy))]
    least, most = (
        [sum(t.weight * ends[t.root][end] for t in own) for own in mixes] for end in (0, 1)
    )
    return min(least), max(most)
