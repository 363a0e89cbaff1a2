"""Cross-validates a fitted problem: its policies' promised figures against held-out rows."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.errors import InputError
from cargosieve.importing.classes import Classes
from cargosieve.importing.fitted import Fitting, combinations, fit_group, fit_sensor
from cargosieve.importing.fitting.calibration import folds
from cargosieve.importing.fitting.sequential import SequentialTest, Step
from cargosieve.importing.fitting.statistics import tally
from cargosieve.importing.imported import Document
from cargosieve.importing.observed import Observed

_FOLDS = 5
_BUDGETS = (0.02, 0.05, 0.1, 0.25)
_MOST_ROWS = 20_000
_STANDARD_ERRORS = 2.5
# However many rows show it, a smaller miss is not worth a warning.
_COST_SLACK, _DETECTION_SLACK = 0.05, 0.01
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Plan(NamedTuple):
    """The problem to refit in each fold. Each of `groups` is one table, of one or more sensors."""

    groups: Sequence[Sequence[str]]
    directions: Mapping[str, str]
    costs: Mapping[str, float]
    inspection_cost: float
    prior: float


class _Fold(NamedTuple):
    """A fold's held-out classes and counts, and by budget the promised and each row's figures."""

    threats: Ints
    counts: Floats
    promised: Floats
    seen: Floats


def cross_validate(
    sensors: Mapping[str, Observed], classes: Classes, fitting: Fitting, plan: Plan
) -> Document | None:
    """Compares promises with held-out rows; `None` if rows are too few or inspection is free."""
    if not plan.inspection_cost:
        return None
    rows, counts, parts = _distinct_rows(list(sensors.values()), classes)
    sample = {name: sensor.take(rows) for name, sensor in sensors.items()}
    done = [
        fold
        for held in folds(counts, parts, _FOLDS)
        if (fold := _run_fold(sample, counts - held, held, replace(fitting, repeats=1), plan))
    ]
    if len(done) < 2:
        return None
    budgets = list(_compared(done, plan))
    worst = max(budgets, key=lambda each: (not each["holds"], _shortfall(each)))
    return {
        "folds": len(done),
        "rows": round(float(parts.sum())),
        "budgets": budgets,
        "holds": worst["holds"],
        "summary": _summary(worst),
    }


def warning_of(validation: Document) -> str:
    return (
        f"the promise is off by more than chance: {validation['summary']}. The sensors may repeat "
        "each other, or lack readings. `cargosieve learn` allows for both; use it on this history"
    )


def _distinct_rows(sensors: list[Observed], classes: Classes) -> tuple[Ints, Floats, Floats]:
    """The distinct rows in hash order, with their counts and divisible parts by class."""
    keys = np.zeros(len(classes.rows), dtype=np.uint64)
    for sensor in sensors:
        keys = (keys ^ (np.nan_to_num(sensor.values, nan=np.inf) + 0.0).view(np.uint64)) * _MIXER
        keys ^= keys >> np.uint64(29)
    _, rows, which = np.unique(keys, return_index=True, return_inverse=True)
    counts = tally(which, classes.threats, classes.evidence, len(rows))
    units = classes.evidence if classes.tallied else np.ones(len(which))
    parts = tally(which, classes.threats, units, len(rows))
    random = np.random.default_rng(0)
    for count, part in zip(counts, parts, strict=True):
        if np.count_nonzero(part) > _MOST_ROWS:
            kept = random.binomial(part.astype(np.int64), _MOST_ROWS / part.sum())
            count[:], part[:] = count * kept / np.maximum(part, 1), kept
    left = parts.any(axis=0)
    return rows[left], counts[:, left], parts[:, left]


def _run_fold(
    sensors: Mapping[str, Observed], rest: Floats, held: Floats, fitting: Fitting, plan: Plan
) -> _Fold | None:
    """Refits everything to the `rest`, and runs its policies over the rows `held` out."""
    (threats, rows), (held_threats, held_rows) = np.nonzero(rest), np.nonzero(held)
    fitting = replace(fitting, threats=threats, weights=rest[threats, rows])
    steps, cells = [], []
    for group in plan.groups:
        known = [sensors[name].take(rows) for name in group]
        if len(set(threats[np.logical_and.reduce([each.known for each in known])])) < 2:
            return None
        if len(group) == 1:
            fit = fit_sensor(known[0], plan.directions.get(group[0]), fitting)
            axes, table = [fit.axis], fit.table
        else:
            try:
                axes, table = fit_group(known, fitting)
            except InputError:
                return None
        cost = sum(plan.costs[name] for name in group) / plan.inspection_cost
        steps.append(Step(table.reshape(2, -1), min(cost, 1.0)))
        cells.append(combinations([sensors[name].take(held_rows) for name in group], axes))
    test = SequentialTest(steps)
    mixes = [test.mix(budget, plan.prior) for budget in _BUDGETS]
    seen = [sum(share * np.array(test.run(at, cells)) for at, share in m.starts) for m in mixes]
    promised = np.array([(mix.cost, mix.detection) for mix in mixes])
    return _Fold(held_threats, held[held_threats, held_rows], promised, np.array(seen))


def _compared(done: list[_Fold], plan: Plan) -> Iterator[Document]:
    threats, counts = (np.concatenate(each) for each in list(zip(*done, strict=True))[:2])
    promises = np.mean([fold.promised for fold in done], axis=0).tolist()
    rows = np.concatenate([fold.seen for fold in done], axis=2)
    shares, unit = np.array([1 - plan.prior, plan.prior]), plan.inspection_cost
    for budget, (cost, detection), (costs, found) in zip(_BUDGETS, promises, rows, strict=True):
        means, errors = np.transpose([_mean(costs, counts * (threats == t)) for t in (0, 1)])
        spent, spent_error = float(shares @ means), math.hypot(*shares * errors)
        caught, caught_error = _mean(found, counts * threats)
        overspent = spent - cost > max(_STANDARD_ERRORS * spent_error, _COST_SLACK * cost)
        missed = detection - caught > max(_STANDARD_ERRORS * caught_error, _DETECTION_SLACK)
        yield {
            "budget": budget * unit,
            "cost": _figure(cost * unit, spent * unit, spent_error * unit),
            "detection": _figure(detection, caught, caught_error),
            "holds": not (overspent or missed),
        }


def _mean(values: Floats, counts: Floats) -> tuple[float, float]:
    """The weighted mean and its standard error, sqrt((variance + 1 / n) / n)."""
    rows, mean = float(counts.sum()), float(np.average(values, weights=counts))
    variance = float(np.average((values - mean) ** 2, weights=counts))
    return mean, math.sqrt((variance + 1 / rows) / rows)


def _figure(promised: float, held_out: float, error: float) -> Document:
    return {"promised": promised, "held_out": held_out, "standard_error": error}


def _shortfall(budget: Document) -> float:
    """The larger of the cost's excess and the detection's shortfall, in standard errors."""
    cost, found = budget["cost"], budget["detection"]
    over = (cost["held_out"] - cost["promised"]) / cost["standard_error"]
    return float(max(over, (found["promised"] - found["held_out"]) / found["standard_error"]))


def _summary(budget: Document) -> str:
    cost, found = budget["cost"], budget["detection"]
    return (
        f"in cross-validation, at the worst of {len(_BUDGETS)} budgets, a promise of "
        f"{found['promised']:.1%} detection for {cost['promised']:.4g} gave "
        f"{found['held_out']:.1%} for {cost['held_out']:.4g} on held-out rows"
    )
