"""Whole ports at size: many streams with labelled sensors, and a screening game with none."""

import random
import time
from collections.abc import Iterator
from typing import Any

import cargosieve
from benchmarks.report import isolated, table
from cargosieve.solvers import dispatch

Document = dict[str, Any]

_SHIFTS = {"early": 0.45, "late": 0.4, "night": 0.15}
_HOURS = 2900


def _streams(rng: random.Random, count: int) -> list[Document]:
    weights = [rng.lognormvariate(0, 1) for _ in range(count)]
    return [
        {"name": f"stream {n}", "share": weight / sum(weights), "risk": rng.lognormvariate(0, 1.2)}
        for n, weight in enumerate(weights)
    ]


def _shifts(night: Document) -> list[Document]:
    shifts: list[Document] = [{"name": n, "share": s, "hours": _HOURS} for n, s in _SHIFTS.items()]
    shifts[-1]["capacities"] = night
    return shifts


def many_streams(count: int, adversary: bool) -> Document:
    """An invented port: four sensors of four labels, and three stations."""
    rng = random.Random(count)

    def row(threat: bool) -> list[float]:
        weights = sorted((rng.random() ** 3 + 0.01 for _ in range(4)), reverse=not threat)
        return [weight / sum(weights) for weight in weights]

    sensors: list[Document] = [
        {"name": name, "cost": cost, "probabilities": {"good": row(False), "bad": row(True)}}
        for name, cost in {"manifest": 0.5, "portal": 2, "xray": 30, "spectrum": 40}.items()
    ]
    sensors[2]["capacity"] = {"units": 3, "per_hour": 12}
    sensors[3]["capacity"] = {"units": 2, "per_hour": 10}
    streams = _streams(rng, count)
    for stream in streams[::7]:
        stream["without"] = ["spectrum"]
    problem = {
        "inspection": {"cost": 500, "capacity": {"units": 8, "per_hour": 0.75}},
        "sensors": sensors,
        "traffic": {"containers": 1_300_000},
        "prior": 0.001,
        "audit": 0.001,
        "streams": streams,
        "shifts": _shifts({"spectrum": {"units": 0}, "inspect": {"units": 3}}),
        "adversaries": [{"name": "organised", "share": 0.2}] * adversary,
    }
    limits = {"budget": 15, "wait": {"xray": 10, "inspect": 45}}
    return {"kind": "optimize", "problem": problem, "limits": limits}


def screening_game() -> Document:
    """An invented airport: 90 flights, six risk levels, and eight teams that share equipment."""
    rng, methods = random.Random(540), ("metal", "liquid", "powder")
    streams = _streams(rng, 540)
    for stream in streams:
        stream["harm"] = rng.uniform(1, 10)
    teams = [
        {"name": f"team {n}", "cost": 0, "detection": {m: rng.uniform(0.3, 1) for m in methods}}
        for n in range(7)
    ]
    equipment = [
        {
            "name": f"machine {n}",
            "members": [team["name"] for team in rng.sample(teams, 3)] + ["inspect"],
            "capacity": {"units": 2, "per_hour": rng.uniform(30, 90)},
        }
        for n in range(5)
    ]
    levels = [[stream["name"] for stream in streams[level::6]] for level in range(6)]
    problem = {
        "inspection": {"cost": 1, "capacity": {"units": 1, "per_hour": 10}},
        "actions": teams,
        "shared_costs": equipment,
        "sensors": [],
        "types": [{"name": "passenger", "threat": False}]
        + [{"name": method, "threat": True, "share": 1 / 3} for method in methods],
        "traffic": {"containers": 3_000_000},
        "streams": streams,
        "shifts": _shifts({"machine 0": {"units": 1}}),
        "adversaries": [
            {"name": f"level {n}", "share": 1 / 6, "streams": own} for n, own in enumerate(levels)
        ],
    }
    return {"kind": "optimize", "problem": problem}


def timed(request: Document) -> list[object]:
    dispatch.warm_up()
    started = time.process_time()
    result = cargosieve.solve(request)
    return [f"{result.objective:.5f}", result.gap, time.process_time() - started]


def optima() -> Iterator[list[object]]:
    requests = {
        "100 streams, 3 shifts": many_streams(100, False),
        "1,000 streams, 3 shifts": many_streams(1000, False),
        "The same, with an adversary": many_streams(1000, True),
        "540 streams, 3 shifts, 8 exams, 6 adversaries": screening_game(),
    }
    for name, request in requests.items():
        figures, peak = isolated(timed, request)
        yield [name, *figures, peak // 10**6]


def main() -> None:
    headers = ["Port", "Detection", "Gap", "CPU seconds", "MB"]
    table("Whole ports (target for 1,000 streams: 30 s, 1,000 MB)", headers, optima())


if __name__ == "__main__":
    main()
