"""Promised waits against a discrete-event simulation by Ciw, and the frontier under limits.

The policy is routed once for every type and every set of readings, which gives each path through
the stations and its exact chance. Containers then arrive at random, at the busy hour's rate, and
each takes one of those paths. VISITS is how many containers that meet a queue are simulated.
"""

import copy
import math
import os
import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, product
from statistics import fmean
from typing import Any

import ciw

import cargosieve
from benchmarks.report import best_of, table
from cargosieve.problems.problem import Problem
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_problem
from cargosieve.solvers import dispatch
from tests.support.problems import case

VISITS = int(os.environ.get("VISITS", "600000"))
WARMING = 0.02


def paths_of(problem: Problem, policy: cargosieve.Policy) -> Counter[tuple[str, ...]]:
    model, stations = tabulate(problem), problem.operations.capacities
    paths: Counter[tuple[str, ...]] = Counter()
    for tree in policy.trees:
        router = cargosieve.Router(replace(policy, trees=(tree._replace(weight=1.0),)))
        for cells in product(*(range(len(each.labels)) for each in model.sensors)):
            read = list(zip(model.sensors, cells, strict=True))
            chance = model.weights @ math.prod(each.cells[:, cell] for each, cell in read)
            readings = {each.name: each.labels[cell] for each, cell in read}
            decision = router.route("box", 1, readings, explain=True)
            moves = [*(step["sensor"] for step in decision.path), decision.action]
            paths[tuple(move for move in moves if move in stations)] += tree.weight * chance
    del paths[()]
    return paths


def simulated_waits(problem: Problem, policy: cargosieve.Policy) -> dict[str, float]:
    """Node 1 is the gate, which takes no time. The stations follow."""
    paths, stations = paths_of(problem, policy), problem.operations.capacities
    nodes = {name: number for number, name in enumerate(stations, 2)}
    routes, sums = (
        [[nodes[name] for name in path] for path in paths],
        list(accumulate(paths.values())),
    )
    arrivals = problem.traffic.arrivals * sums[-1]
    services = [
        ciw.dists.Gamma(1 / each.variability, each.variability / each.per_hour)
        for each in stations.values()
    ]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(arrivals), *[None] * len(stations)],
        service_distributions=[ciw.dists.Deterministic(0), *services],
        number_of_servers=[math.inf, *(each.units for each in stations.values())],
        routing=ciw.routing.ProcessBased(
            lambda *_: list(random.choices(routes, cum_weights=sums)[0])
        ),
    )
    ciw.seed(0)
    simulation, waits = ciw.Simulation(network), defaultdict(list)
    simulation.simulate_until_max_time(VISITS / arrivals)
    for record in simulation.get_all_records():
        if record.arrival_date > WARMING * VISITS / arrivals:
            waits[record.node].append(60 * record.waiting_time)
    return {name: fmean(waits[node]) for name, node in nodes.items() if waits[node]}


def with_variability(request: dict[str, Any], variability: float) -> dict[str, Any]:
    request = copy.deepcopy(request)
    for move in (request["problem"]["inspection"], *request["problem"]["sensors"]):
        if "capacity" in move:
            move["capacity"]["variability"] = variability
    return request


def waits() -> Iterator[list[object]]:
    for variability in (1, 0.25):
        request = with_variability(case("terminal"), variability)
        policy = cargosieve.solve(request).policy
        for name, wait in simulated_waits(load_problem(request["problem"]), policy).items():
            queue = policy.metrics.queues[name]
            yield [
                variability,
                name,
                queue["utilization"],
                queue["wait"],
                wait,
                wait / queue["wait"],
            ]


def frontier() -> Iterator[list[object]]:
    terminal = case("terminal")

    def solve() -> cargosieve.FrontierResult:
        limits = {"wait": terminal["limits"]["wait"]}
        return cargosieve.solve_frontier(terminal["problem"], limits=limits)

    result = solve()
    yield [len(result.frontier), result.gap, best_of(solve, 3)]


def main() -> None:
    dispatch.warm_up()
    table("The frontier of terminal", ["vertices", "gap", "seconds (target 5)"], frontier())
    headers = ["variability", "station", "utilization", "promised", "simulated", "ratio"]
    table("Minutes of waiting at terminal (target: within 10% at variability 1)", headers, waits())


if __name__ == "__main__":
    main()
