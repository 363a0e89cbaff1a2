"""An invented port with an audit, and containers drawn from it, as modelled or otherwise."""

from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

import cargosieve
from cargosieve.monitoring import reference
from cargosieve.monitoring.oversight import Oversight
from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.tracing import Tracer
from cargosieve.monitoring.watches import Traffic
from cargosieve.schemas import load_problem

SHIFTS = {"portal": 1.5, "gamma": 2.0, "xray": 2.8}
COSTS = {"portal": 0.5, "gamma": 4, "xray": 40}
CUTS = [-1.0, -0.25, 0.5, 1.25, 2.0, 2.75]
PRIOR, AUDIT, BUDGET = 0.05, 0.05, 85


def port(shifts=SHIFTS, **more):
    def law(mean):
        return {"normal": {"mean": mean, "sd": 1}}

    sensors = [
        {"name": name, "cost": COSTS[name], "thresholds": CUTS}
        | {"distributions": {"good": law(0), "bad": law(shift)}}
        for name, shift in shifts.items()
    ]
    return {"inspection": {"cost": 600}, "prior": PRIOR, "audit": AUDIT, "sensors": sensors} | more


@cache
def policy():
    return cargosieve.solve_frontier(port()).frontier.policy(budget=BUDGET)


def oversight(of=None, problem=None):
    expected = reference.of_problem(load_problem(problem or port()))
    return Oversight(of or policy(), b"the secret of the draws", expected)


class Cargo(NamedTuple):
    """`readings[container, sensor]`."""

    readings: np.ndarray
    threat: np.ndarray

    def items(self, prefix="C"):
        return [
            {"container_id": f"{prefix}{n}", "visit_id": "1"}
            | {"readings": dict(zip(SHIFTS, readings, strict=True))}
            for n, readings in enumerate(self.readings.round(4).tolist())
        ]


def cargo(seed, count, shifts=SHIFTS, drift=None, prior=PRIOR):
    """`drift` is added to a sensor's every reading."""
    rng = np.random.default_rng(seed)
    threat = rng.random(count) < prior
    readings = rng.normal(size=(count, len(shifts))) + np.outer(threat, list(shifts.values()))
    return Cargo(readings + [(drift or {}).get(name, 0) for name in shifts], threat)


def visits(judge, drawn, prefix="C"):
    """Routed by the real router. Each that is opened has its finding."""
    made = []
    for item, threat in zip(drawn.items(prefix), drawn.threat.tolist(), strict=True):
        route = judge.tracer.trace(item).route
        made.append(Visit(route, item["readings"], None if route.action == "release" else threat))
    return made


class Lane:
    """Routes millions of containers, by asking the real router once for each cell of readings."""

    def __init__(self, judge):
        self.judge, trees = judge, judge.policy.trees
        self._weights = [tree.weight for tree in trees]
        inside = [CUTS[0] - 1, *CUTS]
        cells = [dict(zip(SHIFTS, cell, strict=True)) for cell in product(inside, repeat=3)]
        places = {}
        self._route = np.array(
            [
                [places.setdefault(_route(judge, tree, cell), len(places)) for cell in cells]
                for tree in trees
            ]
        )
        self.routes = list(places)

    def traffic(self, drawn, seed, start=0):
        """Each container's time is its number."""
        count = len(drawn.threat)
        tree = np.random.default_rng([*np.ravel(seed), 1]).choice(
            len(self._weights), count, p=self._weights
        )
        cell = (
            np.searchsorted(CUTS, drawn.readings, "right") @ (len(CUTS) + 1) ** np.arange(3)[::-1]
        )
        first = dict(zip(SHIFTS, drawn.readings.T, strict=True))
        numbers = start + np.arange(count)
        route = self._route[tree, cell]
        return Traffic(self.routes, route, first, numbers * 1.0, numbers, np.ones(count))

    def visits(self, drawn, seed):
        routes = (self.routes[n] for n in self.traffic(drawn, seed).route.tolist())
        rows = zip(routes, drawn.readings.tolist(), drawn.threat.tolist(), strict=True)
        for route, readings, threat in rows:
            named = dict(zip(SHIFTS, readings, strict=True))
            yield Visit(route, named, None if route.action == "release" else threat)

    def changes(self, days, seed):
        """The alerts that begin and end, when each day's cargo is looked at as it comes."""
        state, start = None, 0
        for drawn in days:
            traffic = self.traffic(drawn, [seed, start], start)
            found, state = self.judge.alerter.watch(traffic, state)
            start += len(drawn.threat)
            yield from (change for change in found if not change.ongoing)


def _route(judge, tree, readings):
    return (
        _tracer(judge, tree).trace({"container_id": "A", "visit_id": 1, "readings": readings}).route
    )


@cache
def _tracer(judge, tree):
    return Tracer(replace(judge.policy, trees=(tree,)))


def true_metrics(of, shifts):
    """What the policy does where threats shift the readings by so much."""
    return cargosieve.evaluate(port(shifts), of).policy.metrics
