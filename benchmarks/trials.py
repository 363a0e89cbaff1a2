"""Whether a promise holds when its sensors were measured in a few trials, and what that costs.

Each run draws trials from invented sensors, states the sensors as a user would from those trials,
plans, and scores the plan on the true sensors.
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.report import table
from cargosieve.policies.uncertainty.intervals import with_trials
from tests.support import trials
from tests.support.trials import FORMS, frontier, promise_errors


def _coverage(runs: int, forms: list[str]) -> Iterator[tuple[object, ...]]:
    for form in forms:
        for count in (20, 200):
            error, held, width = promise_errors(form, count, runs).T
            off = f"{100 * error.mean():+.1f} ± {100 * error.std() / runs**0.5:.1f}"
            yield form, count, off, f"{held.mean():.1%}", f"{100 * width.mean():.1f}"


def _lookups() -> Iterator[tuple[object, ...]]:
    laws = trials.continuous(means=(1.5, 2.0, 2.9, 4.0))
    for sensor in laws["sensors"]:
        sensor["trials"]["good"] = 200
    streams = [{"name": f"k{n}", "share": 1e-3, "risk": 1.005**n} for n in range(1000)]
    cases = {
        "Four alarms": (trials.alarms(), {}),
        "Four laws, a small tree": (laws, {"tolerance": 4e-3}),
        "Four laws, a tree": (laws, {"tolerance": 1.5e-3}),
        "Four laws, a card": (laws, {"form": "card", "tolerance": 3e-3}),
        "Four laws, a large tree": (laws, {"tolerance": 3e-5}),
        "Four alarms, 1,000 streams": (trials.alarms() | {"streams": streams}, {"tolerance": 0.02}),
    }
    for name, (problem, options) in cases.items():
        found = frontier(problem, **options)
        policy, seconds = found.policy(budget=30), []
        for _ in range(5):
            started = time.process_time()
            with_trials(found.model, policy)
            seconds.append(time.process_time() - started)
        branches = sum(len(getattr(node, "branches", ())) for node in policy.nodes)
        yield name, f"{branches:,}", f"{1000 * np.median(seconds):.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("parts", nargs="*", help=f"Any of lookups, {', '.join(FORMS)}.")
    arguments = parser.parse_args()
    parts = arguments.parts or [*FORMS, "lookups"]
    if forms := [part for part in parts if part in FORMS]:
        title = f"In {arguments.runs} runs (targets: within 1.5 points, and 90%)"
        headings = "Sensors", "Trials", "Promise less truth, points", "Held", "Width, points"
        table(title, headings, _coverage(arguments.runs, forms))
    if "lookups" in parts:
        title = "What intervals add to a lookup (target: 100 ms for a card or 1,000 branches)"
        table(title, ("Policy", "Branches", "CPU ms"), _lookups())


if __name__ == "__main__":
    main()
