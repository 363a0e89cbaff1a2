"""Problems for tests: the reference cases, and seeded random ones with awkward tables."""

import json
import random
from pathlib import Path

CASES = Path(__file__).parents[1] / "cases"


def case(name):
    return json.loads((CASES / f"{name}.json").read_text())


EXPECTED = case("expected")


def random_row(rng, size, awkward):
    row = [rng.random() ** 2 + 1e-3 for _ in range(size)]
    if awkward and rng.random() < 0.3:
        row = [float(rng.randint(1, 3)) for _ in row]
    if awkward and rng.random() < 0.3:
        row[rng.randrange(size)] = rng.choice([0.0, 0.0, 1e-21])
    return [value / sum(row) for value in row]


def random_problem(seed, sensors=3, labels=3, *, rules=False, awkward=True, types=2, prior=0.0):
    """With `awkward`: zeros, ties, and free, useless and twin sensors. With `rules`: every rule."""
    rng = random.Random(seed)
    names = ["good", "bad"] if types == 2 else [f"type{index}" for index in range(types)]
    problem = {"inspection": {"cost": 100, "time": 60}, "sensors": [], "prior": prior}
    if types != 2:
        threats = types // 2
        shares = random_row(rng, threats, False) + random_row(rng, types - threats, False)
        problem["types"] = [
            {"name": name, "threat": index < threats, "share": share}
            for index, (name, share) in enumerate(zip(names, shares, strict=True))
        ]
    for index in range(sensors):
        size = rng.randint(2, labels) if awkward else labels
        rows = {name: random_row(rng, size, awkward) for name in names}
        sensor = {"cost": 8 * rng.random() ** 2, "time": rng.random(), "probabilities": rows}
        quirk = rng.random() if awkward else 1
        if quirk < 0.12:
            sensor["cost"] = 0
        elif quirk < 0.2:
            sensor["probabilities"] = dict.fromkeys(names, rows[names[0]])
        elif quirk < 0.28 and index:
            sensor = dict(problem["sensors"][-1])
        problem["sensors"].append(sensor | {"name": f"s{index}"})
    if rules:
        _add_rules(rng, problem)
    return problem


def _add_rules(rng, problem):
    sensors = problem["sensors"]
    lane = rng.sample(sensors, len(sensors))
    for place, sensor in enumerate(lane):
        if place and rng.random() < 0.3:
            earlier = rng.sample(lane[:place], min(place, rng.randint(1, 2)))
            sensor["after"] = [other["name"] for other in earlier]
    if rng.random() < 0.5:
        rng.choice(sensors)["copies"] = 2
    mandated = rng.choice(lane[:2]) if rng.random() < 0.4 else None
    if mandated:
        mandated["required"] = True
    if rng.random() < 0.5:
        problem["max_depth"] = rng.randint(2 if mandated else 1, max(2, len(sensors)))
    if rng.random() < 0.5:
        problem["inspection"]["false_alarm_cost"] = 30 * rng.random()
    if rng.random() < 0.5:
        problem["actions"] = [
            {"name": "tailgate", "cost": 40 * rng.random(), "detection": rng.random(), "time": 9}
        ]


def with_shared_costs(seed, problem):
    """Also with actions that find each type of threat in their own measure."""
    rng = random.Random(f"shared {seed}")
    actions = [{"name": "inspect"} | problem["inspection"], *problem.get("actions", [])]
    names = [move["name"] for move in problem["sensors"] + actions]
    shared = [
        {
            "name": f"shed{index}",
            "cost": rng.choice([0, 2, 10, 30, 300]) * rng.random(),
            "time": 10 * rng.random(),
            "members": rng.sample(names, rng.randint(1, min(len(names), 2 + len(names) // 3))),
        }
        for index in range(rng.randint(1, 3))
    ]
    threats = [kind["name"] for kind in problem.get("types", []) if kind["threat"]] or ["bad"]
    inspection, *others = (
        action | {"detection": {name: rng.uniform(0.5, 1) for name in threats}}
        if rng.random() < 0.6
        else action
        for action in actions
    )
    del inspection["name"]
    return problem | {"shared_costs": shared, "inspection": inspection, "actions": others}


def fault(name):
    """A request that release 1.0 answered wrongly. All are invented."""
    return json.loads((CASES / "faults" / f"{name}.json").read_text())
