"""Whether learned policies keep their promises, on invented ports whose truth is known.

The arguments, if any, name parts: coverage, noise, independent. HISTORIES sets their number.
"""

import os
import sys
from collections.abc import Iterator

import numpy as np

import cargosieve
from benchmarks.report import table
from tests.support import simulated
from tests.support.simulated import INSPECTION, Truth, options

HISTORIES = int(os.environ.get("HISTORIES", "100"))
BUDGETS = (4, 10, 20, 50)
SIZES = ((100, 1000), (1000, 4000))
FRESH = (10**9, 30_000, 100_000)


def coverage() -> Iterator[list[object]]:
    fresh = simulated.dependent(*FRESH)
    for threats, harmless in SIZES:
        outcomes = []
        for seed in range(HISTORIES):
            history = simulated.dependent(seed, threats, harmless).csv()
            frontier, truth = cargosieve.learn(history, **options()).frontier, Truth(fresh)
            outcomes.append([held(frontier.policy(budget=b), truth) for b in BUDGETS])
        for budget, row in zip(BUDGETS, np.mean(outcomes, axis=0), strict=True):
            yield [threats, budget, *(f"{share:.0%}" for share in row[:3]), *row[3:].round(3)]


def held(policy: cargosieve.Policy, truth: Truth) -> list[float]:
    true, metrics = truth.figures(policy), policy.metrics
    assert metrics is not None
    assert metrics.intervals is not None
    within = [ends["low"] <= true[name] <= ends["high"] for name, ends in metrics.intervals.items()]
    return [*within, true["cost"] / metrics.cost, metrics.detection, true["detection"]]


def noise() -> Iterator[list[object]]:
    for threats, harmless in SIZES:
        excess = []
        for seed in range(HISTORIES // 2):
            history = simulated.noise(seed, threats, harmless).csv()
            frontier = cargosieve.learn(history, **options()).frontier
            excess.append((frontier.detection - frontier.cost / INSPECTION).max())
        yield [threats, len(excess), int(np.sum(np.array(excess) > 1e-9)), max(excess)]


def independent() -> Iterator[list[object]]:
    exact = cargosieve.solve_frontier(simulated.independent_problem(), tolerance=1e-4).frontier
    fresh, shortfalls = simulated.independent(*FRESH), []
    for seed in range(max(HISTORIES // 10, 1)):
        history = simulated.independent(seed, *SIZES[1]).csv()
        frontier, truth = cargosieve.learn(history, **options()).frontier, Truth(fresh)
        true = [truth.figures(frontier.policy(budget=budget)) for budget in BUDGETS]
        best = [np.interp(each["cost"], exact.cost, exact.detection) for each in true]
        shortfalls.append([100 * (b - t["detection"]) for b, t in zip(best, true, strict=True)])
    for budget, column in zip(BUDGETS, np.transpose(shortfalls), strict=True):
        yield [budget, column.mean(), column.max()]


def main() -> None:
    parts = sys.argv[1:] or ["coverage", "noise", "independent"]
    if "coverage" in parts:
        holds = ["Cost held (target 90%)", "Detection held", "False alarms held"]
        headers = ["Threats", "Budget", *holds, "Spent over promised", "Promised", "Found"]
        table(f"Dependent sensors, {HISTORIES} histories", headers, coverage())
    if "noise" in parts:
        headers = ["Threats", "Histories", "Promising more than random", "By at most"]
        table("Pure noise", headers, noise())
    if "independent" in parts:
        headers = ["Budget", "Points below the exact solver, mean (target 2)", "Worst"]
        table("Independent sensors, 1,000 threats", headers, independent())


if __name__ == "__main__":
    main()
