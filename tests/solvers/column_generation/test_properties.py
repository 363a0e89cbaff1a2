"""Seeded random requests, against methods that share nothing with column generation."""

import copy
import random

import numpy as np
import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.schemas import load_request
from cargosieve.solvers import chain
from cargosieve.solvers.column_generation import highs
from cargosieve.solvers.column_generation.measures import Measures
from cargosieve.solvers.column_generation.path_lp import PathLp
from tests.support.optimizing import (
    answer,
    check_answer,
    general_problem,
    in_currency,
    model_of,
    random_request,
    with_limit,
)
from tests.support.problems import random_problem
from tests.support.rational import best_objective, limits_in
from tests.support.solvers import finite_frontier


def check_against_fractions(request):
    result, exact = answer(request), best_objective(request)
    assert result["warnings"] == []
    if exact is None:
        assert result["stop"] == "infeasible"
        return
    check_answer(request, result)
    assert result["stop"] == "optimal"
    assert result["gap"] <= request["tolerance"] + 1e-10
    unit = request["problem"]["inspection"]["cost"] if request["objective"] == "min_cost" else -1
    assert -1e-9 <= (result["objective"] - exact) / unit <= result["gap"] + 1e-9
    assert (exact - result["bound"]) / unit >= -1e-11


@pytest.mark.parametrize("seed", [*range(50), 396, 1975])
def test_the_optimum_is_that_of_exact_fractions(seed):
    check_against_fractions(random_request(seed))


@pytest.mark.parametrize("seed", range(50, 65))
def test_the_gap_covers_what_a_loose_tolerance_loses(seed):
    check_against_fractions(random_request(seed) | {"tolerance": 0.03})


@pytest.mark.parametrize("seed", range(12))
def test_branching_finds_the_best_of_all_steps(seed):
    request = random_request(seed, general_problem(seed, 2), expansion=True)
    check_against_fractions(request | {"method": ("column_generation", "path_lp")[seed % 2]})


@pytest.mark.parametrize("seed", range(15))
def test_the_two_type_pricer_gives_the_same_optimum(seed, monkeypatch):
    monkeypatch.setattr(chain, "FEW_STATES", 0)
    problem = random_problem(seed, rules=True, prior=(0, 1e-9, 0.05)[seed % 3])
    check_against_fractions(random_request(seed, problem))


@pytest.mark.parametrize("seed", range(8))
def test_the_rescue_alone_solves_every_master(seed, monkeypatch):
    request = random_request(seed, expansion=seed % 2)
    expected = answer(request)
    monkeypatch.setattr(highs, "OPTIMAL", None)
    assert answer(request)["objective"] == pytest.approx(expected["objective"], abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_a_budget_alone_gives_the_frontier(seed):
    problem = general_problem(seed, 4) if seed % 2 else random_problem(seed, 4, rules=True)
    frontier = finite_frontier(model_of(problem), 0, Monitor()).frontier
    for budget in (frontier.cost[0] * (1 + 1e-15), frontier.cost[0] + 3, 40):
        request = {"kind": "optimize", "problem": problem, "limits": {"budget": float(budget)}}
        result = answer(request | {"tolerance": 0})
        check_answer(request, result)
        expected = frontier.policy(budget=budget).metrics.detection
        assert result["objective"] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_the_path_lp_alone_gives_the_same_optimum_and_peels_into_trees(seed):
    document = random_request(seed, extreme=False)
    result, request, model = answer(document), load_request(document), model_of(document)
    program = Measures(model, {}).program(request.objective, request.limits)
    path_lp = PathLp(model, Monitor())
    weights = path_lp.solve(program, program.box)
    assert (weights is None) == (result["stop"] == "infeasible")
    if weights is not None:
        peeled = list(path_lp.peel(weights))
        assert sum(weight for weight, _ in peeled) == pytest.approx(1, abs=1e-8)
        flows = sum(weight * tree.flows.ravel() for weight, tree in peeled)
        assert program.room(flows, np.empty(0)).min(initial=0) > -1e-8
        value = program.goal.to_user(program.value(flows, np.empty(0)))
        assert value == pytest.approx(result["objective"], abs=1e-6)
        check_answer(document, answer(document | {"method": "path_lp"}))


def test_shadow_prices_are_the_slopes_of_the_optimum():
    compared = 0
    for seed in range(45):
        request = random_request(seed, extreme=False)
        result = answer(request)
        prices = limits_in(result["shadow_prices"])
        values = {(limit, name): value for limit, name, value in limits_in(request["limits"])}
        for limit, name, price in prices:
            value, step = values[limit, name], 1e-5
            below, above = (
                answer(with_limit(request, limit, name, value + change))["objective"]
                for change in (-step, step)
            )
            left, right = result["objective"] - below, above - result["objective"]
            if left == pytest.approx(right, rel=1e-4, abs=1e-11):
                assert price == pytest.approx(right / step, rel=1e-4, abs=1e-5)
                compared += price != 0
    assert compared > 30


@pytest.mark.parametrize("seed", range(10))
def test_at_limits_of_zero_each_price_is_that_of_a_rise(seed):
    problem = random_problem(seed, awkward=False)
    limits = {"budget": 30, "load": {"s0": 0, "s1": 0}}
    request = {"kind": "optimize", "problem": problem, "limits": limits, "tolerance": 0}
    result = answer(request)
    for name, price in result["shadow_prices"]["load"].items():
        raised = answer(with_limit(request, "load", name, 1e-5))["objective"]
        assert price == pytest.approx((raised - result["objective"]) / 1e-5, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_joint_table_that_is_a_product_changes_nothing(seed):
    problem = random_problem(seed, types=2 + seed % 2 * 2, prior=0.01)
    joined = copy.deepcopy(problem)
    pair = joined["sensors"][2], joined["sensors"][0]
    one, two = (sensor.pop("probabilities") for sensor in pair)
    for sensor, rows in zip(pair, (one, two), strict=True):
        sensor["labels"] = list("abc"[: len(next(iter(rows.values())))])
    table = {kind: np.outer(one[kind], two[kind]).tolist() for kind in one}
    joined["joint"] = [{"sensors": ["s2", "s0"], "probabilities": table}]
    request = random_request(seed, problem, extreme=False)
    expected = answer(request)["objective"]
    assert answer(request | {"problem": joined})["objective"] == pytest.approx(expected, abs=1e-9)
    plain, dependent = (finite_frontier(model_of(p), 0, Monitor()) for p in (problem, joined))
    at_same_costs = np.interp(
        plain.frontier.cost, dependent.frontier.cost, dependent.frontier.detection
    )
    assert at_same_costs == pytest.approx(plain.frontier.detection, abs=1e-9)


@pytest.mark.parametrize("seed", range(16))
def test_the_currency_and_the_order_of_sensors_change_nothing(seed):
    request, factor = random_request(seed, expansion=seed % 3 == 0), 10.0 ** (8 * (seed - 8))
    changed = in_currency(request, factor)
    random.Random(seed).shuffle(changed["problem"]["sensors"])
    expected, result = answer(request), answer(changed)
    assert result["stop"] == expected["stop"]
    if result["policy"]:
        unit = factor if request["objective"] == "min_cost" else 1
        assert result["objective"] / unit == pytest.approx(expected["objective"], abs=1e-9)
        check_answer(changed, result)


def test_conflicts_are_minimal_and_their_nearest_values_are_the_edge():
    edges = 0
    for seed in range(90):
        request = random_request(seed, extreme=False, expansion=seed % 4 == 0)
        conflict = answer(request).get("conflict", [])
        first = {(c["limit"], c["name"]) for c in conflict if c["group"] == 1}
        alone = request
        for limit, name, _ in limits_in(request["limits"]):
            alone = alone if (limit, name) in first else with_limit(alone, limit, name, None)
        assert (answer(alone)["stop"] == "infeasible") == bool(conflict)
        for limit, name in first:
            assert answer(with_limit(alone, limit, name, None))["stop"] == "optimal"
        for clash in (clash for clash in conflict if clash["enough"]):
            short = clash["nearest"] + 1e-4 * (clash["value"] - clash["nearest"])
            for value, stop in ((clash["nearest"], "optimal"), (short, "infeasible")):
                changed = with_limit(request, clash["limit"], clash["name"], value)
                assert answer(changed)["stop"] == stop
            edges += 1
    assert edges > 15


@pytest.mark.parametrize("seed", range(10))
def test_of_equal_detections_the_cheapest_is_chosen(seed):
    problem = random_problem(seed, awkward=False)
    request = {"kind": "optimize", "problem": problem, "limits": {"false_alarm_rate": 0.2}}
    result = answer(request | {"tolerance": 0})
    limits = request["limits"] | {"detection": result["objective"] - 1e-13}
    least = best_objective(request | {"objective": "min_cost", "limits": limits})
    assert result["policy"]["metrics"]["cost"] == pytest.approx(least, rel=1e-6)
