"""Time and memory against sensors, labels and tolerance. Sizes as arguments: `24x4 12x100`."""

import sys
from collections.abc import Iterator

from benchmarks.families import random_family
from benchmarks.report import isolated, table
from cargosieve.common.monitor import Monitor
from cargosieve.problems.problem import Action, Problem, Sensor
from cargosieve.requests.request import FrontierRequest
from cargosieve.solvers import dispatch

SIZES = [
    *((sensors, 4, 1e-6) for sensors in (12, 16, 18, 20, 22)),
    *((12, labels, 1e-6) for labels in (2, 10, 30)),
    *((15, 4, tolerance) for tolerance in (1e-3, 1e-6, 1e-9)),
]


def solve(sensors: int, labels: int, tolerance: float) -> list[object]:
    """Builds the request directly, so that it can go past the limits that it is there to set."""
    names = tuple(map(str, range(labels)))
    listed = random_family(sensors, labels, seed=1)["sensors"]
    own = tuple(Sensor(**sensor, labels=names) for sensor in listed)
    problem = Problem(Action("inspect", cost=1.0, detection=1.0), own)
    stats = dispatch.run(FrontierRequest(problem=problem, tolerance=tolerance), Monitor()).stats
    return [stats["seconds"], *(f"{stats[name]:,}" for name in ("states_solved", "vertices"))]


def rows(sizes: list[tuple[int, int, float]]) -> Iterator[list[object]]:
    for size in sizes:
        figures, peak = isolated(solve, *size)
        yield [*size, *figures, f"{peak / 1e6:,.0f}"]


def main() -> None:
    asked = [(int(s), int(n), 1e-6) for s, n in (size.split("x") for size in sys.argv[1:])]
    headers = ["Sensors", "Labels", "Tolerance", "Seconds", "States solved", "Vertices", "MB"]
    table("Scaling on the random family", headers, rows(asked or SIZES))


if __name__ == "__main__":
    main()
