"""Whether promises hold on selective records and on long histories, all of them invented.

The arguments, if any, name parts: coverage, long. HISTORIES sets the number of records, and SEEDS
that of long histories of each size in ROWS.
"""

import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import cargosieve
from benchmarks.promises import HISTORIES, held
from benchmarks.report import table
from tests.support import selective, simulated
from tests.support.simulated import Truth

BUDGETS = (4, 10, 25)
SEEDS = int(os.environ.get("SEEDS", "5"))
ROWS = [int(rows) for rows in os.environ.get("ROWS", "200000,1000000").split(",")]
RECORDS: dict[str, dict[str, Any]] = {
    "1% audit": {},
    "No audit": {"audit": 0},
    "1% audit, hidden clue": {"clue": True},
}


def coverage() -> Iterator[list[object]]:
    fresh = selective.traffic(10**9, 300_000)
    for name, port in RECORDS.items():
        outcomes, warned = [], 0
        for seed in range(HISTORIES):
            result = cargosieve.learn(selective.record(seed, **port), **selective.options())
            warned += any("not on file" in warning for warning in result.warnings)
            truth, policies = Truth(fresh), [result.frontier.policy(budget=b) for b in BUDGETS]
            outcomes.append([[*held(policy, truth), width(policy)] for policy in policies])
        for budget, row in zip(BUDGETS, np.mean(outcomes, axis=0), strict=True):
            shares = (f"{share:.0%}" for share in row[:3])
            yield [name, budget, *shares, *row[3:].round(3), warned]


def width(policy: cargosieve.Policy) -> float:
    ends = policy.to_dict()["metrics"]["intervals"]["detection"]
    return float(ends["high"] - ends["low"])


def long_histories() -> Iterator[list[object]]:
    fresh, budgets = simulated.dependent(10**9, 100_000, 100_000), (2, 4, 8, 14, 22, 35)
    for rows in ROWS:
        excess = []
        for seed in range(SEEDS):
            history = simulated.dependent(seed, rows // 100, rows - rows // 100).csv()
            frontier = cargosieve.learn(history, **simulated.options()).frontier
            truth, policies = Truth(fresh), [frontier.policy(budget=b) for b in budgets]
            excess.append([p.metrics.detection - truth.figures(p)["detection"] for p in policies])
        yield [f"{rows:,}", *(100 * np.mean(excess, axis=0)).round(1)]


def main() -> None:
    parts = sys.argv[1:] or ["coverage", "long"]
    if "coverage" in parts:
        holds = ["Cost held (target 90%)", "Detection held", "False alarms held"]
        means = ["Spent over promised", "Promised", "Found", "Width"]
        headers = ["Record", "Budget", *holds, *means, "Warned of a clue"]
        table(f"Selective records, {HISTORIES} of each kind", headers, coverage())
    if "long" in parts:
        title = f"Points promised less found, by budget, mean of {SEEDS} (target 1.5)"
        table(title, ["Rows", "2", "4", "8", "14", "22", "35"], long_histories())


if __name__ == "__main__":
    main()
