"""The trees that follow the grid, against exact pricing and the slow walk."""

import numpy as np
import pytest

import cargosieve
from cargosieve.common import input_limits
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.pricing.belief_grid import GridPricer, Lookahead
from cargosieve.solvers.pricing.induction import InductionPricer
from tests.support.optimizing import general_problem
from tests.support.pricing import check_flows, priced
from tests.support.problems import random_problem

INDEPENDENT = [seed for seed in range(60) if "joint" not in general_problem(seed, sensors=5)]


def pricer_of(model):
    return GridPricer(model, Lookahead(model), 1e-7, 5e6)


@pytest.mark.parametrize("seed", INDEPENDENT)
def test_a_tree_keeps_the_rules_has_its_flows_and_is_nearly_the_best(seed):
    problem, model, prices, best = priced(seed)
    tree = pricer_of(model).cheapest(prices, 0, Monitor())
    check_flows(problem, tree)
    assert best - 1e-12 <= np.vdot(prices, tree.flows) <= best + 2e-3


@pytest.mark.parametrize("seed", range(6))
def test_blocks_whose_prices_differ_by_a_factor_for_each_type_share_a_graph(seed):
    problem, model, prices, _ = priced(seed, random_problem(seed, 5, rules=True, types=3))
    blocks = prices * np.random.default_rng(seed).lognormal(0, 0.5, (4, len(prices), 1))
    trees, paid = pricer_of(model).cheapest_each(blocks, np.zeros(4), Monitor())
    assert len({id(tree.forest) for tree in trees if tree.edges > len(model.sensors)}) <= 1
    for own, tree, price in zip(blocks, trees, paid, strict=True):
        check_flows(problem, tree)
        best = InductionPricer(model).cheapest(own, 0, Monitor()).bound
        assert price == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("guided", [False, True])
def test_with_no_time_a_tree_still_keeps_the_rules(seed, guided):
    problem, model, prices, _ = priced(seed, random_problem(seed, 4, rules=True, types=3))
    lookahead = Lookahead(model)
    if guided:
        lookahead.bounds(prices[None], 1e6, Monitor())
    tree = GridPricer(model, lookahead, 1e-7, 1).cheapest(prices, 0, Monitor(deadline=0))
    check_flows(problem, tree)


def test_streams_share_the_grid_even_if_one_has_no_sensor(monkeypatch):
    problem = random_problem(3, 4, types=3, awkward=False)
    names = [sensor["name"] for sensor in problem["sensors"]]
    streams = [{"risk": 3}, {}, {"without": names[:1]}, {"without": names[:1], "harm": 4}]
    streams.append({"without": names})
    problem["streams"] = [{"name": f"s{n}", "share": 0.2} | own for n, own in enumerate(streams)]
    exact = cargosieve.optimize(problem, limits={"budget": 10})
    monkeypatch.setattr(input_limits, "MAX_STATES", 5)
    result = cargosieve.optimize(problem, limits={"budget": 10}, tolerance=1e-3)
    assert result.stop == "optimal"
    assert result.policy.metrics.detection == pytest.approx(result.objective)
    assert result.objective - 1e-5 <= exact.objective <= result.bound + 1e-9
