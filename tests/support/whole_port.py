"""A whole port whose streams read differently, and seeded containers drawn from its document."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

import cargosieve
from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.tracing import Tracer
from cargosieve.trees.graph import When
from tests.support import traffic
from tests.support.gate import edited
from tests.support.problems import case

BUDGET = 130
FINDS = {"bare": 0.98, "shielded": 0.85}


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


@cache
def with_fallbacks():
    return traffic.oversight(cargosieve.solve(request() | {"outages": [["xray"]]}).policy, port())


@cache
def outcomes(judge, shift=None, down=()):
    """Every visit that can happen, as the real router routes it, with its chance and its harm."""
    problem, found = port(), []
    sensors, policy = problem["sensors"], judge.policy.under(down)
    harms = {stream["name"]: stream.get("harm", 1) for stream in problem["streams"]}
    for (stream, name, kind), chance in zip(*_kinds(problem, shift), strict=True):
        finds, harm = (
            FINDS.get(kind["name"], 0),
            kind["threat"] * kind.get("harm", 1) * harms[stream],
        )
        rows = (zip(s["labels"], s["probabilities"][kind["name"]], strict=True) for s in sensors)
        trees = [tree for tree in policy.trees if tree.when.serves(stream, name)]
        for cell, tree in product(product(*rows), trees):
            readings = {s["name"]: label for s, (label, _) in zip(sensors, cell, strict=True)}
            item = {"container_id": "A", "visit_id": 1, "readings": readings}
            route = _tracer(judge, down, tree).trace(item).route
            route = route._replace(when=When(stream, name), outage=down, fallback=down)
            own = chance * tree.weight * math.prod(p for _, p in cell)
            if route.action == "release":
                found.append((Visit(route, readings), own, harm))
                continue
            found.append((Visit(route, readings, False), own * (1 - finds), harm))
            found.append((Visit(route, readings, True, type=kind["name"]), own * finds, harm))
    seen, *figures = zip(*found, strict=True)
    return seen, *np.array(figures)


@cache
def _tracer(judge, down, tree):
    only = (tree._replace(when=When(), weight=1.0),)
    return Tracer(replace(judge.policy.under(down), trees=only, fallbacks={}))


def sampled(judge, seed, count, shift=None, down=()):
    """As `visits` of `containers`, but many times faster."""
    seen, chances, _ = outcomes(judge, shift, down)
    drawn = np.random.default_rng(seed).choice(len(seen), count, p=chances / chances.sum())
    return [seen[number] for number in drawn.tolist()]


def _kinds(problem, shift):
    """Each stream, shift and type, and their chances."""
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
    return cells, np.divide(chances, sum(chances))


def containers(seed, count, actual=None, shift=None):
    """Yields a route call with every reading, the container's type, and a uniform number."""
    problem, rng = actual or port(), np.random.default_rng(seed)
    cells, chances = _kinds(problem, shift)
    drawn = rng.choice(len(cells), count, p=chances)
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
    return None if action == "release" else luck < FINDS.get(kind["name"], 0)


def visits(judge, drawn, down=()):
    made = []
    for item, kind, luck in drawn:
        route = judge.tracer.trace(item, down=down).route
        threat = finding(route.action, kind, luck)
        made.append(Visit(route, item["readings"], threat, type=kind["name"] if threat else None))
    return made
