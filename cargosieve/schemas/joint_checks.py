"""The rules on tables of dependent sensors."""

from dataclasses import replace
from typing import Any

import numpy as np

from cargosieve.common.messages import quoted
from cargosieve.problems.problem import Joint, Problem, Sensor
from cargosieve.schemas.context import Context
from cargosieve.schemas.sensor_checks import covers_types, forms, with_cells


def checked_joints(problem: Problem, context: Context) -> tuple[tuple[Joint, ...], dict[str, int]]:
    """The rescaled tables, and how many cells each of their sensors has (0 where unclear)."""
    names = [sensor.name for sensor in problem.sensors]
    cells: dict[str, int] = {}
    joints = []
    for index, joint in enumerate(problem.joint):
        place = context.at("joint", index)
        covers_types(joint.probabilities, problem.types, place.at("probabilities"))
        tables, shape = _rescaled(joint, place.at("probabilities"))
        for axis, name in enumerate(joint.sensors):
            if name in cells:
                place.at("sensors", axis).refuse(
                    f"{quoted(name)} is listed twice; a sensor has one axis of one table"
                )
            elif place.at("sensors", axis).known("sensor", name, names):
                cells[name] = shape[axis] if shape else 0
        joints.append(replace(joint, probabilities=tables))
    return tuple(joints), cells


def checked_joint_sensor(sensor: Sensor, cells: int, context: Context) -> Sensor:
    for form in forms(sensor):
        context.at(form).refuse("a sensor in 'joint' gives only labels or thresholds; remove this")
    if sensor.copies > 1:
        context.at("copies").refuse(
            "a sensor in 'joint' is read once; give each repeat its own name and axis"
        )
    return with_cells(sensor, cells, context) if cells else sensor


def _rescaled(joint: Joint, context: Context) -> tuple[dict[str, Any], tuple[int, ...]]:
    tables = {}
    shape: tuple[int, ...] = ()
    for name, nested in joint.probabilities.items():
        place = context.at(name)
        try:
            table = np.array(nested, dtype=np.float64)
        except ValueError:
            place.refuse("its rows differ in length; the table must be rectangular")
            continue
        if table.ndim != len(joint.sensors):
            place.refuse(f"has {table.ndim} axes; it needs one a sensor, {len(joint.sensors)}")
        elif shape and table.shape != shape:
            place.refuse(f"has the shape {table.shape}; the type before it has {shape}")
        else:
            shape = table.shape
            tables[name] = (table / place.total(table.flat, "the probabilities")).tolist()
    return tables, shape
