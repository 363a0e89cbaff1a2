"""Many sensors: each request once, in a fresh process.

Name some of `sensors`, `seeds`, `cuts` and `release` to run only those. The last needs
RELEASE_CHECKOUT, a folder that holds release 1.0. Solves run on one thread, and their time limits
count its processor time, so that other work on the machine changes little.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from unittest.mock import patch

from benchmarks.families import Document, random_family, stored, stored_request
from benchmarks.report import isolated, table
from cargosieve.common.monitor import Monitor
from cargosieve.schemas import load_request
from cargosieve.solvers import dispatch

SEEDS = range(101, 111)
SIZES = {24: 1e-6, 30: 1e-5, 40: 1e-4, 60: 1e-4}
CUTS = ("frontier-12-continuous", "capacity-8-continuous")

# Prints the least processor time of some runs, with whichever cargosieve is in the working folder.
_TIMER = """
import json, sys, time
from cargosieve.schemas import load_request
from cargosieve.solvers import dispatch
dispatch.warm_up()
for request in map(load_request, json.load(sys.stdin)):
    times = []
    while sum(times) < 0.3:
        started = time.process_time()
        dispatch.run(request, dispatch.Monitor(threads=1))
        times.append(time.process_time() - started)
    print(min(times))
"""


def _solve(request: Document) -> dict[str, float]:
    dispatch.warm_up()
    started = time.process_time()
    with patch("time.monotonic", time.process_time):
        result = dispatch.run(load_request(request), Monitor(threads=1))
    figures = {"cpu": time.process_time() - started, "gap": result.gap}
    return {**result.stats, **figures, "objective": getattr(result, "objective", None) or 0.0}


def solved(request: Document) -> dict[str, float]:
    figures, peak = isolated(_solve, request)
    return figures | {"gb": peak / 1e9}


def sensors() -> Iterator[list[object]]:
    for count, tolerance in SIZES.items():
        name = f"random-{count}x4"
        found = solved({"problem": stored(name), "tolerance": tolerance})
        figures = [found[key] for key in ("gap", "cpu", "gb")]
        yield [name, tolerance, *figures, f"{found['states_bounded']:,}"]


def seeds() -> Iterator[list[object]]:
    for count, tolerance in SIZES.items():
        problems = (random_family(count, 4, seed) for seed in SEEDS)
        found = [solved({"problem": problem, "tolerance": tolerance}) for problem in problems]
        times = [each["cpu"] for each in found]
        worst = [max(each[key] for each in found) for key in ("gb", "gap")]
        yield [f"{count}x4", tolerance, statistics.median(times), max(times), *worst]


def cuts() -> Iterator[list[object]]:
    for name in CUTS:
        request = stored_request(name) | {"tolerance": 1e-4, "time_limit": 20}
        found = solved(request)
        yield [name, *(found[key] for key in ("gap", "cpu", "gb"))]


def _timed(folder: str, requests: list[Document]) -> list[float]:
    command, env = [sys.executable, "-c", _TIMER], os.environ | {"PYTHONPATH": folder}
    printed = subprocess.check_output(
        command, input=json.dumps(requests), cwd=folder, env=env, text=True
    )
    return list(map(float, printed.split()))


def release() -> Iterator[list[object]]:
    """The release takes 10 GB for 24 sensors, so only the stored input of that size is compared."""
    sizes = ((12, 4), (15, 2), (15, 4), (24, 4)) if "RELEASE_CHECKOUT" in os.environ else ()
    for count, labels in sizes:
        problems = [stored(f"random-{count}x{labels}")]
        problems += [random_family(count, labels, seed) for seed in SEEDS if count < 24]
        requests = [{"problem": problem, "tolerance": 1e-6} for problem in problems]
        ours, theirs = (
            _timed(at, requests) for at in (os.getcwd(), os.environ["RELEASE_CHECKOUT"])
        )
        first, *ratios = (before / now for before, now in zip(theirs, ours, strict=True))
        fresh = [statistics.median(ratios), min(ratios)] if ratios else ["", ""]
        yield [f"{count}x{labels}", ours[0], theirs[0], first, *fresh, 5 if count == 24 else 1]


TABLES = {
    sensors: (
        "Many sensors (target: 30 s, 2 GB; 1 GB for 24)",
        ["Input", "Tolerance", "Gap", "CPU", "GB", "States bounded"],
    ),
    seeds: (
        "Ten fresh seeds (target: a median of 30 s, and 2 GB)",
        ["Family", "Tolerance", "Median CPU", "Worst", "Worst GB", "Worst gap"],
    ),
    cuts: (
        "Continuous sensors (target: a gap of 1e-4 in 20 s)",
        ["Input", "Gap", "CPU", "GB"],
    ),
    release: (
        "Against release 1.0, in CPU seconds on one thread",
        ["Input", "Now", "Then", "Ratio", "Ten seeds: median", "Worst", "Target"],
    ),
}


def main() -> None:
    for rows, (title, headers) in TABLES.items():
        if rows.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table(title, headers, rows())


if __name__ == "__main__":
    main()
