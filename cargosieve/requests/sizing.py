"""How large a request is to solve, worked out in advance so that one too large is refused."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cargosieve.common import ceilings
from cargosieve.errors import InputError
from cargosieve.problems.model import Model
from cargosieve.problems.problem import Problem, Sensor
from cargosieve.problems.roc import roc_cells
from cargosieve.problems.state_count import QUICK_DEPTH, count_sets, count_up_to
from cargosieve.problems.tabulation import outcomes
from cargosieve.requests.request import LearnRequest, OptimizeRequest, Request, StudyRequest
from cargosieve.requests.variants import apply

# The solver chooses a continuous sensor's cuts. It can make do with few where the states would
# not fit, and says so in its gap; the path LP is only worth running on as many as it wants.
FEWEST_OUTCOMES = 2
USUAL_OUTCOMES = 200

# Counts stop here: it is far over every limit, and still a number in JSON.
UNCOUNTABLE = 10**300
# The states that are reported stop here, where any JSON reader still holds a whole number.
MOST_COUNTED = 2**53


class Shape(NamedTuple):
    """All that a sensor's share in the size depends on."""

    name: str
    outcomes: int
    copies: int


def check_size(request: Request) -> dict[str, int]:
    """The states to solve and their limit. Raises `InputError` if the request is over a limit."""
    if isinstance(request, LearnRequest):
        return {}
    sizes = [_check_problem(problem, pointer) for problem, pointer in _problems(request)]
    size = max(sizes, key=lambda size: size["states"] / size["max_states"])
    if isinstance(request, OptimizeRequest) and request.method == "path_lp":
        problem, cuts = request.problem, request.max_thresholds
        shapes = _shapes(problem, USUAL_OUTCOMES if cuts is None else cuts + 1)
        size["histories"] = check_histories(shapes, problem.max_depth, len(problem.final_actions))
        size["max_histories"] = ceilings.MAX_HISTORIES
    return size


def listing_work(sensors: Sequence[Sensor], max_depth: int | None) -> int:
    """At least the sets of readings times the outcomes of all sensors."""
    free = (
        [replace(sensor, after=()) for sensor in sensors]
        if any(s.after for s in sensors)
        else sensors
    )
    sets = count_up_to(MOST_COUNTED, partial(count_sets, free), max_depth and max_depth + 1)
    return sets * (
        1
        + sum(
            len(s.labels or s.thresholds or s.roc or ()) + 1 + 258 * s.continuous for s in sensors
        )
    )


def shapes_of(model: Model) -> list[Shape]:
    return [_shape(s.name, int(s.outcome.max()) + 1, s.copies) for s in model.sensors]


def count_states(shapes: Sequence[Shape], max_depth: int | None) -> int:
    """Partial observations: for each sensor, a multiset of up to `copies` outcomes."""
    if max_depth is None or max_depth >= sum(shape.copies for shape in shapes):
        return min(math.prod(_own_states(shape, None) for shape in shapes), UNCOUNTABLE)
    by_depth = np.ones(1)
    with np.errstate(over="ignore"):
        for shape in shapes:
            readings = np.arange(1, min(shape.copies, max_depth) + 1)
            own = np.cumprod(np.append(1.0, (shape.outcomes + readings - 1) / readings))
            by_depth = np.convolve(by_depth, own)[: max_depth + 1]
        return round(min(float(by_depth.sum()), UNCOUNTABLE))


def fits(shapes: Sequence[Shape], max_depth: int | None, types: int) -> bool:
    """Whether backward induction can hold these sensors."""
    return _refusal(shapes, max_depth, types) is None


def check_states(
    shapes: Sequence[Shape], max_depth: int | None, types: int, pointer: str = "/problem"
) -> None:
    if refusal := _refusal(shapes, max_depth, types):
        raise InputError(refusal, pointer)


def check_histories(shapes: Sequence[Shape], max_depth: int | None, actions: int) -> int:
    """The path LP's histories: readings in the order taken, then a final action."""
    depth = QUICK_DEPTH if max_depth is None else min(max_depth, QUICK_DEPTH)
    by_length = [1] + [0] * depth
    for shape in shapes:
        by_length = [
            sum(
                math.comb(length, own) * shape.outcomes**own * by_length[length - own]
                for own in range(min(shape.copies, length) + 1)
            )
            for length in range(depth + 1)
        ]
    histories = min(sum(by_length) * actions, UNCOUNTABLE)
    if histories > ceilings.MAX_HISTORIES:
        raise InputError(
            f"the path LP would need {_amount(histories)} histories, and holds at most"
            f" {ceilings.MAX_HISTORIES:,}. Use the method column_generation, which gives the same"
            " answer, or set max_depth, or use fewer sensors, labels, thresholds or copies",
            "/method",
        )
    return histories


def _problems(request: Request) -> Iterator[tuple[Problem, str]]:
    yield request.problem, "/problem"
    for index, variant in enumerate(request.variants if isinstance(request, StudyRequest) else ()):
        if variant.add:
            yield apply(request.problem, variant), f"/variants/{index}"


def _check_problem(problem: Problem, pointer: str) -> dict[str, int]:
    if len(problem.types) > 2 or problem.joint:
        shapes = _shapes(problem, FEWEST_OUTCOMES)
        check_states(shapes, problem.max_depth, len(problem.types), pointer)
        for index, joint in enumerate(problem.joint):
            members = [shape for shape in shapes if shape.name in joint.sensors]
            _check_joint(members, len(problem.types), f"/problem/joint/{index}")
        return {
            "states": count_states(shapes, problem.max_depth),
            "max_states": ceilings.MAX_STATES,
        }
    sets = count_up_to(MOST_COUNTED, partial(count_sets, problem.sensors), problem.max_depth)
    return {"states": sets, "max_states": ceilings.MAX_SETS}


def _check_joint(members: Sequence[Shape], types: int, pointer: str) -> None:
    """Each state of a joint table holds a number for every type and every next outcome."""
    states = count_states(members, None)
    most = ceilings.MAX_STATES // (types + sum(shape.outcomes for shape in members))
    if states > most:
        raise InputError(
            f"too large: this table alone gives {_amount(states)} states, and the limit for it is"
            f" {most:,}. Split it, or give its sensors fewer labels or thresholds",
            pointer,
        )


def _refusal(shapes: Sequence[Shape], max_depth: int | None, types: int) -> str | None:
    for shape in shapes:
        own = _own_states(shape, max_depth)
        most = ceilings.MAX_STATES // (types + min(shape.copies, shape.outcomes))
        if own > most:
            return (
                f"too large: the copies of {shape.name!r} alone give {_amount(own)} states, and"
                f" the limit for that sensor is {most:,}. Lower its copies, give it fewer labels"
                " or thresholds, or set max_depth"
            )
    states, amount = _count(partial(count_states, shapes), max_depth, ceilings.MAX_STATES)
    if states <= ceilings.MAX_STATES:
        return None
    largest = max(shapes, key=lambda shape: _own_states(shape, max_depth))
    depth = 0
    while count_states(shapes, depth + 1) <= ceilings.MAX_STATES:
        depth += 1
    return (
        f"too large: with several types or `joint`, these sensors give {amount} states"
        f" (partial observations), and the limit is {ceilings.MAX_STATES:,}. Set max_depth to"
        f" {depth} or less, remove sensors, or use fewer labels, thresholds or copies;"
        f" {largest.name!r} adds the most"
    )


def _count(at: Callable[[int | None], int], max_depth: int | None, limit: int) -> tuple[int, str]:
    """A count and its wording. A deep one is slow, so it ends at a depth that passes the limit."""
    depth = QUICK_DEPTH
    while max_depth is not None and depth < max_depth:
        if (count := at(depth)) > limit:
            return count, f"at least {_amount(count).removeprefix('over ')}"
        depth *= 4
    count = at(max_depth)
    return count, _amount(count)


def _own_states(shape: Shape, max_depth: int | None) -> int:
    readings = shape.copies if max_depth is None else min(shape.copies, max_depth)
    return math.comb(shape.outcomes + readings, readings)


def _shapes(problem: Problem, continuous: int) -> list[Shape]:
    return [_shape(s.name, _outcomes(s, problem) or continuous, s.copies) for s in problem.sensors]


def _shape(name: str, outcomes: int, copies: int) -> Shape:
    """A sensor with one outcome is never worth a second reading."""
    return Shape(name, outcomes, copies if outcomes > 1 else min(copies, 1))


def _outcomes(sensor: Sensor, problem: Problem) -> int | None:
    if sensor.roc is not None:
        return int(roc_cells(sensor.roc).segment.max()) + 1
    if sensor.labels is not None and sensor.probabilities is not None:
        cells = np.array([sensor.probabilities[kind.name] for kind in problem.types])
        return int(outcomes(cells, problem.types).max()) + 1
    if sensor.thresholds is not None:
        return len(sensor.thresholds) + 1
    return None if sensor.labels is None else len(sensor.labels)


def _amount(count: int) -> str:
    if count >= UNCOUNTABLE:
        return f"over {UNCOUNTABLE:.0e}"
    return f"{count:,}" if count < 10**15 else f"{count:.2e}"
