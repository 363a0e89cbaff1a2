"""How often one tree of a forest incurs each shared cost."""

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.problems.model import Model
from cargosieve.trees.forest import Forest


def shared_flows(model: Model, forest: Forest, root: int) -> Floats:
    """The chance that the tree incurs each shared cost, as `[type, shared cost]`.

    Equal subtrees share a node, whatever was paid on the way to it, so each cost has its own walk.
    """
    flows = np.zeros((len(model.types), len(model.shared_costs)))
    if not model.shared_costs:
        return flows
    start, by_cell = model.conditional_chances
    chances = []
    for table, cells in zip(model.sensors, by_cell, strict=True):
        chances.append(np.zeros((table.outcome.max() + 1, *cells.shape[1:])))
        np.add.at(chances[-1], table.outcome, cells)
    for shared, members in enumerate(model.members):
        unpaid = {root: start}
        for node in range(root, -1, -1):
            if (mass := unpaid.pop(node, None)) is None:
                continue
            move, stops, nexts = forest.fork(node)
            if members[move]:
                flows[:, shared] += mass.reshape(len(flows), -1).sum(axis=1)
            elif nexts:
                going = mass * np.add.reduceat(chances[move], [0, *stops[:-1]])
                for child, part in zip(nexts, going, strict=True):
                    unpaid[child] = unpaid.get(child, 0.0) + part
    return flows
