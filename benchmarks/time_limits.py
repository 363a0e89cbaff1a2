"""Requests that are far too large for a time limit of 1 s: how soon the answer is there."""

import tempfile
import time

from benchmarks.report import table
from cargosieve import solve
from cargosieve.solvers import dispatch
from tests.support.problems import fault
from tests.support.servers import running_service

REQUESTS = {
    "200 copies of 3 labels": fault("late-copies"),
    "50 copies of a continuous sensor": fault("late-continuous-copies"),
    "6 continuous sensors, 6 types": fault("late-types"),
    "12 continuous sensors, 6 types": fault("gap-too-small") | {"time_limit": 1},
    "`max_thresholds` 2": fault("two-thresholds") | {"time_limit": 1},
}


def timed(function, request):
    started = time.perf_counter()
    return function(request), time.perf_counter() - started


def rows(service):
    for name, request in REQUESTS.items():
        result, direct = timed(lambda document: solve(document).to_dict(), request)
        yield name, result["gap"], direct, timed(service.solve, request)[1], "2 or less"


def main():
    dispatch.warm_up()
    with tempfile.TemporaryDirectory() as folder, running_service(folder, 1) as service:
        service.solve(fault("needless-tree"))
        headers = ["request", "gap", "in Python, s", "submit to result, s", "target"]
        table("A time limit of 1 s", headers, rows(service))


if __name__ == "__main__":
    main()
