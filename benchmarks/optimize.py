"""Column generation against the path LP, and on problems that the path LP could never hold."""

import argparse
import json
import random
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.report import best_of, isolated, table
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_request
from cargosieve.solvers import dispatch
from cargosieve.solvers.column_generation import highs
from cargosieve.solvers.column_generation.histories import histories_of
from cargosieve.solvers.column_generation.measures import Measures
from cargosieve.solvers.column_generation.path_lp import PathLp
from cargosieve.solvers.column_generation.program import Program

HERE = Path(__file__).parent
CAPACITY = HERE.parent / "tests" / "cases" / "capacity-7-bins.json"

Document = dict[str, Any]


def twelve_sensors() -> Document:
    """The papers' random family, with a budget and three capacities that all bind."""
    problem = json.loads((HERE / "inputs" / "random-12x4.json").read_text())["problem"]
    unlimited = {"kind": "optimize", "problem": problem, "limits": {"budget": 0.15}}
    load = dispatch.run(load_request(unlimited), Monitor()).to_dict()["policy"]["metrics"]["load"]
    busiest = sorted((sensor["name"] for sensor in problem["sensors"]), key=load.get)[-3:]
    return unlimited | {"limits": {"budget": 0.15, "load": {s: load[s] / 3 for s in busiest}}}


def four_types() -> Document:
    """Eight invented four-label sensors, two kinds of harmless cargo and two of threat."""
    rng = random.Random(8)
    shares = {"dry": 0.8, "ceramics": 0.2, "bare": 0.6, "shielded": 0.4}
    threats = ("bare", "shielded")

    def row(kind: str) -> list[float]:
        weights = sorted((rng.random() ** 2 + 0.01 for _ in range(4)), reverse=kind not in threats)
        return [weight / sum(weights) for weight in weights]

    return {
        "inspection": {"cost": 500},
        "prior": 0.001,
        "types": [{"name": k, "threat": k in threats, "share": s} for k, s in shares.items()],
        "sensors": [
            {"name": f"s{n}", "cost": 2 + 4 * n, "probabilities": {k: row(k) for k in shares}}
            for n in range(8)
        ],
    }


def timed(document: Document) -> tuple[float, float, int]:
    """Seconds, gap, and the number of limits that have a price."""
    dispatch.warm_up()
    result = dispatch.run(load_request(document), Monitor()).summary()
    assert result["stop"] == "optimal"
    prices = dict(result.get("shadow_prices", {}))
    priced = [*prices.pop("load", {}).values(), *prices.values()]
    return result["stats"]["seconds"], result["gap"], sum(map(bool, priced))


def large_problems() -> Iterator[list[object]]:
    limits = {"budget": 20, "load": {"s0": 0.5, "s1": 0.3, "inspect": 0.01}}
    limited = {"kind": "optimize", "problem": four_types(), "limits": limits}
    documents = {
        "12 sensors, 4 labels: optimize": twelve_sensors(),
        "8 sensors, 4 labels, 4 types: optimize": limited,
        "the same: worst threat": limited | {"objective": "max_worst_detection"},
        "the same: frontier": {"problem": four_types()},
    }
    for name, document in documents.items():
        for tolerance in (1e-5, 0.0) if "limits" in document else (1e-5,):
            (seconds, gap, binding), peak = isolated(timed, document | {"tolerance": tolerance})
            yield [name, tolerance, binding, gap, seconds, peak // 10**6, "30 s, 2,000 MB"]


def against_path_lp(thresholds: int) -> Iterator[list[object]]:
    """A path LP is timed alone, with no peeling or proof; column generation as a whole job."""
    document = json.loads(CAPACITY.read_text()) | {"tolerance": 0}
    for sensor in document["problem"]["sensors"]:
        sensor["thresholds"] = sensor["thresholds"][:thresholds]
    request: Any = load_request(document)
    cost = dispatch.run(request, Monitor()).summary()["objective"]
    generating = best_of(lambda: dispatch.run(request, Monitor()), 20)
    yield ["column generation", f"{cost:.7f}", generating, "", ""]

    model = tabulate(request.problem)
    program = Measures(model, {}).program(request.objective, request.limits)
    for name, solve, target in [
        ("path LP with the product's sparser equations", sparse_path_lp, ""),
        ("path LP as published", published_path_lp, "1,000 or more"),
    ]:
        started = time.perf_counter()
        cost = solve(model, program)
        seconds = time.perf_counter() - started
        yield [name, f"{cost:.7f}", seconds, f"{seconds / generating:,.0f}", target]


def sparse_path_lp(model: Model, program: Program) -> float:
    path_lp = PathLp(model, Monitor())
    weights = path_lp.solve(program, program.box)
    assert weights is not None
    return sum(w * (model.cost_rates * tree.flows).sum() for w, tree in path_lp.peel(weights))


def published_path_lp(model: Model, program: Program) -> float:
    """The 2006 paper's equations 8 and 9, on the share of harmless containers with each history."""
    histories = histories_of(model)
    whole = np.flatnonzero(histories.move >= len(model.sensors))
    column, at = np.arange(len(whole)), histories.after[whole]
    per_share = histories.chance[at] / histories.chance[at, :1]
    rates = program.matrix.rates.reshape(-1, len(model.types), len(model.moves))
    measured = np.einsum("rtc,ct->rc", rates[:, :, histories.move[whole]], per_share)
    outcomes = np.array([table.probabilities[0] for table in model.sensors])
    parts = [highs.Entries(np.zeros_like(column), column, np.ones(len(column)))]
    while at.any():
        column, at = column[at > 0], at[at > 0]
        sensor, seen = histories.move[histories.parent[at]], histories.outcome[at]
        measured[:, column] += np.einsum("rtc,ct->rc", rates[:, :, sensor], per_share[column])
        for outcome in range(outcomes.shape[1]):
            value = (seen == outcome) - outcomes[sensor, outcome]
            parts.append(highs.Entries(at - seen + outcome, column, value))
        at = histories.after[histories.parent[at]]
    limits, first = highs.Entries.of(measured[:-1]), np.arange(len(histories.parent)) == 0
    parts.append(limits._replace(row=limits.row + len(first)))
    entries = highs.Entries(*map(np.concatenate, zip(*parts, strict=True)))
    low = np.append(first, np.full(len(program.rows), -np.inf))
    high = np.append(first, program.rhs)
    solver = highs.solver({f"{side}_feasibility_tolerance": 1e-7 for side in ("primal", "dual")})
    highs.load(solver, measured[-1], np.full(len(whole), np.inf), entries, low, high)
    solver.run()
    return program.goal.to_user(solver.getObjectiveValue())


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bins", type=int, default=7, choices=range(2, 8), help="for the path LP")
    bins = parser.parse_args(arguments).bins
    dispatch.warm_up()
    headers = ["problem", "tolerance", "binding limits", "gap", "seconds", "MB", "target"]
    table("Optimizing at size", headers, large_problems())
    title = "capacity-7-bins" + ("" if bins == 7 else f", cut down to {bins} bins")
    table(title, ["method", "cost", "seconds", "times slower", "target"], against_path_lp(bins - 1))


if __name__ == "__main__":
    main()
