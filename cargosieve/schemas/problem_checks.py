"""The rules on a problem that span its fields."""

from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from cargosieve.common.messages import listed, quoted
from cargosieve.problems.operations import NEEDS_TRAFFIC
from cargosieve.problems.problem import (
    INSPECT,
    RELEASE,
    TEST,
    Action,
    CargoType,
    Problem,
    Sensor,
    SharedCost,
)
from cargosieve.schemas.context import Context
from cargosieve.schemas.fields import repeats
from cargosieve.schemas.joint_checks import checked_joint_sensor, checked_joints
from cargosieve.schemas.sensor_checks import check_rate, checked_sensor
from cargosieve.schemas.stream_checks import checked_port
from cargosieve.schemas.trial_checks import check_joint_trials, check_trials

RESERVED = (INSPECT, RELEASE, TEST)


def checked_problem(problem: Problem, context: Context) -> Problem:
    """The problem with its tables rescaled and its defaults filled in. Raises `InputError`."""
    problem = replace(problem, types=_checked_types(problem.types, context.at("types")))
    context.stop_if_faulty()
    names = [sensor.name for sensor in problem.sensors]
    places = [context.at("sensors", index) for index in range(len(problem.sensors))]
    actions = [context.at("actions", index) for index in range(len(problem.actions))]
    shared = [context.at("shared_costs", index) for index in range(len(problem.shared_costs))]
    moves = names + [action.name for action in problem.actions]
    check_names(moves + [each.name for each in problem.shared_costs], places + actions + shared)
    ending = zip(problem.final_actions[1:], [context.at("inspection"), *actions], strict=True)
    for action, place in ending:
        check_rate(action.detection, True, problem.types, place.at("detection"))
        check_capacity(action, problem, place)
        check_trials(action, problem.types, place)
    for each, place in zip(problem.shared_costs, shared, strict=True):
        check_members(each, [*moves, INSPECT], place)
        check_capacity(each, problem, place)
    joints, cells = checked_joints(problem, context)
    for index, joint in enumerate(problem.joint):
        check_joint_trials(joint, problem, context.at("joint", index))
    sensors = []
    for sensor, place in zip(problem.sensors, places, strict=True):
        check_after(sensor, names, place)
        check_capacity(sensor, problem, place)
        if sensor.name in cells:
            check_trials(sensor, problem.types, place)
            sensors.append(checked_joint_sensor(sensor, cells[sensor.name], place))
        else:
            sensors.append(checked_sensor(sensor, problem.types, place))
    context.stop_if_faulty()
    check_order(problem, context.at("sensors"), context.at("max_depth"))
    context.stop_if_faulty()
    if not sensors and not problem.streams:
        context.at("sensors").warn(
            "there are no sensors, so containers can only be picked at random"
        )
    return checked_port(replace(problem, sensors=tuple(sensors), joint=joints), context)


def check_names(names: Sequence[str], places: Sequence[Context]) -> None:
    for name, place in zip(names, places, strict=True):
        if name in RESERVED:
            place.at("name").refuse(f"{quoted(name)} is reserved; choose another name")
    for index, message in repeats(names):
        places[index].at("name").refuse(message)


def check_capacity(move: Sensor | Action | SharedCost, problem: Problem, context: Context) -> None:
    if move.capacity is not None and problem.traffic is None:
        context.at("capacity").refuse(NEEDS_TRAFFIC)


def check_members(shared: SharedCost, moves: Sequence[str], context: Context) -> None:
    for index, name in enumerate(shared.members):
        if name == RELEASE:
            context.at("members", index).refuse(
                "release is always free; leave out a cost that every container pays"
            )
        else:
            context.at("members", index).known("sensor or action", name, moves)
    if not shared.cost and not shared.time and not shared.capacity:
        context.warn(f"{quoted(shared.name)} has no cost and no time, so it only counts containers")


def check_after(sensor: Sensor, names: Sequence[str], context: Context) -> None:
    for index, name in enumerate(sensor.after):
        if name == sensor.name:
            context.at("after", index).refuse("a sensor cannot come after itself; remove this")
        else:
            context.at("after", index).known("sensor", name, names)


def check_order(problem: Problem, sensors: Context, max_depth: Context) -> None:
    """Checks that some order of readings meets `after`, `required` and `max_depth` together."""
    after = {sensor.name: sensor.after for sensor in problem.sensors}
    try:
        TopologicalSorter(after).prepare()
    except CycleError as error:
        circle = " after ".join(map(quoted, reversed(error.args[1])))
        sensors.refuse(f"'after' goes in a circle, {circle}; remove one of these")
        return
    needed = [sensor.name for sensor in problem.sensors if sensor.required]
    for name in needed:
        needed.extend([earlier for earlier in after[name] if earlier not in needed])
    if problem.max_depth is not None and len(needed) > problem.max_depth:
        max_depth.refuse(
            f"'required' and 'after' call for {len(needed)} readings ({listed(needed)}), but "
            f"max_depth is {problem.max_depth}; raise it, or require fewer sensors"
        )


def _checked_types(types: Sequence[CargoType], context: Context) -> tuple[CargoType, ...]:
    for index, message in repeats(kind.name for kind in types):
        context.at(index, "name").refuse(message)
    for index, kind in enumerate(types):
        if kind.harm != 1 and not kind.threat:
            context.at(index, "harm").refuse("only a threat does harm; leave this out")
    totals = {}
    for threat, noun in ((False, "harmless"), (True, "threat")):
        shares = [kind.share for kind in types if kind.threat == threat]
        if not shares:
            context.refuse(f"needs a {noun} type; add one with threat: {str(threat).lower()}")
        else:
            totals[threat] = context.total(shares, f"the shares of the {noun} types")
    return tuple(replace(kind, share=kind.share / totals[kind.threat]) for kind in types)
