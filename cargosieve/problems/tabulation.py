"""Tabulation: from a problem as the user states it to the finite tables that solvers work on."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.laws import masses
from cargosieve.problems.model import JointTable, Model, Table
from cargosieve.problems.problem import CargoType, Problem, Sensor, planned
from cargosieve.problems.roc import roc_cells

# Likelihood ratios this close differ only by rounding.
_SAME = 1 - 2.0**-48


def tabulate(problem: Problem, cuts: Mapping[str, Sequence[float]] | None = None) -> Model:
    """Builds the model. `cuts` are continuous sensors' thresholds; with none, one has one cell."""
    problem = planned(problem)
    number = {sensor.name: index for index, sensor in enumerate(problem.sensors)}
    joint, marginals = [], {}
    for group in problem.joint:
        table = np.array([group.probabilities[kind.name] for kind in problem.types], np.float64)
        joint.append(JointTable(tuple(number[name] for name in group.sensors), table))
        for axis, name in enumerate(group.sensors, 1):
            others = tuple(other for other in range(1, table.ndim) if other != axis)
            marginals[name] = table.sum(axis=others)
    tables = []
    for sensor in problem.sensors:
        if (cells := marginals.get(sensor.name)) is not None:
            thresholds, outcome = sensor.thresholds, np.arange(cells.shape[1])
        else:
            thresholds, cells, outcome = _readings(sensor, problem.types, cuts or {})
        labels = sensor.labels
        if labels is None and thresholds is None:
            labels = tuple(map(str, range(1, len(outcome) + 1)))
        after = tuple([number[name] for name in sensor.after])
        rules = sensor.cost, sensor.time, sensor.copies, sensor.required, after
        tables.append(
            Table(sensor.name, *rules, labels, thresholds, cells, outcome, sensor.missing)
        )
    cargo = problem.types, problem.prior, tuple(joint)
    return Model(
        tuple(tables), problem.final_actions, *cargo, problem.max_depth, problem.shared_costs
    )


def outcomes(cells: Floats, types: Sequence[CargoType]) -> Ints:
    """Numbers each cell's outcome, the most suspicious first.

    Cells with proportional columns tell the same, and share an outcome. A reading that the table
    calls impossible goes with the most suspicious, since it is safer to check it than to trust it.
    """
    if len(types) == 2:
        harmless, threat = cells.tolist()[:: -1 if types[0].threat else 1]
        return _by_likelihood_ratio(harmless, threat)
    possible = cells.any(axis=0)
    fractions, exponents = np.frexp(cells[:, possible] / cells[:, possible].max(axis=0))
    columns = np.ldexp(fractions.round(14), exponents)
    distinct, which = np.unique(columns, axis=1, return_inverse=True)
    threats = np.array([kind.share * kind.threat for kind in types]) @ distinct
    others = np.array([kind.share * (not kind.threat) for kind in types]) @ distinct
    outcome = np.zeros(cells.shape[1], dtype=np.int64)
    outcome[possible] = np.arctan2(others, threats).argsort(kind="stable").argsort()[which]
    return outcome


def _by_likelihood_ratio(harmless: list[float], threat: list[float]) -> Ints:
    ratios = [
        (bad / good if good else math.inf, cell)
        for cell, (good, bad) in enumerate(zip(harmless, threat, strict=True))
        if good or bad
    ]
    ratios.sort(reverse=True)
    outcome, count, leader = [0] * len(harmless), 0, ratios[0][0]
    for ratio, cell in ratios:
        if ratio < leader * _SAME:
            count, leader = count + 1, ratio
        outcome[cell] = count
    return np.array(outcome)


def _readings(
    sensor: Sensor, types: Sequence[CargoType], cuts: Mapping[str, Sequence[float]]
) -> tuple[tuple[float, ...] | None, Floats, Ints]:
    """An independent sensor's thresholds, cells and outcomes."""
    if sensor.roc is not None:
        curve = roc_cells(sensor.roc)
        return curve.thresholds, curve.cells[[int(kind.threat) for kind in types]], curve.segment
    thresholds = sensor.thresholds
    if sensor.distributions is not None:
        if thresholds is None:
            thresholds = tuple(sorted(set(map(float, cuts.get(sensor.name, ())))))
        cells = np.array([masses(sensor.distributions[kind.name], thresholds) for kind in types])
    else:
        assert sensor.probabilities is not None
        cells = np.array([sensor.probabilities[kind.name] for kind in types], dtype=np.float64)
    return thresholds, cells, outcomes(cells, types)
