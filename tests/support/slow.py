"""Slow, obvious versions of the library's sums, on plain documents. They share no code with it."""

import itertools
import math
from collections import Counter
from functools import cache

DEFAULT_TYPES = [
    {"name": "good", "threat": False, "share": 1},
    {"name": "bad", "threat": True, "share": 1},
]


def below(law, x):
    """The chance of a reading under `x`."""
    if math.isinf(x):
        return float(x > 0)
    if "mixture" in law:
        return sum(part["weight"] * below(part, x) for part in law["mixture"])
    if "normal" in law:
        return 0.5 * math.erfc((law["normal"]["mean"] - x) / law["normal"]["sd"] / math.sqrt(2))
    if x <= 0:
        return 0.0
    if "exponential" in law:
        return -math.expm1(-law["exponential"]["rate"] * x)
    if "lognormal" in law:
        mu, sigma = law["lognormal"]["mu"], law["lognormal"]["sigma"]
        return below({"normal": {"mean": mu, "sd": sigma}}, math.log(x))
    mean = law["poisson"]["mean"]
    terms = (k * math.log(mean) - mean - math.lgamma(k + 1) for k in range(math.ceil(x)))
    return math.fsum(map(math.exp, terms))


def actions_of(problem):
    listed = [
        {"name": "release", "cost": 0, "detection": 0},
        {"name": "inspect", "detection": 1, **problem["inspection"]},
        *problem.get("actions", []),
    ]
    return {action["name"]: {"time": 0, "false_alarm_cost": 0, **action} for action in listed}


def shared_costs_of(problem):
    return {shared["name"]: shared for shared in problem.get("shared_costs", [])}


def incurred(problem, move, read):
    """The shared costs that this move incurs, and none of the sensors read before it."""
    return [
        name
        for name, shared in shared_costs_of(problem).items()
        if move in shared["members"] and not set(read) & set(shared["members"])
    ]


def finds(action, kind):
    detection = action["detection"]
    return detection[kind] if isinstance(detection, dict) else detection


def _span(branch):
    low, high = branch["from"], branch["below"]
    return -math.inf if low is None else low, math.inf if high is None else high


def _cells(sensor, branch):
    if "labels" in branch:
        size = len(next(iter(sensor.get("probabilities", {"": []}).values())))
        labels = sensor.get("labels") or [str(number + 1) for number in range(size)]
        return [labels.index(label) for label in branch["labels"]]
    edges = [-math.inf, *sensor["thresholds"], math.inf]
    return range(*map(edges.index, _span(branch)))


def _chance(sensor, kind, branch):
    if "distributions" in sensor:
        low, high = _span(branch)
        assert "thresholds" not in sensor or _cells(sensor, branch)
        return below(sensor["distributions"][kind], high) - below(
            sensor["distributions"][kind], low
        )
    row = sensor["probabilities"][kind]
    return sum(row[cell] for cell in _cells(sensor, branch)) / sum(row)


def _worlds(problem, kind):
    """Every combination of the joint sensors' cells, with its chance."""
    groups = []
    for joint in problem.get("joint", []):
        entries = [((), joint["probabilities"][kind])]
        for name in joint["sensors"]:
            entries = [
                ((*cells, (name, cell)), part)
                for cells, table in entries
                for cell, part in enumerate(table)
            ]
        total = sum(chance for _, chance in entries)
        groups.append([(cells, chance / total) for cells, chance in entries])
    for combination in itertools.product(*groups):
        cells = dict(pair for cells, _ in combination for pair in cells)
        yield cells, math.prod(chance for _, chance in combination)


def _uses(problem, policy, kind):
    """How often each sensor and action meets a container of one type, checking every rule."""
    sensors = {sensor["name"]: sensor for sensor in problem["sensors"]}
    nodes = {node["id"]: node for node in policy["nodes"]}
    required = {name for name, sensor in sensors.items() if sensor.get("required")}
    uses = Counter()
    for fixed, chance in _worlds(problem, kind):
        level = Counter()
        for tree in policy["trees"]:
            level[tree["root"], ()] += tree["weight"] * chance
        while level:
            arrived, level = level, Counter()
            for (number, read), mass in arrived.items():
                node = nodes[number]
                name = node.get("sensor") or node["action"]
                uses.update(dict.fromkeys([name, *incurred(problem, name, read)], mass))
                if "action" in node:
                    assert required <= set(read), "a required sensor was skipped"
                    continue
                sensor, read = sensors[name], tuple(sorted((*read, name)))
                assert read.count(name) <= sensor.get("copies", 1), "too many readings"
                assert set(sensor.get("after", [])) <= set(read), "read out of order"
                assert len(read) <= problem.get("max_depth", math.inf), "too deep"
                for branch in node["branches"]:
                    if name in fixed:
                        share = fixed[name] in _cells(sensor, branch)
                    else:
                        share = _chance(sensor, kind, branch)
                    level[branch["next"], read] += mass * share
    return uses


def check_format(problem, policy):
    """The promises that the policy format makes about a solver's answer."""
    assert math.isclose(sum(tree["weight"] for tree in policy["trees"]), 1, abs_tol=1e-12)
    assert all(tree["weight"] > 0 for tree in policy["trees"])
    needed = {name for sensor in problem["sensors"] for name in sensor.get("after", [])}
    needed |= {sensor["name"] for sensor in problem["sensors"] if sensor.get("required")}
    shapes = {repr({**node, "id": 0}) for node in policy["nodes"]}
    assert len(shapes) == len(policy["nodes"]), "equal subtrees do not share a node"
    for node in policy["nodes"]:
        branches = node.get("branches", [])
        assert len(branches) != 1 or node["sensor"] in needed, "a reading for nothing"
        for left, right in itertools.pairwise(branches):
            assert left["next"] != right["next"], "neighbouring branches are not merged"
            assert left.get("below") == right.get("from")


def walk(problem, policy):
    """A policy's metrics, as the contract defines them."""
    check_format(problem, policy)
    return metrics_by(_uses, problem, policy)


def metrics_by(uses_of, problem, policy):
    actions, prior = actions_of(problem), problem.get("prior", 0)
    moves = {sensor["name"]: sensor for sensor in problem["sensors"]} | actions
    moves |= shared_costs_of(problem)
    metrics = dict.fromkeys(["cost", "detection", "false_alarm_rate", "time"], 0.0)
    load, by_type = dict.fromkeys(moves, 0.0), {}
    for kind in problem.get("types", DEFAULT_TYPES):
        uses = uses_of(problem, policy, kind["name"])
        assert math.isclose(sum(uses[name] for name in actions), 1), "a reading has no branch"
        weight = (prior if kind["threat"] else 1 - prior) * kind["share"]
        for name, move in moves.items():
            load[name] += weight * uses[name]
            metrics["cost"] += weight * uses[name] * move["cost"]
            metrics["time"] += weight * uses[name] * move.get("time", 0)
        if kind["threat"]:
            by_type[kind["name"]] = sum(
                uses[name] * finds(actions[name], kind["name"]) for name in actions
            )
            metrics["detection"] += kind["share"] * by_type[kind["name"]]
            continue
        for name, action in actions.items():
            metrics["cost"] += weight * uses[name] * action["false_alarm_cost"]
            metrics["false_alarm_rate"] += kind["share"] * uses[name] * (name != "release")
    return metrics | {"load": load, "detection_by_type": by_type}


def upper_hull(points):
    hull = []
    for x, y in sorted(set(points), key=lambda point: (point[0], -point[1])):
        if hull and y <= hull[-1][1]:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) > (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull


def every_tree(problem):
    """The cost and detection of every allowed tree, for two types and no prior."""
    sensors = problem["sensors"]
    actions, shared = actions_of(problem).values(), shared_costs_of(problem)

    def cost(move, read):
        due = sum(shared[name]["cost"] for name in incurred(problem, move["name"], read))
        return move["cost"] + move.get("false_alarm_cost", 0) + due

    @cache
    def trees(read):
        points = set()
        if all(sensor["name"] in read for sensor in sensors if sensor.get("required")):
            points.update((cost(action, read), finds(action, "bad")) for action in actions)
        for sensor in sensors if len(read) < problem.get("max_depth", math.inf) else ():
            name, rows = sensor["name"], sensor["probabilities"]
            if read.count(name) == sensor.get("copies", 1):
                continue
            if not set(sensor.get("after", [])) <= set(read):
                continue
            partial = {(cost(sensor, read), 0.0)}
            for good, bad in zip(rows["good"], rows["bad"], strict=True):
                rest = trees(tuple(sorted((*read, name))))
                partial = {(x + good * c, y + bad * d) for x, y in partial for c, d in rest}
            points |= partial
        return points

    return trees(())
