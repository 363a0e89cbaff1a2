"""Cards against trees: their size, their cost and the time that they take."""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cargosieve
from benchmarks.continuous import DETECTION, branches
from benchmarks.report import table
from cargosieve import examples
from cargosieve.solvers import dispatch

EIGHT = json.loads((Path(__file__).parent / "inputs" / "capacity-8-continuous.json").read_text())
COLUMNS = ["cost", "detection", "gap", "branches", "cases", "kB", "seconds"]


def measured(request: dict[str, Any], **target: float) -> list[object]:
    started = time.perf_counter()
    result = cargosieve.solve(request)
    policy = result.frontier.policy(**target) if target else result.policy
    seconds, metrics = time.perf_counter() - started, policy.metrics
    cases = sum(len(term.cases) for score in policy.scores for term in score.terms)
    size = f"{len(json.dumps(policy.to_dict())) / 1000:,.1f}"
    figures = f"{metrics.cost:.4f}", f"{metrics.detection:.5f}", result.gap
    return [*figures, f"{branches(policy):,}", cases, size, seconds]


def four_sensors() -> Iterator[list[object]]:
    for tolerance in (1e-2, 1e-3, 1e-4, 1e-5):
        for form in ("card", "tree"):
            request = examples.load("four-sensors") | {"form": form, "tolerance": tolerance}
            yield [tolerance, form, *measured(request, detection=DETECTION)]


def eight_sensors() -> Iterator[list[object]]:
    for form in ("card", "tree"):
        asked = {"form": form, "tolerance": 1e-4}
        yield ["frontier", form, *measured(asked | {"problem": EIGHT["problem"]}, budget=20)]
        yield ["optimize", form, *measured(EIGHT | asked)]


def main() -> None:
    dispatch.warm_up()
    targets = "at 1e-4, a card of 11.775, 60 branches, 40 cases and 20 kB"
    table(f"Four sensors at 81.5% ({targets})", ["tolerance", "form", *COLUMNS], four_sensors())
    targets = "a card under 200 kB, in 10 s"
    table(f"Eight sensors at 1e-4 ({targets})", ["kind", "form", *COLUMNS], eight_sensors())


if __name__ == "__main__":
    main()
