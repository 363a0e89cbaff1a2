import pytest

import cargosieve
from tests.support.optimizing import random_request
from tests.support.problems import case, random_problem
from tests.support.sensors import normal, port, sensor
from tests.support.slow import below, every_tree, walk


@pytest.mark.parametrize("seed", range(10))
def test_the_single_tree_is_the_best_that_the_budget_buys(seed):
    problem = random_problem(seed, 3, 2, awkward=False)
    budget = 12 + 4 * seed
    best = max(detection for cost, detection in every_tree(problem) if cost <= budget)
    result = cargosieve.optimize(problem, limits={"budget": budget}, pure=True, tolerance=1e-8)
    assert [tree.weight for tree in result.policy.trees] == [1]
    assert walk(problem, result.policy.to_dict())["cost"] <= budget
    assert (result.stop, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("seed", range(12))
def test_a_single_tree_keeps_any_limits_and_its_gap_is_true(seed):
    request = random_request(seed, expansion=seed % 3 == 0) | {"tolerance": 1e-6}
    mixed, pure = cargosieve.solve(request), cargosieve.solve(request | {"pure": True})
    if pure.policy is None:
        assert pure.stop == "infeasible"
        assert pure.conflict if mixed.policy is None else "no single tree" in pure.warnings[-1]
        return
    metrics, sign = walk(request["problem"], pure.policy.to_dict()), pure.goal == "min_cost" or -1
    assert len(pure.policy.trees) == 1
    assert metrics["cost"] <= pure.limits.get("budget", 1e9) * (1 + 1e-9)
    for name, most in pure.limits.get("load", {}).items():
        assert metrics["load"][name] <= most * (1 + 1e-9)
    assert sign * (pure.objective - pure.bound) >= 0
    assert sign * (pure.bound - mixed.bound) >= -1e-4
    assert (pure.stop == "optimal") == (pure.gap <= 1e-6)


@pytest.mark.parametrize("fields", [{}, {"form": "card"}])
def test_with_continuous_sensors_a_single_tree_loses_little(fields):
    problem = port(sensor("a", 1, "shifted"), sensor("b", 6, "wider"))
    asked = {"limits": {"budget": 10}, "tolerance": 1e-4, **fields}
    mixed = cargosieve.optimize(problem, **asked)
    pure = cargosieve.optimize(problem, pure=True, **asked)
    assert len(pure.policy.trees) == 1
    assert pure.policy.metrics.cost <= 10
    assert mixed.objective - 2e-3 <= pure.objective
    assert mixed.objective <= pure.objective + pure.gap
    assert bool(pure.policy.scores) == ("form" in fields)


def test_limits_that_only_a_mix_can_keep_are_explained():
    problem = case("four-sensors-2-bins")["problem"] | {"sensors": []}
    result = cargosieve.optimize(problem, limits={"budget": 300, "detection": 0.4}, pure=True)
    assert (result.stop, result.gap, result.policy) == ("infeasible", 0, None)
    assert "leave `pure` out" in result.warnings[-1]
    assert "No policy of the form asked for" in result.render()


@pytest.mark.parametrize(("budget", "cut"), [(1.5, 2.5758293), (10, 1.340755)])
def test_a_few_thresholds_move_to_suit_a_single_tree(budget, cut):
    asked = {"limits": {"budget": budget}, "max_thresholds": 1, "tolerance": 1e-2}
    pure = cargosieve.optimize(port(sensor("a", 1, "shifted")), pure=True, **asked)
    assert len(pure.policy.trees) == 1
    assert pure.policy.metrics.cost <= budget
    assert pure.objective == pytest.approx(1 - below(normal(1.5), cut), abs=2e-3)
