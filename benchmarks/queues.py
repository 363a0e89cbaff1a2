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
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import accumulate, product
from statistics import fmean, stdev
from typing import Any

import ciw

import cargosieve
from benchmarks.report import best_of, table
from cargosieve.problems.problem import Problem
from cargosieve.problems.queues import Capacity
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.variants import lane_of
from cargosieve.schemas import load_problem
from cargosieve.solvers import dispatch
from cargosieve.trees.situations import serving
from tests.support.problems import case

VISITS = int(os.environ.get("VISITS", "600000"))
WARMING = 0.02


Paths = Counter[tuple[str, ...]]


def paths_of(
    problem: Problem,
    policy: cargosieve.Policy,
    stations: Collection[str],
    down: Collection[str] = (),
) -> Paths:
    model, paths = tabulate(problem), Paths()
    for tree in policy.trees:
        router = cargosieve.Router(replace(policy, trees=(tree._replace(weight=1.0),)))
        for cells in product(*(range(len(each.labels)) for each in model.sensors)):
            read = list(zip(model.sensors, cells, strict=True))
            chance = model.weights @ math.prod(each.cells[:, cell] for each, cell in read)
            readings = {
                each.name: each.labels[cell] for each, cell in read if each.name not in down
            }
            decision = router.route("box", 1, readings, explain=True, down=down)
            moves = [*(step["sensor"] for step in decision.path), decision.action]
            paths[tuple(move for move in moves if move in stations)] += tree.weight * chance
    del paths[()]
    return paths


def busy_hour(
    problem: Problem, policy: cargosieve.Policy, name: str, down: Collection[str] = ()
) -> tuple[Paths, Mapping[str, Capacity], float]:
    """One shift's paths, stations and arrivals an hour. Every stream meets the same stations."""
    [shift] = [each for each in problem.shifts if each.name == name]
    stations, paths = problem.operations.capacities_in(shift), Paths()
    for each in (each for each in policy.situations if each.shift == name):
        own = paths_of(
            lane_of(problem, each.stream), serving(policy, each.stream, name), stations, down
        )
        paths.update({path: each.share * chance for path, chance in own.items()})
    return paths, stations, problem.traffic.containers / shift.hours * shift.peak


def waits_in_shift(
    problem: Problem, policy: cargosieve.Policy, name: str, visits: int = VISITS
) -> dict[str, float]:
    return simulated_waits(*busy_hour(problem, policy, name), visits)


def weeks_without_xray(weeks: int) -> Iterator[list[object]]:
    """Each week is at the busy hour's rate throughout, and starts with no queue."""
    request = case("whole-port-outages")
    problem, policy = load_problem(request["problem"]), cargosieve.solve(request).policy
    for title, own in (
        ("fall-back", policy.fallbacks["xray",]),
        ("none", replace(policy, fallbacks={})),
    ):
        for shift in problem.shifts:
            paths, stations, rate = busy_hour(problem, own, shift.name, ["xray"])
            week = rate * shift.hours / 52
            exams = week * sum(chance for path, chance in paths.items() if "inspect" in path)
            runs = (
                simulated_waits(paths, stations, rate, week * paths.total(), n)
                for n in range(weeks)
            )
            waits = [each["inspect"] for each in runs]
            error = stdev(waits) / math.sqrt(weeks)
            yield [
                title,
                shift.name,
                round(exams),
                request["limits"]["wait"]["inspect"],
                fmean(waits),
                error,
            ]


def simulated_waits(
    paths: Paths,
    stations: Mapping[str, Capacity],
    rate: float,
    visits: float = VISITS,
    seed: int = 0,
) -> dict[str, float]:
    """Node 1 is the gate, which takes no time. The stations follow."""
    nodes = {name: number for number, name in enumerate(stations, 2)}
    routes, sums = (
        [[nodes[name] for name in path] for path in paths],
        list(accumulate(paths.values())),
    )
    arrivals = rate * sums[-1]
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
    ciw.seed(seed)
    simulation, waits = ciw.Simulation(network), defaultdict(list)
    simulation.simulate_until_max_time(visits / arrivals)
    for record in simulation.get_all_records():
        if record.arrival_date > WARMING * visits / arrivals:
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
        problem = load_problem(request["problem"])
        stations = problem.operations.capacities
        paths = paths_of(problem, policy, stations)
        for name, wait in simulated_waits(paths, stations, problem.traffic.arrivals).items():
            queue = policy.metrics.queues[name]
            yield [
                variability,
                name,
                queue["utilization"],
                queue["wait"],
                wait,
                wait / queue["wait"],
            ]


def waits_by_shift() -> Iterator[list[object]]:
    request = case("whole-port")
    problem, policy = load_problem(request["problem"]), cargosieve.solve(request).policy
    for shift, promised in policy.metrics.shifts.items():
        for name, wait in waits_in_shift(problem, policy, shift).items():
            queue = promised["queues"][name]
            yield [shift, name, queue["utilization"], queue["wait"], wait, wait / queue["wait"]]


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
    table("Minutes of waiting at whole-port", ["shift", *headers[1:]], waits_by_shift())
    headers = ["plan", "shift", "exams a week", "limit", "mean of 200 weeks", "standard error"]
    table("Minutes of waiting for inspect with xray down", headers, weeks_without_xray(200))


if __name__ == "__main__":
    main()
