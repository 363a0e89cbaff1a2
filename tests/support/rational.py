"""The optimum of a tiny `optimize` request in exact fractions. It shares no code with the library.

No tolerance enters anywhere, so it also judges limits of 0, rare priors and odd currencies.
"""

import itertools
import math
from fractions import Fraction
from functools import cache

from tests.support.slow import DEFAULT_TYPES, actions_of, finds, incurred, shared_costs_of

PROHIBITIVE = Fraction(10) ** 150


class Port:
    """A *rate* is a dict of what each (type, move) adds to a metric."""

    def __init__(self, problem):
        self.problem = problem
        self.sensors = {sensor["name"]: sensor for sensor in problem["sensors"]}
        self.actions = actions_of(problem)
        self.types = {kind["name"]: kind for kind in problem.get("types", DEFAULT_TYPES)}
        self.threats = [name for name, kind in self.types.items() if kind["threat"]]
        self.chances = cache(self._chances)

    def share(self, name):
        side = [k for k in self.types.values() if k["threat"] == self.types[name]["threat"]]
        return Fraction(self.types[name]["share"]) / sum(Fraction(k["share"]) for k in side)

    def weight(self, name):
        prior = Fraction(self.problem.get("prior", 0))
        return self.share(name) * (prior if name in self.threats else 1 - prior)

    def rate(self, limit, name=None):
        moves = self.sensors | self.actions | shared_costs_of(self.problem)
        return {
            (kind, move): self._adds(limit, name, kind, move, moves[move])
            for kind in self.types
            for move in moves
        }

    def _adds(self, limit, name, kind, move, fields):
        harmless, final = kind not in self.threats, move in self.actions
        missed = (1 - Fraction(finds(fields, kind))) if final and not harmless else 0
        false_alarm_cost = Fraction(fields.get("false_alarm_cost", 0)) * harmless
        return {
            "budget": self.weight(kind) * (Fraction(fields["cost"]) + false_alarm_cost),
            "time": self.weight(kind) * Fraction(fields.get("time", 0)),
            "false_alarm_rate": self.share(kind) * (harmless and final and move != "release"),
            "load": self.weight(kind) * (move == name),
            "detection": self.share(kind) * missed,
            "detection_by_type": missed * (kind == name),
        }[limit]

    def cheapest(self, prices):
        """The flows of the tree with the lowest price."""

        @cache
        def best(seen):
            read, chances = [name for name, _ in seen], self.chances(seen)

            def own(move):
                made = [move, *incurred(self.problem, move, read)]
                return sum(prices[k, each] * chances[k] for k in self.types for each in made)

            options = []
            if all(name in read for name, s in self.sensors.items() if s.get("required")):
                options += [(own(action), action) for action in self.actions]
            for name in self._readable(read):
                later = [best(child) for child in self._children(seen, name)]
                if None not in later:
                    options.append((own(name) + sum(price for price, _ in later), name))
            return min(options, default=None)

        flows, waiting = dict.fromkeys(prices, Fraction(0)), [()]
        while waiting:
            seen = waiting.pop()
            move = best(seen)[1]
            for kind, chance in self.chances(seen).items():
                for each in (move, *incurred(self.problem, move, dict(seen))):
                    flows[kind, each] += chance
            waiting += self._children(seen, move) if move in self.sensors else []
        return flows

    def _readable(self, read):
        if len(read) >= self.problem.get("max_depth", math.inf):
            return []
        return [
            name
            for name, sensor in self.sensors.items()
            if read.count(name) < sensor.get("copies", 1)
            and set(sensor.get("after", [])) <= set(read)
        ]

    def _children(self, seen, name):
        sensor = self.sensors[name]
        labels = sensor.get("labels") or next(iter(sensor["probabilities"].values()))
        return [tuple(sorted((*seen, (name, cell)))) for cell in range(len(labels))]

    def _chances(self, seen):
        chances = {}
        for kind in self.types:
            chance = Fraction(1)
            for name, cell in seen:
                if "probabilities" in self.sensors[name]:
                    row = [Fraction(p) for p in self.sensors[name]["probabilities"][kind]]
                    chance *= row[cell] / sum(row)
            for joint in self.problem.get("joint", []):
                table, names = joint["probabilities"][kind], joint["sensors"]
                chance *= _marginal(table, names, dict(seen)) / _marginal(table, names, {})
            chances[kind] = chance
        return chances


def _marginal(table, names, cells):
    if not names:
        return Fraction(table)
    parts = [table[cells[names[0]]]] if names[0] in cells else table
    return sum(_marginal(part, names[1:], cells) for part in parts)


def limits_in(limits):
    """Each limit as its field, its name or None, and its value."""
    for limit, entry in limits.items():
        for name, value in entry.items() if isinstance(entry, dict) else [(None, entry)]:
            yield limit, name, value


def best_objective(request, leeway=0):
    """None if infeasible. Every limit is loosened by the part `leeway`. All steps are tried."""
    port, expansion = Port(request["problem"]), request.get("expansion", {})
    objective = request.get("objective", "max_detection")
    goals = {
        "min_cost": [port.rate("budget")],
        "max_detection": [port.rate("detection")],
        "max_worst_detection": [port.rate("detection_by_type", name) for name in port.threats],
    }[objective]
    values = []
    for steps in itertools.product(*(range(e["max_steps"] + 1) for e in expansion.values())):
        bought = dict(zip(expansion, steps, strict=True))
        paid = sum(Fraction(expansion[name]["cost"]) * n for name, n in bought.items())
        rows = []
        for limit, name, value in limits_in(request.get("limits", {})):
            ceiling = Fraction(value)
            if limit.startswith("detection"):
                ceiling = 1 - ceiling + Fraction(leeway) / 10**4
            elif limit == "load" and name in bought:
                ceiling += Fraction(expansion[name]["step"]) * bought[name]
            ceiling = ceiling * (1 + Fraction(leeway)) - paid * (limit == "budget")
            rows.append((port.rate(limit, name), ceiling))
        if (value := _least_worst(port, rows, goals)) is not None:
            values.append(value + paid * (objective == "min_cost"))
    if not values:
        return None
    return float(min(values) if objective == "min_cost" else 1 - min(values))


def _least_worst(port, rows, goals):
    """The revised simplex method with the lexicographic rule, on columns of (cost, entries)."""
    if any(ceiling < 0 for _, ceiling in rows):
        return None
    rates = [rate for rate, _ in rows] + goals
    size = len(rates) + 1
    identity = [[Fraction(i == j) for j in range(size)] for i in range(size)]
    sides = [ceiling for _, ceiling in rows] + [0] * len(goals) + [1]
    table = [[Fraction(side), *row] for side, row in zip(sides, identity, strict=True)]
    costs = [0] * len(rates) + [PROHIBITIVE]
    columns = [*zip(costs, identity, strict=True), (1, [0] * len(rows) + [-1] * len(goals) + [0])]
    while True:
        value, *duals = (_dot(costs, column) for column in zip(*table, strict=True))
        cost, entries = min(columns, key=lambda column: column[0] - _dot(duals, column[1]))
        if cost >= _dot(duals, entries):
            prices = {key: -_dot(duals, [rate[key] for rate in rates]) for key in rates[0]}
            flows = port.cheapest(prices)
            cost, entries = 0, [*(_dot(r.values(), flows.values()) for r in rates), 1]
            if _dot(duals, entries) <= 0:
                unserved = any(c == PROHIBITIVE and r[0] for c, r in zip(costs, table, strict=True))
                return None if unserved else value
            columns.append((cost, entries))
        along = [_dot(row[1:], entries) for row in table]
        pivot, leaving = min(
            ([x / along[i] for x in row], i) for i, row in enumerate(table) if along[i] > 0
        )
        table = [
            [x - step * p for x, p in zip(row, pivot, strict=True)]
            for row, step in zip(table, along, strict=True)
        ]
        table[leaving], costs[leaving] = pivot, cost


def _dot(left, right):
    return sum(x * y for x, y in zip(left, right, strict=False) if x and y)
