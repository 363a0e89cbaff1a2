"""Differential evolution, and the starting points that it finds for the local search.

The best thresholds lie in a narrow valley, where one tree just meets a limit, beside plateaus on
which a threshold is not used. Finding it takes thousands of placings.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.requests.sizing import count_states
from cargosieve.solvers.threshold_search.surrogate import list_states, rate_placings
from cargosieve.solvers.threshold_search.threshold_grid import ThresholdGrid, shapes_at

_MOST_STATES = 3000
_MOST_THRESHOLDS = 64

# Populations evolve apart, so that each can settle in a valley of its own.
_POPULATIONS, _MEMBERS = 6, 24
_GENERATIONS_A_THRESHOLD, _FEWEST_GENERATIONS = 60, 30
# Each member starts as the best of this many draws.
_DRAWS = 20
# Placings times the surrogate's moves and children, for each solve that the search may make.
_WORK_A_SOLVE = 80_000

# The chances that a threshold takes part in a step, and that it is drawn anew.
_CROSSOVER, _MUTATION = 0.8, 0.04


class Evolution:
    """Differential evolution (current-to-pbest/1/bin) of `places[population, member, ...]`.

    `rate` gives the ratings to minimize, by population and member. A complex rating is ordered by
    its real part, and then by its imaginary part.
    """

    def __init__(
        self, rate: Callable[[Floats], NDArray[Any]], places: Floats, rng: np.random.Generator
    ) -> None:
        self._rate, self._places, self._ratings, self._rng = rate, places, rate(places), rng

    def trials(self, leaders: int, crossover: float) -> Floats:
        """Steps each member towards one of the best `leaders`, and along a random difference."""
        rng, places, size = self._rng, self._places, self._ratings.shape
        each = np.arange(len(places))[:, None]
        leading = np.argsort(self._ratings)[each, rng.integers(leaders, size=size)]
        one, two = (places[each, rng.integers(size[1], size=size)] for _ in range(2))
        length = rng.uniform(0.4, 1.0, size + (1,) * (places.ndim - 2))
        step = length * (places[each, leading] - places + one - two)
        return np.asarray(places + step * (rng.random(places.shape) < crossover))

    def select(self, trials: Floats) -> None:
        """Replaces each member whose trial is no worse."""
        ratings = self._rate(trials)
        kept = ratings <= self._ratings
        self._places[kept], self._ratings[kept] = trials[kept], ratings[kept]

    def best(self) -> Floats:
        """Each population's best member, the best of all first."""
        best: Floats = self._places[np.arange(len(self._places)), self._ratings.argmin(axis=1)]
        return best[np.argsort(self._ratings.min(axis=1))]


def evolved_starts(
    finest: Model,
    grids: Mapping[int, ThresholdGrid],
    count: int,
    surrogate: tuple[Floats, float],
    solves: int,
    monitor: Monitor,
) -> list[Ints]:
    """Evolves thresholds on the surrogate: each population's best, or none if it is too large."""
    shapes = shapes_at(finest, grids, count)
    too_many = count * len(grids) > _MOST_THRESHOLDS
    if too_many or count_states(shapes, finest.max_depth) > _MOST_STATES or monitor.out_of_time():
        return []
    states = list_states(finest, [shape.outcomes for shape in shapes])

    def knots(places: Floats) -> Ints:
        """Turns places from 0 to 1 into the numbers of knots, in order."""
        sizes = np.array([len(grid.cells) for grid in grids.values()])[:, None]
        return np.sort(np.minimum(places * sizes, sizes - 1).astype(np.int64))

    def rate(places: Floats) -> Floats:
        chances = _chances(finest, grids, knots(places.reshape(-1, len(grids), count)))
        return rate_placings(states, chances, *surrogate).reshape(places.shape[:2])

    work = _POPULATIONS * _MEMBERS * (len(states.move) + len(states.child))
    generations = min(_GENERATIONS_A_THRESHOLD * count * len(grids), solves * _WORK_A_SOLVE // work)
    if generations < _FEWEST_GENERATIONS:
        return []
    best = _evolve(rate, list(grids.values()), count, generations, monitor)
    return list(knots(best) * np.array([grid.subdivisions for grid in grids.values()])[:, None])


def _evolve(
    rate: Callable[[Floats], Floats],
    grids: list[ThresholdGrid],
    count: int,
    generations: int,
    monitor: Monitor,
) -> Floats:
    """Evolves `places[population, member, grid, threshold]`, and returns each population's best."""
    rng, size = np.random.default_rng(0), (_POPULATIONS, _MEMBERS)

    def drawn() -> Floats:
        """Draws places evenly by angle, or now and then by knot, to reach the far tails."""
        places = rng.random((*size, len(grids), count))
        for row, grid in enumerate(grids):
            by_angle = np.searchsorted(grid.angle, places[:, :, row] * np.pi / 2) / len(grid.angle)
            places[:, :, row] = np.where(rng.random((*size, 1)) < 0.8, by_angle, places[:, :, row])
        return places

    def stepped() -> Floats:
        trials = evolution.trials(_MEMBERS // 3, _CROSSOVER)
        anew = (rng.random(trials.shape) < _MUTATION) | (trials < 0) | (trials > 1)
        return np.where(anew, drawn(), trials)

    evolution = Evolution(rate, np.sort(drawn()), rng)
    for generation in range(_DRAWS + generations):
        if monitor.out_of_time():
            break
        evolution.select(np.sort(drawn() if generation < _DRAWS else stepped()))
    return evolution.best()


def _chances(finest: Model, grids: Mapping[int, ThresholdGrid], knots: Ints) -> Floats:
    """The cells' chances at these knots, as `[placing, cell, type]`."""
    parts, rows = [], {sensor: row for row, sensor in enumerate(grids)}
    for sensor, table in enumerate(finest.sensors):
        if sensor in grids:
            below = grids[sensor].below.T[knots[:, rows[sensor]]]
            parts.append(np.diff(below, axis=1, prepend=0.0, append=1.0).clip(0))
        else:
            parts.append(np.tile(table.probabilities.T, (len(knots), 1, 1)))
    return np.ascontiguousarray(np.concatenate(parts, axis=1))
