"""The rules on a problem's streams, shifts and adversaries."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from cargosieve.common.messages import listed, quoted
from cargosieve.problems.operations import HOURS_A_LEAP_YEAR, NEEDS_TRAFFIC, Traffic
from cargosieve.problems.port import Port
from cargosieve.problems.problem import INSPECT, RELEASE, Problem
from cargosieve.problems.streams import Adversary, Shift, Stream
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas.context import SLACK, Context
from cargosieve.schemas.fields import repeats
from cargosieve.trees.graph import When
from cargosieve.trees.situations import in_words

Part = TypeVar("Part", Stream, Shift)


def checked_port(problem: Problem, context: Context) -> Problem:
    """The problem with these shares rescaled. Its other fields are checked already."""
    if not problem.operations.whole:
        return problem
    shifts = _with_shares(problem.shifts, "shifts", context)
    for index, shift in enumerate(shifts):
        _check_shift(shift, problem, context.at("shifts", index))
    streams = tuple(
        _checked_stream(stream, problem, context.at("streams", index))
        for index, stream in enumerate(_with_shares(problem.streams, "streams", context))
    )
    _check_hours(problem, context)
    _check_adversaries(problem, context.at("adversaries"))
    if streams and not any(stream.risk for stream in streams):
        context.at("streams").refuse("every `risk` is 0, so there is no threat; raise one")
    context.stop_if_faulty()
    problem = replace(problem, streams=streams, shifts=shifts)
    check_blocks(problem, context)
    context.stop_if_faulty()
    return problem


def check_blocks(problem: Problem, context: Context, variant: Context | None = None) -> None:
    """Checks that every block can be served. A `variant` takes the blame for what it caused."""
    port = Port(tabulate(problem).operated(problem.operations))
    streams = {stream.name: number for number, stream in enumerate(problem.streams)}
    shifts = {shift.name: number for number, shift in enumerate(problem.shifts)}
    actions = {action.name for action in problem.final_actions}
    # Blocks with the same rules have the same faults, so the first stands for them all.
    for block in (port.blocks[numbers[0]] for numbers in port.groups.values()):
        place = context.at("streams", streams[block.stream]) if block.stream else context
        if actions <= block.rules.closed:
            own = problem.streams[streams[block.stream]].without if block.stream else ()
            blamed = place.at("without")
            if block.shift and not own:
                blamed = context.at("shifts", shifts[block.shift], "capacities")
            (variant or blamed).refuse(_no_action(block.stream, block.shift, actions, own))
        needed = _mandatory(problem, block.rules.required, block.rules.closed)
        if problem.max_depth is not None and len(needed) > problem.max_depth:
            (variant or place.at("required")).refuse(
                f"calls for {len(needed)} readings ({listed(needed)}), but max_depth is "
                f"{problem.max_depth}; raise it, or require fewer sensors"
            )
    if port.prior.max() >= 1:
        riskiest = port.blocks[port.prior.argmax()].stream or ""
        context.at("streams", streams[riskiest], "risk").refuse(
            f"gives {quoted(riskiest)} a prior of {port.prior.max():.3g}: the problem's `prior` "
            "times its risk over the mean risk must be below 1"
        )
    unaudited = [b for b in port.blocks if problem.audit and INSPECT in b.rules.closed]
    if unaudited and variant is None:
        more = f" and {len(unaudited) - 3:,} more" * (len(unaudited) > 3)
        first = ", ".join(in_words(When(*block[:2])) for block in unaudited[:3])
        context.at("audit").warn(f"it needs `inspect`, so it leaves out {first}{more}")
    for index, adversary in enumerate(problem.adversaries):
        if not port.ways(adversary).any():
            context.at("adversaries", index).refuse(
                "none of these streams has containers in these shifts; list others"
            )
    context.stop_if_faulty()
    with np.errstate(all="ignore"):
        harmful = np.isfinite(port.at_stake[0]).all()
    if not harmful:
        context.at("types").refuse("no threat that can come has any `harm`; raise one")


def _no_action(
    stream: str | None, shift: str | None, actions: Collection[str], without: Collection[str]
) -> str:
    who = quoted(stream) if stream else "a container"
    if not (closed := sorted(set(actions) - set(without))) or shift is None:
        return f"{who} has no final action left; allow one of {listed(sorted(actions))}"
    return (
        f"{who} has no final action left in the shift {quoted(shift)}, which closes "
        f"{listed(closed)}; open one, or keep the stream out of that shift with its `shifts`"
    )


def _mandatory(problem: Problem, required: Collection[str], closed: Collection[str]) -> list[str]:
    after = {sensor.name: sensor.after for sensor in problem.sensors}
    needed = [s.name for s in problem.sensors if s.required or s.name in required]
    needed = [name for name in needed if name not in closed]
    for name in needed:
        needed.extend([own for own in after[name] if own not in needed and own not in closed])
    return needed


def _with_shares(parts: Sequence[Part], field: str, context: Context) -> tuple[Part, ...]:
    for index, message in repeats(part.name for part in parts):
        context.at(field, index, "name").refuse(message)
    shares = [part.share for part in parts] or [1.0]
    total = context.at(field).total(shares, f"the shares of the {field}")
    return tuple(replace(part, share=part.share / total) for part in parts)


def _check_shift(shift: Shift, problem: Problem, context: Context) -> None:
    capacities = problem.operations.capacities
    for name, change in shift.capacities.items():
        place = context.at("capacities", name)
        if not place.known("station", name, [n for n in problem.move_names if n != RELEASE]):
            continue
        if change.get("units") != 0 and problem.traffic is None:
            place.refuse(NEEDS_TRAFFIC)
        elif change.get("units") != 0 and name not in capacities and "per_hour" not in change:
            place.at("per_hour").refuse(
                f"is required, as {quoted(name)} has no `capacity` to change"
            )


def _check_hours(problem: Problem, context: Context) -> None:
    if not problem.shifts or (traffic := problem.traffic) is None:
        return
    for name in ("hours", "peak"):
        if getattr(traffic, name) != getattr(Traffic(1), name):
            context.at("traffic", name).refuse(f"with `shifts`, give each shift its own `{name}`")
    for index, shift in enumerate(problem.shifts):
        if shift.hours is None and problem.operations.station_names:
            context.at("shifts", index, "hours").refuse(
                "is required, as the stations' queues depend on it: the shift's open hours a year"
            )
    if (total := sum(shift.hours or 0.0 for shift in problem.shifts)) > HOURS_A_LEAP_YEAR:
        context.at("shifts").warn(
            f"their hours add up to {total:,.10g}, more than a year has. Each shift is taken to "
            "have its stations to itself"
        )


def _checked_stream(stream: Stream, problem: Problem, context: Context) -> Stream:
    sensors, types = [sensor.name for sensor in problem.sensors], dict[str, float]()
    _known("sensor", stream.required, sensors, context.at("required"))
    _known("sensor or action", stream.without, problem.move_names, context.at("without"))
    for index, name in enumerate(stream.required):
        if name in stream.without:
            context.at("required", index).refuse(f"{quoted(name)} is also in `without`; remove one")
    names = {kind.name: kind.threat for kind in problem.types}
    known = [context.at("types", name).known("type", name, names) for name in stream.types]
    if all(known):
        for threat, noun in ((False, "harmless types"), (True, "threat types")):
            own = {name: share for name, share in stream.types.items() if names[name] == threat}
            types |= _rescaled(own, noun, context.at("types"))
    shifts = [shift.name for shift in problem.shifts]
    for name in stream.shifts:
        context.at("shifts", name).known("shift", name, shifts)
    spread = _rescaled(stream.shifts, "shifts", context.at("shifts"))
    return replace(stream, types=types, shifts=spread)


def _rescaled(shares: Mapping[str, float], noun: str, context: Context) -> dict[str, float]:
    total = context.total(shares.values(), f"its shares of the {noun}") if shares else 1.0
    return {name: share / total for name, share in shares.items()}


def _check_adversaries(problem: Problem, context: Context) -> None:
    adversaries: Sequence[Adversary] = problem.adversaries
    for index, message in repeats(adversary.name for adversary in adversaries):
        context.at(index, "name").refuse(message)
    if (total := sum(adversary.share for adversary in adversaries)) > 1 + SLACK:
        context.refuse(f"their shares of the threats add up to {total:.6g}; the most is 1")
    streams, shifts = {s.name: s for s in problem.streams}, [s.name for s in problem.shifts]
    threats = [kind.name for kind in problem.types if kind.threat]
    for index, adversary in enumerate(adversaries):
        _known("stream", adversary.streams, streams, context.at(index, "streams"))
        _known("shift", adversary.shifts, shifts, context.at(index, "shifts"))
        _known("threat type", adversary.types, threats, context.at(index, "types"))


def _known(noun: str, names: Iterable[str], known: Collection[str], context: Context) -> None:
    for index, name in enumerate(names):
        context.at(index).known(noun, name, known)
