"""Frontiers at tolerance 1e-6, trees included, against SNSRTREE and the plain algorithm.

SNSRTREE_CLASSES is the class path of a built SNSRTREE, and SNSRTREE_SS the config file of the
four finely binned sensors that come with it. Without them, those columns and that row are left out.
"""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import cargosieve
from benchmarks import peer
from benchmarks.families import Document, near_equal_family, random_family, stored
from benchmarks.report import best_of, isolated, table
from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor, usable_cores
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.request import FrontierRequest
from cargosieve.results.result import FrontierResult
from cargosieve.schemas import load_problem
from cargosieve.solvers import dispatch
from cargosieve.solvers.pricing import dynamic_program

TOLERANCE = 1e-6
TARGETS = {"6x10": 10, "9x4": 5, "10x10": 20, "12x4": 50, "15x2": 50, "15x4": 50}
SEEDS = range(101, 111)
CLASSES = os.environ.get("SNSRTREE_CLASSES", "")

Peer = tuple[float, Floats]


def solver(problem: Document, threads: int) -> Callable[[], FrontierResult]:
    request = FrontierRequest(problem=load_problem(problem), tolerance=TOLERANCE)

    def solve() -> FrontierResult:
        result = dispatch.run(request, Monitor(threads=threads))
        assert isinstance(result, FrontierResult)
        assert result.gap <= TOLERANCE
        return result

    return solve


def ours(problem: Document, threads: int) -> float:
    """Timed as the peer is: the best of up to 20 warm runs in 5 seconds."""
    return best_of(solver(problem, threads), 20, 5)


def plain(problem: Document) -> float:
    loaded, alone = load_problem(problem), Monitor(threads=1)
    return best_of(
        lambda: dynamic_program.solve_frontier(tabulate(loaded), TOLERANCE, alone, bounding=False),
        20,
        5,
    )


def theirs(problem: Document) -> Peer | None:
    return peer.time_model(CLASSES, tabulate(load_problem(problem))) if CLASSES else None


def side_by_side(name: str, problem: Document, target: int, other: Peer | None) -> list[object]:
    shared, alone = ours(problem, usable_cores()), ours(problem, 1)
    row: list[object] = [name, 1e3 * shared, 1e3 * alone, f"{1e3 * plain(problem):,.1f}"]
    if other is None:
        return [*row, "", "", f"{target}x", ""]
    seconds, vertices = other
    frontier = solver(problem, 1)().frontier
    ahead = (vertices[:, 1] - np.interp(vertices[:, 0], frontier.cost, frontier.detection)).max()
    return [*row, f"{1e3 * seconds:,.1f}", f"{seconds / shared:.1f}x", f"{target}x", ahead]


def speed_set() -> Iterator[list[object]]:
    for size, target in TARGETS.items():
        problem = stored(f"random-{size}")
        yield side_by_side(f"random-{size}", problem, target, theirs(problem))
    if config := os.environ.get("SNSRTREE_SS"):
        other = peer.time_config(CLASSES, Path(config), peer.FINE_SETTING) if CLASSES else None
        yield side_by_side("SS", cargosieve.import_snsrtree(config).problem, 20, other)


def fresh_seeds() -> Iterator[list[object]]:
    for sensors, labels in ((12, 4), (15, 2), (15, 4)):
        times, ratios = [], []
        for seed in SEEDS:
            problem = random_family(sensors, labels, seed)
            other = theirs(problem)
            times.append(ours(problem, usable_cores()))
            ratios.append((other[0] if other else plain(problem)) / times[-1])
        middle, worst = statistics.median(ratios), min(ratios)
        milliseconds = 1e3 * statistics.median(times), 1e3 * max(times)
        yield [f"{sensors}x{labels}", *milliseconds, f"{middle:.0f}x", f"{worst:.0f}x"]


def near_equal() -> Iterator[list[object]]:
    for sensors in (8, 10, 12):
        problem = near_equal_family(sensors, 0)
        shared, alone, slow = ours(problem, usable_cores()), ours(problem, 1), plain(problem)
        yield [sensors, shared, alone, slow, f"{slow / shared:.2f}x", f"{slow / alone:.2f}x"]


def timed_once(problem: Document) -> float:
    solve = solver(problem, usable_cores())
    dispatch.warm_up()
    started = time.perf_counter()
    solve()
    return time.perf_counter() - started


def main() -> None:
    dispatch.warm_up()
    times = ["Ours, ms", "On one thread", "Plain", "SNSRTREE"]
    headers = ["Input", *times, "Ratio", "Target", "Its lead in detection"]
    table("The speed set", headers, speed_set())
    seconds, peak = isolated(timed_once, stored("random-20x4"))
    table("random-20x4", ["Seconds (target 60)", "GB (target 4)"], [[seconds, peak / 1e9]])
    headers = ["Family", "Median, ms", "Slowest", "Median ratio", "Worst ratio"]
    table(f"Ten fresh seeds, against {'SNSRTREE' if CLASSES else 'plain'}", headers, fresh_seeds())
    headers = ["Sensors", "Ours, s", "On one thread", "Plain", "Ratio", "On one thread"]
    table("Cheap, nearly equal sensors", headers, near_equal())


if __name__ == "__main__":
    main()
