"""Seeded checks against known policies: restricted problems, and grids of thresholds."""

from benchmarks.report import table
from cargosieve import solve
from tests.support.grid_search import best_on_grid, shortfall, small_request
from tests.support.known_policies import check_gap, check_two_threats
from tests.support.problems import fault

GAP_SEEDS, TWO_THREAT_SEEDS = 60, 12
# Sensors, thresholds on each, points of the grid, and seeds.
GRIDS = ((2, 1, 80, 10), (3, 1, 22, 3), (2, 2, 18, 3))


def against_grids():
    for sensors, most, points, seeds in GRIDS:
        behind = []
        for seed in range(seeds):
            request = small_request(seed, sensors, most)
            known = solve(best_on_grid(request, points)).objective
            behind.append(shortfall(request, solve(request).objective, known))
        yield sensors, most, points, seeds, max(behind), "0 or less"


def main():
    for seed in range(GAP_SEEDS):
        check_gap(seed)
    for seed in range(TWO_THREAT_SEEDS):
        check_two_threats(seed, 1e-3)
    print(f"No known policy beat the gap on {GAP_SEEDS + TWO_THREAT_SEEDS} requests.")
    headers = ["sensors", "max_thresholds", "points", "seeds", "most behind", "target"]
    table("`max_thresholds` against a grid search", headers, against_grids())
    result = solve(fault("gap-too-small"))
    table(
        "12 continuous sensors and 6 types",
        ["detection", "bound", "known policy", "seconds"],
        [(result.objective, result.bound, 0.697, result.stats["seconds"])],
    )


if __name__ == "__main__":
    main()
