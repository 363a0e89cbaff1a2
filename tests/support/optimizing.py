"""Seeded `optimize` requests, and the promises that every answer to one must keep."""

import copy
import json
import math
import random

import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_request
from tests.support.problems import random_problem, random_row
from tests.support.rational import limits_in
from tests.support.slow import DEFAULT_TYPES, actions_of, walk
from tests.support.solvers import optimize


def model_of(problem):
    return tabulate(load_request(problem).problem)


def answer(document, monitor=None):
    """The result document, which must be valid JSON."""
    request = load_request(document)
    result = optimize(tabulate(request.problem), request, monitor or Monitor())
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


def general_problem(seed, sensors=3, labels=3):
    """Any number of types, any prior, every rule, and at times a joint table."""
    rng = random.Random(f"problem {seed}")
    types, prior = rng.choice([2, 2, 3, 4]), rng.choice([0, 0, 1e-9, 1e-6, 0.02, 0.5])
    problem = random_problem(seed, sensors, labels, rules=True, types=types, prior=prior)
    if rng.random() < 0.35:
        _join_two(rng, problem)
    return problem


def _join_two(rng, problem):
    pair = rng.sample(problem["sensors"], 2)
    rows, columns = (len(next(iter(sensor.pop("probabilities").values()))) for sensor in pair)
    for sensor, size in zip(pair, (rows, columns), strict=True):
        sensor.update(labels=list("abcdefgh"[:size]), copies=1)
    tables = {}
    for kind in problem.get("types", DEFAULT_TYPES):
        cells = random_row(rng, rows * columns, True)
        tables[kind["name"]] = [cells[row * columns :][:columns] for row in range(rows)]
    problem["joint"] = [{"sensors": [sensor["name"] for sensor in pair], "probabilities": tables}]


def random_request(seed, problem=None, *, extreme=True, expansion=False):
    """With `extreme`, some limits are 0, 1 or next to them."""
    rng, problem = random.Random(f"request {seed}"), problem or general_problem(seed)
    threats = [kind["name"] for kind in problem.get("types", DEFAULT_TYPES) if kind["threat"]]
    moves = [sensor["name"] for sensor in problem["sensors"]] + list(actions_of(problem))[1:]

    def part():
        rare = extreme and rng.random() < 0.25
        return rng.choice([0, 0, 0, 1e-12, 1e-7, 1]) if rare else rng.uniform(0.03, 0.9)

    objective = rng.choice(["max_detection", "min_cost", "max_worst_detection"])
    saving = objective == "min_cost"
    options = [
        ("budget", 0.25 if saving else 0.65, 70 * part()),
        ("time", 0.25, 40 * part()),
        ("false_alarm_rate", 0.3, part()),
        ("load", 1, {name: part() for name in moves if rng.random() < 0.3}),
        ("detection", 0.8 if saving else 0.1, 1 - part()),
        ("detection_by_type", 0.2, {rng.choice(threats): part()}),
    ]
    limits = {limit: value for limit, chance, value in options if rng.random() < chance}
    if rng.random() < 0.1:
        limits["load"]["release"] = 1 - part() / 2
    request = {"kind": "optimize", "problem": problem, "objective": objective, "tolerance": 0}
    for name in rng.sample(moves, 2) if expansion else ():
        limits["load"][name] = rng.choice([0, part() / 4])
        step, cost = rng.uniform(0.05, 0.4), rng.choice([0, rng.random(), 5 * rng.random()])
        option = {"step": step, "cost": cost, "max_steps": rng.randint(1, 3)}
        request.setdefault("expansion", {})[name] = option
    return request | {"limits": {limit: entry for limit, entry in limits.items() if entry != {}}}


def with_limit(request, limit, name, value):
    """A copy with one limit changed, or removed if `value` is None."""
    request = copy.deepcopy(request)
    place, key = (request["limits"], limit) if name is None else (request["limits"][limit], name)
    place[key] = value
    if value is None:
        del place[key]
        if limit == "load":
            request.get("expansion", {}).pop(name, None)
    return request


def in_currency(request, factor):
    """The same request with every sum of money multiplied."""
    if isinstance(request, list):
        return [in_currency(item, factor) for item in request]
    if not isinstance(request, dict):
        return request
    money = ("cost", "false_alarm_cost", "budget")
    return {k: v * factor if k in money else in_currency(v, factor) for k, v in request.items()}


def check_answer(request, result):
    """The policy, walked by the slow evaluator, has its figures, keeps the limits and is small."""
    metrics = walk(request["problem"], result["policy"])
    for key, value in metrics.items():
        assert result["policy"]["metrics"][key] == pytest.approx(value, rel=1e-9, abs=1e-14)
    options, steps = request.get("expansion", {}), result["expansion"]
    assert steps.keys() == options.keys()
    assert all(type(n) is int and 0 <= n <= options[k]["max_steps"] for k, n in steps.items())
    metrics["budget"] = metrics["cost"] + sum(options[k]["cost"] * n for k, n in steps.items())
    goal, by_type = request.get("objective", "max_detection"), metrics["detection_by_type"]
    achieved = {"min_cost": metrics["budget"], "max_detection": metrics["detection"]}
    assert result["objective"] == pytest.approx(achieved.get(goal, min(by_type.values())))

    binding = 0
    prices = {(limit, name): price for limit, name, price in limits_in(result["shadow_prices"])}
    for limit, name, value in limits_in(request.get("limits", {})):
        used = metrics[limit] if name is None else metrics[limit][name]
        if limit == "load" and name in steps:
            value += steps[name] * options[name]["step"]
        lower = limit.startswith("detection")
        assert used >= value - 1e-9 if lower else used <= value * (1 + 1e-9), (limit, name)
        binds = math.isclose(
            used, value, rel_tol=1e-6, abs_tol=2e-12 * (1 + 150 * (limit in ("budget", "time")))
        )
        binding += binds
        price = prices.pop((limit, name))
        assert price == 0 or (binds and (price > 0) == (lower == (goal == "min_cost")))
    assert not prices
    if goal == "max_worst_detection":
        binding += sum(rate < result["objective"] + 1e-9 for rate in by_type.values()) - 1
    assert len(result["policy"]["trees"]) <= binding + 1
