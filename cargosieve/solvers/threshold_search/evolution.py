"""Starting points for the local search, by differential evolution on the surrogate.

The best thresholds lie in a narrow valley, where one tree just meets a limit, beside plateaus on
which a threshold is not used. Finding it takes thousands of placings.
"""

from collections.abc import Callable, Mapping

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.requests.sizing import count_states
from cargosieve.solvers.threshold_search.models import shapes_at
from cargosieve.solvers.threshold_search.surrogate import list_states, rate_placings
from cargosieve.solvers.threshold_search.threshold_grid import ThresholdGrid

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


def evolved_starts(
    finest: Model,
    grids: Mapping[int, ThresholdGrid],
    count: int,
    surrogate: tuple[Floats, float],
    solves: int,
    monitor: Monitor,
) -> list[Ints]:
    """Each population's best indices, the best first, or none if the problem is too large."""
    shapes = shapes_at(finest, grids, count)
    too_many = count * len(grids) > _MOST_THRESHOLDS
    if too_many or count_states(shapes, finest.max_depth) > _MOST_STATES or monitor.out_of_time():
        return []
    states = list_states(finest, [shape.outcomes for shape in shapes])

    def knots(places: Floats) -> Ints:
        """A place from 0 to 1 is a knot's number, as a part of them all."""
        sizes = np.array([len(grid.cells) for grid in grids.values()])[:, None]
        return np.sort(np.minimum(places * sizes, sizes - 1).astype(np.int64))

    def rate(places: Floats) -> Floats:
        chances = _chances(finest, grids, knots(places.reshape(-1, len(grids), count)))
        return rate_placings(states, chances, *surrogate).reshape(places.shape[:2])

    affordable = (
        solves * _WORK_A_SOLVE // (_POPULATIONS * _MEMBERS * (len(states.move) + len(states.child)))
    )
    generations = min(_GENERATIONS_A_THRESHOLD * count * len(grids), affordable)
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
    """Places are by population, member, grid and threshold."""
    rng = np.random.default_rng(0)
    size, each = (_POPULATIONS, _MEMBERS), np.arange(_POPULATIONS)[:, None]

    def drawn() -> Floats:
        """Evenly by angle, and now and then by knot, which reaches far into the tails."""
        places = rng.random((*size, len(grids), count))
        for row, grid in enumerate(grids):
            by_angle = np.searchsorted(grid.angle, places[:, :, row] * np.pi / 2) / len(grid.angle)
            places[:, :, row] = np.where(rng.random((*size, 1)) < 0.8, by_angle, places[:, :, row])
        return places

    def stepped(places: Floats, values: Floats) -> Floats:
        leaders = np.argsort(values)[each, rng.integers(_MEMBERS // 3, size=size)]
        one, two = (places[each, rng.integers(_MEMBERS, size=size)] for _ in range(2))
        step = rng.uniform(0.4, 1.0, (*size, 1, 1)) * (places[each, leaders] - places + one - two)
        trial = places + step * (rng.random(places.shape) < _CROSSOVER)
        anew = (rng.random(places.shape) < _MUTATION) | (trial < 0) | (trial > 1)
        return np.where(anew, drawn(), trial)

    places = np.sort(drawn())
    values = rate(places)
    for generation in range(_DRAWS + generations):
        if monitor.out_of_time():
            break
        trial = np.sort(drawn() if generation < _DRAWS else stepped(places, values))
        rated = rate(trial)
        kept = rated <= values
        places[kept], values[kept] = trial[kept], rated[kept]
    best: Floats = places[each[:, 0], values.argmin(axis=1)]
    return best[np.argsort(values.min(axis=1))]


def _chances(finest: Model, grids: Mapping[int, ThresholdGrid], knots: Ints) -> Floats:
    """By placing, cell and type."""
    parts, rows = [], {sensor: row for row, sensor in enumerate(grids)}
    for sensor, table in enumerate(finest.sensors):
        if sensor in grids:
            below = grids[sensor].below.T[knots[:, rows[sensor]]]
            parts.append(np.diff(below, axis=1, prepend=0.0, append=1.0).clip(0))
        else:
            parts.append(np.tile(table.probabilities.T, (len(knots), 1, 1)))
    return np.ascontiguousarray(np.concatenate(parts, axis=1))
