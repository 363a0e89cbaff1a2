"""A problem as finite models of any fineness: one that can be built, and a relaxation."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model, Table
from cargosieve.problems.problem import Problem
from cargosieve.problems.state_count import most_readings
from cargosieve.problems.tabulation import outcomes
from cargosieve.requests.sizing import Shape, shapes_of
from cargosieve.solvers.discretization.cells import Curve
from cargosieve.solvers.discretization.fine_grid import FineGrid, law_grid, relax, table_grid
from cargosieve.solvers.gap_progress import NOISE

# A finite sensor with more outcomes than this, such as a long ROC export, is thinned.
MANY_OUTCOMES = 500

# The fraction of the tolerance that the intervals themselves may lose.
_GRID_SHARE = 0.05

# With less than this long a sensor, a finer grid than these tolerances need would only use the
# time up. The second is for several types and this many sensors, where no cuts come near it.
_GRID_SECONDS, _HURRIED, _WITH_MANY, _MANY_SENSORS = 0.5, 1e-5, 1e-3, 4

# Cells of the first level are fine enough to make those of the second, or any above.
_MERGED, _COARSE = 1e-7, 1e-4


def open_sensors(problem: Problem, model: Model, tolerance: float) -> list[int]:
    """The sensors whose cuts are the solver's to choose."""
    thin = tolerance > 0 and model.two_types
    cells = (table.outcome for table in model.sensors)
    long = [thin and len(own) > MANY_OUTCOMES and own.max() >= MANY_OUTCOMES for own in cells]
    return [n for n, sensor in enumerate(problem.sensors) if sensor.continuous or long[n]]


class Discretizer:
    """Cuts a problem's sensors. At a *level*, each reading loses about that much detection.

    `model` is the problem with no cuts on its continuous sensors. `reaches` guide the cuts.
    """

    def __init__(
        self,
        problem: Problem,
        model: Model,
        reaches: list[float],
        tolerance: float,
        monitor: Monitor,
    ) -> None:
        self.problem, self.model, self.reaches = problem, model, reaches
        chosen = open_sensors(problem, model, tolerance)
        copies = (problem.sensors[index].copies for index in chosen)
        self.readings = max(most_readings(copies, problem.max_depth), 1)
        many = not model.two_types and len(chosen) >= _MANY_SENSORS
        if many or monitor.remaining() < _GRID_SECONDS * len(chosen):
            tolerance = max(tolerance, _WITH_MANY if many else _HURRIED)
        slack = max(_GRID_SHARE * tolerance / self.readings, NOISE)
        self.fine_grids = {index: self._fine_grid(index, slack, monitor) for index in chosen}
        self._curves = {
            index: Curve(fine.masses, model.types, reaches[index], model.prior)
            for index, fine in self.fine_grids.items()
        }
        self._merged: dict[int, tuple[Ints, Curve]] = {}
        self._cuts, self._bounds = dict[float, Model](), dict[float, Model]()
        self._starts: dict[float, dict[int, Ints]] = {}

    def starts(self, level: float) -> dict[int, Ints]:
        """The first fine interval of each cell, by open sensor."""
        if level not in self._starts:
            self._starts[level] = {index: self._sweep(index, level) for index in self._curves}
        return self._starts[level]

    def shapes(self, level: float, *, bounding: bool = False) -> list[Shape]:
        """Upper bounds on the sizes of the sensors in `cut`, or in `bound`."""
        shapes, extra = shapes_of(self.model), len(self.model.types) * bounding
        for index, starts in self.starts(level).items():
            sensor = self.problem.sensors[index]
            shapes[index] = Shape(sensor.name, len(starts) + extra, sensor.copies)
        return shapes

    def cut(self, level: float) -> Model:
        if level not in self._cuts:
            starts = self.starts(level).items()
            self._cuts[level] = self._with({i: self._cut(i, own) for i, own in starts})
        return self._cuts[level]

    def bound(self, level: float) -> Model:
        """The relaxation, in which some policy is at least as good as any real one."""
        if level not in self._bounds:
            better = {i: relax(self.fine_grids[i], own) for i, own in self.starts(level).items()}
            self._bounds[level] = self._with(
                {i: self._table(i, c, None) for i, c in better.items()}
            )
        return self._bounds[level]

    def _sweep(self, index: int, level: float) -> Ints:
        """A sensor's cell starts. Coarse levels, which may be many, merge finer cells."""
        model = self.model
        if model.two_types or level < _COARSE:
            return self._curves[index].starts(level)
        if index not in self._merged:
            starts = self._curves[index].starts(_MERGED)
            cells = np.add.reduceat(self.fine_grids[index].masses, starts, axis=1)
            curve = Curve(cells, model.types, self.reaches[index], model.prior)
            self._merged[index] = starts, curve
        starts, curve = self._merged[index]
        return starts[curve.starts(level)]

    def _fine_grid(self, index: int, slack: float, monitor: Monitor) -> FineGrid:
        sensor = self.problem.sensors[index]
        if sensor.distributions is None or not sensor.continuous:
            return table_grid(self.model.sensors[index].probabilities)
        laws = [sensor.distributions[kind.name] for kind in self.problem.types]
        return law_grid(laws, slack, monitor)

    def _cut(self, index: int, starts: Ints) -> Table:
        table, fine = self.model.sensors[index], self.fine_grids[index]
        if not self.problem.sensors[index].continuous:
            return replace(table, outcome=np.searchsorted(starts, table.outcome, side="right") - 1)
        cells = np.add.reduceat(fine.masses, starts, axis=1)
        return self._table(index, cells, tuple(fine.edges[starts[1:] - 1].tolist()))

    def _table(self, index: int, cells: Floats, thresholds: tuple[float, ...] | None) -> Table:
        table, outcome = self.model.sensors[index], outcomes(cells, self.model.types)
        return replace(table, labels=None, thresholds=thresholds, cells=cells, outcome=outcome)

    def _with(self, tables: Mapping[int, Table]) -> Model:
        sensors = tuple(tables.get(i, table) for i, table in enumerate(self.model.sensors))
        return replace(self.model, sensors=sensors)
