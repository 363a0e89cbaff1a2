"""The gradient of a fixed policy's price with respect to its thresholds.

At the master's prices this is also how the optimum changes, by the envelope theorem.
"""

from collections.abc import Collection

import numpy as np

from cargosieve.common.arrays import Flags, Floats
from cargosieve.policies.policy import Policy
from cargosieve.problems.model import Model, Table
from cargosieve.trees.graph import Read


def threshold_gradients(
    model: Model, policy: Policy, prices: Floats, sensors: Collection[int]
) -> dict[int, Floats]:
    """Each sensor's derivatives `[threshold, type]`, by the chance of reading below the threshold.

    They are left at 0 for a joint sensor, whose chances cannot move on their own.
    """
    gradients = _gradients(model, policy, prices, sensors, np.zeros(len(model.moves), np.bool_))
    for move, members in enumerate(model.members, model.final.stop):
        once = _gradients(model, policy, np.outer(prices[:, move], members), sensors, members)
        gradients = {sensor: own + once[sensor] for sensor, own in gradients.items()}
    return gradients


def _gradients(
    model: Model, policy: Policy, prices: Floats, sensors: Collection[int], until: Flags
) -> dict[int, Floats]:
    """The same derivatives, where charging ends at the first move that is flagged in `until`."""
    start, chances = model.conditional_chances
    moves = {move.name: number for number, move in enumerate(model.moves)}
    made = [moves[node[0]] for node in policy.nodes]
    firsts = [_first_cells(table) for table in model.sensors]
    forks = {
        number: _fork(node, firsts[made[number]], chances[made[number]])
        for number, node in enumerate(policy.nodes)
        if isinstance(node, Read) and not until[made[number]]
    }
    value = np.multiply.outer(prices.T[made], np.ones(start.shape[1:]))
    for number, (nexts, _, shares) in reversed(forks.items()):
        value[number] += (shares * value[nexts]).sum(axis=0)
    reach = np.zeros_like(value)
    for tree in policy.trees:
        reach[tree.root] += tree.weight * start
    gradients = {i: np.zeros((len(model.sensors[i].outcome) - 1, len(start))) for i in sensors}
    dependent = {sensor for joint in model.joint for sensor in joint.sensors}
    for number, (nexts, crossed, shares) in forks.items():
        np.add.at(reach, nexts, reach[number] * shares)
        if made[number] in gradients and made[number] not in dependent:
            steps = reach[number] * (value[nexts[:-1]] - value[nexts[1:]])
            gradients[made[number]][crossed] += steps.sum(tuple(range(2, steps.ndim)))
    return gradients


def _first_cells(table: Table) -> dict[str | float | None, int]:
    names: tuple[str | float | None, ...] = table.labels or (None, *(table.thresholds or ()))
    return {name: cell for cell, name in enumerate(names)}


def _fork(
    node: Read, firsts: dict[str | float | None, int], chances: Floats
) -> tuple[list[int], list[int], Floats]:
    """A node's children, the thresholds between its branches, and each branch's chance."""
    nexts = [branch.next for branch in node.branches]
    if node.branches[0].labels is not None:
        cells = ([firsts[label] for label in branch.labels or ()] for branch in node.branches)
        return nexts, [], np.array([chances[own].sum(axis=0) for own in cells])
    starts = [firsts[branch.low] for branch in node.branches]
    return nexts, [start - 1 for start in starts[1:]], np.add.reduceat(chances, starts)
