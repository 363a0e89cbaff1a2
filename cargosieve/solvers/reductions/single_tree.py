"""`pure` with `max_thresholds`: the best single tree near the best mix.

Each tree's thresholds are tuned to the limits by differential evolution.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.policies.metrics import flows_of
from cargosieve.policies.policy import Policy
from cargosieve.problems.model import Model
from cargosieve.problems.problem import Problem
from cargosieve.problems.tabulation import tabulate
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.column_generation.program import Program
from cargosieve.solvers.interfaces import Solve
from cargosieve.solvers.threshold_search.evolution import Evolution
from cargosieve.solvers.threshold_search.objective import FiniteOptimum
from cargosieve.solvers.threshold_search.threshold_grid import finest_model
from cargosieve.trees.graph import Node, Read

_MEMBERS, _GENERATIONS = 16, 60
_FIRST_SPREAD, _CROSSOVER = 0.05, 0.9

Cuts = Mapping[str, Sequence[float]]


def single_tree(
    problem: Problem, mix: Solve[Optimum], finite: FiniteOptimum, tolerance: float, monitor: Monitor
) -> Optimum:
    """Tries the mix's thresholds, and those that suit each of its trees. The bound is the mix's."""
    mixed = mix(tolerance / 2, monitor.part(0.0, 0.5).within(monitor.remaining() / 2))
    if mixed.mix is None or mixed.policy is None:
        return mixed
    monitor.report(0.5, "finding a single tree")
    program, models = mixed.program, [mixed.joined.model]
    if len(mixed.trees) > 1:
        models += _tuned_models(problem, program, mixed.policy, models[0], monitor)
    found = (finite(own, program, tolerance / 2, monitor.silent(), pure=True) for own in models)
    best = min(found, key=lambda each: each.value).bounded_by(mixed.bound)
    late = best.late or (mixed.late and best.mix is not None)
    return replace(best, tolerance=tolerance, late=late, shadow_prices=mixed.shadow_prices)


def _tuned_models(
    problem: Problem, program: Program, mix: Policy, model: Model, monitor: Monitor
) -> Iterator[Model]:
    """Yields, for each tree of the mix, `model` with its continuous sensors cut to suit it."""
    movable = [index for index, sensor in enumerate(problem.sensors) if sensor.continuous]
    if not any(model.sensors[index].thresholds for index in movable) or monitor.out_of_time():
        return
    placing = _Placing(problem, program, model, finest_model(problem, monitor))
    for tree in mix.trees:
        alone = Policy((tree._replace(weight=1.0),), mix.nodes)
        tables = tabulate(problem, placing.best(alone, monitor)).sensors
        sensors = (tables[n] if n in movable else table for n, table in enumerate(model.sensors))
        yield replace(model, sensors=tuple(sensors))


class _Placing:
    """Tunes one tree's thresholds. A *place*, from 0 to 1, is the share of readings under one."""

    def __init__(self, problem: Problem, program: Program, model: Model, finest: Model) -> None:
        movable = [index for index, sensor in enumerate(problem.sensors) if sensor.continuous]
        self._problem, self._program = problem, program
        tables = [finest.sensors[index] for index in movable]
        self._knots = {table.name: np.array(table.thresholds) for table in tables}
        self._below = {table.name: table.cells.mean(axis=0).cumsum()[:-1] for table in tables}
        self._present = {t.name: t.thresholds or () for t in (model.sensors[n] for n in movable)}

    def best(self, tree: Policy, monitor: Monitor) -> Cuts:
        random = np.random.default_rng(0)
        present = self._present.items()
        start = np.concatenate([np.interp(c, self._knots[n], self._below[n]) for n, c in present])
        places = start + random.normal(0, _FIRST_SPREAD, (_MEMBERS, len(start)))
        places[0] = start

        def rate(trials: Floats) -> NDArray[np.complex128]:
            ratings = np.full((1, _MEMBERS), complex(np.inf))
            for member, own in enumerate(trials[0]):
                if not monitor.out_of_time():
                    ratings[0, member] = complex(*self._rating(tree, own))
            return ratings

        evolution = Evolution(rate, places[None], random)
        for _ in range(_GENERATIONS):
            if monitor.out_of_time():
                break
            evolution.select(evolution.trials(1, _CROSSOVER))
        return self._cuts(evolution.best()[0])

    def _cuts(self, places: Floats) -> Cuts:
        ends = np.cumsum([len(cuts) for cuts in self._present.values()])
        return {
            name: knots.take(np.searchsorted(self._below[name], np.sort(own)), mode="clip").tolist()
            for (name, knots), own in zip(self._knots.items(), np.split(places, ends), strict=False)
        }

    def _rating(self, tree: Policy, places: Floats) -> tuple[float, float]:
        """The relative violation of the limits, and the objective."""
        cuts, program = self._cuts(places), self._program
        moved = tuple(self._moved(node, cuts) for node in tree.nodes)
        flows = flows_of(tabulate(self._problem, cuts), replace(tree, nodes=moved)).ravel()
        steps = np.minimum(program.steps_needed(flows), program.max_steps)
        excess = np.maximum(-program.room(flows, steps), 0.0) / (program.sizes(steps) + 1e-12)
        return float(excess.sum()), program.value(flows, steps)

    def _moved(self, node: Node, cuts: Cuts) -> Node:
        if not isinstance(node, Read) or node.sensor not in cuts:
            return node
        pairs = zip(self._present[node.sensor], cuts[node.sensor], strict=True)
        new = dict[float | None, float](pairs)
        branches = (b._replace(low=new.get(b.low), high=new.get(b.high)) for b in node.branches)
        return node._replace(branches=tuple(branches))
