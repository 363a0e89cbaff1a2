"""Getting the kernels ready before the clock starts, by solving a problem with one sensor.

After an install there are none in the cache. A small request is then answered by interpreting
them, and any other waits for just the kernels that it needs.
"""

import logging
import math
import subprocess
import sys
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from cargosieve.common.machine import usable_cores
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.problems.problem import INSPECT, Action, Problem, Sensor
from cargosieve.problems.tabulation import tabulate
from cargosieve.results.result import Result
from cargosieve.solvers.cards import scorecard, segments
from cargosieve.solvers.cards.pricer import CardPricer
from cargosieve.solvers.chain import Kernels
from cargosieve.solvers.column_generation import sandwich
from cargosieve.solvers.discretization.cells import Curve
from cargosieve.solvers.forests.joining import joined
from cargosieve.solvers.forests.trivial_trees import trivial_tree
from cargosieve.solvers.kernels import compiler, jit
from cargosieve.solvers.pricing import (
    belief_grid,
    dynamic_program,
    induction,
    odds_grid,
    point_based,
)
from cargosieve.solvers.pricing.odds_grid.states import state_graph

COMPILING = "compiling, once"
# A process interprets for so many seconds in all. After that, compiling is the better use of them.
INTERPRETED_SECONDS = 2.5

_ROWS = {"good": (0.9, 0.1), "bad": (0.2, 0.8)}
_ONE_SENSOR = Problem(
    Action(INSPECT, 100.0, 1.0), (Sensor("s", 1.0, copies=2, probabilities=_ROWS),)
)

Step = Callable[[Model], object]

log = logging.getLogger("cargosieve")
_interpreted: list[float] = []


def _frontiers(model: Model) -> None:
    dynamic_program.solve_frontier(model, 1e-6, Monitor(), bounding=True)


def _many_sensors(model: Model) -> None:
    tables = tuple(replace(model.sensors[0], name=str(n), cost=1.0 + n) for n in range(5))
    several = replace(model, sensors=tables)
    dynamic_program.solve_frontier(several, 1e-2, Monitor(), bounding=True, listing=False)


def _cuts(model: Model) -> None:
    Curve(model.sensors[0].cells, model.types, 1.0).starts(0.1)
    joined([trivial_tree(own, 0) for own in (model, tabulate(_ONE_SENSOR))])


def _pricing(model: Model) -> None:
    import cargosieve.solvers.column_generation.solving  # noqa: F401

    sandwich.solve_frontier(model, 0.0, Monitor(), induction.InductionPricer(model))


def _grid(model: Model) -> None:
    prices = model.cost_rates + 100 * model.misses_by_type
    odds_grid.GridPricer(model).cheapest(prices, 0.0, Monitor())


def _cards(model: Model) -> None:
    points = np.arange(3.0)
    segments.fit(segments.Target(points[1:], points, points, points + 1), {1.0: 0.0}, 1.0)
    card = scorecard.scorecard(_ONE_SENSOR, {0: 10.0}, 1.0, 0.1, scorecard.grids(Monitor()), {})
    pricer = CardPricer(card, state_graph(model), 0.1, 10.0, fitted=False)
    pricer.cheapest(model.cost_rates + 100 * model.misses_by_type, 0.0, Monitor())


def _pooling(model: Model) -> None:
    prices = model.cost_rates - 100 * model.detection_rates
    point_based.PoolPricer(model, 1).cheapest(prices, 0.0, Monitor())
    lookahead = belief_grid.Lookahead(model)
    lookahead.bounds(prices[None], 1.0, Monitor())
    belief_grid.GridPricer(model, lookahead, 1e-3, 1.0).cheapest(prices, 0.0, Monitor())


def _placing(model: Model) -> None:
    from cargosieve.solvers.threshold_search import surrogate

    rates = np.array([model.cost_rates, model.time_rates])
    surrogate.rate_placings(surrogate.list_states(model, [2]), np.ones((1, 2, 2)), rates, 0.0)


_BY_NAME: dict[Kernels, Step] = {
    "frontiers": _frontiers,
    "many_sensors": _many_sensors,
    "cuts": _cuts,
    "pricing": _pricing,
    "grid": _grid,
    "cards": _cards,
    "pooling": _pooling,
    "placing": _placing,
}
_STEPS = tuple(_BY_NAME.values())


def warm_up(steps: Collection[Step] = _STEPS) -> None:
    """Compiles or loads kernels, by default all of them."""
    for step in steps:
        _take(step)


def compile_all() -> None:
    """Compiles every kernel. With a second core, a second process does about half of them."""
    if not load() and usable_cores() > 1:
        code = f"import {__name__} as w; w.warm_up([w._pricing, w._placing, w._cuts, w._pooling])"
        quiet = subprocess.DEVNULL
        with subprocess.Popen([sys.executable, "-P", "-c", code], stdout=quiet, stderr=quiet):
            warm_up([_frontiers, _many_sensors, _grid, _cards])
    warm_up()


def load(steps: Collection[Step] = _STEPS) -> bool:
    """Loads kernels without compiling. False if one is not in the cache."""
    with suppress(compiler.NotCachedError), compiler.from_cache_only():
        warm_up(steps)
        return True
    return False


def ready(
    kernels: Collection[Kernels], monitor: Monitor, solve: Callable[[Monitor], Result]
) -> Result | None:
    """Gets these kernels ready, or else solves by interpreting them, if that is sooner."""
    steps = [step for name, step in _BY_NAME.items() if name in kernels]
    if load(steps):
        return None
    left, started = INTERPRETED_SECONDS - sum(_interpreted), time.thread_time()
    if left > 0 and {_frontiers, _pricing} >= set(steps):
        # Python raises where machine code would overflow, or divide to an infinity.
        with suppress(jit.TooSlowError, ArithmeticError), jit.interpreting(left):
            try:
                return solve(replace(monitor.silent(), deadline=math.inf, threads=1))
            finally:
                _interpreted.append(time.thread_time() - started)
    log.warning("cargosieve is compiling, once: this takes some seconds, and is kept for next time")
    for step in steps:
        monitor.report(0.0, COMPILING)
        monitor.out_of_time()
        _take(step)
    return None


@cache
def _take(step: Step) -> None:
    step(tabulate(_ONE_SENSOR))
