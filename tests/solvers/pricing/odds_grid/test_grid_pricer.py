"""The grid of odds against a search of every tree, and against known policies."""

import random

import numpy as np
import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.policies.extraction import extract
from cargosieve.policies.metrics import flows_of
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas.loading import load_request
from cargosieve.solvers.chain import chain_for
from cargosieve.solvers.forests.joining import joined
from cargosieve.solvers.pricing.odds_grid import GridPricer, values
from cargosieve.solvers.pricing.odds_grid.readings import relaxed
from tests.support.cards import card_problem, random_loads
from tests.support.problems import case, fault
from tests.support.sensors import mixture, normal, port, sensor, solve
from tests.support.slow_values import least_price


def finite_model(seed):
    """Two types, with any rules, actions and shared costs."""
    problem = load_request({"problem": card_problem(seed)}).problem.without_operations()
    return tabulate(problem, {own.name: [0.5, 1.5, 2.5] for own in problem.sensors})


def shift_prices(model, seed, blocks):
    """Half of the blocks differ only by a factor for each type."""
    rng = np.random.default_rng(seed)
    common = (model.cost_rates / 100 + model.misses_by_type) * rng.uniform(0.2, 2, len(model.moves))
    prices = common * np.exp(rng.normal(0, 2, (blocks, 2, 1)))
    prices[::2] *= rng.uniform(0.5, 2, prices[::2].shape)
    prices[:, :, model.final] += rng.normal(0, 1, (blocks, 2, 1))
    return prices


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("tolerance", [0.0, 1e-2])
def test_bounds_hold_and_flows_are_those_of_the_trees(seed, tolerance):
    model = finite_model(seed)
    prices = shift_prices(model, seed, 4)
    trees, bounds = GridPricer(model).cheapest_each(prices, np.full(4, tolerance), Monitor())
    least = np.array([least_price(model, own) for own in prices])
    paid = (prices * [tree.flows for tree in trees]).sum(axis=(1, 2))
    assert (bounds <= least + 1e-11).all()
    assert (paid - bounds).sum() <= 8 * tolerance + 1e-9
    whole = joined(trees)
    for tree, root in zip(trees, whole.roots.tolist(), strict=True):
        policy = extract(whole.model, whole.forest, [(1.0, root)])
        assert flows_of(model, policy) == pytest.approx(tree.flows, abs=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_with_no_time_left_there_are_still_trees_and_true_bounds(seed):
    prices = shift_prices(model := finite_model(seed), seed, 4)
    late = Monitor(deadline=0.0)
    trees, bounds = GridPricer(model).cheapest_each(prices, np.full(4, 1e-4), late)
    least = np.array([least_price(model, own) for own in prices])
    assert (bounds <= least + 1e-11).all()
    assert ((prices * [tree.flows for tree in trees]).sum(axis=(1, 2)) >= least - 1e-11).all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("polls", [1, 2])
def test_time_that_runs_out_in_a_pricing_ends_it_with_true_bounds(seed, polls, monkeypatch):
    prices = shift_prices(model := finite_model(seed), seed, 1)
    answers, sweeps, sweep = iter([False] * polls), [], values._sweep
    monkeypatch.setattr(Monitor, "out_of_time", lambda _: next(answers, True))
    monkeypatch.setattr(values, "_sweep", lambda *given: sweeps.append(1) or sweep(*given))
    tree = GridPricer(model).cheapest(prices[0], 0.0, Monitor())
    assert 1 <= len(sweeps) <= polls
    least = least_price(model, prices[0])
    assert tree.bound - 1e-11 <= least <= (prices[0] * tree.flows).sum() + 1e-11


@pytest.mark.parametrize(("depth", "on_grid"), [(12, True), (13, False), (None, False)])
def test_deep_trees_are_not_priced_on_the_grid(depth, on_grid):
    request = fault("late-continuous-copies")
    request["problem"] |= {"max_depth": depth} if depth else {}
    assert ("grid pricing" in str(chain_for(load_request(request)))) == on_grid


@pytest.mark.parametrize("seed", [5, 6, 12, 13, 21, 26, 49, 80, 105, 153, 383, 499, 802])
def test_the_gap_closes_where_duals_put_an_outcome_at_a_kink(seed):
    problem = card_problem(seed)
    assert solve(problem, limits=random_loads(seed, problem), tolerance=1e-4).stop == "optimal"


@pytest.mark.parametrize("seed", range(5))
def test_a_relaxed_sensor_keeps_its_mass_and_wins_every_choice_between_two_subtrees(seed):
    rng = np.random.default_rng(seed)
    pieces = rng.dirichlet(np.full(60, 0.3), 2) * (rng.random((2, 60)) > 0.1)
    table = relaxed(pieces, rng.dirichlet(np.ones(4), 2))
    assert table.sum(axis=1) == pytest.approx(pieces.sum(axis=1))
    for slope in np.geomspace(1e-6, 1e6, 50):
        better, real = ((own[1] - slope * own[0]).clip(0).sum() for own in (table, pieces))
        assert better >= real - 1e-12


def many_equal_odds(seed):
    """Sensors that many threats pass unseen, an alarm, and counts pile readings on one ratio."""
    rng = random.Random(seed)

    def hiding():
        seen = rng.uniform(0.2, 0.7)
        return normal(0), mixture((seen, normal(rng.uniform(3, 6))), (1 - seen, normal(0)))

    alarm = {"false_alarm_rate": rng.uniform(0.02, 0.3), "detection": rng.uniform(0.5, 0.9)}
    return port(
        sensor("a", 0.2, hiding()),
        sensor("b", rng.uniform(0.5, 3), hiding()),
        {"name": "c", "cost": rng.uniform(0.5, 3), "alarm": alarm},
        sensor("d", 8, rng.choice(["shifted", "poisson"])),
    )


def evenly_cut(problem, step):
    """With fixed thresholds, so that other pricers solve it."""
    cuts = {"thresholds": np.arange(-2, 10, step).tolist()}
    sensors = [own | cuts if "distributions" in own else own for own in problem["sensors"]]
    return problem | {"sensors": sensors}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("form", ["tree", "card"])
def test_no_known_policy_beats_the_gap_where_many_readings_have_the_same_odds(seed, form):
    problem, limits = many_equal_odds(seed), {"budget": 2 + 5 * seed, "load": {"inspect": 0.04}}
    result = solve(problem, kind="optimize", limits=limits, tolerance=1e-4, form=form)
    known = solve(evenly_cut(problem, 0.1), kind="optimize", limits=limits, tolerance=1e-6)
    assert result.stop == "optimal"
    assert known.objective <= result.bound + 1e-9
    assert result.objective >= known.objective - 1e-4


def test_a_frontier_under_a_limit_is_within_its_gap_of_a_known_one():
    problem, limits = many_equal_odds(7), {"load": {"inspect": 0.04}}
    result = solve(problem, limits=limits, tolerance=3e-4)
    known, found = (
        solve(evenly_cut(problem, 0.2), limits=limits, tolerance=1e-4).frontier,
        result.frontier,
    )
    assert result.stop == "optimal"
    assert (
        known.detection - np.interp(known.cost, found.cost, found.detection)
    ).max() <= result.gap


def test_a_shift_is_priced_in_one_pass():
    model = tabulate(load_request(case("four-sensors-7-bins")).problem)
    prices = (model.cost_rates / 100 + model.misses_by_type) * np.geomspace([[1], [0.1]], 10, 50)
    trees, _ = GridPricer(model).cheapest_each(prices, np.full(50, 1e-6), Monitor())
    assert len({id(tree.forest) for tree in trees}) == 1
    assert len({tree.root for tree in trees}) > 5
