"""No known policy beats an answer by more than its gap, and `optimal` is within the tolerance."""

import pytest

from cargosieve import solve
from cargosieve.results.result import Result
from cargosieve.solvers.discretization import pooling
from cargosieve.solvers.stopping import held_to
from tests.support.known_policies import check_gap, check_two_threats
from tests.support.problems import fault


@pytest.mark.parametrize("seed", range(18))
def test_no_known_policy_beats_an_answer_by_more_than_its_gap(seed):
    check_gap(seed)


@pytest.mark.parametrize("seed", range(4))
def test_nor_with_two_threats_and_sensors_that_give_many_readings_the_same_odds(seed):
    check_two_threats(seed, 5e-3)


def test_twelve_continuous_sensors_are_not_called_optimal(monkeypatch):
    """In two rounds, to be quick. A policy that detects 0.697 is known."""
    monkeypatch.setattr(pooling, "ROUNDS", 2)
    result = solve(fault("gap-too-small") | {"tolerance": 1e-2, "time_limit": None})
    assert result.stop == "local_optimum"
    assert result.objective > 0.67
    assert 0.697 < result.bound == pytest.approx(result.objective + result.gap)
    assert result.bound < 0.848, "no tighter than the bound from pairs of types"


@pytest.mark.parametrize("fields", [{}, {"max_thresholds": 1}])
def test_a_cost_far_below_an_inspection_is_found_to_a_part_of_itself(fields):
    result = solve(fault("min-cost") | fields)
    assert (result.stop, result.objective) == ("optimal", pytest.approx(0.982, abs=1e-3))
    assert result.objective * 0.999 <= result.bound <= 0.9822


def test_so_is_the_cost_of_finite_sensors():
    request = fault("min-cost")
    request["problem"]["sensors"][0]["thresholds"] = [4, 4.5, 5, 5.5, 6]
    assert solve(request).objective == pytest.approx(solve(request | {"tolerance": 0}).objective)


def test_a_method_that_ends_outside_the_tolerance_is_not_optimal():
    result = held_to(1e-5, Result(stop="optimal", gap=2e-5))
    assert (result.stop, result.gap, len(result.warnings)) == ("local_optimum", 2e-5, 1)
