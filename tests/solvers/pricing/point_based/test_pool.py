"""The pool's trees and the lookahead's bound, against exact pricing and the slow walk."""

import numpy as np
import pytest

import cargosieve
from cargosieve.common import input_limits
from cargosieve.common.monitor import Monitor
from cargosieve.policies.extraction import extract
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_problem
from cargosieve.solvers.pricing.induction import InductionPricer
from cargosieve.solvers.pricing.point_based import Lookahead, PoolPricer
from cargosieve.solvers.pricing.point_based.lookahead import PairPricer
from cargosieve.solvers.pricing.point_based.subtree_pool import SubtreePool
from tests.support.curves import curve, shortfall
from tests.support.optimizing import check_answer, general_problem, model_of, random_request
from tests.support.problems import random_problem, with_shared_costs
from tests.support.slow import walk


def priced(seed, problem=None):
    problem = problem or general_problem(seed, sensors=5)
    problem = with_shared_costs(seed, problem) if seed % 2 else problem
    model, rng = model_of(problem), np.random.default_rng(seed)
    prices = rng.uniform(0.003, 0.02) * model.cost_rates - model.detection_rates
    if seed % 3 == 0:
        prices += 0.02 * rng.random(prices.shape)
        prices[:, model.final] += 0.1 * rng.normal(size=prices[:, model.final].shape)
    return problem, model, prices, InductionPricer(model).cheapest(prices, 0, Monitor()).bound


@pytest.mark.parametrize("seed", range(60))
def test_the_pools_tree_keeps_the_rules_has_its_flows_and_is_nearly_the_best(seed):
    blind = seed % 5 == 0
    problem, model, prices, best = priced(seed)
    if blind:
        tree = SubtreePool(model, most_kinds=1).best(prices, 1500, Monitor())
    else:
        tree = PoolPricer(model, 1500).cheapest(prices, 0, Monitor())
    walked = walk(problem, extract(model, tree.forest, [(1.0, tree.root)]).to_dict())
    assert model.weights @ tree.flows == pytest.approx(list(walked["load"].values()), abs=1e-12)
    assert np.vdot(model.detection_rates, tree.flows) == pytest.approx(walked["detection"])
    assert (
        best - 1e-12 <= np.vdot(prices, tree.flows) <= best + (1 if blind and model.joint else 2e-3)
    )


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_holds_however_little_it_searches_and_closes_in_the_end(seed):
    _, model, prices, best = priced(seed)
    bounds = [
        Lookahead(model, work_between_checks=7).bound(prices, work, Monitor()) for work in (1, 100)
    ]
    bounds.append(Lookahead(model).bound(prices, 1e7, Monitor()))
    assert max(bounds) <= best + 1e-12
    assert model.joint or bounds[-1] == pytest.approx(best, abs=1e-9)


def test_with_no_room_for_lower_bounds_the_pair_is_revealed_at_once():
    _, model, prices, best = priced(1, random_problem(1, 5, types=4, awkward=False))
    assert best - 0.3 < Lookahead(model, most_rows=1).bound(prices, 1e6, Monitor()) <= best


@pytest.mark.parametrize("slope", [1, 30, 1000])
def test_the_pairs_are_solved_as_closely_at_a_steep_slope(slope):
    problem = random_problem(1, 5, types=4, awkward=False)
    problem["inspection"]["cost"] *= slope
    model = tabulate(load_problem(problem))
    prices = slope * model.cost_rates / model.cost_rates.max() - model.detection_rates
    exact = PairPricer(model).cheapest(prices, 0.0, Monitor()).bound
    bound = Lookahead(model, most_rows=1).bound(prices, 1e9, Monitor())
    assert exact - 0.002 <= bound <= exact + 1e-12


@pytest.mark.parametrize("seed", range(30))
def test_an_answer_from_the_pool_is_within_its_gap_of_the_exact_one(seed, monkeypatch):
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
