import time

import numpy as np
import pytest

import cargosieve
from cargosieve.common.monitor import Monitor
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_problem
from cargosieve.solvers.pricing.dynamic_program import slicing
from tests.support.curves import curve, shortfall
from tests.support.problems import random_problem
from tests.support.slow import walk
from tests.support.solvers import solve_by_pricing

PRIORS = [1e-9, 1e-4, 0.01, 0.3, 0.95]


@pytest.mark.parametrize("seed", range(60))
def test_slices_lose_no_more_than_their_gap(seed):
    problem = random_problem(seed, sensors=5, rules=seed % 2, prior=PRIORS[seed % 5])
    model = tabulate(load_problem(problem))
    exact = curve(solve_by_pricing(model, 0.0, Monitor()))
    for tolerance in (1e-2, 1e-6):
        result = slicing.solve_frontier(model, tolerance, Monitor())
        assert shortfall(curve(result), exact) - 1e-11 <= result.gap <= tolerance
        assert (np.diff(curve(result)) > 0).all()
    hurried = slicing.solve_frontier(model, 1e-6, Monitor(deadline=time.monotonic()))
    assert shortfall(curve(hurried), exact) - 1e-11 <= hurried.gap
    for vertex in list(result.frontier)[::7]:
        walked = walk(problem, result.frontier.policy(vertex=vertex.number).to_dict())
        assert vertex.to_dict() == pytest.approx({name: walked[name] for name in vertex.to_dict()})


def test_a_rare_threat_takes_few_slices_and_chords_stand_in(monkeypatch):
    problem = random_problem(1, sensors=10, labels=4, awkward=False, prior=1e-5)
    sliced = cargosieve.solve_frontier(problem, tolerance=1e-3)
    assert sliced.stats["slices"] < 10
    monkeypatch.setattr(slicing, "_MOST_SLICES", 0)
    by_chords = cargosieve.solve_frontier(problem, tolerance=1e-3)
    assert by_chords.stats["pricings"] > 10
    assert shortfall(curve(sliced), curve(by_chords)) <= sliced.gap
