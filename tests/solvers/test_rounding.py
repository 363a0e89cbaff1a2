"""Rounding never shows: in a price, a tree, a limit or a nearest value."""

import random

import pytest

from cargosieve import solve
from tests.support.optimizing import general_problem, random_request, with_limit
from tests.support.problems import fault
from tests.support.rational import limits_in
from tests.support.sensors import port, sensor


def test_a_budget_that_does_not_bind_has_no_price_and_is_not_spent():
    result = solve(fault("needless-tree"))
    assert len(result.policy.trees) == 2
    assert result.objective == pytest.approx(0.8356973684)
    assert result.policy.metrics.cost == pytest.approx(7.45105, abs=1e-5)
    assert result.shadow_prices["budget"] == 0


@pytest.mark.parametrize("miss", [1e-3, 1e-5, 3e-7])
def test_no_tree_makes_up_for_the_last_digit_of_a_limit(miss):
    rows = {"good": [0.9, 0.1], "bad": [miss, 1 - miss]}
    problem = port({"name": "x", "cost": 1, "probabilities": rows})
    request = {"objective": "min_cost", "limits": {"detection": 1 - miss}}
    assert len(solve({"kind": "optimize", "problem": problem, **request}).policy.trees) == 1


@pytest.mark.parametrize("tolerance", [0, 1e-5])
@pytest.mark.parametrize("alarms", [1e-6, 1e-10, 1e-20])
def test_the_price_at_zero_is_the_slope_before_the_first_kink(alarms, tolerance):
    request = fault("price-at-zero") | {"tolerance": tolerance}
    request["problem"]["sensors"][0]["probabilities"]["good"] = [1 - alarms, alarms]
    prices = solve(request).shadow_prices
    assert prices == {"budget": 0, "false_alarm_rate": pytest.approx(0.9 / alarms)}


def test_the_price_of_no_capacity_is_what_a_continuous_sensor_would_bring():
    request = {"kind": "optimize", "problem": port(sensor("s", 1, "shifted"))}
    none, some = (solve(request | {"limits": {"budget": 9, "load": {"s": x}}}) for x in (0, 0.1))
    slope = (some.objective - none.objective) / 0.1
    assert none.shadow_prices["load"]["s"] == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize(("prior", "copies"), [(1e-9, 1), (1e-12, 1), (1e-6, 2), (1e-9, 2)])
def test_a_mandatory_reading_that_takes_the_whole_budget_leaves_nothing(prior, copies):
    request = fault("overspend")
    request["problem"]["prior"], request["problem"]["sensors"][0]["copies"] = prior, copies
    result = solve(request)
    assert (result.objective, result.policy.metrics.cost) == (0, pytest.approx(20, rel=1e-15))
    assert result.policy.metrics.cost <= 20


def pasted_back(request):
    conflict = solve(request).conflict
    enough = (clash for clash in conflict if clash.enough)
    return [solve(with_limit(request, c.limit, c.name, c.nearest)).stop for c in enough]


@pytest.mark.parametrize("name", ["nearest-pasted-back", "nearest"])
def test_a_nearest_value_that_is_enough_is_feasible(name):
    assert pasted_back(fault(name)) == ["optimal", "optimal"]


def test_a_small_nearest_value_is_found_to_a_part_of_itself():
    nearest = {clash.limit: clash.nearest for clash in solve(fault("nearest")).conflict}
    assert nearest["false_alarm_rate"] == pytest.approx(5.38e-9, rel=1e-3)


def sharp_request(seed):
    """Sensors that are seldom wrong, and limits that often clash."""
    rng, problem = random.Random(seed), general_problem(seed)
    for each in problem["sensors"]:
        for row in each.get("probabilities", {}).values() if rng.random() < 0.7 else ():
            row[:] = [p * 10 ** -rng.uniform(0, 9) for p in row]
            total = sum(row)
            row[:] = [p / total for p in row]
    request = random_request(seed, problem, expansion=seed % 3 == 0)
    if seed % 2:
        request["limits"]["detection"] = rng.choice([1, 0.9999, 0.9])
    return request


@pytest.mark.parametrize("seed", range(40))
def test_rounding_does_not_show_in_seeded_requests(seed):
    request = sharp_request(seed)
    result = solve(request)
    if result.stop == "infeasible":
        assert "infeasible" not in pasted_back(request)
        return
    assert (result.stop, result.gap) == ("optimal", 0)
    metrics = vars(result.policy.metrics) | {"budget": result.policy.metrics.cost}
    for limit, name, value in limits_in(result.limits):
        used = metrics[limit] if name is None else metrics[limit][name]
        assert used >= value if limit.startswith("detection") else used <= value, (limit, name)
