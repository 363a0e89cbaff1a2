"""The readings at which a policy's step or one of its scores can change."""

from collections import defaultdict

import numpy as np

from cargosieve.common import input_limits
from cargosieve.common.arrays import Floats
from cargosieve.common.messages import quoted
from cargosieve.errors import InputError
from cargosieve.problems.laws import masses
from cargosieve.problems.problem import Problem, Sensor
from cargosieve.trees.graph import PolicyGraph, Read
from cargosieve.trees.scores import Case, all_terms

_NEGLIGIBLE = 1e-18
_HALVINGS = 64


def cuts_of(problem: Problem, policy: PolicyGraph) -> dict[str, list[float]]:
    """The policy's cuts on each continuous sensor, unsorted."""
    sensors = {sensor.name: sensor for sensor in problem.sensors if sensor.continuous}
    cuts: dict[str, list[float]] = defaultdict(list)
    for node in policy.nodes:
        if isinstance(node, Read) and node.score is None and node.sensor in sensors:
            cuts[node.sensor] += node.cuts
    for term in all_terms(term for score in policy.scores for term in score.terms):
        for case in term.ranges if not term.of_score and term.source in sensors else ():
            cuts[term.source] += [] if case.high is None else [case.high]
            if case.per_unit:
                cuts[term.source] += _steps(case, sensors[term.source]).tolist()
    return cuts


def _steps(case: Case, sensor: Sensor) -> Floats:
    """The least float that earns each further point of a case with `per_unit`, by bisection."""
    assert case.low is not None
    low, rate = case.low, abs(case.per_unit)
    top = _top(sensor, low) if case.high is None else case.high
    if not rate * (top - low) < input_limits.MAX_LABELS:
        raise InputError(
            f"a case of {quoted(sensor.name)} has over {input_limits.MAX_LABELS:,} steps of one"
            " point, too many to work its figures out exactly; use coarser points"
        )
    levels = np.arange(case.per_unit > 0, int(rate * (top - low)) + 2)
    below = np.maximum(np.nextafter(low + (levels - 0.5) / rate, -np.inf), low)
    above = np.nextafter(low + (levels + 0.5) / rate, np.inf)
    for _ in range(_HALVINGS):
        middle = below + (above - below) / 2
        rise = rate * (middle - low)
        earned = rise >= levels if case.per_unit > 0 else rise > levels
        below, above = np.where(earned, below, middle), np.where(earned, middle, above)
    return np.asarray(above[above < top])


def _top(sensor: Sensor, low: float) -> float:
    """A reading above `low` with a negligible tail probability under every type's law."""
    laws, width = (sensor.distributions or {}).values(), 2.0**-20 * (abs(low) or 1.0)
    while max(masses(law, [low + width])[1] for law in laws) > _NEGLIGIBLE:
        width *= 2
    return low + width
