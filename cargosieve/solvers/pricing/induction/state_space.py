"""The state space: pairs of partial observations of two halves of the sensors.

The tables are about the square root of the states in size. All the states that share a view of
the *head* half are neighbours, one for each view of the *tail*, so the kernels work on long runs.
"""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import mandatory_readings, most_readings
from cargosieve.requests.sizing import shapes_of
from cargosieve.solvers.forests.simplification import bits
from cargosieve.solvers.pricing.induction import observations
from cargosieve.solvers.pricing.induction.observations import Observations


class StateSpace(NamedTuple):
    """The fields of `Observations`, for the tail's views and, from number `head`, for the head's.

    A state's number is the sum of its two views' `offset`, and children have higher numbers than
    their parents; the last offset is the number of states. By sensor, `outcomes` is how many it
    has. By move, `needs` holds the sensors that must have been read, as bits. Each shared cost has
    the sensors that incur it in `sharers`, as bits, and says of every move in `members`.
    """

    depth: Ints
    read: Ints
    chance: Floats
    first: Ints
    sensor: Ints
    child: Ints
    share: Floats
    offset: Ints
    outcomes: Ints
    needs: Ints
    sharers: Ints
    members: Flags
    head: int
    max_depth: int


def state_space_of(model: Model) -> StateSpace:
    shapes = shapes_of(model)
    depth = most_readings((shape.copies for shape in shapes), model.max_depth)
    groups = [observations.dependent(joint) for joint in model.joint]
    joined = {sensor for joint in model.joint for sensor in joint.sensors}
    for sensor, (table, shape) in enumerate(zip(model.sensors, shapes, strict=True)):
        if sensor not in joined and shape.copies:
            copies = min(shape.copies, depth)
            groups.append(observations.repeated(sensor, table.probabilities, copies))
    head, tail = _halves(groups, depth, len(model.types))
    size, edges = len(tail.depth), len(tail.child)
    sharers = [bits(np.flatnonzero(own[: len(shapes)])) for own in model.members]
    return StateSpace(
        depth=np.concatenate([tail.depth, head.depth]),
        read=np.concatenate([tail.read, head.read]),
        chance=np.ascontiguousarray(np.concatenate([tail.chance, head.chance], axis=1)),
        first=np.concatenate([tail.first[:-1], head.first + edges]),
        sensor=np.concatenate([tail.sensor, head.sensor]),
        child=np.concatenate([tail.child, head.child + size]),
        share=np.concatenate([tail.share, head.share]),
        offset=np.concatenate([np.arange(size), observations.pair_starts(head, tail, depth)]),
        outcomes=np.array([shape.outcomes for shape in shapes], np.int64),
        needs=_needs(model),
        sharers=np.array(sharers, np.int64),
        members=model.members,
        head=size,
        max_depth=depth,
    )


def _halves(groups: list[Observations], depth: int, types: int) -> list[Observations]:
    """Combines the groups into two halves of about one size, the smaller first."""
    halves = [observations.nothing(types)] * 2
    for group in sorted(groups, key=_size, reverse=True):
        smaller, larger = halves
        grown = observations.combined(smaller, group, depth) if _size(smaller) > 1 else group
        halves = sorted([grown, larger], key=_size)
    return halves


def _size(group: Observations) -> int:
    return len(group.depth)


def _needs(model: Model) -> Ints:
    """The sensors that each move waits for, as bits: `after`, and earlier mandatory readings."""
    mandatory = mandatory_readings(model)
    earlier = [
        mandatory[: mandatory.index(sensor)] if sensor in mandatory else [*mandatory, *table.after]
        for sensor, table in enumerate(model.sensors)
    ]
    earlier += [mandatory] * len(model.actions)
    return np.array([bits(sensors) if sensors else 0 for sensors in earlier], np.int64)
