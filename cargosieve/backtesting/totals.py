"""Each row's cost, detection and false alarm, summed over the moves that it makes."""

from typing import cast

import numpy as np

from cargosieve.backtesting.intervals import Estimate, estimate, mixed
from cargosieve.backtesting.readings import Readings
from cargosieve.backtesting.traversal import Step, extremes, steps
from cargosieve.common.arrays import Floats
from cargosieve.common.messages import listed
from cargosieve.errors import InputError
from cargosieve.importing.classes import Classes
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import INSPECT, RELEASE, Action
from cargosieve.spreadsheets.options import Warn
from cargosieve.trees.graph import Act, Prices, Read

Rates = dict[str, dict[str, float]]


def rates_of(policy: Policy, prices: Prices | None, warn: Warn) -> Rates:
    """The coefficients of each figure, by move."""
    actions = {RELEASE: Action(RELEASE, 0, 0), INSPECT: Action(INSPECT, 0, 1)}
    actions |= {action.name: action for action in (prices.actions if prices else ())}
    costs = dict(prices.sensors) if prices else {}
    costs |= {shared.name: shared.cost for shared in (prices.shared_costs if prices else ())}
    lacking = {node.action for node in policy.nodes if isinstance(node, Act)} - actions.keys()
    if prices:
        lacking |= {node.sensor for node in policy.nodes if isinstance(node, Read)} - costs.keys()
    if lacking:
        detail = f"give the problem that says what {listed(sorted(lacking))} would cost and find"
        raise InputError(detail, "/problem")
    if prices is None:
        warn("the policy holds no prices, so its cost is not shown; --problem gives them")
    costs |= {name: action.cost for name, action in actions.items()}
    return {
        "found": {name: cast(float, action.detection) for name, action in actions.items()},
        "held": {name: float(name != RELEASE) for name in actions},
        "threat_cost": costs,
        "harmless_cost": costs | {name: a.cost + a.false_alarm_cost for name, a in actions.items()},
    }


class Totals:
    """Each row's sum of each kind of rate over its moves, averaged over the trees."""

    def __init__(
        self,
        policy: Policy,
        rates: Rates,
        classes: Classes,
        prices: Prices | None,
        confidence: float,
    ) -> None:
        self.policy, self.rates, self.threats = policy, rates, classes.threats
        self.weights = classes.evidence
        self.prior, self.confidence = prices.prior if prices else 0.0, confidence
        self.shared = prices.shared_costs if prices else ()
        self.sums: dict[str, Floats] = {kind: np.zeros(len(self.threats)) for kind in rates}
        sensors_first = sorted(policy.nodes, key=lambda node: isinstance(node, Act))
        self.load = {node[0]: 0.0 for node in sensors_first}
        self.forced: dict[str, Floats] = {}

    def walk(self, readings: Readings) -> None:
        shares = self._traffic()
        for step in steps(self.policy, readings, len(shares), self.shared):
            weight, move, rows, _ = step
            self.load[move] = self.load.get(move, 0.0) + weight * float(shares[rows].sum())
            for kind, rates in self.rates.items():
                if rates.get(move):
                    self.sums[kind][rows] += weight * rates[move]
            self._note(step)

    def _traffic(self) -> Floats:
        """Each row's share of the traffic, in which threats come as often as the prior says."""
        by_class = np.array([1 - self.prior, self.prior]) / np.bincount(self.threats, self.weights)
        return np.asarray(by_class[self.threats] * self.weights)

    def _note(self, step: Step) -> None:
        if step.forced is not None:
            self.forced.setdefault(step.forced, np.zeros(len(self.threats)))[step.rows] = 1

    def mean(self, kind: str, threat: int) -> Estimate:
        ends = extremes(self.policy, self.rates[kind], bool(self.forced), self.shared)
        rows = self.threats == threat
        return estimate(self.sums[kind][rows], *ends, self.confidence, self.weights[rows])

    def cost(self) -> Estimate:
        """The mean cost, with classes weighted by the prior: a history is rarely a fair sample."""
        harmless, threat = self.mean("harmless_cost", 0), self.mean("threat_cost", 1)
        return mixed([(1 - self.prior, harmless), (self.prior, threat)])
