"""Inputs for the frontier benchmarks: the stored speed set, and more of its kind."""

import json
from pathlib import Path
from typing import Any

import numpy as np

Document = dict[str, Any]


def stored_request(name: str) -> Document:
    return dict(json.loads((Path(__file__).parent / "inputs" / f"{name}.json").read_text()))


def stored(name: str) -> Document:
    return dict(stored_request(name)["problem"])


def random_family(sensors: int, labels: int, seed: int) -> Document:
    """As in the 2011 paper: each label takes a uniform share of the probability that is left."""
    rng = np.random.default_rng(seed)

    def row() -> list[float]:
        left = np.concatenate([[1.0], np.cumprod(1 - rng.random(labels - 1)), [0.0]])
        return list(map(float, -np.diff(left)))

    return _problem([(0.15 * rng.random(), row(), row()) for _ in range(sensors)])


def near_equal_family(sensors: int, seed: int) -> Document:
    """Cheap sensors within 1% of each other, so that almost any order is almost the best."""
    rng = np.random.default_rng(seed)
    base = np.array([0.1, 0.2, 0.3, 0.4])

    def row(shape: np.typing.NDArray[np.float64]) -> list[float]:
        bent = shape * rng.uniform(0.99, 1.01, len(shape))
        return list(map(float, bent / bent.sum()))

    cost = 0.002 * rng.uniform(0.99, 1.01, sensors)
    return _problem([(float(each), row(base), row(base[::-1])) for each in cost])


def _problem(sensors: list[tuple[float, list[float], list[float]]]) -> Document:
    return {
        "inspection": {"cost": 1},
        "sensors": [
            {"name": f"t{number}", "cost": cost, "probabilities": {"bad": bad, "good": good}}
            for number, (cost, bad, good) in enumerate(sensors, 1)
        ],
    }
