"""Seeded requests of every kind, and two properties that the answer to any of them must have."""

import copy
import random
from collections import Counter
from functools import cache

import cargosieve
from cargosieve.errors import InputError
from tests.support import learned_port
from tests.support.problems import random_problem
from tests.support.slow_port import random_port

FORMS = {
    "mix": {},
    "pure": {"pure": True},
    "card": {"form": "card"},
    "pure card": {"form": "card", "pure": True},
    "plain card": {"form": "plain_card"},
    "pure outages": {"pure": True, "outages": "each"},
    "thresholds": {"max_thresholds": 1},
    "pure thresholds": {"max_thresholds": 1, "pure": True},
    "frontier": {"kind": "frontier"},
    "card frontier": {"kind": "frontier", "form": "card"},
    "study": {"kind": "study"},
    "port": {},
    "port card": {"form": "card"},
    "port frontier": {"kind": "frontier"},
    "port outages": {"outages": "each"},
    "port study": {"kind": "study"},
    "learn": {},
    "learn streams": {"stream_column": "lane"},
}
COARSE = 1e-3


def random_lane(seed, types=2, continuous=False):
    """One lane with queues, some of which cannot keep up, and at times an audit."""
    rng = random.Random(f"lane {seed}")
    problem = random_problem(seed, rng.choice([2, 3]), rules=rng.random() < 0.5, types=types)
    problem |= {"traffic": {"containers": 60_000, "hours": 6000}, "prior": rng.choice([0, 0.01])}
    problem["audit"] = rng.choice([0, 0, 0.01])
    for move in (problem["inspection"], *problem["sensors"]):
        if rng.random() < 0.6:
            units = rng.choice([0, 1, 1, 2, 2, 3, 3, 4])
            move["capacity"] = {"units": units, "per_hour": rng.uniform(1, 6)}
    if continuous:
        sensor = problem["sensors"][0]
        means = {kind: rng.uniform(0.8, 2.5) * (kind == "bad") for kind in sensor["probabilities"]}
        del sensor["probabilities"]
        sensor["distributions"] = {k: {"normal": {"mean": m, "sd": 1}} for k, m in means.items()}
    return problem


def random_limits(rng, problem, frontier):
    moves = {"inspect": problem["inspection"]} | {s["name"]: s for s in problem["sensors"]}
    stations = [name for name, move in moves.items() if "capacity" in move]
    threat = next((kind["name"] for kind in problem.get("types", ()) if kind["threat"]), "bad")
    streams = {
        own["name"]: rng.choice(
            [{"detection": rng.uniform(0.3, 0.95)}, {"time": rng.uniform(1, 20)}]
        )
        for own in problem.get("streams", ())
        if rng.random() < 0.5
    }
    options = [
        ("time", 0.3, rng.uniform(2, 30)),
        ("false_alarm_rate", 0.3, rng.uniform(0.02, 0.4)),
        ("load", 1, {name: rng.uniform(0.02, 0.7) for name in moves if rng.random() < 0.2}),
        ("wait", 1, {name: rng.uniform(1, 40) for name in stations if rng.random() < 0.4}),
        ("utilization", 1, {name: rng.uniform(0.3, 1) for name in stations if rng.random() < 0.2}),
        ("detection_by_type", 0.9 if frontier else 0.2, {threat: rng.uniform(0.4, 0.95)}),
        ("streams", 1, streams),
        ("budget", 0.4 * (not frontier), rng.uniform(5, 50)),
        ("yearly_budget", 0.3 * (not frontier), rng.uniform(3e5, 3e6)),
        ("detection", 0.9 * (not frontier), rng.uniform(0.4, 0.95)),
    ]
    return {name: value for name, chance, value in options if rng.random() < chance and value}


def tight_learning(rng, form):
    """The options of `cargosieve.learn`, with a detection that the other limits seldom allow."""
    limits = {"detection": rng.uniform(0.6, 0.95), "budget": rng.uniform(3, 20)}
    limits |= rng.choice([{}, {"load": {"inspect": rng.uniform(0.01, 0.1)}}])
    if FORMS[form]:
        limits["streams"] = {"watch": {"detection": rng.uniform(0.7, 0.99)}}
    return learned_port.options(stream_column=None, limits=limits) | FORMS[form]


def tight_request(form, seed):
    """A request whose limits usually clash."""
    rng = random.Random(f"{form} {seed}")
    if "learn" in form:
        return tight_learning(rng, form)
    types = 2 if "card" in form or seed % 3 else 3
    continuous = types == 2 and ("thresholds" in form or seed % 4 == 1) and "port" not in form
    if "port" in form:
        problem = random_port(seed, (1, 1) if "card" in form else None)
    else:
        problem = random_lane(seed, types, continuous)
    request = {"kind": "optimize", "problem": problem} | FORMS[form]
    request["limits"] = random_limits(rng, problem, request["kind"] != "optimize")
    if request["kind"] == "optimize":
        request["objective"] = rng.choice(["max_detection", "min_cost"])
        request["objective"] = (
            request["objective"] if "detection" in request["limits"] else "max_detection"
        )
    if request["kind"] == "study":
        dearer = "tailgate" if "port" in form else "s1"
        request["variants"] = [{"name": "dearer", "costs": {dearer: 9}}]
    return request | ({"tolerance": COARSE} if continuous or "card" in form else {})


def put_back(request, clash):
    changed = copy.deepcopy(request)
    scope = changed["limits"]["streams"][clash.stream] if clash.stream else changed["limits"]
    if clash.name:
        scope.setdefault(clash.limit, {})[clash.name] = clash.nearest
    else:
        scope[clash.limit] = clash.nearest
    return changed


def is_lottery(policy):
    """Whether some stream and shift has more than one tree, apart from the audit."""
    return max(Counter(tree.when for tree in policy.trees if not tree.audit).values()) > 1


def check_nearest(form, seed):
    """Each value that is marked enough solves, in the form asked for. Returns their number."""

    def solved(request):
        if "learn" in form:
            return cargosieve.learn(learned_port.history(seed, 1500), **request)
        result = cargosieve.solve(request)
        return result.variants["base"] if "study" in form else result

    request = tight_request(form, seed)
    try:
        conflict = solved(request).conflict
    except InputError:  # As for a stream that is left with no open action.
        return 0
    enough = [clash for clash in conflict if clash.enough and clash.nearest is not None]
    for clash in enough:
        again = solved(put_back(request, clash))
        assert again.stop != "infeasible", clash
        if request.get("pure"):
            assert not any(map(is_lottery, (again.policy, *again.policy.fallbacks.values())))
    return len(enough)


def twin_policies(problem, seed):
    """Two policies that decide alike. The second reads every sensor, needed or not."""
    rng = random.Random(f"twins {seed}")
    sensors = problem["sensors"]
    needed, cut = rng.randint(0, len(sensors) - 1), rng.uniform(0, 2)
    shy = rng.choice([0, 1, 1, 2])
    closed = {name for own in problem.get("streams", ()) for name in own.get("without", ())}
    low, high = ("tailgate" if name in closed else name for name in ("release", "inspect"))

    @cache
    def rule(level, alarms, depth):
        if level == depth:
            return high if alarms >= min(shy, needed + 1) else low
        sensor = sensors[level]
        if "distributions" in sensor:
            cases = [{"from": None, "below": cut}, {"from": cut, "below": None}]
        else:
            cases = [{"labels": [label]} for label in sensor["labels"]]
        nexts = (rule(level + 1, alarms + (n > 0 and level < needed), depth) for n in range(9))
        branches = [case | {"next": own} for case, own in zip(cases, nexts, strict=False)]
        return {"sensor": sensor["name"], "branches": branches}

    return rule(0, 0, needed), rule(0, 0, len(sensors))


def check_evaluation(form, seed):
    """A wasteful policy is never called best, and its saving is at least its lean twin's.

    Only a stated limit that it breaks may make the saving less. Returns whether it was compared.
    """
    rng = random.Random(f"evaluate {form} {seed}")
    if form == "port":
        problem = random_port(seed)
        problem["shifts"][1]["capacities"] = {"shed": {"units": 1}}
        problem["streams"][1]["without"], problem["streams"][2]["required"] = [], []
    else:
        continuous = form == "continuous"
        problem = random_lane(seed, 2 if continuous else rng.choice([2, 3]), continuous)
        problem.pop("max_depth", None)
    if not problem["sensors"]:
        return False
    for sensor in problem["sensors"]:
        sensor |= {"cost": sensor["cost"] + 0.5, "required": False, "after": []}
        if "probabilities" in sensor:
            sensor["labels"] = list("abc"[: len(next(iter(sensor["probabilities"].values())))])
    lean, wasteful = twin_policies(problem, seed)
    limits = random_limits(rng, problem, True) if seed % 2 else {}
    tolerance = COARSE if form == "continuous" else rng.choice([1e-5, 1e-2])
    known = cargosieve.evaluate(problem, {"trees": [{"weight": 1, "root": lean}]}, tolerance=0.5)
    result = cargosieve.evaluate(problem, wasteful, limits=limits, tolerance=tolerance)
    own, twin = result.policy.metrics, known.policy.metrics
    assert abs(own.detection - twin.detection) < 1e-12
    assert result.distance["cost"] > 0, result.warnings
    assert result.same_detection["detection"] >= own.detection - 1e-9
    if not any("keep every stated limit" in warning for warning in result.warnings):
        allowed = 0.002 * (own.cost - twin.cost) + tolerance * problem["inspection"]["cost"]
        assert result.same_detection["cost"] <= twin.cost + allowed
    return True
