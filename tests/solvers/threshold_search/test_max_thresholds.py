import itertools
from dataclasses import replace

import numpy as np
import pytest

from cargosieve.common import input_limits
from cargosieve.common.monitor import Monitor
from cargosieve.policies.metrics import measure
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_problem
from cargosieve.solvers.threshold_search import solving
from cargosieve.solvers.threshold_search.gradient import threshold_gradients
from tests.support.marks import slow
from tests.support.problems import case
from tests.support.sensors import (
    PAIRS,
    THREE_TYPES,
    binormal_roc,
    joint_port,
    normal,
    port,
    sensor,
    solve,
    thresholds_used,
)
from tests.support.slow import below, walk

BUDGET = {"budget": 12}


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(solving, "_MOST_SOLVES", 40)


def placed(problem, most, monitor=None, **fields):
    fields = {"limits": BUDGET} | fields
    result = solve(problem, monitor, kind="optimize", max_thresholds=most, **fields)
    if result.policy is not None and most is not None:
        assert all(len(cuts) <= most for cuts in thresholds_used(result.policy).values())
    return result


def assert_walks(problem, result):
    walked = walk(problem, result.policy.to_dict())
    assert walked["detection"] == pytest.approx(result.policy.metrics.detection, abs=1e-9)
    assert walked["cost"] == pytest.approx(result.policy.metrics.cost, abs=1e-9)


def given(first, second):
    return port(
        sensor("a", 1, "wider", thresholds=list(first)),
        sensor("b", 6, "shifted", thresholds=list(second)),
    )


@pytest.mark.parametrize(("most", "solves", "cost"), [(1, 100, 13.11), (3, 100, 12.27)])
def test_the_papers_four_sensors(most, solves, cost, monkeypatch):
    """A part of the search is enough for these; the benchmark runs all of it."""
    monkeypatch.setattr(solving, "_MOST_SOLVES", solves)
    problem = case("four-sensors")["problem"]
    result = placed(problem, most, objective="min_cost", limits={"detection": 0.815})
    assert result.stop == "local_optimum"
    assert result.objective <= cost
    assert 1 <= result.gap * 600 / (result.objective - 11.7667) <= 1.03
    assert_walks(problem, result)


def test_one_threshold_is_all_that_one_plain_sensor_needs():
    limit = {"false_alarm_rate": 1 - below(normal(0), 2)}
    result = placed(port(sensor("s", 1, "shifted")), 1, limits=limit)
    assert result.stop == "optimal"
    assert thresholds_used(result.policy) == {"s": {2.0}}


def test_a_ratio_that_turns_gains_from_a_second_threshold():
    problem = port(sensor("s", 1, (normal(0), normal(0, 3))))
    one, two = placed(problem, 1), placed(problem, 2)
    assert one.objective + 0.2 < two.objective <= one.objective + one.gap
    assert two.gap < 1e-4


def test_among_few_given_thresholds_the_best_choice_is_found():
    first, second = (-2, 1, 2), (0, 1, 1.5, 2)
    result = placed(given(first, second), 1, tolerance=0)
    each = [placed(given([a], [b]), None).objective for a, b in itertools.product(first, second)]
    assert result.objective == pytest.approx(max(each), abs=1e-9)
    free = placed(given(first, second), None, tolerance=0).objective
    assert result.gap == pytest.approx(free - result.objective, rel=0.02)
    assert_walks(given(first, second), result)


def test_among_many_given_thresholds_only_those_are_used(brief):
    cuts = np.arange(-3, 4, 0.25).tolist()
    result = placed(given(cuts, cuts), 2)
    assert result.objective > placed(given([-2, 2], [0.5, 1.5]), None).objective
    assert_walks(given(cuts, cuts), result)


@pytest.mark.parametrize("thresholds", [True, False])
def test_an_roc_curve_does_as_well_as_the_laws_that_it_came_from(thresholds):
    roc = binormal_roc(2000, thresholds=thresholds)
    result = placed(port({"name": "s", "cost": 1, "roc": roc, "copies": 2}), 1)
    laws = placed(port(sensor("s", 1, "shifted", copies=2)), 1)
    assert result.objective == pytest.approx(laws.objective, abs=5e-4)
    nodes = [node for node in result.policy.to_dict()["nodes"] if "sensor" in node]
    splits = {repr([{**branch, "next": 0} for branch in node["branches"]]) for node in nodes}
    assert len(splits) == 1
    assert len(nodes) > 1


def test_labels_are_left_alone():
    problem = case("port-rules")["problem"]
    assert placed(problem, 1).objective == pytest.approx(placed(problem, None).objective)


def test_more_thresholds_than_the_answer_uses_change_nothing():
    problem = port(sensor("a", 1, "wider"), sensor("b", 6, "shifted"))
    result = placed(problem, 5000, tolerance=1e-3)
    assert result.stop == "optimal"
    assert result.objective == placed(problem, None, tolerance=1e-3).objective


def test_joint_sensors_are_held_to_the_limit_too(brief):
    result = placed(joint_port(), 1)
    assert set(thresholds_used(result.policy)) == {"scan", "weight"}
    assert_walks(joint_port(), result)


def test_the_states_can_hold_the_count_down(brief, monkeypatch):
    monkeypatch.setattr(input_limits, "MAX_STATES", 70)
    laws = (*PAIRS["wider"], normal(1))
    problem = port(*(sensor(name, 1, laws) for name in "abc"), types=THREE_TYPES)
    result = placed(problem, 50, objective="max_worst_detection")
    assert max(map(len, thresholds_used(result.policy).values())) <= 3
    assert_walks(problem, result)


def test_the_search_finds_its_way_into_narrow_limits():
    problem = case("four-sensors")["problem"]
    limits = {"detection": 0.815, "budget": 13.2}
    result = placed(problem, 1, limits=limits, tolerance=0.05)
    assert result.policy.metrics.detection >= 0.815 - 1e-9
    assert result.policy.metrics.cost <= 13.2 + 1e-9


@pytest.mark.parametrize(("detection", "warning"), [(0.45, "does not prove"), (0.9, "come nearer")])
def test_infeasible_says_whether_it_is_proven(detection, warning, brief):
    problem = port(sensor("s", 1, (normal(0), normal(0, 3))))
    result = placed(problem, 1, limits={"budget": 5, "detection": detection})
    assert result.stop == "infeasible"
    assert {clash.limit for clash in result.conflict} == {"budget", "detection"}
    assert warning in result.warnings[-1]


def test_out_of_time_there_is_a_policy_and_a_gap_that_holds():
    problem = port(sensor("a", 1, "wider"), sensor("b", 6, "shifted"))
    calls = itertools.count()

    class Hurried(Monitor):
        def out_of_time(self):
            return next(calls) > 100

    result = placed(problem, 1, Hurried(threads=1))
    assert result.stop == "time_limit"
    assert result.objective + result.gap >= placed(problem, None, tolerance=1e-3).objective


def test_the_slopes_are_those_of_the_policys_price():
    problem = joint_port()
    problem["sensors"][0] |= {"thresholds": [-2, 1, 2], "copies": 2}
    policy, model = placed(problem, None).policy, tabulate(load_problem(problem))
    prices = model.cost_rates - 50 * model.detection_rates

    def price(cells):
        sensors = (replace(model.sensors[0], cells=cells), *model.sensors[1:])
        metrics = measure(replace(model, sensors=sensors), policy).metrics
        return metrics.cost - 50 * metrics.detection

    slopes = threshold_gradients(model, policy, prices, [0])[0]
    assert np.abs(slopes).min() > 0
    for threshold, kind in np.ndindex(slopes.shape):
        shift = np.zeros((2, 4))
        shift[kind, threshold : threshold + 2] = 1e-5, -1e-5
        cells = model.sensors[0].cells
        change = (price(cells + shift) - price(cells - shift)) / 2e-5
        assert slopes[threshold, kind] == pytest.approx(change, abs=1e-6)


@pytest.mark.parametrize(
    ("objective", "limit", "value", "step"),
    [("max_detection", "budget", 10, 0.2), slow("min_cost", "detection", 0.55, 0.002)],
)
def test_shadow_prices_let_the_thresholds_move(objective, limit, value, step):
    rows = {"good": [0.9, 0.1], "bad": [0.4, 0.6]}
    laws = {"good": {"normal": {"mean": 0, "sd": 1}}, "bad": {"normal": {"mean": 2.9, "sd": 1}}}
    sensors = [
        {"name": "manifest", "cost": 0.5, "probabilities": rows},
        {"name": "xray", "cost": 57, "distributions": laws},
    ]
    problem = {"inspection": {"cost": 600}, "sensors": sensors}
    low, middle, high = (
        placed(problem, 1, objective=objective, limits={limit: value + side * step, "time": 9})
        for side in (-1, 0, 1)
    )
    slope = (high.objective - low.objective) / (2 * step)
    assert middle.shadow_prices == {limit: pytest.approx(slope, rel=0.02), "time": 0}
