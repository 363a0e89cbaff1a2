"""Seeded small `max_thresholds` requests, and the best thresholds on a grid, by brute force."""

import itertools
import random

import numpy as np

from tests.support.slow import below

_GOLDEN = (5**0.5 - 1) / 2


def small_request(seed, sensors=2, most=1):
    rng = random.Random(f"thresholds {seed}")
    laws = [{"mean": rng.uniform(1, 4), "sd": rng.uniform(0.6, 1.6)} for _ in range(sensors)]
    good = {"normal": {"mean": 0, "sd": 1}}
    listed = [
        {
            "name": f"s{number}",
            "cost": 10 ** rng.uniform(-0.5, 1.8),
            "distributions": {"good": good, "bad": {"normal": law}},
        }
        for number, law in enumerate(laws)
    ]
    goal = rng.choice(
        [
            {"objective": "min_cost", "limits": {"detection": rng.choice([0.6, 0.9, 0.99])}},
            {"objective": "max_detection", "limits": {"budget": rng.choice([3, 12, 40])}},
        ]
    )
    problem = {"inspection": {"cost": 600}, "sensors": listed}
    return {"kind": "optimize", "problem": problem, "max_thresholds": most, **goal}


def with_thresholds(request, thresholds):
    sensors = zip(request["problem"]["sensors"], thresholds, strict=True)
    problem = request["problem"] | {"sensors": [s | {"thresholds": own} for s, own in sensors]}
    return {k: v for k, v in request.items() if k != "max_thresholds"} | {"problem": problem}


def best_on_grid(request, points):
    """The request with the best thresholds among `points` evenly spaced ones a sensor.

    Each placing's optimum is the highest of its Lagrangian bounds, found by golden section.
    """
    sensors, limits = request["problem"]["sensors"], request["limits"]
    choices = list(itertools.combinations(np.linspace(-1, 4.5, points), request["max_thresholds"]))
    cells = [_cells(sensor, choices, axis, len(sensors)) for axis, sensor in enumerate(sensors)]

    def price(miss_cost, good, bad, unread):
        best = np.minimum(miss_cost * bad, request["problem"]["inspection"]["cost"] * good)
        for s in unread:
            after = sum(price(miss_cost, good * g, bad * b, unread - {s}) for g, b in cells[s])
            best = np.minimum(best, sensors[s]["cost"] * good + after)
        return best

    def bound(log_cost):
        miss_cost = np.exp(log_cost)
        least = price(miss_cost, 1.0, 1.0, frozenset(range(len(sensors))))
        if "budget" in limits:
            return (least - limits["budget"]) / miss_cost
        return least - miss_cost * (1 - limits["detection"])

    low = np.full([len(choices)] * len(sensors), -2.0)
    high = low + 18
    for _ in range(22):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        rising = bound(left) < bound(right)
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    place = np.unravel_index(bound(low).argmin(), low.shape)
    return with_thresholds(request, [list(map(float, choices[index])) for index in place])


def _cells(sensor, choices, axis, axes):
    """By cell and type: its chance under each choice, along this axis."""
    laws = sensor["distributions"]["good"], sensor["distributions"]["bad"]
    under = [[[0, *(below(law, cut) for cut in cuts), 1] for cuts in choices] for law in laws]
    chances = np.diff(under).transpose(2, 0, 1)
    return chances.reshape(*chances.shape[:2], *(-1 if a == axis else 1 for a in range(axes)))


def shortfall(request, found, known):
    """How much worse one objective is than another, as a part of the cost or of the misses."""
    if request["objective"] == "min_cost":
        return found / known - 1
    return (known - found) / max(1 - known, 0.01)
