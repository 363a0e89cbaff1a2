"""A pool of real subtrees that lasts from one pricing to the next."""

from itertools import accumulate

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import mandatory_readings
from cargosieve.solvers.forests.shared_flows import shared_flows
from cargosieve.solvers.forests.simplification import bits, reduce_forest
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.pricing.point_based import backups
from cargosieve.solvers.pricing.point_based.backups import ALWAYS, HEIGHT, LIVE, NODES, SOME, STAMP
from cargosieve.trees.forest import Forest

# The subtrees that are on offer; and the most numbers in any one array.
_LIVE, _MOST_NUMBERS, _MOST_NODES = 1500, 40_000_000, 1_000_000
_DEEPEST_PATH = 200
# Containers between two looks at the clock are this over the kinds times the outcomes.
_WORK_BETWEEN_CHECKS = 100_000
# The chance of trying a random sensor: first, deep down, and in a new subtree pool. A rival order
# of the first sensors needs many subtrees before it can win.
_EXPLORING_FIRST, _EXPLORING_DEEP, _EXPLORING_NEW, _FEW_SUBTREES = 0.7, 0.2, 0.7, 500
# The spread of the containers' starts, in nats.
_SPREAD = 0.1
# Every container meets the first beliefs, so only these shares of them are backed up there.
_SHALLOW_BACKUPS = 0.1, 0.8


class SubtreePool:
    """Real subtrees, improved by seeded simulation, so that the same calls give the same trees.

    A *kind* is a type, with what its joint sensors would read. There are at most `most_kinds`,
    unless the types alone are more.
    """

    def __init__(self, model: Model, most_kinds: int = 256) -> None:
        self._model, self._random = model, np.random.default_rng(0)
        self._type, self._start, tables = _kinds(model, most_kinds)
        mandatory, copies = mandatory_readings(model), [table.copies for table in model.sensors]
        depth = sum(copies) if model.max_depth is None else min(model.max_depth, sum(copies))
        rules = [(table.copies, bits(table.after) if table.after else 0) for table in model.sensors]
        self._port = backups.Port(
            first=np.array([0, *accumulate(table.shape[1] for table in tables)]),
            chances=np.ascontiguousarray(np.concatenate(tables, axis=1)),
            prices=np.zeros((len(model.moves), len(self._type))),
            members=model.members,
            rules=np.array(rules, np.int64),
            mandatory=np.array(mandatory, np.int64),
            required=int(bits(mandatory)),
            max_depth=depth,
        )
        self._depth, self._widest = min(depth, _DEEPEST_PATH), max(t.shape[1] for t in tables)
        self._outcomes = np.array([table.outcome.max() + 1 for table in model.sensors], np.int32)
        self._trees, self._path = self._empty(), self._room()
        self._trivial_count = self._add_trivial_trees(mandatory)

    @property
    def full(self) -> bool:
        return self._room_for() < 1

    def best(self, prices: Floats, containers: int, monitor: Monitor) -> PricedTree:
        """Simulates containers at these prices, and returns the best tree, with no bound."""
        model, port, trees = self._model, self._port, self._trees
        regrets = prices.copy()
        regrets[:, model.final] -= prices[:, model.final].min(axis=1, keepdims=True)
        port.prices[:] = regrets[self._type].T / (regrets.max() or 1.0)
        backups.evaluate(port, trees, 0, int(trees.sizes[NODES]))
        some = _WORK_BETWEEN_CHECKS // port.chances.size + 1
        while (count := min(containers, some, self._room_for())) > 0 and not monitor.out_of_time():
            self._simulate(count)
            containers -= count
        self._choose_live()
        root = int(trees.live[self._root_prices().argmin()])
        if not self.full:
            none = np.full(1, -1), np.empty((1, 0, 3))
            root = backups.improve(port, trees, self._path, self._start[None], *none)
        return self._tree(root)

    def _simulate(self, count: int) -> None:
        """Simulates containers, half of them threats, and explores cheap sensors more often."""
        port, random, model = self._port, self._random, self._model
        self._choose_live()
        threat = np.array([kind.threat for kind in model.types])[self._type]
        stakes = self._start * (port.prices.max(axis=0) + 1e-9)
        shares = stakes / np.bincount(threat, stakes)[threat.astype(int)] / 2
        starts = self._start * np.exp(np.outer(random.normal(0, _SPREAD, count), threat))
        appeal = (port.prices[: len(port.rules)] @ self._start + 1e-4) ** -0.5
        draws = random.random((count, self._depth, 3))
        exploring = np.maximum(_EXPLORING_FIRST / np.arange(1, self._depth + 1), _EXPLORING_DEEP)
        exploring = exploring.clip(_EXPLORING_NEW * (self._trees.sizes[NODES] < _FEW_SUBTREES))
        tried = random.choice(len(appeal), draws.shape[:2], p=appeal / appeal.sum())
        draws[..., 0] = np.where(draws[..., 0] < exploring, tried, -1)
        draws[:, :2, 2] = draws[:, :2, 2] < _SHALLOW_BACKUPS[: self._depth]
        kinds = random.choice(len(shares), count, p=shares)
        backups.improve(port, self._trees, self._path, starts, kinds, draws)

    def _choose_live(self) -> None:
        """Limits the subtrees on offer to the trivial ones and the most recently useful."""
        trees, kept = self._trees, self._trivial_count
        stamps = trees.facts[kept : trees.sizes[NODES], STAMP]
        if trees.sizes[LIVE] > kept + _LIVE:
            latest = np.sort(stamps.argpartition(-_LIVE)[-_LIVE:])
            trees.live[kept : kept + _LIVE], trees.sizes[LIVE] = kept + latest, kept + _LIVE

    def _root_prices(self) -> Floats:
        trees, port = self._trees, self._port
        live = trees.live[: trees.sizes[LIVE]]
        facts, prices = trees.facts[live], trees.totals[live].sum(axis=1) @ self._start
        lacking = facts[:, backups.NEEDS] | port.required & ~facts[:, ALWAYS]
        return np.where(lacking, np.inf, prices)

    def _tree(self, root: int) -> PricedTree:
        model, trees, size = self._model, self._trees, root + 1
        move, first = trees.move[:size], trees.first[: size + 1]
        stop, reading = trees.stop[: first[-1]].copy(), move < len(model.sensors)
        stop[first[1:][reading] - 1] = self._outcomes[move[reading]]
        raw = Forest(move, first, stop, trees.next[: first[-1]])
        small, (top,) = reduce_forest(model, raw, [root])
        forest = Forest(small.move.copy(), small.first.copy(), small.stop.copy(), small.next.copy())
        traffic = np.zeros((len(forest), len(self._type)))
        traffic[top] = self._start
        backups.follow(self._port, (forest.move, forest.first, forest.stop, forest.next), traffic)
        flows = np.zeros((len(model.types), len(model.moves)))
        for kind, own in zip(self._type, traffic.T, strict=True):
            flows[kind] += np.bincount(forest.move, own, len(model.moves))
        flows[:, model.final.stop :] = shared_flows(model, forest, int(top))
        return PricedTree(model, forest, int(top), flows, -np.inf)

    def _room_for(self) -> int:
        """The number of further containers for which there is room."""
        trees, nodes = self._trees, self._trees.sizes[NODES]
        edges = (len(trees.stop) - trees.first[nodes]) // self._widest
        return int(min(len(trees.move) - nodes, edges) // (self._depth + 1))

    def _empty(self) -> backups.Subtrees:
        """Allocates the forest, which costs no memory until it is used."""
        parts, kinds, sensors = 1 + len(self._port.members), len(self._type), len(self._port.rules)
        nodes = min(_MOST_NODES, _MOST_NUMBERS // max(parts * kinds, sensors))
        return backups.Subtrees(
            move=np.empty(nodes, np.int32),
            first=np.zeros(nodes + 1, np.int64),
            stop=np.empty(_MOST_NUMBERS, np.int32),
            next=np.empty(_MOST_NUMBERS, np.int32),
            totals=np.empty((nodes, parts, kinds)),
            facts=np.zeros((nodes, 5), np.int64),
            uses=np.zeros((nodes, sensors), np.int16),
            live=np.empty(nodes, np.int64),
            sizes=np.zeros(3, np.int64),
        )

    def _room(self) -> backups.Path:
        kinds, depth, widest = len(self._type), self._depth + 1, self._widest
        return backups.Path(
            beliefs=np.empty((depth, kinds)),
            sensors=np.empty(depth, np.int64),
            counts=np.zeros(len(self._port.rules), np.int64),
            open=np.empty(1 + len(self._port.members)),
            masses=np.empty((kinds, widest), np.float32),
            values=np.empty((2, widest), np.float32),
            picks=np.empty((2, widest), np.int32),
        )

    def _add_trivial_trees(self, mandatory: list[int]) -> int:
        """Adds each action behind every suffix of the mandatory readings; returns the count.

        Inspection comes first, so that it wins ties.
        """
        trees, port, final, node = self._trees, self._port, self._model.final, 0
        inspection = final.start + 1
        for action in sorted(range(final.start, final.stop), key=lambda own: own != inspection):
            trees.move[node], trees.first[node + 1] = action, trees.first[node]
            for height, sensor in enumerate(reversed(mandatory), 1):
                edge, node = trees.first[node + 1], node + 1
                trees.move[node], trees.first[node + 1] = sensor, edge + 1
                trees.next[edge] = node - 1
                trees.stop[edge] = port.first[sensor + 1] - port.first[sensor]
                trees.facts[node, [SOME, ALWAYS]] = bits(mandatory[-height:])
                trees.facts[node, backups.NEEDS] = bits(mandatory[:-height])
                trees.facts[node, HEIGHT], trees.uses[node, mandatory[-height:]] = height, 1
            node += 1
        trees.sizes[NODES] = trees.sizes[LIVE] = node
        trees.live[:node] = np.arange(node)
        return node


def _kinds(model: Model, most: int) -> tuple[Ints, Floats, list[Floats]]:
    """Splits types into kinds: each one's type, its chance given that, and the sensors' tables.

    Given its kind, a container's readings are independent. A group's first sensor is so anyway if
    it stands alone. Where the kinds would be too many, a group's last sensors show nothing.
    """
    types, start = np.arange(len(model.types)), np.ones(len(model.types))
    tables = [table.probabilities for table in model.sensors]
    for group in model.joint:
        sizes = np.cumprod(group.probabilities.shape[1:]) * len(types)
        shown = max(int((sizes <= most).sum()), 1)
        for sensor in group.sensors[shown:]:
            tables[sensor] = np.ones((len(types), 1))
        if shown > 1:
            table = group.probabilities.sum(axis=tuple(range(1 + shown, 1 + len(group.sensors))))
            before, *cells = np.nonzero(table[types])
            start, types = start[before] * table[(types[before], *cells)], types[before]
            tables = [own[before] for own in tables]
            for sensor, cell, size in zip(group.sensors, cells, table.shape[1:], strict=False):
                tables[sensor] = np.eye(size)[cell]
    return types, start, tables
