"""The requests that a policy's fall-backs answer: the same one, without some sensors."""

from dataclasses import replace

from cargosieve.problems.operations import Traffic
from cargosieve.problems.problem import Problem
from cargosieve.problems.streams import Shift
from cargosieve.requests.request import (
    FrontierRequest,
    LearnRequest,
    Limits,
    OptimizeRequest,
    Outages,
    Variant,
)
from cargosieve.requests.variants import apply, limits_within
from cargosieve.trees.graph import Down

Planned = FrontierRequest | OptimizeRequest | LearnRequest


def outages_at(problem: Problem, outages: Outages) -> tuple[Down, ...]:
    """The distinct outages, each with only the sensors that this problem has."""
    names = [sensor.name for sensor in problem.sensors]
    listed = [(name,) for name in names] if outages == "each" else outages
    distinct: dict[frozenset[str], Down] = {}
    for own in filter(None, (tuple(filter(names.__contains__, down)) for down in listed)):
        distinct.setdefault(frozenset(own), own)
    return tuple(distinct.values())


def without(problem: Problem, down: Down) -> Problem:
    """The problem in an outage: the sensors are not required, waited for or audited."""
    return apply(problem, Variant("", remove=down))


def fallback_request(request: Planned, down: Down) -> Planned:
    """The request for the highest detection without these sensors, within every upper limit."""
    problem = (_closed if isinstance(request, LearnRequest) else without)(request.problem, down)
    limits = _upper(limits_within(problem, request.limits))
    own = replace(request, problem=problem, limits=limits, outages=())
    if isinstance(own, OptimizeRequest):
        return replace(own, objective="max_detection", expansion={})
    return own


def _closed(problem: Problem, down: Down) -> Problem:
    """The problem with these sensors closed to all traffic, which needs a stream or a shift.

    Learning must still read their columns, as they explain which containers were opened.
    """
    if problem.streams:
        streams = (replace(own, without=(*own.without, *down)) for own in problem.streams)
        return replace(problem, streams=tuple(streams))
    traffic, none = problem.traffic or Traffic(1), {name: {"units": 0} for name in down}
    shifts = problem.shifts or [Shift("all year", 1.0, traffic.hours, traffic.peak)]
    closed = (replace(own, capacities={**own.capacities, **none}) for own in shifts)
    return replace(problem, shifts=tuple(closed))


def _upper(limits: Limits) -> Limits:
    streams = {name: _upper(own) for name, own in limits.streams.items()}
    streams = {name: own for name, own in streams.items() if own != Limits()}
    return replace(limits, detection=None, detection_by_type={}, streams=streams)
