"""Trivial trees, which ignore every reading: valid under any rules, and known without a search."""

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import mandatory_readings
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.trees.forest import Forest


def trivial_tree(model: Model, action: int, bound: float = -np.inf) -> PricedTree:
    """The tree that takes the mandatory readings, and then the action with this index."""
    sensors = mandatory_readings(model)[::-1]
    moves = [len(model.sensors) + action, *sensors]
    first = np.array([0, *range(len(moves))], np.int64)
    stop = np.array([model.sensors[s].outcome.max() + 1 for s in sensors], np.int32)
    forest = Forest(np.array(moves, np.int32), first, stop, np.arange(len(sensors), dtype=np.int32))
    flows = np.tile(model.path_flows(moves), (len(model.types), 1))
    return PricedTree(model, forest, len(sensors), flows, bound)


def trivial_trees(model: Model) -> list[PricedTree]:
    return [trivial_tree(model, action) for action in range(len(model.actions))]


def trivial_regret(model: Model, prices: Floats) -> float:
    """The most that readings can gain: what the best action loses by not knowing the type."""
    final = model.prices_after(prices, ())[:, model.final]
    return float((final - final.min(axis=1, keepdims=True)).sum(axis=0).min())
