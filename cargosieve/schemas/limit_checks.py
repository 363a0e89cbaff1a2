"""Whether limits fit their problem, and warnings of those that look meant in other units."""

from collections.abc import Mapping, Sequence
from typing import Any

from cargosieve.common.messages import quoted
from cargosieve.problems.model import Model
from cargosieve.problems.operations import NEEDS_TRAFFIC
from cargosieve.problems.problem import INSPECT, Problem
from cargosieve.requests.request import Limits
from cargosieve.schemas.context import Context

# The fields of a target that `doubts_of_target` looks at.
DOUBTED = ("budget", "yearly_budget", "miss_cost", "pure")
AUDIT_DRAWS = "the problem's `audit` is still drawn by lot; set it to 0 for a gate that cannot draw"


def check_limits(limits: Limits, problems: Sequence[Problem], context: Context) -> None:
    """Checks limits against a problem and its variants, one of which must have each name."""
    problem = problems[0]
    moves = list(dict.fromkeys(name for each in problems for name in each.move_names))
    stations = {name for each in problems for name in each.operations.station_names}
    threats = [kind.name for kind in problem.types if kind.threat]
    for limit, name, value in limits.stated():
        place = context.at(limit) if name is None else context.at(limit, name)
        if limit == "yearly_budget" and problem.traffic is None:
            place.refuse(NEEDS_TRAFFIC)
        elif name is not None and limit == "detection_by_type":
            place.known("threat type", name, threats)
        elif name is not None and not place.known("sensor or action", name, moves):
            continue
        elif limit in ("wait", "utilization") and name not in stations:
            place.refuse(
                f'{quoted(name)} has no queue: give it "capacity": {{"units", "per_hour"}}'
            )
        elif guess := _other_units(problem, limit, name, value):
            place.warn(guess)
    streams = {stream.name for stream in problem.streams}
    for stream, own in limits.streams.items():
        if context.at("streams", stream).known("stream", stream, streams):
            check_limits(own, problems, context.at("streams", stream))


def doubts_of_target(problem: Problem | Model, target: Mapping[str, Any]) -> dict[str, str]:
    """Warnings, by field, about a lookup's target that may not mean what the user takes it to."""
    budgets = ("budget", "yearly_budget") if problem.operations.traffic else ("budget",)
    guesses = {n: _of_money(problem, n, target[n]) for n in budgets if n in target}
    if problem.prior and (miss_cost := target.get("miss_cost")):
        guesses["miss_cost"] = (
            f"this is the cost of a missed threat times the prior, so {miss_cost:,.10g} puts one "
            f"missed threat at {miss_cost / problem.prior:,.10g}. If one costs {miss_cost:,.10g}, "
            f"give {miss_cost * problem.prior:,.10g}"
        )
    if target.get("pure") and problem.operations.audit:
        guesses["pure"] = AUDIT_DRAWS
    return {name: guess for name, guess in guesses.items() if guess}


def _other_units(problem: Problem, limit: str, name: str | None, value: float) -> str | None:
    if limit in ("budget", "yearly_budget"):
        return _of_money(problem, limit, value)
    if limit == "utilization" and value == 1:
        return "a station that is always at work has a queue with no end; limit its `wait` instead"
    copies = next((sensor.copies for sensor in problem.sensors if sensor.name == name), 1)
    if limit == "load" and value > copies:
        return (
            f"{value:,.10g} cannot bind: a load is uses per container, at most {copies}. If it is "
            f'containers an hour, or a number of units, give {quoted(name)} a "capacity": '
            f'{{"units", "per_hour"}}; if it is a percentage, divide it by 100'
        )
    readings = sum(sensor.time * sensor.copies for sensor in problem.sensors)
    others = max(a.time for a in problem.final_actions) + sum(s.time for s in problem.shared_costs)
    if limit == "time" and value > readings + others:
        return (
            f"{value:,.10g} cannot bind: no container takes longer than {readings + others:,.10g}, "
            "in the units of each step's `time`. To limit the minutes in a queue, use `wait`"
        )
    return None


def _of_money(problem: Problem | Model, limit: str, amount: float) -> str | None:
    inspection, traffic = problem.inspection, problem.operations.traffic
    opening = inspection.cost + inspection.false_alarm_cost
    opening += sum(sensor.cost for sensor in problem.sensors if sensor.required)
    opening += sum(shared.cost for shared in problem.shared_costs if INSPECT in shared.members)
    if limit == "budget":
        if amount <= opening:
            return None
        fix = "" if traffic else "give the problem `traffic`, and "
        return (
            f"{amount:,.10g} a container is more than opening every one costs ({opening:,.10g}). "
            f"If that is the money for a year, {fix}call it `yearly_budget`"
        )
    assert traffic is not None
    if amount > opening * traffic.containers:
        return (
            f"{amount:,.10g} is more than opening every container costs in a year "
            f"({opening * traffic.containers:,.10g}); check that costs are per container, in the "
            "same money"
        )
    if 0 < amount <= opening and traffic.containers > 1:
        return (
            f"{amount:,.10g} a year pays for one inspection at most. If that is the money for each "
            "container, call it `budget`; if it is in thousands or millions, write it out"
        )
    return None
