"""Exploring states on demand, against the same problems with every state listed."""

import time

import numpy as np
import pytest

import cargosieve
from cargosieve.common import input_limits
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.pricing.dynamic_program import exploration, solve_frontier
from cargosieve.solvers.pricing.dynamic_program.search import search
from cargosieve.solvers.pricing.dynamic_program.vertex_metrics import totals
from cargosieve.solvers.pricing.induction import InductionPricer
from tests.support.curves import curve, shortfall
from tests.support.faults import hard_request
from tests.support.optimizing import model_of
from tests.support.problems import random_problem, with_shared_costs
from tests.support.slow import walk


def problem_of(seed, sensors):
    problem = random_problem(seed, sensors, rules=seed % 4 > 0, awkward=seed % 3 > 0)
    if seed % 5 == 0 and "max_depth" in problem:
        del problem["max_depth"]
    return with_shared_costs(seed, problem) if seed % 2 else problem


@pytest.mark.parametrize("seed", range(60))
def test_the_true_loss_never_exceeds_the_gap(seed):
    model = model_of(problem_of(seed, 8))
    exact = curve(solve_frontier(model, 1e-9, Monitor(), bounding=False))
    for tolerance in (0.05, 1e-3, 1e-7):
        result = solve_frontier(model, tolerance, Monitor(), bounding=True, listing=False)
        assert shortfall(curve(result), exact) - 1e-11 <= result.gap <= tolerance


@pytest.mark.parametrize("seed", range(40))
def test_an_exploration_with_no_room_still_proves_its_gap(seed, monkeypatch):
    problem = problem_of(seed, 8)
    exact = curve(solve_frontier(model_of(problem), 1e-9, Monitor(), bounding=False))
    monkeypatch.setattr(input_limits, "MAX_SETS", 8 + seed)
    result = solve_frontier(model_of(problem), 1e-6, Monitor(), bounding=True, listing=False)
    assert shortfall(curve(result), exact) - 1e-11 <= result.gap
    assert result.stop == ("optimal" if result.gap <= 1e-6 else "local_optimum")
    vertex = len(result.frontier) // 2
    walked = walk(problem, result.frontier.policy(vertex=vertex).to_dict())
    assert walked["cost"] == pytest.approx(result.frontier.cost[vertex])


@pytest.mark.parametrize("seed", range(40))
def test_pricing_at_any_prices_is_within_its_gap(seed):
    model, rng = model_of(problem_of(seed, 6)), np.random.default_rng(seed)
    prices = 0.03 * rng.random(model.cost_rates.shape) * (rng.random(model.cost_rates.shape) < 0.8)
    prices[:, model.final] = rng.normal(size=(2, len(model.actions)))
    prices[:, model.final.start : model.final.start + 2] = [[0, 1], [1, 0]]
    best = InductionPricer(model).cheapest(prices, 0, Monitor()).bound
    for tolerance in (1e-2, 1e-12):
        found = search(model, prices, 1.0, tolerance, Monitor(), bounding=True, listing=False)
        price = sum(
            totals(model, found.forest, found.roots, kind, prices[kind][:, None]).item()
            for kind in (0, 1)
        )
        assert price - best - 1e-12 <= found.gap <= tolerance


def test_sixty_four_sensors_need_few_of_their_states():
    problem = random_problem(5, 64, awkward=False)
    result = cargosieve.solve_frontier(problem, tolerance=1e-2)
    assert result.stop == "optimal"
    assert result.stats["states_bounded"] < 20_000
    policy = result.frontier.policy(detection=0.9).to_dict()
    assert policy["metrics"]["detection"] == pytest.approx(0.9)


def test_out_of_time_the_states_so_far_give_real_trees_and_a_true_gap(monkeypatch):
    monkeypatch.setattr(exploration, "_QUICK_WORK", 3000)
    model = model_of(random_problem(2, 13, awkward=False))
    result = solve_frontier(model, 1e-6, Monitor(deadline=time.monotonic()), listing=False)
    exact = curve(solve_frontier(model, 1e-7, Monitor()))
    assert result.stop == "time_limit"
    assert 0 < shortfall(curve(result), exact) <= result.gap < 0.5


def test_cheap_and_nearly_equal_sensors_have_a_good_answer_at_once(monkeypatch):
    monkeypatch.setattr(exploration, "_QUICK_WORK", 3000)
    model = model_of(hard_request(None)["problem"])
    assert solve_frontier(model, 1e-6, Monitor(deadline=time.monotonic())).gap < 0.05
