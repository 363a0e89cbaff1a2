import itertools
import time

import numpy as np
import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.errors import CancelledError
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_problem
from cargosieve.solvers.pricing.dynamic_program import TwoTypePricer, solve_frontier, tree_building
from tests.support.curves import curve, shortfall
from tests.support.marks import seeds
from tests.support.problems import EXPECTED, case, random_problem
from tests.support.slow import every_tree, upper_hull, walk


def solve(problem, tolerance=0.0, monitor=None, **options):
    model = tabulate(load_problem(problem))
    return solve_frontier(model, tolerance, monitor or Monitor(), **options)


def assert_same(one, other):
    assert shortfall(one, other) < 1e-11
    assert shortfall(other, one) < 1e-11


@pytest.mark.parametrize(
    "name",
    ["four-sensors-2-bins", "four-sensors-stroud-saeger", "four-sensors-7-bins", "port-rules"],
)
def test_reference_cases(name):
    frontier = solve(case(name)["problem"]).frontier
    for budget, detection in EXPECTED[name]["detection_at_budget"].items():
        metrics = frontier.policy(budget=float(budget)).metrics
        assert metrics.detection == pytest.approx(detection, abs=1e-7)
    for detection, cost in EXPECTED[name]["cost_at_detection"].items():
        metrics = frontier.policy(detection=float(detection)).metrics
        assert metrics.cost == pytest.approx(cost, abs=1e-5)


def test_the_published_mix_of_two_trees():
    policy = solve(case("four-sensors-2-bins")["problem"]).frontier.policy(detection=0.815)
    assert round(policy.metrics.cost, 2) == 16.75
    assert sorted(round(tree.weight, 3) for tree in policy.trees) == [0.079, 0.921]


@pytest.mark.parametrize("bounding", [False, True])
@pytest.mark.parametrize("seed", seeds(60, quick=22))
def test_the_frontier_is_the_hull_of_all_trees(seed, bounding):
    problem = random_problem(seed, sensors=2 + seed % 2, labels=3 - seed % 2, rules=seed > 15)
    problem["max_depth"] = min(problem.get("max_depth", 3), 2 + seed % 2)
    result = solve(problem, bounding=bounding)
    assert (result.stop, result.gap) == ("optimal", 0)
    assert_same(curve(result), np.array(upper_hull(every_tree(problem))).T)


@pytest.mark.parametrize("seed", range(40))
def test_every_vertex_is_a_tree_with_its_figures(seed):
    problem = random_problem(seed, sensors=4, rules=seed % 2)
    frontier = solve(problem, tolerance=[0, 1e-3][seed % 3 > 0], bounding=seed > 10).frontier
    assert (np.diff(frontier.cost) > 0).all()
    assert (np.diff(frontier.detection) > 0).all()
    for vertex in frontier:
        policy = frontier.policy(vertex=vertex.number).to_dict()
        walked = walk(problem, policy)
        for name, value in vertex.to_dict().items():
            assert walked[name] == pytest.approx(value, rel=1e-12, abs=1e-14)
        for name, value in policy["metrics"].items():
            assert walked[name] == pytest.approx(value, rel=1e-12, abs=1e-14)


@pytest.mark.parametrize("seed", range(60))
def test_the_true_loss_never_exceeds_the_gap(seed):
    problem = random_problem(seed, sensors=7, labels=4, rules=seed % 2, awkward=seed % 3)
    exact = curve(solve(problem, bounding=False))
    assert_same(curve(solve(problem, bounding=True)), exact)
    for tolerance, bounding in itertools.product([0.1, 1e-3, 1e-6], [False, True]):
        result = solve(problem, tolerance, bounding=bounding)
        assert shortfall(curve(result), exact) - 1e-12 <= result.gap <= tolerance
        assert result.frontier.detection[-1] == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_order_and_currency_change_nothing(seed):
    problem = random_problem(seed, sensors=5, rules=seed % 2)
    before = curve(solve(problem))
    rate = [1e-9, 7.3, 1e9][seed % 3]
    problem["sensors"].reverse()
    problem["types"] = [
        {"name": "bad", "threat": True, "share": 1},
        {"name": "good", "threat": False, "share": 1},
    ]
    for sensor in problem["sensors"]:
        sensor["probabilities"] = {kind: row[::-1] for kind, row in sensor["probabilities"].items()}
    for move in [problem["inspection"], *problem["sensors"], *problem.get("actions", [])]:
        move.update({key: move[key] * rate for key in ("cost", "false_alarm_cost") if key in move})
    cost, detection = curve(solve(problem))
    assert_same((cost / rate, detection), before)


def test_slopes_too_steep_for_a_float_leave_the_gap_closed():
    rows = {"good": [1e-90, 1.0], "bad": [0.99, 0.01]}
    sensor = {"name": "s", "cost": 0, "copies": 4, "probabilities": rows}
    result = solve({"inspection": {"cost": 1}, "sensors": [sensor], "max_depth": 3}, bounding=True)
    assert result.gap == 0
    assert result.frontier.policy(budget=1e-80).metrics.detection == pytest.approx(1 - 1e-6)


@pytest.mark.parametrize("sensors", [9, 11, 13, 15])
def test_threads_change_nothing(sensors):
    problem = random_problem(1, sensors=sensors, awkward=False)
    alone, shared = (curve(solve(problem, 1e-6, Monitor(threads=n))) for n in (1, 3))
    np.testing.assert_array_equal(alone, shared)


def test_bounding_skips_most_states():
    problem = random_problem(2, sensors=11, awkward=False)
    bounded, plain = solve(problem, 1e-5), solve(problem, 1e-5, bounding=False)
    assert bounded.stats["states_solved"] < plain.stats["states_solved"] / 2
    assert shortfall(curve(bounded), curve(plain)) <= bounded.gap


def test_a_thousand_copies():
    rows = {"good": [0.2, 0.8], "bad": [0.8, 0.2]}
    sensor = {"name": "s", "cost": 0.1, "copies": 1000, "probabilities": rows}
    result = solve({"inspection": {"cost": 1}, "sensors": [sensor]}, 1e-7)
    assert result.frontier.policy(budget=0.1).metrics.detection == pytest.approx(0.45011, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_out_of_time_gives_real_trees_and_a_true_gap(seed):
    problem = random_problem(seed, sensors=13, labels=3, rules=seed % 2, awkward=False)
    result = solve(problem, 1e-7, Monitor(deadline=time.monotonic()))
    assert shortfall(curve(result), curve(solve(problem, 1e-6))) <= result.gap + 1e-12
    assert result.stop == ("time_limit" if result.gap > 1e-7 else "optimal")
    policy = result.frontier.policy(detection=0.9).to_dict()
    assert walk(problem, policy)["detection"] >= 0.9 - 1e-12


@pytest.mark.parametrize("cost", [0, 1e-4])
def test_out_of_time_with_many_copies_settles_for_coarser_trees(cost):
    rows = {"good": [0.45, 0.55], "bad": [0.54, 0.46]}
    sensor = {"name": "s", "cost": cost, "copies": 300, "probabilities": rows}
    problem = {"inspection": {"cost": 1}, "sensors": [sensor]}
    result = solve(problem, 1e-6, Monitor(deadline=time.monotonic()))
    assert result.stop == "time_limit"
    assert shortfall(curve(result), curve(solve(problem, 1e-4))) <= result.gap < 1


def test_cancel_stops_the_solve():
    with pytest.raises(CancelledError):
        solve(random_problem(0, awkward=False), monitor=Monitor(cancelled=lambda: True))


def test_a_frontier_too_large_for_memory_is_solved_more_coarsely(monkeypatch):
    problem = random_problem(0, sensors=7, labels=4, awkward=False)
    exact = solve(problem)
    monkeypatch.setattr(tree_building, "MOST_NODES", len(exact.frontier.forest) // 2)
    result = solve(problem)
    assert result.stop == "local_optimum"
    assert "do not fit in memory" in result.warnings[0]
    assert 0 < shortfall(curve(result), curve(exact)) <= result.gap < 1e-3


@pytest.mark.parametrize("seed", seeds(40, quick=10))
def test_pricing_finds_the_cheapest_tree(seed):
    model = tabulate(load_problem(random_problem(seed, sensors=5, rules=seed % 2)))
    rng, count = np.random.default_rng(seed), len(model.sensors)
    prices = rng.normal(size=(2, len(model.moves)))
    prices[:, :count] = 0.05 * rng.random((2, count)) * (rng.random((2, count)) < 0.7)
    cheapest = least_price(model, prices, (0,) * count, np.ones(2))
    for tolerance in (0, 1e-2):
        tree = TwoTypePricer(model).cheapest(prices, tolerance, Monitor())
        assert tree.bound - 1e-12 <= cheapest <= np.vdot(prices, tree.flows) + 1e-12
        assert np.vdot(prices, tree.flows) - tree.bound <= tolerance + 1e-10


def least_price(model, prices, read, mass):
    options = []
    if all(count or not table.required for count, table in zip(read, model.sensors, strict=True)):
        options += list(mass @ prices[:, len(read) :])
    for index, table in enumerate(model.sensors if sum(read) < (model.max_depth or 99) else ()):
        if read[index] < table.copies and all(read[other] for other in table.after):
            then = tuple(count + (other == index) for other, count in enumerate(read))
            rest = [least_price(model, prices, then, mass * p) for p in table.probabilities.T]
            options.append(mass @ prices[:, index] + sum(rest))
    return min(options)
