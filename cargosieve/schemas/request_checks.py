"""The rules that tie a request's own fields to its problem."""

from collections.abc import Iterable
from dataclasses import replace

from cargosieve.common.input_limits import MAX_SENSORS
from cargosieve.common.messages import listed, quoted
from cargosieve.problems.problem import INSPECT, Problem, Sensor
from cargosieve.requests.request import (
    FrontierRequest,
    Limits,
    OptimizeRequest,
    StudyRequest,
    Variant,
)
from cargosieve.requests.variants import apply, variants_of
from cargosieve.schemas.context import Context
from cargosieve.schemas.fields import repeats
from cargosieve.schemas.limit_checks import AUDIT_DRAWS, check_limits
from cargosieve.schemas.problem_checks import check_after, check_capacity, check_names, check_order
from cargosieve.schemas.sensor_checks import checked_sensor
from cargosieve.schemas.stream_checks import check_blocks


def check_tolerance(tolerance: float, sensors: Iterable[Sensor], context: Context) -> None:
    continuous = [sensor.name for sensor in sensors if sensor.continuous]
    if tolerance == 0 and continuous:
        context.at("tolerance").refuse(
            f"0 asks for the exact answer, which needs finitely many outcomes; give thresholds "
            f"for {listed(continuous)}, or a tolerance above 0"
        )


def check_card(request: FrontierRequest | OptimizeRequest, context: Context) -> None:
    """Checks that a card can serve: one running total needs two types and independent sensors."""
    problem, place = request.problem, context.at("form")
    if request.form == "tree":
        return
    for threat, title in ((False, "harmless type"), (True, "threat type")):
        if len(names := [kind.name for kind in problem.types if kind.threat == threat]) > 1:
            place.refuse(
                f"a card needs one {title}, and `types` has {listed(names)}; merge them, or use "
                "the form 'tree'"
            )
    for joint in problem.joint:
        place.refuse(
            f"a card needs independent sensors, and `joint` ties {listed(joint.sensors)} "
            "together; use the form 'tree'"
        )
    if isinstance(request, OptimizeRequest) and request.max_thresholds is not None:
        place.refuse(
            "a card cannot keep to `max_thresholds`; leave that out, as a looser tolerance gives a "
            "card fewer thresholds, or use the form 'tree'"
        )


def _asks_for_detection(limits: Limits) -> bool:
    own = limits.detection or any(limits.detection_by_type.values())
    return bool(own) or any(map(_asks_for_detection, limits.streams.values()))


def check_optimize(request: OptimizeRequest, context: Context) -> None:
    moves = request.problem.move_names
    check_limits(request.limits, [request.problem], context.at("limits"))
    if request.objective == "min_cost" and not _asks_for_detection(request.limits):
        context.at("objective").warn(
            "with no least detection, the cheapest policy is one that finds next to nothing"
        )
    one_lane = {
        "method": request.method == "path_lp",
        "max_thresholds": request.max_thresholds is not None,
        "pure": request.pure,
    }
    for field, asked in one_lane.items():
        if asked and (request.problem.streams or request.problem.shifts):
            name = "`path_lp`" if field == "method" else f"`{field}`"
            context.at(field).refuse(f"{name} is for one lane, with no `streams` or `shifts`")
    if request.pure and request.problem.audit:
        context.at("pure").warn(AUDIT_DRAWS)
    for name in request.expansion:
        place = context.at("expansion", name)
        if name in request.problem.operations.station_names:
            place.refuse(
                f"{quoted(name)} has a `capacity`; to weigh more units, ask for a study with a "
                "variant that has `units` and a `yearly_cost`"
            )
        elif place.known("sensor or action", name, moves) and name not in request.limits.load:
            place.refuse(
                f"there is no limit to raise; give {quoted(name)} its present capacity in "
                "limits.load, or 0 if it has none"
            )


def checked_study(request: StudyRequest, context: Context) -> StudyRequest:
    everyone = variants_of(request)
    if len(everyone) == 1:
        context.at("variants").refuse("there is nothing to compare; add one, or set leave_one_out")
    own = range(1, 1 + len(request.variants))
    taken = [variant.name for index, variant in enumerate(everyone) if index not in own]
    for index, message in repeats(taken + [variant.name for variant in request.variants]):
        context.at("variants", index - len(taken), "name").refuse(message)
    variants = tuple(
        _checked_variant(variant, request.problem, context.at("variants", index))
        for index, variant in enumerate(request.variants)
    )
    check_tolerance(request.tolerance, (s for variant in variants for s in variant.add), context)
    if not context.faults:
        problems = [request.problem, *(apply(request.problem, each) for each in variants)]
        check_limits(request.limits, problems, context.at("limits"))
    return replace(request, variants=variants)


def _checked_variant(variant: Variant, problem: Problem, context: Context) -> Variant:
    before = [sensor.name for sensor in problem.sensors]
    for index, name in enumerate(variant.remove):
        context.at("remove", index).known("sensor", name, before)
    kept = [name for name in before if name not in variant.remove]
    others = [each.name for group in (problem.actions, problem.shared_costs) for each in group]
    sensors = kept + [sensor.name for sensor in variant.add]
    if len(sensors) > MAX_SENSORS:
        context.at("add").refuse(f"makes {len(sensors)} sensors; the limit is {MAX_SENSORS}")
    for name in variant.costs:
        context.at("costs", name).known("sensor or action", name, [*sensors, INSPECT, *others])
    places = [context.at("add", index) for index in range(len(variant.add))]
    check_names([sensor.name for sensor in variant.add], places)
    added = []
    for sensor, place in zip(variant.add, places, strict=True):
        if sensor.name in kept or sensor.name in others:
            place.at("name").refuse(
                f"the problem already has {quoted(sensor.name)}; choose another name, or to "
                "replace a sensor, also list it under 'remove'"
            )
        check_after(sensor, sensors, place)
        check_capacity(sensor, problem, place)
        added.append(checked_sensor(sensor, problem.types, place))
    if variant.yearly_cost and problem.traffic is None:
        context.at("yearly_cost").refuse(
            "needs the containers in a year: give the problem `traffic`"
        )
    if not context.faults:
        changed = apply(problem, variant)
        check_order(changed, context.at("add"), context.at("add"))
        for name in variant.units:
            place = context.at("units", name)
            known = place.known("sensor or action", name, changed.move_names)
            if known and name not in changed.operations.capacities:
                place.refuse(f"{quoted(name)} has no `capacity` in the problem; give it one")
            elif own := [s.name for s in changed.shifts if "units" in s.capacities.get(name, {})]:
                place.warn(f"the shifts {listed(own)} keep their own `units`")
        if changed.operations.whole and not context.faults:
            check_blocks(changed, context, context)
    return replace(variant, add=tuple(added))
