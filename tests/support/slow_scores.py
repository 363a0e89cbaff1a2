"""Policy format 2, the slow and obvious way, sharing no code with the library."""

import json
import math
import random
from collections import Counter
from itertools import pairwise
from pathlib import Path

from tests.support.slow import _worlds, below, incurred, metrics_by

FOUR_SENSOR_CARD = json.loads((Path(__file__).parent / "four-sensors-card.policy.json").read_text())


def holding(parts, value):
    """The one branch or case that takes a value."""
    if isinstance(value, str):
        named = [part for part in parts if value in part.get("labels", ())]
        (part,) = named or [part for part in parts if "(other)" in part.get("labels", ())]
        return part
    ranges = [part for part in parts if "labels" not in part]
    above = [part for part in ranges if part["from"] is None or part["from"] <= value]
    (part,) = [part for part in above if part["below"] is None or value < part["below"]]
    return part


def score_of(policy, name, taken):
    """`taken` holds pairs of a sensor and its reading."""

    def points(term):
        if "score" in term:
            values = [score_of(policy, term["score"], taken)]
        else:
            values = [reading for sensor, reading in taken if sensor == term["sensor"]]
        cases = [(holding(term["cases"], value), value) for value in values]
        ramps = [math.floor(c["per_unit"] * (x - c["from"])) for c, x in cases if "per_unit" in c]
        return sum(ramps) + sum(points(c["term"]) if "term" in c else c["points"] for c, _ in cases)

    (score,) = [score for score in policy["scores"] if score["name"] == name]
    return score.get("base", 0) + sum(map(points, score["terms"]))


def after(policy, tree, node, taken):
    """The id of the next node, once this one's reading is the last of those taken."""
    if "score" in node and len(node["branches"]) == 1:
        return node["branches"][0]["next"]
    value = taken[-1][1]
    if "score" in node:
        value = tree.get("start", 0) + score_of(policy, node["score"], taken)
    return holding(node["branches"], value)["next"]


def follow(policy, tree, row):
    """The final action for one container, and the readings that it took."""
    nodes = {node["id"]: node for node in policy["nodes"]}
    node, taken = nodes[tree["root"]], []
    while "sensor" in node:
        given = row[node["sensor"]]
        count = sum(sensor == node["sensor"] for sensor, _ in taken)
        taken.append((node["sensor"], given[count] if isinstance(given, list) else given))
        node = nodes[after(policy, tree, node, taken)]
    return node["action"], taken


def _readings(sensor, kind, policy):
    """A reading from each span or label on which the policy is constant, and its chance."""
    if "roc" in sensor:
        return _roc_readings(sensor["roc"], kind)
    cuts = sensor.get("thresholds")
    if "distributions" in sensor and cuts is None:
        cuts = sorted(_steps(sensor["name"], policy))
    if cuts is None:
        size = len(next(iter(sensor.get("probabilities", {"": ()}).values())))
        values = sensor.get("labels") or [str(number + 1) for number in range(size)]
    else:
        inner = [(low + high) / 2 for low, high in pairwise(cuts)]
        values = [cuts[0] - 1, *inner, cuts[-1] + 1] if cuts else [0.0]
    if "distributions" not in sensor:
        row = sensor.get("probabilities", {}).get(kind, [1] * len(values))
        return [(value, chance / sum(row)) for value, chance in zip(values, row, strict=True)]
    law = sensor["distributions"][kind]
    if "poisson" in law:
        return [(float(n), below(law, n + 1) - below(law, n)) for n in range(80)]
    ends = [below(law, cut) for cut in (-math.inf, *cuts, math.inf)]
    return [(value, b - a) for value, (a, b) in zip(values, pairwise(ends), strict=True)]


def _roc_readings(points, kind):
    """For points without thresholds, whose spans are the labels."""
    corners = sorted({(0, 0), (1, 1), *((point["fpr"], point["tpr"]) for point in points)})
    rates = [corner[kind == "bad"] for corner in corners]
    return [(str(n), b - a) for n, (a, b) in enumerate(pairwise(rates), 1)]


def _steps(name, policy):
    """Where a card's points for one sensor change."""
    terms = [t for s in policy["scores"] for t in s["terms"] if t.get("sensor") == name]
    cuts = set()
    for case in (case for term in terms for case in term["cases"] if "labels" not in case):
        cuts |= {case["below"]} - {None}
        if rate := abs(case.get("per_unit", 0)):
            count = math.ceil(rate * (case["below"] - case["from"]))
            cuts |= {case["from"] + step / rate for step in range(1, count)}
    return cuts


def _uses(problem, policy, kind):
    """Paths that have read the same sensors for the same total go on as one, if it is a card."""
    sensors = {sensor["name"]: sensor for sensor in problem["sensors"]}
    nodes, scores = {node["id"]: node for node in policy["nodes"]}, policy["scores"]
    flat = not any("term" in case for term in scores[0]["terms"] for case in term["cases"])
    readings = {name: _readings(sensor, kind, policy) for name, sensor in sensors.items()}
    uses = Counter()
    for fixed, chance in _worlds(problem, kind):
        options = readings | {name: [(readings[name][n][0], 1)] for name, n in fixed.items()}
        for tree in policy["trees"]:
            level = [(tree["root"], (), tree["weight"] * chance)]
            while level:
                merged = {}
                for number, taken, mass in level:
                    node = nodes[number]
                    name, read = node.get("sensor") or node["action"], [s for s, _ in taken]
                    uses.update(dict.fromkeys([name, *incurred(problem, name, read)], mass))
                    _check_rules(problem, node, read)
                    for reading, share in options.get(node.get("sensor"), ()):
                        path = key = (*taken, (node["sensor"], reading))
                        if flat and len(scores) == 1:
                            total = score_of(policy, scores[0]["name"], path)
                            key = *sorted(sensor for sensor, _ in path), total
                        child = after(policy, tree, node, path)
                        merged.setdefault((child, key), [child, path, 0.0])[2] += mass * share
                level = list(merged.values())
    return uses


def _check_rules(problem, node, read):
    sensors = {sensor["name"]: sensor for sensor in problem["sensors"]}
    if "action" in node:
        assert {name for name in sensors if sensors[name].get("required")} <= set(read)
        return
    sensor = sensors[node["sensor"]]
    assert read.count(node["sensor"]) < sensor.get("copies", 1), "too many readings"
    assert set(sensor.get("after", [])) <= set(read), "read out of order"
    assert len(read) < problem.get("max_depth", math.inf), "too deep"


def scored_metrics(problem, policy):
    return metrics_by(_uses, problem, policy)


def random_policy(seed):
    """On the sensors of `SCORED_PORT`: nested terms, an earlier score, repeats and plain nodes."""
    rng = random.Random(seed)

    def term(depth, scores):
        source = rng.choice(["kind", "mass", "gamma", *scores])
        if source == "kind":
            cases = [{"labels": rng.sample("abc", 1)}, {"labels": ["(other)"]}]
        else:
            cut = rng.choice([0, 1.5])
            cases = [{"from": None, "below": cut}, {"from": cut, "below": None}]
            cases += [{"labels": ["(missing)"]}] * (source not in scores)
        for case in cases:
            nested = depth and rng.random() < 0.5
            case |= {"term": term(depth - 1, scores)} if nested else {"points": rng.randint(-3, 3)}
        if source in scores:
            cases[1]["per_unit"] = rng.choice([0.5, -1.25])
        return {"score" if source in scores else "sensor": source, "cases": cases}

    def node(number, sensor, score):
        cut = rng.choice([0, 1.5]) if score is None else rng.randint(-2, 2)
        low, high = (rng.randint(number + 1, min(number + 2, 5)) for _ in range(2))
        branches = [{"from": None, "below": cut, "next": low}]
        branches += [{"from": cut, "below": None, "next": high}]
        scored = {"score": score} if score else {}
        return {"id": number, "sensor": sensor, **scored, "branches": branches}

    scores = [
        {"name": "first", "base": 1, "terms": [term(0, []) for _ in range(3)]},
        {"name": "mass", "terms": [term(2, ["first"]) for _ in range(3)]},
    ]
    nodes = [node(0, "kind", "first"), node(1, "gamma", rng.choice(["first", "mass"]))]
    nodes += [node(2, "mass", rng.choice([None, "mass"])), node(3, "gamma", "mass")]
    nodes += [{"id": 4, "action": "release"}, {"id": 5, "action": "inspect"}]
    trees = [{"weight": 0.25, "root": 0, "start": -1}, {"weight": 0.75, "root": 0, "start": 0.5}]
    sensors = [{"name": "kind", "labels": list("abc")}, {"name": "mass"}, {"name": "gamma"}]
    return {"format": 2, "trees": trees, "scores": scores, "nodes": nodes, "sensors": sensors}


SCORED_PORT = {
    "inspection": {"cost": 50},
    "prior": 0.1,
    "sensors": [
        {"name": "kind", "cost": 1, "labels": list("abc")},
        {"name": "mass", "cost": 2, "thresholds": [0, 1.5]},
        {
            "name": "gamma",
            "cost": 4,
            "copies": 2,
            "thresholds": [0, 1.5],
            "probabilities": {"good": [0.6, 0.3, 0.1], "bad": [0.1, 0.3, 0.6]},
        },
    ],
    "joint": [
        {
            "sensors": ["kind", "mass"],
            "probabilities": {
                "good": [[0.3, 0.1, 0.05], [0.05, 0.2, 0.05], [0.1, 0.05, 0.1]],
                "bad": [[0.05, 0.1, 0.2], [0.2, 0.05, 0.1], [0.05, 0.2, 0.05]],
            },
        }
    ],
}
