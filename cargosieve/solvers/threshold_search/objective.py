"""A request's objective as a function of its sensors' thresholds, with its gradient."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.column_generation.program import Program
from cargosieve.solvers.threshold_search.gradient import threshold_gradients
from cargosieve.solvers.threshold_search.threshold_grid import Setting, ThresholdGrid, model_at

# Settings are compared more finely than any request asks, so that slow progress still shows.
_FINER, _LOOSEST = 0.01, 1e-7

# Solves a finite model: see `chain.finite_optimum`.
FiniteOptimum = Callable[..., Optimum]


class SearchExhaustedError(Exception):
    """The search has used up its solves or its time, or has nothing left to gain."""


class Value(NamedTuple):
    """A lexicographic objective: the share of containers left out by the limits, then the goal."""

    shortfall: float
    goal: float


class Point(NamedTuple):
    """`indices[grid, threshold]`, in any order, with the value there and its gradient by angle."""

    indices: Ints
    value: Value
    gradient: Floats


class ObjectiveFunction:
    """Solves each setting once and remembers the best. Reaching `enough` ends the search."""

    def __init__(
        self,
        program: Program,
        tolerance: float,
        finest: Model,
        grids: dict[int, ThresholdGrid],
        solves: int,
        monitor: Monitor,
        solve: FiniteOptimum,
    ) -> None:
        self._program, self.tolerance = program, min(tolerance * _FINER, _LOOSEST)
        self._finest, self._by_sensor, self._solves = finest, grids, solves
        self._monitor, self._solve = monitor, solve
        self._seen: dict[tuple[tuple[int, ...], ...], tuple[Value, dict[int, Floats]]] = {}
        self.grids = list(grids.values())
        self.enough = -math.inf
        self.best: Point | None = None

    def __len__(self) -> int:
        return len(self._seen)

    def setting(self, indices: Ints) -> Setting:
        rows = zip(self._by_sensor, indices.tolist(), strict=True)
        return {sensor: tuple(sorted(set(row))) for sensor, row in rows}

    def at(self, indices: Ints) -> Point:
        """Evaluates a setting. Raises `SearchExhaustedError` if it may not, but never the first."""
        setting = self.setting(indices)
        key = tuple(setting.values())
        if key not in self._seen:
            self._check()
            self._seen[key] = self._evaluate(setting)
        value, gradients = self._seen[key]
        rows = zip(setting.items(), indices, strict=True)
        gradient = np.array([gradients[i][np.searchsorted(own, row)] for (i, own), row in rows])
        point = Point(indices, value, gradient)
        if self.best is None or value < self.best.value:
            self.best = point
        return point

    def angles(self, indices: Ints) -> Floats:
        return np.array([grid.angles(row) for grid, row in zip(self.grids, indices, strict=True)])

    def nearest(self, angles: Floats) -> Ints:
        return np.array([grid.nearest(row) for grid, row in zip(self.grids, angles, strict=True)])

    def _check(self) -> None:
        self._monitor.report(len(self) / self._solves, "placing the thresholds")
        late = self._monitor.out_of_time()
        if self.best and (late or len(self) >= self._solves or self.best.value <= (0, self.enough)):
            raise SearchExhaustedError

    def _evaluate(self, setting: Setting) -> tuple[Value, dict[int, Floats]]:
        model = model_at(self._finest, self._by_sensor, setting)
        quiet, options = self._monitor.silent(), {"explain": False, "path_lp": False}
        found = self._solve(model, self._program, self.tolerance, quiet, **options)
        value = Value(0.0, found.value)
        if found.mix is None:
            closest = found.closest.value if found.closest else 1.0
            value = Value(closest if found.bound == math.inf else math.inf, 0.0)
        if found.policy is None or found.prices is None:
            return value, {i: np.zeros(len(own)) for i, own in setting.items()}
        by_type = threshold_gradients(model, found.policy, found.prices, setting)
        densities = {n: self._by_sensor[n].density(own) for n, own in setting.items()}
        return value, {n: (by_type[n] * own).sum(axis=1) for n, own in densities.items()}
