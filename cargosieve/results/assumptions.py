"""The assumptions behind a result's figures, in words."""

from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING, Context
from typing import Any

from cargosieve.problems.model import Model
from cargosieve.rendering.notation import amount, percent, round_amount
from cargosieve.results import port_assumptions as port
from cargosieve.results.doubts import trial_lines


def assumptions(model: Model, summary: Mapping[str, Any], weighted: bool) -> Iterator[str]:
    rate = (
        "Harm stopped is the share of harm that is kept out, against no screening"
        if weighted
        else "Detection is the share of threats that are found"
    )
    yield (
        f"Costs and times are averages over all containers, in the port's own units. {rate}, and "
        "false alarms the share of harmless containers that are not released."
    )
    yield from _cargo(model)
    yield from port.harm_lines(model)
    yield from port.stream_lines(model.operations)
    yield from _actions(model)
    yield from _rules(model)
    yield from _operations(model)
    yield _evidence(model, summary)
    yield from trial_lines(model)
    yield from port.adversary_lines(model.operations)
    scope = "does not narrow the intervals" if model.operations.trials else "takes them as exact"
    yield from (
        f"{line} This is a proof about the plan's figures, and {scope}." for line in _proof(summary)
    )


def _cargo(model: Model) -> Iterator[str]:
    if model.prior:
        yield f"{percent(model.prior)} of containers are threats."
    else:
        yield "Threats are too rare to affect cost or load."
    unless = ", unless a stream has its own" * any(s.types for s in model.operations.streams)
    for threat, noun in ((False, "Harmless cargo is"), (True, "Threats are")):
        kinds = [f"{percent(t.share)} {t.name}" for t in model.types if t.threat == threat]
        if len(kinds) > 1:
            yield f"{noun} {', '.join(kinds)}{unless}."


def _actions(model: Model) -> Iterator[str]:
    for shared in model.shared_costs:
        members, cost = " or ".join(shared.members), amount(shared.cost)
        yield f"A container that meets {members} pays {cost}, once, for {shared.name}."
    for action, finds in list(zip(model.actions, model.finds[model.final], strict=True))[1:]:
        extra = action.false_alarm_cost
        harmless = f", and {amount(extra)} more if the cargo is harmless" if extra else ""
        found = "every threat" if finds == 1 else f"{percent(finds)} of the threats"
        yield f"The action {action.name} costs {amount(action.cost)}{harmless}. It finds {found}."


def _rules(model: Model) -> Iterator[str]:
    where = " where it is open" * bool(model.operations.streams or model.operations.shifts)
    for sensor in model.sensors:
        earlier = " and ".join(model.sensors[number].name for number in sensor.after)
        rules = [
            f"on every container{where}" * sensor.required,
            earlier and f"only after {earlier}",
            f"up to {sensor.copies} times, with independent errors" * (sensor.copies > 1),
        ]
        if any(rules):
            yield f"The sensor {sensor.name} is read {', '.join(filter(None, rules))}."
    if model.max_depth is not None:
        yield f"No container has more readings than {model.max_depth}."


def _operations(model: Model) -> Iterator[str]:
    operations = model.operations
    situated = bool(operations.streams or operations.shifts)
    if operations.audit:
        yield (
            f"{percent(operations.audit)} of containers, drawn at random, are audited: they get "
            f"every {'open ' * situated}sensor and are then inspected"
            f"{', wherever inspection is open' * situated}. That counts in every policy's figures."
        )
    if situated:
        yield (
            "Random inspection opens the same share of every stream in every shift, and releases "
            "the rest. It is shown as if no stream's rule or closed station stood in its way."
        )
    if (traffic := operations.traffic) and operations.shifts:
        yield f"{amount(traffic.containers)} containers come in a year."
    elif traffic:
        yield (
            f"{amount(traffic.containers)} containers come in the {amount(traffic.hours)} open "
            f"hours of a year, and {round_amount(traffic.arrivals)} in the busy hour."
        )
    if traffic and operations.capacities:
        stations = "; ".join(port.units(*station) for station in operations.capacities.items())
        yield f"Units: {stations}. Random inspection is shown as if it had enough of them."
    yield from port.shift_lines(operations)
    if not (traffic and operations.station_names):
        return
    yield (
        "Waits are by Erlang's C formula, times (1 + variability) / 2. It assumes that containers "
        "come one by one at random, wait in one line for the first free unit and never leave it, "
        "and that the busy hour lasts long enough for the queue to settle. Batches, as when a ship "
        "is unloaded, wait longer, and a short peak less."
    )


def _evidence(model: Model, summary: Mapping[str, Any]) -> str:
    if report := summary.get("report"):
        return (
            f"Future cargo is like the history of {amount(report['rows'])} containers, "
            f"{amount(report['threats'])} of them threats. The figures are estimates from rows "
            "that the fit had not seen, with 95% intervals. No policy is proven to be the best."
        )
    if summary.get("kind") == "learn":
        return "Future cargo is like the history that the policy was learned from."
    groups = (" with ".join(model.sensors[n].name for n in joint.sensors) for joint in model.joint)
    but = f", but for {'; '.join(groups)}" if model.joint else ""
    return f"The sensors read as their data say, and err independently of each other{but}."


def _proof(summary: Mapping[str, Any]) -> Iterator[str]:
    gap, stop = summary.get("gap"), summary.get("stop")
    if gap is None or stop == "infeasible":
        return
    early = "The search stopped at its time limit. " * (stop == "time_limit")
    if gap < 1e-12:
        yield f"{early}On these assumptions, no policy does better."
    elif summary.get("goal") == "min_cost":
        share = f"{_hundredths(gap)}% of an inspection"
        yield f"{early}On these assumptions, no policy is cheaper by over {share} a container."
    else:
        points = f"{_hundredths(gap)} percentage points"
        yield f"{early}On these assumptions, no policy beats the best found by over {points}."


def _hundredths(gap: float) -> str:
    """The gap in percent to two figures, rounded up so that it stays an upper bound."""
    return f"{Context(2, ROUND_CEILING).create_decimal(f'{100 * gap:.12g}'):f}"
