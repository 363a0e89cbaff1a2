"""Continuous sensors: the papers' four, with free cuts and with only a few thresholds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.report import best_of, isolated, table
from cargosieve import examples
from cargosieve.common.monitor import Monitor
from cargosieve.policies.policy import Policy
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import FrontierResult, Result
from cargosieve.schemas import load_request
from cargosieve.solvers import dispatch
from cargosieve.trees.graph import Read

DETECTION = 0.815
CHEAPEST = {"kind": "optimize", "objective": "min_cost", "limits": {"detection": DETECTION}}
MOST_COST = {1: 13.11, 2: 12.3328, 3: 12.27}


def solve(**fields: Any) -> Result:
    problem = examples.load("four-sensors")["problem"]
    return dispatch.run(load_request({"problem": problem, **fields}), Monitor())


def frontier(**fields: Any) -> FrontierResult:
    result = solve(**fields)
    assert isinstance(result, FrontierResult)
    return result


def branches(policy: Policy | None) -> int:
    nodes = policy.nodes if policy else ()
    return sum(len(node.branches) for node in nodes if isinstance(node, Read))


def cost_of(result: FrontierResult) -> float:
    return float(np.interp(DETECTION, result.frontier.detection, result.frontier.cost))


def timed_frontier() -> tuple[float, float, float]:
    result = frontier()
    return cost_of(result), result.gap, best_of(frontier, runs=5)


def headline() -> Iterator[tuple[object, ...]]:
    (cost, gap, seconds), peak = isolated(timed_frontier)
    yield "cost at 81.5%", f"{cost:.4f}", "11.767, to within 0.002"
    yield "gap", gap, "1e-5 or less"
    yield "seconds", seconds, "under 1"
    yield "peak MB", round(peak / 1e6), "under 500"


def by_tolerance() -> Iterator[tuple[object, ...]]:
    for tolerance in (1e-2, 1e-3, 1e-4, 1e-5):
        result = frontier(tolerance=tolerance)
        size = branches(result.frontier.policy(detection=DETECTION))
        yield tolerance, f"{cost_of(result):.4f}", size, result.stats["seconds"]


def by_thresholds() -> Iterator[tuple[object, ...]]:
    for most in (None, *MOST_COST):
        result = solve(**CHEAPEST, max_thresholds=most)
        assert isinstance(result, OptimizeResult)
        target = f"{MOST_COST[most]} or less" if most else "11.767, to within 0.002"
        figures = result.gap, branches(result.policy), result.stats["seconds"]
        yield most or "any", f"{result.objective:.4f}", target, *figures


def main() -> None:
    dispatch.warm_up()
    table("four-sensors at the default tolerance", ["figure", "measured", "target"], headline())
    table(
        "four-sensors: the frontier's policy for 81.5%, by tolerance",
        ["tolerance", "cost", "branches", "seconds"],
        by_tolerance(),
    )
    table(
        "four-sensors: the least cost for 81.5%, by max_thresholds",
        ["max_thresholds", "cost", "target", "gap", "branches", "seconds"],
        by_thresholds(),
    )


if __name__ == "__main__":
    main()
