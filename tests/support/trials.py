"""Invented problems with trials, and a slow, obvious way to their intervals."""

import copy
from functools import partial

import numpy as np
from scipy.stats import norm

import cargosieve
from cargosieve.policies.score_metrics import measure_on
from cargosieve.schemas import load_problem, load_request
from cargosieve.solvers.reductions.what_if import as_run

COSTS, FALSE_ALARMS, DETECTIONS = (0.5, 1, 8, 30), (0.3, 0.15, 0.08, 0.02), (0.9, 0.75, 0.85, 0.9)


def alarms(trials=20, detections=DETECTIONS):
    sensors = [
        {"name": f"s{n}", "cost": cost, "alarm": {"false_alarm_rate": alarms, "detection": found}}
        | ({"trials": {"bad": trials}} if trials else {})
        for n, (cost, alarms, found) in enumerate(zip(COSTS, FALSE_ALARMS, detections, strict=True))
    ]
    return {"inspection": {"cost": 600}, "sensors": sensors}


def normal(mean, sd=1.0):
    return {"normal": {"mean": float(mean), "sd": float(sd)}}


def continuous(trials=20, means=(1.5, 2.0, 2.9)):
    sensors = [
        {"name": f"s{n}", "cost": cost, "distributions": {"good": normal(0), "bad": normal(mean)}}
        | ({"trials": {"bad": trials}} if trials else {})
        for n, (cost, mean) in enumerate(zip((0.5, 4, 40, 150), means, strict=False))
    ]
    return {"inspection": {"cost": 600}, "sensors": sensors}


def frontier(problem, **options):
    return cargosieve.solve({"kind": "frontier", "problem": problem, **options}).frontier


def metrics_on(problem, policy):
    """The policy's metrics on this problem."""
    document = {key: policy.to_dict()[key] for key in ("trees", "nodes")}
    document |= {"scores": policy.to_dict()["scores"]} if policy.scores else {}
    request = load_request({"kind": "evaluate", "problem": problem, "policy": document})
    return as_run(request)[0].metrics


def drawn_problem(problem, rng):
    """A problem of tables, with each row that has trials drawn from its posterior."""
    problem = copy.deepcopy(problem)
    for owner in (*problem["sensors"], *problem.get("joint", ())):
        for kind, count in owner.pop("trials", {}).items():
            table = np.array(owner["probabilities"][kind])
            row = rng.dirichlet(count * table.ravel() + 0.5)
            owner["probabilities"][kind] = row.reshape(table.shape).tolist()
    for action in (problem["inspection"], *problem.get("actions", ())):
        if count := action.pop("trials", None):
            found = count * action["detection"]
            action["detection"] = rng.beta(found + 0.5, count - found + 0.5)
    return problem


def _fitted_alarms(count, rng):
    return alarms(None), alarms(count, (rng.binomial(count, DETECTIONS) / count).tolist())


def _fitted_laws(count, rng, means=(1.5, 2.0, 2.9), spread=True):
    stated = continuous(count, means)
    for sensor, mean in zip(stated["sensors"], means, strict=True):
        readings = rng.normal(mean, 1, count)
        sd = readings.std(ddof=1) if spread else 1
        sensor["distributions"]["bad"] = normal(readings.mean(), sd)
    return continuous(None, means), stated


def _measured_curves(count, rng, means=(1.5, 2.0, 2.9), hidden=0.0):
    """Staircases at 60 thresholds. A `hidden` share of the threats reads as harmless at first."""
    true, stated = continuous(None, means), continuous(count, means)
    parts = [{"weight": 1 - hidden, **normal(3)}, {"weight": hidden, **normal(0)}]
    cuts = np.linspace(5, -2, 60)
    for number, (sensor, mean) in enumerate(zip(stated["sensors"], means, strict=True)):
        if hidden and not number:
            true["sensors"][0]["distributions"]["bad"] = {"mixture": parts}
            mean = 3 * (rng.random(count) >= hidden)
        found = (rng.normal(mean, 1, count) >= cuts[:, None]).mean(axis=1)
        points = np.column_stack([norm.sf(cuts), found, cuts]).tolist()
        del sensor["distributions"]
        sensor["roc"] = [dict(zip(("fpr", "tpr", "threshold"), p, strict=True)) for p in points]
    return true, stated


# How the trials become a problem, and the budget to plan for.
FORMS = {
    "alarms": (_fitted_alarms, 12),
    "laws": (_fitted_laws, 15),
    "means": (partial(_fitted_laws, spread=False), 15),
    "one-law": (partial(_fitted_laws, means=(2.0,)), 80),
    "curves": (_measured_curves, 15),
    "one-curve": (partial(_measured_curves, means=(2.0,)), 80),
    "two-humps": (partial(_measured_curves, hidden=0.3), 15),
}


def promise_errors(form, count, runs):
    """By seeded run: the promise less the truth, whether the interval held that, and its width."""
    (draw, budget), rows = FORMS[form], []
    for seed in range(runs):
        true, stated = draw(count, np.random.default_rng([count, seed]))
        policy = frontier(stated, tolerance=5e-3).policy(budget=budget)
        truth = measure_on(load_problem(true), policy).metrics.detection
        low, high = policy.metrics.intervals["detection"].values()
        rows.append((policy.metrics.detection - truth, low <= truth <= high, high - low))
    return np.array(rows)
