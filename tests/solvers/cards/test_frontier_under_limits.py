"""A frontier of cards under limits, whose gap is proven by pricing trees at the cards' duals."""

import pytest

from cargosieve.solvers.cards import frontier, refinement
from tests.support.cards import card_problem, check_frontier, random_loads
from tests.support.problems import case
from tests.support.sensors import sensor
from tests.support.slow_port import random_port


@pytest.fixture
def priced(monkeypatch):
    """Every gap that pricing proved."""
    gaps, gap = [], frontier._ByPricing.gap
    monkeypatch.setattr(
        frontier._ByPricing, "gap", lambda *given: gaps.append(gap(*given)) or gaps[-1]
    )
    return gaps


def one_lane(seed):
    problem = card_problem(seed)
    return check_frontier(problem, 1e-3, walked=0, limits=random_loads(seed, problem))


@pytest.mark.parametrize("seed", [0, 1, 13, 20])
def test_no_tree_of_one_lane_beats_a_gap_that_pricing_proved(seed, priced):
    result = one_lane(seed)
    assert (result.stop, result.gap) == ("optimal", pytest.approx(priced[-1], rel=1e-2))


@pytest.mark.parametrize("seed", [3, 6, 8])
def test_no_plan_for_streams_and_shifts_beats_a_gap_that_pricing_proved(seed, priced):
    problem = random_port(seed, types=(1, 1))
    good, bad = sensor("", 0, "shifted")["distributions"].values()
    problem["sensors"].append({"name": "x", "cost": 2, "distributions": {"h0": good, "t0": bad}})
    result = check_frontier(problem, 2e-3, walked=0)
    assert (result.stop, result.gap) == ("optimal", pytest.approx(priced[-1], rel=1e-2))


def test_finer_trees_follow_where_rough_ones_miss_a_move(priced):
    assert one_lane(21).stop == "optimal"
    assert min(priced) > 1e-3


def test_points_that_are_too_coarse_are_not_called_optimal(priced, monkeypatch):
    monkeypatch.setattr(refinement, "first_unit", lambda reference: 1.0)
    monkeypatch.setattr(refinement, "_FINEST", 1.0)
    limits = {"load": {"s3": 0.1, "inspect": 0.05}}
    result = check_frontier(case("four-sensors")["problem"], 1e-3, walked=0, limits=limits)
    assert (result.stop, bool(priced)) == ("local_optimum", True)
