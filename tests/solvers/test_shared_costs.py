"""Shared costs and detection by type, in every solver, against brute force and the slow walk."""

import json
import random

import numpy as np
import pytest

import cargosieve
from cargosieve.common.monitor import Monitor
from cargosieve.policies.score_metrics import measure_on
from cargosieve.schemas import load_policy, load_problem
from cargosieve.solvers.pricing import dynamic_program
from cargosieve.solvers.pricing.belief_grid.pairs import PairPricer
from cargosieve.solvers.pricing.induction import InductionPricer
from cargosieve.solvers.threshold_search.gradient import threshold_gradients
from cargosieve.trees.packing import StoredModel, pack_model, unpack_model
from tests.support.histories import classes, history
from tests.support.optimizing import answer, check_answer, general_problem, model_of, random_request
from tests.support.problems import random_problem, with_shared_costs
from tests.support.rational import best_objective
from tests.support.slow import every_tree, upper_hull, walk
from tests.support.slow_scores import SCORED_PORT, random_policy, scored_metrics


def normal(name, cost, mean, **rest):
    laws = {"good": {"normal": {"mean": 0, "sd": 1}}, "bad": {"normal": {"mean": mean, "sd": 1}}}
    return {"name": name, "cost": cost, "distributions": laws, **rest}


def shed_port(**rest):
    return {
        "inspection": {"cost": 200, "detection": 0.9},
        "sensors": [
            normal("a", 1, 1.5, **rest),
            normal("b", 0, 2, **rest),
            normal("c", 9, 2.5, **rest),
        ],
        "shared_costs": [{"name": "shed", "cost": 30, "members": ["b", "c", "inspect"]}],
    }


def random_prices(model, seed):
    rng = np.random.default_rng(seed)
    prices = (
        0.03 * abs(rng.normal(size=model.cost_rates.shape)) * (rng.random(len(model.moves)) < 0.8)
    )
    prices[:, model.final] = rng.normal(size=prices[:, model.final].shape)
    return prices


def assert_same_metrics(found, expected):
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, rel=1e-9, abs=1e-13), key


@pytest.mark.parametrize("seed", range(60))
def test_the_frontier_is_the_hull_of_every_tree(seed):
    problem = with_shared_costs(seed, random_problem(seed, 3, 2, rules=True))
    problem["max_depth"] = min(problem.get("max_depth", 3), 2 if problem["actions"] else 3)
    hull = np.array(upper_hull(every_tree(problem)))
    result = dynamic_program.solve_frontier(
        model_of(problem), 0, Monitor(), bounding=bool(seed % 2)
    )
    curve = result.frontier
    budgets = np.append(hull[:, 0], curve.cost) * (1 + 1e-13)
    assert np.interp(budgets, curve.cost, curve.detection) == pytest.approx(
        np.interp(budgets, *hull.T), abs=1e-9
    )
    vertex = seed % len(curve)
    walked = walk(problem, curve.policy(vertex=vertex).to_dict())
    assert (walked["cost"], walked["detection"]) == pytest.approx(
        (curve.cost[vertex], curve.detection[vertex])
    )


@pytest.mark.parametrize("seed", range(50))
def test_limits_are_met_at_the_exact_optimum(seed):
    request = random_request(
        seed, with_shared_costs(seed, general_problem(seed, labels=2)), extreme=False
    )
    request["method"] = "path_lp" if seed % 3 == 0 else "column_generation"
    if seed % 4 == 0:
        request["limits"].setdefault("load", {})["shed0"] = 0.3
    result, best = answer(request), best_objective(request)
    assert (result["stop"] == "infeasible") == (best is None)
    if best is not None:
        assert result["objective"] == pytest.approx(best, rel=1e-8, abs=1e-9)
        check_answer(request, result)


@pytest.mark.parametrize("seed", range(40))
def test_both_pricers_find_the_same_price(seed):
    model = model_of(with_shared_costs(seed, random_problem(seed, 6, rules=True)))
    prices = random_prices(model, seed)
    exact = InductionPricer(model).cheapest(prices, 0, Monitor())
    other = dynamic_program.TwoTypePricer(model).cheapest(prices, 0, Monitor())
    figures = [np.vdot(prices, exact.flows), np.vdot(prices, other.flows), other.bound]
    assert figures == pytest.approx([exact.bound] * 3, abs=1e-11)


@pytest.mark.parametrize("seed", range(15))
def test_pairs_of_types_bound_the_price(seed):
    model = model_of(with_shared_costs(seed, random_problem(seed, 4, rules=True, types=4)))
    prices = random_prices(model, seed)
    exact = InductionPricer(model).cheapest(prices, 0, Monitor())
    assert PairPricer(model).cheapest(prices, 0, Monitor()).bound <= exact.bound + 1e-12


@pytest.mark.parametrize("seed", range(8))
def test_a_frontier_with_a_prior_agrees_with_the_exact_optimum(seed):
    problem = with_shared_costs(seed, general_problem(seed, labels=2) | {"prior": 0.05})
    curve = cargosieve.solve_frontier(problem, tolerance=0).frontier
    budget = random.Random(seed).uniform(curve.cost[0], curve.cost[-1]) * (1 + 1e-12)
    best = best_objective({"problem": problem, "limits": {"budget": budget}})
    assert curve.policy(budget=budget).metrics.detection == pytest.approx(best, abs=1e-9)


def test_the_gap_of_continuous_sensors_covers_fine_cuts():
    rough = cargosieve.solve_frontier(shed_port(), tolerance=3e-3)
    cuts = np.linspace(-3, 6, 150).tolist()
    fine = cargosieve.solve_frontier(shed_port(thresholds=cuts), tolerance=1e-5).frontier
    reached = np.interp(fine.cost, rough.frontier.cost, rough.frontier.detection)
    assert rough.stop == "optimal"
    assert (fine.detection - reached).max() <= rough.gap
    policy = rough.frontier.policy(budget=15).to_dict()
    assert_same_metrics(policy["metrics"], walk(shed_port(), policy))


def test_the_gradient_of_the_thresholds_counts_a_shared_cost_once():
    problem = shed_port(thresholds=[0.5, 1.5])
    model = model_of(problem)
    policy = cargosieve.optimize(problem, limits={"budget": 25}).policy
    gradient = threshold_gradients(model, policy, model.cost_rates, [0])[0][:, 0]
    cells = model.sensors[0].cells
    for cut in (0, 1):
        rows = {"good": cells[0] + 1e-3 * (np.eye(3)[cut] - np.eye(3)[cut + 1]), "bad": cells[1]}
        moved = {"name": "a", "cost": 1, "thresholds": [0.5, 1.5], "probabilities": rows}
        after = walk(problem | {"sensors": [moved, *problem["sensors"][1:]]}, policy.to_dict())
        assert gradient[cut] == pytest.approx((after["cost"] - policy.metrics.cost) / 1e-3)
    assert gradient.any()


def test_few_thresholds_do_as_well_as_any_that_are_given():
    limits = {"budget": 20}
    found = cargosieve.optimize(shed_port(), limits=limits, max_thresholds=1, tolerance=1e-3)
    assert_same_metrics(found.policy.metrics.to_dict(), walk(shed_port(), found.policy.to_dict()))
    for cut in (0.5, 1.0):
        given = cargosieve.optimize(shed_port(thresholds=[cut]), limits=limits)
        assert found.objective >= given.objective


@pytest.mark.parametrize("seed", range(10))
def test_a_policy_with_scores_pays_once(seed):
    problem, document = with_shared_costs(seed, SCORED_PORT), random_policy(seed)
    measured = measure_on(load_problem(problem, []), load_policy(document))
    assert_same_metrics(measured.metrics.to_dict(), scored_metrics(problem, document))


def test_a_study_removes_members_and_changes_the_cost():
    problem = shed_port(thresholds=[1.0])
    variants = [{"name": "near", "costs": {"shed": 5}}, {"name": "bare", "remove": ["b"]}]
    solved = cargosieve.study(problem, variants, tolerance=0).variants
    near = problem | {"shared_costs": [problem["shared_costs"][0] | {"cost": 5}]}
    assert solved["near"].frontier.cost == pytest.approx(
        cargosieve.solve_frontier(near, tolerance=0).frontier.cost
    )
    assert solved["bare"].frontier.model.shared_costs[0].members == ("c", "inspect")


def test_only_a_model_that_needs_it_is_stored_in_the_later_format():
    plain = json.loads(pack_model(StoredModel(model_of(random_problem(0)))))
    assert plain["format"] == 1
    assert "shared_costs" not in plain
    model = model_of(with_shared_costs(1, random_problem(1, types=4)))
    packed = pack_model(StoredModel(model))
    assert json.loads(packed)["format"] == 2
    again = unpack_model(packed).model
    assert (again.shared_costs, again.actions) == (model.shared_costs, model.actions)


def test_a_learned_policy_and_its_backtest_pay_once():
    rng, threats = np.random.default_rng(0), classes(1500, 120)
    columns = {name: rng.normal(size=len(threats)) + 1.5 * threats for name in "abc"}
    rows, labels = history(threats, **columns), {"class_column": "class", "threat": "bad"}
    learned = cargosieve.learn(rows, **labels, into=shed_port(), model="scorecard")
    assert learned.frontier.detection[-1] == pytest.approx(0.9)
    policy = learned.frontier.policy(budget=12)
    load = policy.metrics.load
    assert max(load["b"], load["c"]) <= load["shed"] < 0.4
    tested = cargosieve.backtest(policy.to_dict(), rows, **labels)
    seen = {name: each["observed"] for name, each in tested.load.items()}
    costs = {"a": 1, "c": 9, "inspect": 200, "shed": 30}
    assert tested.cost.observed == pytest.approx(sum(seen.get(n, 0) * c for n, c in costs.items()))
    assert seen["b"] <= seen["shed"] < seen["b"] + seen.get("c", 0) + seen["inspect"]
    assert tested.cost.agrees
    assert tested.detection.agrees
