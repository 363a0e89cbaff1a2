"""Continuous sensors under queues, with streams and shifts, as trees and as cards.

The arguments, if any, name inputs. All are invented.
"""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report import isolated, table
from cargosieve import solve
from cargosieve.solvers import dispatch

INPUTS = Path(__file__).parent / "inputs"
NAMES = [
    "queues-4",
    "queues-8",
    "streams-20x4",
    "streams-200x4",
    "streams-20x8",
    "queues-4-frontier",
    "streams-20x4-frontier",
]
_BUDGET = 60


def timed(request: dict[str, Any]) -> list[object]:
    """The time includes building the policy, or every tree of the frontier, and no import."""
    dispatch.warm_up()
    started = time.process_time()
    result = solve(request)
    seconds = time.process_time() - started
    if request.get("kind") == "optimize":
        return [f"{result.objective:.5f}", result.gap, seconds]
    return [
        f"{np.interp(_BUDGET, result.frontier.cost, result.frontier.detection):.5f}",
        result.gap,
        seconds,
    ]


def rows(names: list[str]) -> Iterator[list[object]]:
    def load(name: str) -> dict[str, Any]:
        return dict(json.loads((INPUTS / f"{name}.json").read_text()))

    requests = [(n, load(n) | {"form": form}) for n in names or NAMES for form in ("tree", "card")]
    if not names:
        finer = load("queues-4-frontier") | {"tolerance": 1e-5}
        requests += [("The first frontier, to 1e-5", finer | {"form": f}) for f in ("tree", "card")]
        many = {"problem": load("frontier-18-with-bays"), "time_limit": 25, "form": "tree"}
        requests.append(("frontier-18-with-bays, in 25 s", many))
    for name, request in requests:
        figures, peak = isolated(timed, request)
        yield [name, request["form"], *figures, peak // 10**6]


def main() -> None:
    headers = [
        "Input",
        "Form",
        f"Detection (a frontier's at {_BUDGET})",
        "Gap",
        "CPU seconds",
        "MB",
    ]
    table("Real ports", headers, rows(sys.argv[1:]))


if __name__ == "__main__":
    main()
