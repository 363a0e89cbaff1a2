"""An invented port with an audit, and containers drawn from it, as modelled or otherwise."""

from functools import cache
from typing import NamedTuple

import numpy as np

import cargosieve
from cargosieve.monitoring import reference
from cargosieve.monitoring.oversight import Oversight
from cargosieve.monitoring.totals import Visit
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
