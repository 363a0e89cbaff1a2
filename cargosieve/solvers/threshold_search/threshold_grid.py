"""The grid of candidate thresholds of each sensor, and the finite model that a setting gives."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.laws import Law, masses
from cargosieve.problems.model import JointTable, Model, Table
from cargosieve.problems.problem import Problem, Sensor
from cargosieve.problems.tabulation import outcomes, tabulate
from cargosieve.requests import sizing
from cargosieve.solvers.discretization.cells import Curve
from cargosieve.solvers.discretization.densities import rounded
from cargosieve.solvers.discretization.fine_grid import law_grid
from cargosieve.solvers.discretization.state_budget import within_budget

# Sets a continuous sensor's knots about a thousandth of a standard deviation apart.
_SLACK = 1e-7

# An optimum lies at a kink, where the loss is in step with the distance from it. So a
# continuous sensor has this many indices from one knot to the next.
_SUBDIVISIONS = 200

# Cuts at this level show where along a sensor thresholds are of any use.
_USEFUL_LEVEL = 1e-4

# By sensor, the indices at which its thresholds stand, in ascending order.
Setting = Mapping[int, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class ThresholdGrid:
    """A sensor's candidate thresholds, as indices that subdivide the spans between *knots*.

    Knot `m` has the index `m * subdivisions`, and is just before the finest cell `cells[m]`.
    `below[type, m]` is the chance of a reading under it, and `readings[m]` that reading. `angle` is
    arcsin(sqrt(below)), averaged over the types: a scale with no unit, and room for the tails.
    `useful` indices are spread evenly over what the sensor tells. `laws` serve between knots.
    """

    cells: Ints
    readings: Floats
    below: Floats
    angle: Floats
    useful: Ints
    subdivisions: int
    laws: Sequence[Law]

    def __len__(self) -> int:
        return (len(self.cells) - 1) * self.subdivisions + 1

    def angles(self, indices: Ints) -> Floats:
        return self._between(self.angle, indices)

    def nearest(self, angles: Floats) -> Ints:
        knots = np.interp(angles, self.angle, np.arange(len(self.angle)))
        return np.asarray(np.round(knots * self.subdivisions), dtype=np.int64)

    def density(self, indices: Sequence[int]) -> Floats:
        """The derivative of `below` by angle, as `[index, type]`."""
        around = np.add.outer([-1, self.subdivisions], indices) // self.subdivisions
        low, high = np.clip(around, 0, len(self.cells) - 1)
        angle = np.maximum(self.angle[high] - self.angle[low], 1e-12)
        return np.asarray(((self.below[:, high] - self.below[:, low]) / angle).T)

    def starts(self, indices: Sequence[int]) -> Ints:
        """The first finest cell of each span between these indices, which must be knots."""
        return np.append(0, self.cells[list(indices)])

    def split(self, finest: Table, indices: Sequence[int]) -> tuple[Floats, Floats]:
        """The thresholds at these indices, and the chances by type of the spans that they make."""
        if self.subdivisions == 1:
            spans = np.add.reduceat(finest.cells, self.starts(indices), axis=1)
            return self.readings[list(indices)], spans
        at = np.array(indices)
        before, own, after = (self._between(self.readings, at + step) for step in (-1, 0, 1))
        thresholds = rounded(own, (after - before) / 4)
        return thresholds, np.array([masses(law, thresholds) for law in self.laws])

    def _between(self, by_knot: Floats, indices: Ints) -> Floats:
        knot, rest = np.divmod(np.clip(indices, 0, len(self) - 1), self.subdivisions)
        step = by_knot[np.minimum(knot + 1, len(by_knot) - 1)] - by_knot[knot]
        return np.asarray(by_knot[knot] + step * rest / self.subdivisions)


def finest_model(problem: Problem, monitor: Monitor) -> Model:
    """Tabulates the problem with a threshold at every knot."""
    laws = {sensor.name: _laws(problem, sensor) for sensor in problem.sensors if sensor.continuous}
    cuts = {name: law_grid(own, _SLACK, monitor).edges.tolist() for name, own in laws.items()}
    return tabulate(problem, cuts)


def grids_of(
    problem: Problem, finest: Model, reaches: list[float], most: int
) -> dict[int, ThresholdGrid]:
    """Builds a grid for each ordered sensor with more than `most` thresholds to choose from."""
    grids = {}
    for index, (sensor, table) in enumerate(zip(problem.sensors, finest.sensors, strict=True)):
        if sensor.roc is not None:
            cells = np.flatnonzero(np.diff(table.outcome)) + 1
        else:
            cells = np.arange(1, len(table.thresholds or ()) + 1)
        if len(cells) > most:
            laws = _laws(problem, sensor) if sensor.continuous else []
            grids[index] = _grid(finest, table, cells, laws, reaches[index])
    return grids


def _laws(problem: Problem, sensor: Sensor) -> list[Law]:
    assert sensor.distributions is not None
    return [sensor.distributions[kind.name] for kind in problem.types]


def _grid(finest: Model, table: Table, cells: Ints, laws: list[Law], reach: float) -> ThresholdGrid:
    readings = np.array(table.thresholds or range(len(table.outcome)), np.float64)[cells - 1]
    spans = np.add.reduceat(table.cells, np.append(0, cells), axis=1)
    below, above = spans.cumsum(axis=1)[:, :-1], spans[:, ::-1].cumsum(axis=1)[:, -2::-1]
    angle = np.arctan2(np.sqrt(below), np.sqrt(above)).mean(axis=0)
    # There is nothing to be had between whole counts, or between floats that all but touch.
    smooth = bool(laws) and (readings % 1).any()
    apart = (np.diff(readings) > 1e-11 * np.abs(readings[1:]) + 1e-300).all()
    subdivisions = _SUBDIVISIONS if smooth and apart else 1
    useful = Curve(spans, finest.types, reach, finest.prior).starts(_USEFUL_LEVEL)[1:] - 1
    useful = useful if len(useful) else np.array([len(cells) // 2])
    return ThresholdGrid(cells, readings, below, angle, useful * subdivisions, subdivisions, laws)


def model_at(finest: Model, grids: Mapping[int, ThresholdGrid], setting: Setting) -> Model:
    """The model whose sensors are cut at the setting's thresholds. Labels become numbers."""
    dependent = {sensor for joint in finest.joint for sensor in joint.sensors}
    tables = list(finest.sensors)
    for index, indices in setting.items():
        thresholds, cells = grids[index].split(table := tables[index], indices)
        own = np.arange(len(indices) + 1) if index in dependent else outcomes(cells, finest.types)
        cuts = tuple(thresholds.tolist())
        tables[index] = replace(table, labels=None, thresholds=cuts, cells=cells, outcome=own)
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
    shapes = enumerate(sizing.shapes_of(finest))
    return [shape._replace(outcomes=count + 1) if n in grids else shape for n, shape in shapes]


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
