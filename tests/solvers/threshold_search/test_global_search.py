"""The search finds the best thresholds, not just the nearest good ones."""

import numpy as np
import pytest

from cargosieve import solve
from cargosieve.common.monitor import Monitor
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_request
from cargosieve.solvers.column_generation.measures import Measures
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.threshold_search import multistart, solving, surrogate
from tests.support.grid_search import best_on_grid, shortfall, small_request
from tests.support.problems import fault, random_problem
from tests.support.solvers import optimize


def test_two_plain_sensors_need_one_tree(monkeypatch):
    monkeypatch.setattr(solving, "_MOST_SOLVES", 120)
    result = solve(fault("one-threshold"))
    assert round(result.objective, 3) <= 36.133
    assert len(result.policy.trees) == 1


def test_two_thresholds_on_the_papers_four_sensors(monkeypatch):
    """The first descent is enough; the benchmark runs the whole search."""
    monkeypatch.setattr(multistart, "_STARTS", 1)
    monkeypatch.setattr(multistart, "_PATIENCE", -1000)
    monkeypatch.setattr(solving, "moving_prices", lambda found, *_: found.shadow_prices)
    assert solve(fault("two-thresholds")).objective <= 12.3328


@pytest.mark.parametrize("seed", [1, 6])
def test_no_thresholds_on_a_grid_are_better(seed, monkeypatch):
    monkeypatch.setattr(solving, "_MOST_SOLVES", 40)
    request = small_request(seed)
    known = solve(best_on_grid(request, 80)).objective
    assert shortfall(request, solve(request).objective, known) <= 0


@pytest.mark.parametrize("seed", range(12))
def test_with_one_limit_the_surrogate_is_the_objective(seed):
    problem = random_problem(seed, rules=True, types=2 + seed % 2, prior=0.02)
    request = load_request({"kind": "optimize", "problem": problem, "limits": {"budget": 60}})
    model = tabulate(request.problem)
    exact = optimize(model, request, Monitor())
    tables = [table.probabilities.T for table in model.sensors]
    states = surrogate.list_states(model, list(map(len, tables)))
    program = Measures(model, {}).program(request.objective, request.limits)
    rates = surrogate.one_limit(Optimum(program, tolerance=0, bound=0))
    missed = surrogate.rate_placings(states, np.concatenate(tables)[None].copy(), *rates)[0]
    assert (
        missed > 1
        if exact.policy is None
        else missed == pytest.approx(1 - exact.objective, abs=2e-5)
    )
