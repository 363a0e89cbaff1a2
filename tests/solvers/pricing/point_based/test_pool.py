"""The pool's trees, and answers from the pool or the grid, against exact pricing."""

import numpy as np
import pytest

import cargosieve
from cargosieve.common import input_limits
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.discretization import pooling
from cargosieve.solvers.pricing.point_based import PoolPricer
from cargosieve.solvers.pricing.point_based.subtree_pool import SubtreePool
from tests.support.curves import curve, shortfall
from tests.support.marks import seeds
from tests.support.optimizing import check_answer, random_request
from tests.support.pricing import check_flows, priced
from tests.support.problems import random_problem, with_shared_costs


@pytest.mark.parametrize("seed", range(60))
def test_the_pools_tree_keeps_the_rules_has_its_flows_and_is_nearly_the_best(seed):
    blind = seed % 5 == 0
    problem, model, prices, best = priced(seed)
    if blind:
        tree = SubtreePool(model, most_kinds=1).best(prices, 1500, Monitor())
    else:
        tree = PoolPricer(model, 1500).cheapest(prices, 0, Monitor())
    check_flows(problem, tree)
    assert (
        best - 1e-12 <= np.vdot(prices, tree.flows) <= best + (1 if blind and model.joint else 2e-3)
    )


@pytest.fixture(params=["pool", "grid"])
def either_source(request, monkeypatch):
    if request.param == "pool":
        monkeypatch.setattr(pooling, "_SLOWEST_GUIDE", 0)


@pytest.mark.usefixtures("either_source")
@pytest.mark.parametrize("seed", seeds(30, quick=8))
def test_an_answer_is_within_its_gap_of_the_exact_one(seed, monkeypatch):
    problem = with_shared_costs(seed, random_problem(seed, 4, rules=True, types=3 + seed % 2))
    request = random_request(seed, problem, extreme=seed % 3 == 0, expansion=seed % 5 == 0)
    exact = cargosieve.solve(request)
    monkeypatch.setattr(input_limits, "MAX_STATES", 5)
    result = cargosieve.solve(request | {"tolerance": 1e-3})
    if result.policy is None:
        assert exact.policy is None or result.gap == 1
        return
    check_answer(request, result.to_dict())
    unit = problem["inspection"]["cost"] if request["objective"] == "min_cost" else 1
    assert abs(result.objective - exact.objective) / unit <= result.gap + 1e-9 < 0.02


@pytest.mark.usefixtures("either_source")
@pytest.mark.parametrize("limits", [{}, {"false_alarm_rate": 0.2}])
def test_so_is_a_frontier(limits, monkeypatch):
    request = {"problem": random_problem(2, 5, types=4, awkward=False), "limits": limits}
    exact = cargosieve.solve(request)
    monkeypatch.setattr(input_limits, "MAX_STATES", 5)
    result = cargosieve.solve(request, tolerance=1e-2)
    assert shortfall(curve(result), curve(exact)) <= result.gap <= 1e-2


@pytest.mark.parametrize("copies", [1, 1000])
def test_sixty_four_sensors_and_several_types_are_answered(copies):
    problem = random_problem(0, 64, types=4, awkward=False)
    problem["sensors"][0]["copies"] = copies
    result = cargosieve.optimize(problem, limits={"budget": 10}, tolerance=0.5)
    assert result.policy.metrics.cost <= 10 * (1 + 1e-9)
    assert 0.5 < result.objective <= result.bound <= 1
