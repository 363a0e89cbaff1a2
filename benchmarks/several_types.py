"""Several types with continuous sensors: the proven gap within a time limit.

Name some inputs, or the start of their names, to run only those. Each runs once, in a fresh process
and on one thread. Its time limit counts processor time, so other work changes little.
"""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.families import Document, stored_request
from benchmarks.large import solved
from benchmarks.report import table

_COSTS = np.geomspace(0.5, 100, 6)
_STRENGTHS = np.linspace(0.8, 2.5, 6)


def two_threats(seed: int, alike: bool) -> Document:
    """An invented port with six sensors. Unless the threats look alike, each sensor favours one."""
    rng, sensors = np.random.default_rng(seed), []
    for number, (cost, strength) in enumerate(zip(_COSTS, _STRENGTHS, strict=True)):
        means = strength * rng.uniform(0.8, 1.2, 2)
        means[number % 2] *= 1 if alike else rng.uniform(0, 0.4)
        laws = zip(("drugs", "arms"), means, rng.uniform(0.8, 1.3, 2), strict=True)
        normals = {name: {"normal": {"mean": mean, "sd": sd}} for name, mean, sd in laws}
        normals["good"] = {"normal": {"mean": 0, "sd": 1}}
        price = cost * rng.uniform(0.7, 1.3)
        sensors.append({"name": f"s{number}", "cost": price, "distributions": normals})
    types = [
        {"name": "good", "threat": False, "share": 1},
        {"name": "drugs", "threat": True, "share": 0.7},
        {"name": "arms", "threat": True, "share": 0.3},
    ]
    problem = {"inspection": {"cost": 600}, "sensors": sensors, "types": types}
    request = {"kind": "optimize", "problem": problem, "limits": {"budget": 20}}
    return request | {"tolerance": 1e-3, "time_limit": 60}


def with_harm(request: Document) -> Document:
    """The second threat is rare and grave, and threats add to the cost."""
    good, drugs, arms = request["problem"]["types"]
    types = [good, drugs | {"share": 0.98}, arms | {"share": 0.02, "harm": 60}]
    return request | {"problem": request["problem"] | {"types": types, "prior": 0.005}}


def with_queues(request: Document) -> Document:
    """The bays and two sensors have less capacity than the budget could use."""
    problem = request["problem"]
    sensors = [dict(sensor) for sensor in problem["sensors"]]
    sensors[2]["capacity"] = {"units": 2, "per_hour": 25}
    sensors[4]["capacity"] = {"units": 1, "per_hour": 8}
    bays = problem["inspection"] | {"capacity": {"units": 3, "per_hour": 0.5}}
    traffic = {"containers": 500_000, "hours": 5000}
    problem = problem | {"sensors": sensors, "inspection": bays, "traffic": traffic}
    return request | {"problem": problem, "limits": {"budget": 20, "wait": {"inspect": 60}}}


def with_streams(request: Document, count: int = 8) -> Document:
    """Streams differ in their risk and in their threats, and a quarter of them lack a sensor."""
    rng = np.random.default_rng(count)
    streams = [
        {"name": f"stream{number}", "share": 1 / count, "risk": float(rng.lognormal())}
        | {"types": {"drugs": (drugs := rng.uniform(0.1, 0.9)), "arms": 1 - drugs}}
        | ({} if number % 4 else {"without": ["s3"]})
        for number in range(count)
    ]
    return request | {"problem": request["problem"] | {"streams": streams}}


def inputs() -> Iterator[tuple[str, Document, float | str]]:
    """Each input's name, its request, and the gap that it should reach."""
    for seed in (1, 2):
        yield f"alike-{seed}", two_threats(seed, alike=True), 1e-3
        yield f"unlike-{seed}", two_threats(seed, alike=False), 1e-3
    yield "unlike-harm", with_harm(two_threats(3, alike=False)), 1e-3
    yield "unlike-queues", with_queues(two_threats(4, alike=False)), 1e-3
    yield "unlike-streams", with_streams(two_threats(5, alike=False)), 1e-3
    for name, limit, target in (
        ("types-6-continuous", 5, 0.004),
        ("types-6-continuous", 20, 0.004),
        ("types-13-continuous", 8, ""),
        ("types-13-continuous", 20, 0.006),
        ("types-16-continuous", 20, ""),
        ("types-12x4", 20, ""),
    ):
        yield name, stored_request(name) | {"time_limit": limit}, target


def rows() -> Iterator[list[object]]:
    for name, request, target in inputs():
        if name.startswith(tuple(sys.argv[1:]) or ""):
            found = solved(request)
            figures = [f"{found['objective']:.4f}", *(found[key] for key in ("gap", "cpu", "gb"))]
            yield [name, request["time_limit"], *figures, target]


def main() -> None:
    headers = ["Input", "Time limit", "Detection", "Gap", "CPU", "GB", "Target gap"]
    table("Several types", headers, rows())


if __name__ == "__main__":
    main()
