"""Invented ports whose containers can be drawn without end, to tell what a policy truly does."""

from typing import NamedTuple

import numpy as np

from cargosieve.policies.array_scoring import BLANK, ArrayScorer
from cargosieve.trees.graph import Act
from cargosieve.trees.readings import labels_of

INSPECTION = 200
COSTS = {"risk": 0, "mass": 1, "gamma": 3, "xray": 20}
SHIFTS = np.array([0.7, 0.9, 1.4, 2.2])


class Rows(NamedTuple):
    columns: dict
    threat: np.ndarray

    def csv(self, **more):
        columns = {**self.columns, **more, "threat": self.threat.astype(int)}
        texts = [np.asarray(column).astype(str) for column in columns.values()]
        lines = (",".join(row).replace("nan", "") for row in zip(*texts, strict=True))
        return "\n".join([",".join(columns), *lines]).encode()


def _rows(readings, threat):
    return Rows(dict(zip(COSTS, readings.round(4).T, strict=True)), threat)


def _start(seed, threats, harmless):
    threat = np.arange(threats + harmless) < threats
    return np.random.default_rng(seed), threat


def independent(seed, threats, harmless):
    rng, threat = _start(seed, threats, harmless)
    return _rows(rng.normal(size=(len(threat), 4)) + threat[:, None] * SHIFTS, threat)


def independent_problem():
    def law(mean):
        return {"normal": {"mean": float(mean), "sd": 1}}

    sensors = [
        {"name": name, "cost": cost, "distributions": {"good": law(0), "bad": law(shift)}}
        for (name, cost), shift in zip(COSTS.items(), SHIFTS, strict=True)
    ]
    return {"inspection": {"cost": INSPECTION}, "sensors": sensors}


def dependent(seed, threats, harmless):
    """One hidden density moves every reading, and a third of the threats are shielded."""
    rng, threat = _start(seed, threats, harmless)
    density = rng.normal(size=(len(threat), 1))
    shielded = (rng.random(len(threat)) < 1 / 3)[:, None]
    signal = threat[:, None] * SHIFTS * np.where(shielded, [1, 1.5, 0, 0.5], 1)
    readings = 0.75 * density + 0.66 * rng.normal(size=(len(threat), 4)) + signal
    readings[:, 1] = np.exp(readings[:, 1] / 2)
    return _rows(readings, threat)


def noise(seed, threats, harmless):
    rng, threat = _start(seed, threats, harmless)
    return _rows(rng.normal(size=(len(threat), 4)), threat)


def options(**more):
    given = {"class_column": "threat", "threat": 1, "costs": COSTS, "inspection_cost": INSPECTION}
    return given | more


class Truth:
    """Runs the policies of one frontier, whose sensors all read numbers, over many fresh rows."""

    def __init__(self, rows):
        self._rows, self._scores = rows, {}
        self._columns = {n: [np.nan_to_num(c, nan=BLANK)] for n, c in rows.columns.items()}

    def loads(self, policy):
        """By move, the shares of harmless containers and of threats that make it."""
        threat, loads = self._rows.threat, {}
        for tree in policy.trees:
            arriving = {tree.root: [np.arange(len(threat))]}
            for number, node in enumerate(policy.nodes):
                rows = np.concatenate(arriving.get(number, [np.zeros(0, int)]))
                shares = np.bincount(threat[rows], minlength=2) / np.bincount(threat)
                loads[node[0]] = loads.get(node[0], 0) + tree.weight * shares
                if isinstance(node, Act):
                    continue
                cuts = [branch.high for branch in node.branches[:-1]]
                taken = np.searchsorted(cuts, self._score(policy, node.score)[rows], "right")
                for way, branch in enumerate(node.branches):
                    arriving.setdefault(branch.next, []).append(rows[taken == way])
        return loads

    def figures(self, policy):
        loads, prices = self.loads(policy), {**policy.prices.sensors, "inspect": INSPECTION}
        held = loads.get("inspect", np.zeros(2))
        cost = sum(prices.get(move, 0) * shares[0] for move, shares in loads.items())
        return {"cost": cost, "detection": held[1], "false_alarm_rate": held[0]}

    def _score(self, policy, name):
        if name not in self._scores:
            scorer = ArrayScorer(policy.scores, labels_of(policy))
            self._scores[name] = scorer.values(name, self._columns, len(self._rows.threat))
        return self._scores[name]
