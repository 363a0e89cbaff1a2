"""Backward induction and the frontier by chords, for any types and dependent sensors."""

import math
import time
from fractions import Fraction

import numpy as np
import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.policies.extraction import extract
from cargosieve.requests.sizing import count_states, shapes_of
from cargosieve.solvers import chain
from cargosieve.solvers.pricing.dynamic_program import TwoTypePricer
from cargosieve.solvers.pricing.induction import InductionPricer
from cargosieve.solvers.pricing.induction.state_space import state_space_of
from tests.support.marks import seeds
from tests.support.optimizing import general_problem, model_of
from tests.support.problems import case, random_problem
from tests.support.rational import Port, best_objective
from tests.support.slow import walk
from tests.support.solvers import solve_by_pricing


def random_prices(model, seed):
    rng = np.random.default_rng(seed)
    prices = rng.normal(size=(len(model.types), len(model.moves)))
    readings = prices[:, : len(model.sensors)]
    readings[:] = 0.02 * abs(readings) * rng.integers(0, 2, len(model.sensors))
    return prices


@pytest.mark.parametrize("seed", seeds(40, quick=10))
def test_pricing_finds_the_cheapest_tree_and_its_true_flows(seed):
    problem = general_problem(seed, sensors=3 + seed % 2)
    problem["sensors"][0]["copies"] = 3 if "probabilities" in problem["sensors"][0] else 1
    model = model_of(problem)
    assert state_space_of(model).offset[-1] == count_states(shapes_of(model), model.max_depth)
    prices = random_prices(model, seed)
    tree = InductionPricer(model, work_between_checks=500).cheapest(prices, 0, Monitor())

    exact = {
        (kind.name, move.name): Fraction(prices[row, column])
        for row, kind in enumerate(model.types)
        for column, move in enumerate(model.moves)
    }
    least = float(sum(exact[key] * flow for key, flow in Port(problem).cheapest(exact).items()))
    assert tree.bound == pytest.approx(least, abs=1e-12)
    assert np.vdot(prices, tree.flows) == pytest.approx(least, abs=1e-12)
    walked = walk(problem, extract(model, tree.forest, [(1.0, tree.root)]).to_dict())
    assert model.weights @ tree.flows == pytest.approx(list(walked["load"].values()), abs=1e-12)
    assert np.vdot(model.detection_rates, tree.flows) == pytest.approx(walked["detection"])


def test_a_thousand_free_readings_do_not_underflow():
    rows = {"good": [0.51, 0.49], "bad": [0.49, 0.51]}
    sensor = {"name": "a", "cost": 0, "copies": 1101, "probabilities": rows}
    model = model_of({"inspection": {"cost": 1}, "sensors": [sensor]})
    tree = InductionPricer(model).cheapest(model.cost_rates - model.detection_rates, 0, Monitor())
    majority = sum(math.comb(1101, k) * 51**k * 49 ** (1101 - k) for k in range(551, 1102))
    assert tree.flows[1, -1] == pytest.approx(majority / 100**1101, abs=1e-10)


def test_a_shallow_lane_can_choose_among_sixty_four_sensors():
    model = model_of(random_problem(1, 64, awkward=False, prior=0.01) | {"max_depth": 2})
    prices = 0.01 * model.cost_rates - model.detection_rates
    tree = InductionPricer(model).cheapest(prices, 0, Monitor())
    other = TwoTypePricer(model).cheapest(prices, 0, Monitor())
    assert np.vdot(prices, tree.flows) == pytest.approx(other.bound, abs=1e-10)


def test_readings_that_no_type_can_give_lead_to_inspection():
    table = {"good": [[0.5, 0, 0], [0, 0.5, 0]], "bad": [[0, 0.5, 0], [0.5, 0, 0]]}
    sensors = [
        {"name": "a", "cost": 1, "labels": ["x", "y"]},
        {"name": "b", "cost": 1, "labels": ["x", "y", "never"]},
    ]
    joint = [{"sensors": ["a", "b"], "probabilities": table}]
    model = model_of({"inspection": {"cost": 100}, "sensors": sensors, "joint": joint})
    policy = solve_by_pricing(model, 0, Monitor()).frontier.policy(detection=1)
    assert policy.metrics.cost == pytest.approx(2)
    branches = [branch for node in policy.nodes for branch in getattr(node, "branches", ())]
    ends = {policy.nodes[branch.next][0] for branch in branches if "never" in branch.labels}
    assert ends == {"inspect"}


def test_pricing_that_runs_out_of_time_still_gives_a_tree_and_a_bound():
    problem = case("port-rules")["problem"]
    model = model_of(problem)
    prices = 0.01 * model.cost_rates - model.detection_rates
    best = InductionPricer(model, work_between_checks=500).cheapest(prices, 0, Monitor())
    pricer = InductionPricer(model, work_between_checks=500)
    hurried = pricer.cheapest(prices, 0, Monitor(deadline=time.monotonic()))
    assert hurried.bound < best.bound < np.vdot(prices, hurried.flows)
    assert walk(problem, extract(model, hurried.forest, [(1.0, hurried.root)]).to_dict())


@pytest.mark.parametrize("seed", range(24))
def test_vertices_are_real_trees_and_the_loss_is_within_the_gap(seed, monkeypatch):
    monkeypatch.setattr(chain, "FEW_STATES", seed % 2 * chain.FEW_STATES)
    problem, tolerance = general_problem(seed), (0, 0, 0.01)[seed % 3]
    result = solve_by_pricing(model_of(problem), tolerance, Monitor())
    frontier = result.frontier
    assert result.stop == "optimal"
    assert result.gap <= tolerance + 1e-11
    assert (np.diff(frontier.cost) > 0).all()
    assert (np.diff(frontier.detection) > 0).all()
    for vertex in list(frontier)[:: 1 + len(frontier) // 10]:
        walked = walk(problem, frontier.policy(vertex=vertex.number).to_dict())
        assert vertex.to_dict() == pytest.approx({key: walked[key] for key in vertex.to_dict()})
    for budget in frontier.cost[0] * (1 + 1e-15) + np.array([0, 2, 25]):
        best = best_objective({"problem": problem, "limits": {"budget": budget}})
        loss = best - frontier.policy(budget=budget).metrics.detection
        assert -1e-9 <= loss <= result.gap + 1e-9


def test_a_frontier_cut_short_has_a_gap_that_holds():
    model = model_of(case("port-types"))
    exact = solve_by_pricing(model, 0, Monitor()).frontier
    result = solve_by_pricing(model, 0, Monitor(deadline=time.monotonic()))
    loss = exact.detection - np.interp(exact.cost, result.frontier.cost, result.frontier.detection)
    assert result.stop == "time_limit"
    assert 0.1 < loss.max() <= result.gap <= 1
