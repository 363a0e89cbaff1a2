"""A whole port's streams, shifts, harms and adversaries, in words."""

from collections.abc import Iterator, Mapping

from cargosieve.problems.model import Model
from cargosieve.problems.operations import Operations
from cargosieve.problems.queues import Capacity
from cargosieve.problems.streams import Adversary, Shift, Stream
from cargosieve.rendering.notation import amount, percent
from cargosieve.rendering.port_figures import MOST_LINES, worst
from cargosieve.rendering.sections import named


def harm_lines(model: Model) -> Iterator[str]:
    threats = [kind for kind in model.types if kind.threat]
    if any(kind.harm != 1 for kind in threats):
        harms = ", ".join(f"{kind.name} {amount(kind.harm)}" for kind in threats)
        yield f"The harm of a threat that gets through: {harms}."


def stream_lines(operations: Operations) -> Iterator[str]:
    """A sentence for each stream, or for those that carry most harm."""
    streams = operations.streams
    shown = worst(streams, lambda each: -each.share * each.risk * each.harm, MOST_LINES)
    yield from map(_stream, shown)
    if hidden := len(streams) - len(shown):
        rest = percent(max(1 - sum(stream.share for stream in shown), 0.0))
        yield f"{hidden:,} more streams, each with less at stake, are {rest} of containers."


def shift_lines(operations: Operations) -> Iterator[str]:
    for shift in operations.shifts:
        share = percent(shift_share(operations, shift))
        hours = f", in {amount(shift.hours)} open hours a year" if shift.hours else ""
        peak = f", with a busy hour of {amount(shift.peak)} times its mean" * (shift.peak != 1)
        closed, capacities = operations.closed_in(shift), operations.capacities_in(shift)
        changes = [
            f"{name} is closed" if name in closed else units(name, capacities[name])
            for name in shift.capacities
            if name in closed or name in capacities
        ]
        then = f" Then {'; '.join(changes)}." if changes else ""
        yield f"The shift {shift.name} has {share} of containers{hours}{peak}.{then}"


def shift_share(operations: Operations, shift: Shift) -> float:
    """The shift's share of all containers, given the streams that keep their own hours."""
    return sum(
        stream.share * (stream.shifts.get(shift.name, 0.0) if stream.shifts else shift.share)
        for stream in operations.streams or [Stream("", 1.0)]
    )


def adversary_lines(operations: Operations) -> Iterator[str]:
    if not operations.adversaries:
        yield "Smugglers do not adapt to the policy, and every sensor is working."
        return
    yield from map(_adversary, operations.adversaries)
    rest = round(1 - sum(each.share for each in operations.adversaries), 12)
    others = f"The other {percent(rest)} of threats keep their ways. " if rest > 0 else ""
    yield (
        "Adversaries know the policy but not its draws, and take the way that gets most harm "
        f"through. A stream's own figures leave them out. {others}Every sensor is working."
    )


def units(station: str, capacity: Capacity) -> str:
    spread = f", with a variability of {amount(capacity.variability)}" * (capacity.variability != 1)
    return f"{station} has {capacity.units} for {amount(capacity.per_hour)} an hour each{spread}"


def _stream(stream: Stream) -> str:
    facts = [
        f"{percent(stream.share)} of containers",
        f"a relative risk of {amount(stream.risk)}",
        f"{amount(stream.harm)} times the harm" * (stream.harm != 1),
        stream.types and f"types {_shares(stream.types)}",
        stream.shifts and f"shifts {_shares(stream.shifts)}",
        stream.required and f"always {' and '.join(stream.required)}",
        stream.without and f"never {' or '.join(stream.without)}",
    ]
    return f"The stream {stream.name}: {'; '.join(str(fact) for fact in facts if fact)}."


def _shares(shares: Mapping[str, float]) -> str:
    return ", ".join(f"{percent(share)} {name}" for name, share in shares.items())


def _adversary(adversary: Adversary) -> str:
    lists = {"stream": adversary.streams, "shift": adversary.shifts, "type": adversary.types}
    limits = [f"the {named(noun, names)}" for noun, names in lists.items() if names]
    choice = f"is limited to {'; '.join(limits)}" if limits else "may come any way"
    share = percent(adversary.share)
    return f"The adversary {adversary.name} sends {share} of the threats, and {choice}."
