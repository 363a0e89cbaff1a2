"""Seeded requests of every kind, checked against the answers to restricted versions of them."""

import random
from unittest.mock import patch

import numpy as np
import pytest

from cargosieve import solve
from cargosieve.common import input_limits
from cargosieve.solvers.threshold_search import solving
from tests.support.optimizing import general_problem, random_request
from tests.support.sensors import THREE_TYPES, exponential, mixture, normal, poisson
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


def two_threat_problem(seed):
    """Four continuous sensors. Two give a wide range of readings the same odds.

    One of those shifts only some of the threats, and one has the same law for a threat as for the
    harmless type.
    """
    rng = random.Random(f"threats {seed}")
    base, names = normal(0), [kind["name"] for kind in THREE_TYPES]

    def shifted():
        return normal(rng.uniform(0.3, 2.5), rng.uniform(0.7, 1.4))

    def partly():
        return mixture((share := rng.uniform(0.2, 0.8), base), (1 - share, normal(4, 0.3)))

    threats = [(partly(), partly()), (shifted(), base), *((shifted(), shifted()) for _ in "ab")]
    sensors = [
        {"name": f"s{number}", "cost": rng.uniform(0.1, 5)}
        | {"distributions": dict(zip(names, (base, *laws), strict=True))}
        for number, laws in enumerate(threats)
    ]
    good, bad, shielded = THREE_TYPES
    types = [good, bad, shielded | {"harm": rng.choice([1, 5])}]
    return {"inspection": {"cost": 100}, "sensors": sensors, "types": types, "prior": seed % 2 / 50}


def check_two_threats(seed, tolerance):
    """The grid of beliefs reaches the tolerance, and no policy on fixed cuts passes its bound."""
    problem = two_threat_problem(seed)
    request = {"kind": "optimize", "problem": problem, "limits": {"budget": 3 + 4 * (seed % 3)}}
    with patch.object(input_limits, "MAX_STATES", 100):
        result = solve(request | {"tolerance": tolerance})
    assert result.stop == "optimal"
    assert result.policy.metrics.detection == pytest.approx(result.objective)
    assert result.policy.metrics.cost <= request["limits"]["budget"] * (1 + 1e-9)
    cuts = {"thresholds": np.linspace(-1, 3.5, 13).tolist()}
    cut = problem | {"sensors": [sensor | cuts for sensor in problem["sensors"]]}
    known = solve(request | {"problem": cut, "tolerance": 1e-4})
    assert result.objective - 0.02 < known.objective <= result.bound
    return result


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
