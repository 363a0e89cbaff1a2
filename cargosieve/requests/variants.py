"""The problems that a study compares."""

from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

import numpy as np

from cargosieve.problems.port import Port
from cargosieve.problems.problem import Action, Joint, Problem, Sensor, SharedCost
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.request import Limits, StudyRequest, Variant, shaped

BASE = "base"
Move = TypeVar("Move", Sensor, Action, SharedCost)


def variants_of(request: StudyRequest) -> list[Variant]:
    """The base problem, the request's own variants, then those that leave one sensor out."""
    left_out = request.problem.sensors if request.leave_one_out else ()
    return [
        Variant(BASE),
        *request.variants,
        *(Variant(f"without {sensor.name}", remove=(sensor.name,)) for sensor in left_out),
    ]


def apply(problem: Problem, variant: Variant) -> Problem:
    """Applies a variant: removes sensors, adds others, then sets costs and units."""
    problem = _without(problem, variant.remove)
    sensors = (*problem.sensors, *variant.add)
    names = {sensor.name for sensor in sensors}

    def in_lane(sensor: Sensor) -> Sensor:
        after = tuple(name for name in sensor.after if name in names)
        return repriced(replace(sensor, after=after))

    def repriced(move: Move) -> Move:
        capacity = move.capacity
        if capacity is not None and move.name in variant.units:
            capacity = replace(capacity, units=variant.units[move.name])
        return replace(move, cost=variant.costs.get(move.name, move.cost), capacity=capacity)

    def among_the_rest(shared: SharedCost) -> SharedCost:
        members = tuple(n for n in shared.members if n in names or n not in variant.remove)
        return repriced(replace(shared, members=members))

    changed = replace(
        problem,
        shared_costs=tuple(s for s in map(among_the_rest, problem.shared_costs) if s.members),
        sensors=tuple(map(in_lane, sensors)),
        inspection=repriced(problem.inspection),
        actions=tuple(map(repriced, problem.actions)),
    )
    moves = set(changed.move_names)

    def kept(listed: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in listed if name in moves)

    streams = (
        replace(s, required=kept(s.required), without=kept(s.without)) for s in problem.streams
    )
    shifts = (
        replace(shift, capacities={n: own for n, own in shift.capacities.items() if n in moves})
        for shift in problem.shifts
    )
    return replace(changed, streams=tuple(streams), shifts=tuple(shifts))


def lane_of(problem: Problem, stream: str | None) -> Problem:
    """One stream as a lane with no operations: with its own prior and shares of types."""
    port = Port(tabulate(problem).operated(problem.operations))
    number = 0 if stream is None or not port.streams else int(port.streams[stream][0])
    pairs = zip(problem.types, port.shares[number].tolist(), strict=True)
    types = tuple(replace(kind, share=share, harm=1.0) for kind, share in pairs)
    return replace(problem.without_operations(), types=types, prior=float(port.prior[number]))


def limits_within(problem: Problem, limits: Limits) -> Limits:
    """Drops the limits on moves and queues that this variant of the problem does not have."""
    queues = problem.operations.station_names
    known: dict[str, Collection[str | None]] = {
        "load": problem.move_names,
        "wait": queues,
        "utilization": queues,
    }
    kept = (each for each in limits.stated() if each[1] in known.get(each[0], [each[1]]))
    streams = {name: limits_within(problem, own) for name, own in limits.streams.items()}
    return Limits(**shaped(kept), streams=streams)


def _without(problem: Problem, gone: Collection[str]) -> Problem:
    sensors = {sensor.name: sensor for sensor in problem.sensors if sensor.name not in gone}
    joints = []
    for joint in problem.joint:
        rest = _marginal(joint, gone, joint.fewest_trials(problem.sensors))
        if len(rest.sensors) > 1 or rest.sensors == joint.sensors:
            joints.append(rest)
        elif rest.sensors:
            # A sensor left alone depends on nothing, which opens the faster solver to it.
            rows = {kind: tuple(row) for kind, row in rest.probabilities.items()}
            alone = sensors[rest.sensors[0]]
            sensors[alone.name] = replace(alone, probabilities=rows, trials=rest.trials)
    return replace(problem, sensors=tuple(sensors.values()), joint=tuple(joints))


def _marginal(joint: Joint, gone: Collection[str], trials: dict[str, int]) -> Joint:
    axes = tuple(axis for axis, name in enumerate(joint.sensors) if name in gone)
    if not axes:
        return joint
    tables = {
        kind: np.minimum(np.sum(table, axis=axes), 1.0).tolist()
        for kind, table in joint.probabilities.items()
    }
    return Joint(tuple(name for name in joint.sensors if name not in gone), tables, trials)
