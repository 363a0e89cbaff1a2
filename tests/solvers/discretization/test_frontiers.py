import itertools
import math

import numpy as np
import pytest

from cargosieve.common import input_limits
from cargosieve.common.monitor import Monitor
from cargosieve.errors import CancelledError, SolveError
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_problem
from cargosieve.solvers import chain
from cargosieve.solvers.discretization import pooling, schedule
from tests.support.problems import EXPECTED, case
from tests.support.sensors import (
    PAIRS,
    THREE_TYPES,
    binormal_roc,
    evenly_cut,
    exponential,
    joint_port,
    lognormal,
    normal,
    poisson,
    port,
    sensor,
    solve,
)
from tests.support.slow import walk
from tests.support.solvers import finite_frontier

TAILGATE = {"name": "tailgate", "cost": 15, "detection": 0.5, "false_alarm_cost": 200}


def loss(result, better):
    """How far another model's frontier gets above the result's, at any budget."""
    best, found = finite_frontier(better, 2e-5, Monitor(threads=1)).frontier, result.frontier
    budgets = best.cost + 1e-11
    return (best.detection - np.interp(budgets, found.cost, found.detection)).max()


def assert_real_trees(problem, frontier):
    for vertex in (len(frontier) // 3, len(frontier) * 2 // 3):
        walked = walk(problem, frontier.policy(vertex=vertex).to_dict())
        assert walked["cost"] == pytest.approx(frontier.cost[vertex], abs=1e-9)
        assert walked["detection"] == pytest.approx(frontier.detection[vertex], abs=1e-9)


def three_types(**fields):
    return port(
        sensor("a", 1, (*PAIRS["wider"], normal(1))),
        sensor("b", 6, (*PAIRS["exponential"], lognormal(1, 0.5))),
        types=THREE_TYPES,
        **fields,
    )


def test_the_papers_four_sensors_beat_the_published_cost():
    result, expected = solve(case("four-sensors")["problem"]), EXPECTED["four-sensors"]
    cost = np.interp(0.815, result.frontier.detection, result.frontier.cost)
    assert cost == pytest.approx(expected["cost_at_detection"]["0.815"], abs=expected["within"])
    assert (result.stop, result.warnings) == ("optimal", ())
    assert 0 < result.gap <= 1e-5


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("cost", [0, 3])
def test_the_gap_covers_what_the_cuts_lose_for_every_law(pair, cost):
    problem = port(sensor("first", cost, pair), sensor("second", 8, "shifted", thresholds=[0, 1]))
    result = solve(problem, tolerance=3e-3)
    assert result.stop == "optimal"
    assert loss(result, evenly_cut(problem, 0.02)) <= result.gap <= 3e-3
    assert_real_trees(problem, result.frontier)


@pytest.mark.parametrize(
    "problem",
    [
        port(sensor("a", 1, "wider"), sensor("b", 30, "shifted"), prior=0.2, actions=[TAILGATE]),
        port(sensor("a", 1, "narrower", copies=3)),
        port(sensor("a", 1, "shifted", copies=12)),
        port(sensor("a", 1, "wider", copies=5), sensor("b", 2, "poisson"), max_depth=2),
        port(sensor("a", 90, "wider"), sensor("b", 2, "falling", after=["a"], required=True)),
        three_types(),
        three_types(prior=0.1),
        joint_port(),
    ],
    ids=["prior", "copies", "many copies", "depth", "forced", "types", "types and prior", "joint"],
)
def test_the_gap_covers_what_the_cuts_lose_in_every_model(problem):
    result = solve(problem, tolerance=5e-3)
    assert (result.stop, result.warnings) == ("optimal", ())
    assert 0 < loss(result, evenly_cut(problem, 0.1)) <= result.gap <= 5e-3
    assert_real_trees(problem, result.frontier)


def test_a_ratio_that_turns_sends_both_tails_to_inspection():
    frontier = solve(port(sensor("s", 1, (normal(0), normal(0, 3))))).frontier
    policy = frontier.policy(detection=0.6, pure=True).to_dict()
    low, _, high = policy["nodes"][0]["branches"]
    assert low["next"] == high["next"]
    assert low["below"] == pytest.approx(-high["from"], abs=0.05)


def test_a_range_that_only_threats_reach_is_found_for_nothing():
    frontier = solve(port(sensor("s", 0, (exponential(1), normal(1))))).frontier
    assert (frontier.cost[0], frontier.detection[0]) == (0, pytest.approx(0.158655, abs=1e-5))


@pytest.mark.parametrize("copies", [1, 4])
@pytest.mark.parametrize("laws", [(exponential(2), lognormal(0.5, 2)), (normal(2), poisson(3))])
def test_false_alarms_too_rare_to_cost_anything_do_not_hold_the_gap_open(laws, copies):
    assert solve(port(sensor("s", 0, laws, copies=copies)), tolerance=1e-3).stop == "optimal"


@pytest.mark.parametrize(
    ("laws", "detection"),
    [
        ((normal(0), normal(0)), 0.02),
        ((normal(0), normal(1e6)), 1),
        ((normal(0), normal(0.5, 1e-100)), 1),
        ((normal(0, 1e-100), normal(0, 1e100)), 1),
        ((lognormal(0, 30), exponential(1e100)), 1),
        ((lognormal(1e5, 1), lognormal(-1e5, 1)), 1),
        ((poisson(1e-100), poisson(math.log(2))), 0.505),
        ((poisson(1e6), poisson(1.02e6)), 1),
    ],
)
def test_extreme_laws_are_solved(laws, detection):
    result = solve(port(sensor("s", 1, laws)), tolerance=1e-3)
    assert result.frontier.policy(budget=2).metrics.detection == pytest.approx(detection, abs=1e-3)
    assert result.stop == "optimal"


def test_the_units_of_a_reading_change_nothing():
    plain, scaled = (
        solve(port(sensor("s", 1, (normal(zero, unit), normal(zero + unit, 2 * unit))))).frontier
        for zero, unit in [(0, 1), (-3e-7, 1e-9)]
    )
    assert np.interp(plain.cost, scaled.cost, scaled.detection) == pytest.approx(
        plain.detection, abs=1e-5
    )


@pytest.mark.parametrize("thresholds", [True, False])
def test_a_long_roc_curve_is_thinned_within_the_gap(thresholds):
    roc = binormal_roc(3000, thresholds=thresholds)
    problem = port({"name": "scan", "cost": 2, "roc": roc}, sensor("b", 5, "wider", thresholds=[2]))
    result = solve(problem, tolerance=1e-3)
    assert result.frontier.model.sensors[0].outcome.max() < 100
    assert 0 < loss(result, tabulate(load_problem(problem))) <= result.gap <= 1e-3
    exact = solve(problem, tolerance=0)
    assert (exact.gap, exact.frontier.model.sensors[0].outcome.max()) == (0, 3000)


def test_a_table_of_thousands_of_labels_is_thinned_within_the_gap():
    rows = np.random.default_rng(0).dirichlet(np.ones(5000), 2).tolist()
    problem = port({"name": "s", "cost": 1, "probabilities": {"good": rows[0], "bad": rows[1]}})
    result = solve(problem, tolerance=1e-3)
    assert 0 < loss(result, tabulate(load_problem(problem))) <= result.gap <= 1e-3
    assert_real_trees(problem, result.frontier)


def test_where_the_states_cap_the_cuts_the_gap_still_holds_and_a_warning_says_so(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(input_limits, "MAX_STATES", 400)
        patch.setattr(pooling, "ROUNDS", 1)
        result = solve(three_types())
    assert result.stop == "local_optimum"
    assert "a longer time_limit" in result.warnings[0]
    assert 1e-5 < loss(result, evenly_cut(three_types(), 0.2)) <= result.gap < 0.05


def test_with_no_room_for_a_relaxation_the_gap_still_holds(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(input_limits, "MAX_STATES", 20)
        patch.setattr(pooling, "ROUNDS", 1)
        result = solve(three_types())
    assert result.stop == "local_optimum"
    assert loss(result, evenly_cut(three_types(), 0.2)) <= result.gap < 0.2
    assert_real_trees(three_types(), result.frontier)


def test_trees_that_would_outgrow_memory_end_the_rounds(monkeypatch):
    monkeypatch.setattr(schedule, "MOST_EDGES", 5000)
    result = solve(case("four-sensors")["problem"])
    assert result.stop == "local_optimum"
    assert len(result.frontier.forest.stop) < 10_000
    assert result.gap < 1e-2


@pytest.mark.parametrize("problem", [port(sensor("a", 1, "wider", copies=2)), three_types()])
def test_out_of_time_there_is_still_a_frontier_and_a_gap_that_holds(problem):
    result = solve(problem, Monitor(deadline=0, threads=1))
    assert result.stop == "time_limit"
    assert loss(result, evenly_cut(problem, 0.2)) <= result.gap


@pytest.mark.parametrize("problem", [port(sensor("a", 1, "wider", copies=2)), three_types()])
def test_progress_rises_and_shows_the_gap_closing(problem):
    seen = []
    result = solve(problem, Monitor(on_progress=seen.append, threads=1), tolerance=2e-4)
    gaps = [progress.gap for progress in seen if progress.gap is not None]
    assert len(set(gaps)) > 1
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] == result.gap
    assert all(a.fraction <= b.fraction + 0.05 for a, b in itertools.pairwise(seen))


def test_a_cancel_stops_the_cutting():
    with pytest.raises(CancelledError):
        solve(three_types(), Monitor(cancelled=lambda: True))


@pytest.mark.parametrize("problem", [port(sensor("a", 1, "wider")), three_types()])
def test_a_round_refused_for_its_size_leaves_the_answer_before_it(problem, monkeypatch):
    def small_only(solver):
        def checked(model, *arguments):
            if len(model.sensors[0].outcome) > 50:
                raise SolveError("too large")
            return solver(model, *arguments)

        return checked

    for name in ("finite_frontier", "pricer_for"):
        monkeypatch.setattr(chain, name, small_only(getattr(chain, name)))
    result = solve(problem)
    assert result.stop == "local_optimum"
    assert 1e-5 < result.gap < 0.05
