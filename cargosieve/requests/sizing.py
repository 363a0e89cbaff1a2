"""Counts a request's states before it is solved."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cargosieve.common import input_limits
from cargosieve.errors import InputError
from cargosieve.problems.model import Model
from cargosieve.problems.problem import Problem, Sensor, planned
from cargosieve.problems.roc import roc_cells
from cargosieve.problems.state_count import QUICK_DEPTH, count_sets, count_up_to
from cargosieve.problems.tabulation import outcomes
from cargosieve.requests.request import LearnRequest, OptimizeRequest, Request, StudyRequest
from cargosieve.requests.variants import apply

# The solver chooses a continuous sensor's cuts. It can make do with few where the states would
# not fit, and says so in its gap; the path LP is only worth running on as many as it wants.
FEWEST_OUTCOMES = 2
USUAL_OUTCOMES = 200
# However many they are, bounding pools them into no more than this.
_MOST_TAPS = 260

# Counts stop here: it is far over every limit, and still a number in JSON.
UNCOUNTABLE = 10**300
# The states that are reported stop here, where any JSON reader still holds a whole number.
MOST_COUNTED = 2**53


class Shape(NamedTuple):
    """The facts about a sensor that determine the number of states."""

    name: str
    outcomes: int
    copies: int


def check_size(request: Request) -> dict[str, int]:
    """Counts a request's states, beside their limit. Raises `InputError` on too large a path LP."""
    if isinstance(request, LearnRequest):
        return {}
    variants = request.variants if isinstance(request, StudyRequest) else ()
    larger = (apply(request.problem, variant) for variant in variants if variant.add)
    sizes = map(_size, [request.problem, *larger])
    size = max(sizes, key=lambda size: size["states"] / size["max_states"])
    if isinstance(request, OptimizeRequest) and request.method == "path_lp":
        problem, cuts = request.problem, request.max_thresholds
        shapes = _shapes(problem, USUAL_OUTCOMES if cuts is None else cuts + 1)
        size["histories"] = check_histories(shapes, problem.max_depth, len(problem.final_actions))
        size["max_histories"] = input_limits.MAX_HISTORIES
    return size


def listing_work(sensors: Sequence[Sensor], max_depth: int | None) -> int:
    """An upper bound on the sets of readings times the outcomes of all sensors."""
    sets = math.prod(sensor.copies + 1 for sensor in sensors)
    if max_depth is not None:
        sets = count_up_to(sets, partial(count_sets, sensors), max_depth + 1)
    listed = (len(s.labels or s.thresholds or s.roc or ()) + 1 for s in sensors)
    return sets * (1 + sum(listed) + _MOST_TAPS * sum(sensor.continuous for sensor in sensors))


def shapes_of(model: Model) -> list[Shape]:
    return [_shape(s.name, int(s.outcome.max()) + 1, s.copies) for s in model.sensors]


def count_states(shapes: Sequence[Shape], max_depth: int | None) -> int:
    """Counts partial observations: for each sensor, a multiset of up to `copies` outcomes."""
    if max_depth is None or max_depth >= sum(shape.copies for shape in shapes):
        return min(math.prod(_own_states(shape, None) for shape in shapes), UNCOUNTABLE)
    by_depth = np.ones(1)
    with np.errstate(over="ignore"):
        for shape in shapes:
            readings = np.arange(1, min(shape.copies, max_depth) + 1)
            own = np.cumprod(np.append(1.0, (shape.outcomes + readings - 1) / readings))
            by_depth = np.convolve(by_depth, own)[: max_depth + 1]
        return round(min(float(by_depth.sum()), UNCOUNTABLE))


def fits(
    shapes: Sequence[Shape],
    max_depth: int | None,
    types: int,
    joint: Iterable[Sequence[Shape]] = (),
) -> bool:
    """Whether backward induction can hold these sensors, and these groups of them.

    Each state of a group, or of one sensor's copies, holds a number for every type and outcome.
    """
    most = input_limits.MAX_STATES
    for shape in shapes:
        if _own_states(shape, max_depth) > most // (types + min(shape.copies, shape.outcomes)):
            return False
    for group in joint:
        if count_states(group, None) > most // (types + sum(shape.outcomes for shape in group)):
            return False
    return count_up_to(most + 1, partial(count_states, shapes), max_depth) <= most


def check_histories(shapes: Sequence[Shape], max_depth: int | None, actions: int) -> int:
    """Counts the path LP's histories, and raises `InputError` if they are too many."""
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
    if histories > input_limits.MAX_HISTORIES:
        raise InputError(
            f"the path LP would need {_amount(histories)} histories, and holds at most"
            f" {input_limits.MAX_HISTORIES:,}. Use the method column_generation, which gives the"
            " same answer, or set max_depth, or use fewer sensors, labels, thresholds or copies",
            "/method",
        )
    return histories


def _size(problem: Problem) -> dict[str, int]:
    several = len(problem.types) > 2 or problem.joint
    count = (
        partial(count_states, _shapes(problem, FEWEST_OUTCOMES))
        if several
        else partial(count_sets, problem.sensors)
    )
    most = input_limits.MAX_STATES if several else input_limits.MAX_SETS
    return {"states": count_up_to(MOST_COUNTED, count, problem.max_depth), "max_states": most}


def _own_states(shape: Shape, max_depth: int | None) -> int:
    readings = shape.copies if max_depth is None else min(shape.copies, max_depth)
    return math.comb(shape.outcomes + readings, readings)


def _shapes(problem: Problem, continuous: int) -> list[Shape]:
    problem = planned(problem)
    return [_shape(s.name, _outcomes(s, problem) or continuous, s.copies) for s in problem.sensors]


def _shape(name: str, outcomes: int, copies: int) -> Shape:
    """Builds a shape. A sensor with one outcome is never worth a second reading."""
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
