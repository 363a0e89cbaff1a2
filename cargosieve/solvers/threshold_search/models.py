"""The finite model at one setting of the thresholds, and its size."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Ints
from cargosieve.problems.model import JointTable, Model, Table
from cargosieve.problems.tabulation import outcomes
from cargosieve.requests import sizing
from cargosieve.solvers.discretization.state_budget import within_budget
from cargosieve.solvers.threshold_search.threshold_grid import ThresholdGrid

# By sensor, the indices at which its thresholds stand, in ascending order.
Setting = Mapping[int, tuple[int, ...]]


def model_at(finest: Model, grids: Mapping[int, ThresholdGrid], setting: Setting) -> Model:
    """The model whose sensors are cut at the setting's thresholds. Labels become numbers."""
    dependent = {sensor for joint in finest.joint for sensor in joint.sensors}
    tables = list(finest.sensors)
    for index, indices in setting.items():
        thresholds, cells = grids[index].split(tables[index], indices)
        own = np.arange(len(indices) + 1) if index in dependent else outcomes(cells, finest.types)
        cuts = tuple(thresholds.tolist())
        tables[index] = replace(
            tables[index], labels=None, thresholds=cuts, cells=cells, outcome=own
        )
    starts = {index: grids[index].starts(setting[index]) for index in dependent & set(setting)}
    joint = tuple(_merged(group, starts) for group in finest.joint)
    return replace(finest, sensors=tuple(tables), joint=joint)


def labelled_model(finest: Model, grids: Mapping[int, ThresholdGrid], setting: Setting) -> Model:
    """The model of `model_at`, with the user's own labels."""
    model = model_at(finest, grids, setting)
    tables: list[Table] = list(model.sensors)
    for index, indices in setting.items():
        if (table := finest.sensors[index]).labels is not None:
            cuts = grids[index].cells[list(indices)]
            span = np.searchsorted(cuts, np.arange(len(table.outcome)), side="right")
            tables[index] = replace(table, outcome=tables[index].outcome[span])
    return replace(model, sensors=tuple(tables))


def shapes_at(finest: Model, grids: Mapping[int, ThresholdGrid], count: int) -> list[sizing.Shape]:
    """The sizes of a model with this many thresholds on each grid."""
    return [
        shape._replace(outcomes=count + 1) if index in grids else shape
        for index, shape in enumerate(sizing.shapes_of(finest))
    ]


def count_that_fits(finest: Model, grids: Mapping[int, ThresholdGrid], most: int) -> int:
    """The largest number of thresholds a sensor, up to `most`, whose states fit the budget."""

    def too_many(count: int) -> bool:
        return not within_budget(finest, shapes_at(finest, grids, count), count + 1, sparing=True)

    return max(bisect_left(range(1, most + 1), True, key=too_many), 1)


def _merged(joint: JointTable, starts: Mapping[int, Ints]) -> JointTable:
    table = joint.probabilities
    for axis, sensor in enumerate(joint.sensors, start=1):
        if sensor in starts:
            table = np.add.reduceat(table, starts[sensor], axis=axis)
    return JointTable(joint.sensors, table)
