"""The assumptions behind a result's figures, in words."""

from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING, Context
from typing import Any

from cargosieve.problems.model import Model
from cargosieve.rendering.notation import amount, percent, round_amount


def assumptions(model: Model, summary: Mapping[str, Any]) -> Iterator[str]:
    yield (
        "Costs and times are averages over all containers, in the port's own units. Detection is "
        "the share of threats that are found, and false alarms the share of harmless containers "
        "that are not released."
    )
    yield from _cargo(model)
    yield from _actions(model)
    yield from _rules(model)
    yield from _operations(model)
    yield _evidence(model, summary)
    yield "Smugglers do not adapt to the policy, and every sensor is working."
    yield from _proof(summary)


def _cargo(model: Model) -> Iterator[str]:
    if model.prior:
        yield f"{percent(model.prior)} of containers are threats."
    else:
        yield "Threats are too rare to affect cost or load."
    for threat, noun in ((False, "Harmless cargo is"), (True, "Threats are")):
        kinds = [f"{percent(t.share)} {t.name}" for t in model.types if t.threat == threat]
        if len(kinds) > 1:
            yield f"{noun} {', '.join(kinds)}."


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
    for sensor in model.sensors:
        earlier = " and ".join(model.sensors[number].name for number in sensor.after)
        rules = [
            "on every container" * sensor.required,
            earlier and f"only after {earlier}",
            f"up to {sensor.copies} times, with independent errors" * (sensor.copies > 1),
        ]
        if any(rules):
            yield f"The sensor {sensor.name} is read {', '.join(filter(None, rules))}."
    if model.max_depth is not None:
        yield f"No container has more readings than {model.max_depth}."


def _operations(model: Model) -> Iterator[str]:
    operations = model.operations
    if operations.audit:
        yield (
            f"{percent(operations.audit)} of containers, drawn at random, are audited: they get "
            "every sensor and are then inspected. That counts in every policy's figures."
        )
    if (traffic := operations.traffic) is None:
        return
    yield (
        f"{amount(traffic.containers)} containers come in the {amount(traffic.hours)} open hours "
        f"of a year, and {round_amount(traffic.arrivals)} in the busy hour."
    )
    if not operations.capacities:
        return
    stations = (
        f"{name} has {own.units} for {amount(own.per_hour)} an hour each"
        + f", with a variability of {amount(own.variability)}" * (own.variability != 1)
        for name, own in operations.capacities.items()
    )
    yield f"Units: {'; '.join(stations)}. Random inspection is shown as if it had enough of them."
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
