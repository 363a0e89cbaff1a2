"""Seeded requests of every kind, checked against the answers to restricted versions of them."""

import random
from unittest.mock import patch

import numpy as np

from cargosieve import solve
from cargosieve.common import input_limits
from cargosieve.solvers.threshold_search import solving
from tests.support.optimizing import general_problem, random_request
from tests.support.sensors import exponential, normal, poisson
from tests.support.slow import DEFAULT_TYPES

KINDS = ("optimize", "frontier", "optimize", "evaluate", "max_thresholds", "study")
_INSPECT_ALL = {
    "format": 1,
    "trees": [{"weight": 1, "root": 0}],
    "nodes": [{"id": 0, "action": "inspect"}],
}


def mixed_problem(seed):
    """Any types, prior, rules and joint table, with most other sensors continuous."""
    rng, problem = random.Random(f"laws {seed}"), general_problem(seed)
    for sensor in problem["sensors"]:
        if "probabilities" in sensor and rng.random() < 0.8:
            for field in ("probabilities", "labels", "thresholds", "copies"):
                sensor.pop(field, None)
            law = rng.choice([lambda m: normal(m, rng.uniform(0.7, 1.5))] * 2 + _OTHER_LAWS)
            sensor["distributions"] = {
                kind["name"]: law(rng.uniform(0, 3.5 if kind["threat"] else 0.5))
                for kind in problem.get("types", DEFAULT_TYPES)
            }
    return problem


_OTHER_LAWS = [lambda shift: exponential(1 / (1 + shift)), lambda shift: poisson(1 + shift)]


def restricted(problem, rng, cuts):
    """With fixed thresholds, and at times with a sensor that tells nothing."""
    sensors = []
    for sensor in problem["sensors"]:
        count = 0 if rng.random() < 0.2 else cuts
        if "distributions" in sensor:
            sensor = sensor | {
                "thresholds": sorted(rng.uniform(0, 4) for _ in range(count)) or [-99]
            }
        sensors.append(sensor)
    return problem | {"sensors": sensors}


def check_gap(seed):
    """Some requests have few states, or next to no time."""
    rng, kind, problem = random.Random(f"gap {seed}"), KINDS[seed % len(KINDS)], mixed_problem(seed)
    request = {"kind": kind, "problem": problem}
    if kind in ("optimize", "max_thresholds"):
        request = random_request(seed, problem, extreme=False, expansion=seed % 4 == 0)
        request |= {"max_thresholds": 1} if kind == "max_thresholds" else {}
    elif kind == "evaluate":
        for sensor in problem["sensors"]:
            sensor.pop("required", None)
        request["policy"] = _INSPECT_ALL
    elif kind == "study":
        request["variants"] = [{"name": "dearer", "costs": {problem["sensors"][0]["name"]: 9}}]
    request["tolerance"] = rng.choice([3e-2, 3e-3])
    if rng.random() < 0.2:
        request["time_limit"] = 0.01
    plain = len(problem.get("types", DEFAULT_TYPES)) == 2 and "joint" not in problem
    states = input_limits.MAX_STATES if plain else rng.choice([150, 400, 5000])
    with (
        patch.object(input_limits, "MAX_STATES", states),
        patch.object(solving, "_MOST_SOLVES", 20),
    ):
        result = solve(request)
    assert result.stop != "optimal" or result.gap <= request["tolerance"]
    for cuts in (1, 12):
        fixed = {"problem": restricted(problem, rng, cuts), "tolerance": 1e-4}
        if request["kind"] == "optimize":
            kept = {k: v for k, v in request.items() if k not in ("time_limit", "max_thresholds")}
            _check_optimum(request, result, solve(kept | fixed), cuts)
        else:
            found = (result.variants["base"] if kind == "study" else result).frontier
            known = solve(fixed).frontier
            reached = np.interp(known.cost + 1e-9, found.cost, found.detection)
            assert (known.detection - reached).max() <= result.gap + 1e-9


def _check_optimum(request, result, known, cuts):
    if known.policy is None:
        return
    if result.policy is None:
        assert result.gap == 1 or cuts > request.get("max_thresholds", cuts)
    elif request["objective"] == "min_cost":
        unit = request["problem"]["inspection"]["cost"]
        assert (result.objective - known.objective) / unit <= result.gap + 1e-9
    else:
        assert known.objective - result.objective <= result.gap + 1e-9
