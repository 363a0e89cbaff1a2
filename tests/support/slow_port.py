"""A whole port's optimum by one plain linear program over histories, read from its document.

It shares no code with the product but the queue formula. Sensors have labels, and no copies.
"""

import itertools
import random
from collections import defaultdict

import numpy as np
from scipy.optimize import linprog

from cargosieve.problems.queues import Capacity, Station

PLAIN_TYPES = [{"name": "good", "threat": False}, {"name": "bad", "threat": True}]


class Expression(defaultdict):
    """Coefficients by variable. The key `None` is the constant."""

    def __init__(self, terms=()):
        super().__init__(float, terms)

    def add(self, other, factor=1.0):
        for key, value in other.items():
            self[key] += factor * value
        return self


def rate(value, kind):
    return value[kind] if isinstance(value, dict) else value


class SlowPort:
    def __init__(self, problem):
        self.problem, self.count, self.equal, self.upper = problem, 0, [], []
        self.types = problem.get("types", PLAIN_TYPES)
        self.threats = [kind for kind in self.types if kind["threat"]]
        self.actions = [
            {"name": "release", "cost": 0, "detection": 0},
            {"name": "inspect", "detection": 1} | problem["inspection"],
            *problem.get("actions", ()),
        ]
        self.shared = problem.get("shared_costs", [])
        self.moves = {m["name"]: m for m in (*problem["sensors"], *self.actions, *self.shared)}
        self.streams = problem.get("streams", [{"name": None, "share": 1}])
        self.shifts = problem.get(
            "shifts", [{"name": None, "share": 1} | problem.get("traffic", {})]
        )
        mean_risk = sum(s["share"] * s.get("risk", 1) for s in self.streams)
        self.blocks = []
        for stream, shift in itertools.product(self.streams, self.shifts):
            own = stream["shifts"].get(shift["name"], 0) if "shifts" in stream else shift["share"]
            if own:
                self.blocks.append(
                    self._block(stream, shift, own, stream.get("risk", 1) / mean_risk)
                )

    def variable(self):
        self.count += 1
        return self.count - 1

    def capacity(self, name, shift):
        return self.moves[name].get("capacity", {}) | shift.get("capacities", {}).get(name, {})

    def _block(self, stream, shift, own, risk):
        closed = {n for n in self.moves if self.capacity(n, shift).get("units") == 0}
        closed |= set(stream.get("without", ()))
        closed |= {n for each in self.shared if each["name"] in closed for n in each["members"]}
        sensors = [s for s in self.problem["sensors"] if s["name"] not in closed]
        required = {
            s["name"]
            for s in sensors
            if s.get("required") or s["name"] in stream.get("required", ())
        }
        audit = self.problem.get("audit", 0) * ("inspect" not in closed)
        flows = defaultdict(Expression)

        def count(move, read, chances, amount):
            first = (
                e["name"]
                for e in self.shared
                if move in e["members"] and not read & {*e["members"]}
            )
            for name, (kind, chance) in itertools.product([move, *first], chances.items()):
                flows[kind, name].add(amount, chance)

        def grow(parent, read, chances):
            choices = Expression().add(parent, -1)
            for action in self.actions if required <= read else ():
                if action["name"] not in closed:
                    choices[own := self.variable()] = 1
                    count(action["name"], read, chances, {own: 1 - audit})
            for sensor in sensors if len(read) < self.problem.get("max_depth", 99) else ():
                if sensor["name"] not in read and {*sensor.get("after", ())} <= read | closed:
                    choices[own := self.variable()] = 1
                    count(sensor["name"], read, chances, {own: 1 - audit})
                    table = sensor["probabilities"]
                    for label in range(len(table[self.types[0]["name"]])):
                        after = {kind: p * table[kind][label] for kind, p in chances.items()}
                        grow({own: 1}, read | {sensor["name"]}, after)
            self.equal.append(choices)

        everyone = {kind["name"]: 1.0 for kind in self.types}
        grow({None: 1}, set(), everyone)
        path = [*(sensor["name"] for sensor in sensors), "inspect"]
        for step, move in enumerate(path):
            count(move, set(path[:step]), everyone, {None: audit})
        given = stream.get("types", {})
        sides = {kind["threat"] for kind in self.types if kind["name"] in given}
        shares = {
            k["name"]: given.get(k["name"], 0) if k["threat"] in sides else k.get("share", 1)
            for k in self.types
        }
        volume, prior = stream["share"] * own, self.problem.get("prior", 0) * risk
        figures = {"volume": volume, "risk": risk, "prior": prior, "shares": shares, "flows": flows}
        return {"stream": stream, "shift": shift} | figures

    def mean(self, blocks, price):
        """Per container of these blocks, where `price(move, threat)` is for one use."""
        total, volume = Expression(), sum(block["volume"] for block in blocks)
        for block, kind, name in itertools.product(blocks, self.types, self.moves):
            side = block["prior"] if kind["threat"] else 1 - block["prior"]
            weight = block["volume"] / volume * side * block["shares"][kind["name"]]
            total.add(
                block["flows"][kind["name"], name], weight * price(self.moves[name], kind["threat"])
            )
        return total

    def load(self, blocks, name):
        return self.mean(blocks, lambda move, _: move["name"] == name)

    def miss(self, block, kind):
        total = Expression()
        for action in self.actions:
            found = rate(action["detection"], kind["name"])
            total.add(block["flows"][kind["name"], action["name"]], 1 - found)
        return total

    def harm_through(self, blocks, adversaries=()):
        """As a share of the harm with no screening."""
        through, whole = Expression(), 0.0
        ordinary = 1 - sum(adversary["share"] for adversary in adversaries)
        ways = [
            (block, kind, kind.get("harm", 1) * block["stream"].get("harm", 1))
            for block, kind in itertools.product(blocks, self.threats)
        ]
        for block, kind, harm in ways:
            weight = (
                ordinary * block["volume"] * block["risk"] * block["shares"][kind["name"]] * harm
            )
            through.add(self.miss(block, kind), weight)
            whole += weight
        for adversary in adversaries:
            own = [
                way
                for way in ways
                if is_open(
                    adversary, way[0]["stream"]["name"], way[0]["shift"]["name"], way[1]["name"]
                )
            ]
            through[worst := self.variable()] = adversary["share"]
            whole += adversary["share"] * max(harm for *_, harm in own)
            for block, kind, harm in own:
                self.at_most(Expression({worst: -1}).add(self.miss(block, kind), harm), 0)
        return Expression().add(through, 1 / whole)

    def at_most(self, expression, value):
        self.upper.append(Expression({None: -value}).add(expression))

    def keep(self, limits, blocks):
        if "time" in limits:
            self.at_most(self.mean(blocks, lambda move, _: move.get("time", 0)), limits["time"])
        for name, value in limits.get("load", {}).items():
            self.at_most(self.load(blocks, name), value)

    def keep_queues(self, limits):
        for shift, name in itertools.product(self.shifts, self.moves):
            blocks = [block for block in self.blocks if block["shift"] is shift]
            if (capacity := self.capacity(name, shift)).get("units", 1) and capacity and blocks:
                containers = self.problem["traffic"]["containers"] * sum(
                    b["volume"] for b in blocks
                )
                arrivals = containers / shift.get("hours", 8760) * shift.get("peak", 1)
                station = Station(Capacity(**{"units": 1} | capacity), arrivals)
                wait = limits.get("wait", {}).get(name)
                most = station.load_at_wait(wait) if wait else 0.9 * station.full_load
                self.at_most(self.load(blocks, name), most)

    def optimum(self, objective, limits):
        """The objective's best value, or `None` if the limits cannot be kept."""
        cost = self.mean(
            self.blocks,
            lambda move, threat: move["cost"] + move.get("false_alarm_cost", 0) * (not threat),
        )
        through = self.harm_through(self.blocks, self.problem.get("adversaries", ()))
        self.keep(limits, self.blocks)
        self.keep_queues(limits)
        if "budget" in limits:
            self.at_most(cost, limits["budget"])
        if "detection" in limits:
            self.at_most(through, 1 - limits["detection"])
        for name, own in limits.get("streams", {}).items():
            blocks = [block for block in self.blocks if block["stream"]["name"] == name]
            self.keep(own, blocks)
            if "detection" in own:
                self.at_most(self.harm_through(blocks), 1 - own["detection"])
        goal = cost if objective == "min_cost" else through
        (prices,), (constant,) = self._matrix([goal])
        (upper, high), (equal, sides) = self._matrix(self.upper), self._matrix(self.equal)
        solved = linprog(prices, upper, -high, equal, -sides)
        if solved.status:
            return None
        return solved.fun + constant if objective == "min_cost" else 1 - solved.fun - constant

    def _matrix(self, expressions):
        matrix = np.zeros((len(expressions), self.count + 1))
        for row, expression in zip(matrix, expressions, strict=True):
            for key, value in expression.items():
                row[-1 if key is None else key] = value
        return matrix[:, :-1], matrix[:, -1]


def is_open(adversary, stream, shift, kind):
    chosen = {"streams": stream, "shifts": shift, "types": kind}
    return all(name in adversary.get(field, [name]) for field, name in chosen.items())


def random_port(seed, types=None):
    """An invented port with some of everything: three streams, two shifts, up to three sensors."""
    rng = random.Random(f"port {seed}")

    def shares(count):
        weights = [rng.uniform(0.1, 1) ** 2 for _ in range(count)]
        return [weight / sum(weights) for weight in weights]

    harmless, threats = types or (rng.choice([1, 2]), rng.choice([1, 2]))
    kinds = [{"name": f"h{n}", "threat": False, "share": s} for n, s in enumerate(shares(harmless))]
    kinds += [
        {"name": f"t{n}", "threat": True, "share": share, "harm": rng.choice([1, 1, 5])}
        for n, share in enumerate(shares(threats))
    ]
    sensors = [
        {
            "name": f"s{n}",
            "cost": rng.uniform(0.5, 10),
            "time": rng.uniform(0, 5),
            "probabilities": {k["name"]: sorted(shares(2), reverse=not k["threat"]) for k in kinds},
        }
        for n in range(rng.choice([0, 2, 3, 3]))
    ]
    names = [sensor["name"] for sensor in sensors]
    if sensors:
        sensors[0] |= {"capacity": {"units": 2, "per_hour": 8}, "required": rng.random() < 0.1}
        sensors[1] |= {"after": ["s0"]} if rng.random() < 0.3 else {}
    streams = [
        {"name": name, "share": share, "risk": rng.uniform(0.1, 4), "harm": rng.choice([1, 1, 3])}
        for name, share in zip(("a", "b", "c"), shares(3), strict=True)
    ]
    streams[0] |= {"types": dict(zip(("t0", "t1"), shares(threats), strict=False))}
    streams[1] |= {"without": rng.sample([*names, "tailgate", "inspect"], 1)}
    streams[1] |= {"shifts": rng.choice([{"day": 1}, {"day": 0.4, "night": 0.6}])}
    streams[2] |= rng.choice([{"without": ["release"]}, {"required": names[1:2]}])
    closing = {
        name: {"units": rng.choice([0, 1])} for name in [*names[:1], "shed"][: rng.choice([1, 2])]
    }
    return {
        "inspection": {"cost": 100, "time": 30, "capacity": {"units": 9, "per_hour": 1}},
        "actions": [{"name": "tailgate", "cost": 20, "detection": 0.4, "false_alarm_cost": 5}],
        "shared_costs": [
            {
                "name": "shed",
                "cost": 3,
                "members": [*names[2:], "inspect"],
                "capacity": {"units": 3, "per_hour": 5},
            }
        ],
        "prior": rng.choice([0, 0.02]),
        "audit": rng.choice([0, 0.01]),
        "traffic": {"containers": 100_000},
        "types": kinds,
        "sensors": sensors,
        "streams": streams,
        "shifts": [
            {"name": "day", "share": 0.7, "hours": 4000, "peak": 1.2},
            {"name": "night", "share": 0.3, "hours": 3000, "capacities": closing},
        ],
        "adversaries": [
            {"name": "anyone", "share": 0.2},
            {
                "name": "some",
                "share": 0.3,
                "streams": ["a", "b"],
                "shifts": ["day"],
                "types": ["t0"],
            },
        ][: rng.choice([0, 1, 2])],
    }


def random_limits(seed, problem):
    rng = random.Random(f"limits {seed}")
    least = seed % 3 == 0
    limits = {"detection": rng.uniform(0.1, 0.5)} if least else {"budget": rng.uniform(10, 40)}
    optional = {
        "wait": {"inspect": 20},
        "time": rng.uniform(5, 15),
        "load": {"tailgate": rng.uniform(0.3, 0.9)},
        "streams": {
            "a": {"detection": rng.uniform(0, 0.5), "time": 9},
            "b": {"load": {"shed": 0.1}},
        },
    }
    limits |= {name: value for name, value in optional.items() if rng.random() < 0.4}
    objective = "min_cost" if least else "max_detection"
    return {"kind": "optimize", "problem": problem, "objective": objective, "limits": limits}
