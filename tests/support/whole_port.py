"""A whole port whose streams read differently, and seeded containers drawn from its document."""

from functools import cache

import numpy as np

import cargosieve
from cargosieve.monitoring.totals import Visit
from tests.support import traffic
from tests.support.gate import edited
from tests.support.problems import case

BUDGET = 130


def port(changes=None):
    """The case `whole-port` with threats that are common enough to count, and no queues."""
    problem = case("whole-port")["problem"] | {"prior": 0.04, "audit": 0.1}
    problem = edited(problem, {"/traffic/containers": 1000, "/streams/2/risk": 8})
    return edited(problem, changes)


def request(changes=None):
    return {"kind": "optimize", "problem": port(changes), "limits": {"budget": BUDGET}}


@cache
def oversight():
    return traffic.oversight(cargosieve.solve(request()).policy, port())


def containers(seed, count, actual=None, shift=None):
    """Yields a route call with every reading, the container's type, and a uniform number."""
    problem, rng = actual or port(), np.random.default_rng(seed)
    streams, shifts, types = (problem[part] for part in ("streams", "shifts", "types"))
    mean_risk = sum(stream["share"] * stream["risk"] for stream in streams)
    cells, chances = [], []
    for stream in streams:
        prior, own = problem["prior"] * stream["risk"] / mean_risk, stream.get("types", {})
        spread = stream.get("shifts") or {each["name"]: each["share"] for each in shifts}
        for name in [shift] if shift else spread:
            for kind in types:
                cells.append((stream["name"], name, kind))
                of_class = prior if kind["threat"] else 1 - prior
                share = own.get(kind["name"], kind["share"])
                chances.append(stream["share"] * spread[name] * of_class * share)
    drawn = rng.choice(len(cells), count, p=np.divide(chances, sum(chances)))
    for number, (cell, luck) in enumerate(zip(drawn, rng.random((count, 5)).tolist(), strict=True)):
        stream, name, kind = cells[cell]
        readings = {}
        for sensor, u in zip(problem["sensors"], luck, strict=False):
            low, medium, _ = sensor["probabilities"][kind["name"]]
            readings[sensor["name"]] = sensor["labels"][(u >= low) + (u >= low + medium)]
        item = {"container_id": f"C{number}", "visit_id": str(seed), "readings": readings}
        yield item | {"stream": stream, "shift": name}, kind, luck[-1]


def finding(action, kind, luck):
    """What an inspection turns up, or `None` for a container that is not opened."""
    finds = {"bare": 0.98, "shielded": 0.85}.get(kind["name"], 0)
    return None if action == "release" else luck < finds


def visits(judge, drawn):
    made = []
    for item, kind, luck in drawn:
        route = judge.tracer.trace(item).route
        made.append(Visit(route, item["readings"], finding(route.action, kind, luck)))
    return made
