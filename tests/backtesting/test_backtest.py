import numpy as np
import pytest

from cargosieve import InputError, Router, backtest, solve_frontier
from cargosieve.backtesting.intervals import estimate
from tests.support.histories import classes, history

PROBLEM = {
    "inspection": {"cost": 100, "false_alarm_cost": 20},
    "actions": [{"name": "tailgate", "cost": 10, "detection": 0.5}],
    "prior": 0.1,
    "sensors": [
        {"name": "manifest", "cost": 1, "labels": ["clean", "odd"],
         "probabilities": {"good": [0.8, 0.2], "bad": [0.4, 0.6]}},
        {"name": "xray", "cost": 2, "copies": 2, "thresholds": [5],
         "probabilities": {"good": [0.8, 0.2], "bad": [0.2, 0.8]}},
    ],
}  # fmt: skip
POLICY = {
    "format": 1,
    "trees": [{"weight": 0.75, "root": 0}, {"weight": 0.25, "root": 3}],
    "nodes": [
        {"id": 0, "sensor": "manifest",
         "branches": [{"labels": ["clean"], "next": 2}, {"labels": ["odd"], "next": 1}]},
        {"id": 1, "sensor": "xray",
         "branches": [{"from": None, "below": 5, "next": 2},
                      {"from": 5, "below": None, "next": 4}]},
        {"id": 2, "action": "release"},
        {"id": 3, "action": "tailgate"},
        {"id": 4, "action": "inspect"},
    ],
}  # fmt: skip
ROWS = b"""manifest,xray,class
clean,,good
ODD,4.9,good
odd,5,good
clean,9,good
odd,7,bad
clean,7,bad
"""


def run(policy=POLICY, data=ROWS, **options):
    options = {"class_column": "class", "threat": "bad", "problem": PROBLEM} | options
    return backtest(policy, data, **options)


def test_figures_worked_out_by_hand():
    result = run()
    assert result.detection.observed == pytest.approx(0.75 * 0.5 + 0.25 * 0.5)
    assert result.false_alarm_rate.observed == pytest.approx(0.75 * 0.25 + 0.25)
    harmless, threat = (1 + 3 + 123 + 1) / 4, (103 + 1) / 2
    assert result.cost.observed == pytest.approx(0.75 * (0.9 * harmless + 0.1 * threat) + 2.5)
    assert result.load["xray"]["observed"] == pytest.approx(0.75 * 0.5)
    assert (result.detection.promised, result.detection.agrees) == (None, None)
    assert (result.unreadable, result.warnings) == ({}, ())


def exact_rows(repeats):
    """Every combination of readings, exactly as often as the problem says."""
    columns = {"manifest": [], "xray": [], "xray#2": []}
    for odd, alarm in ((1, 1), (3, 4)):
        draws = np.indices((5, 5, 5)).reshape(3, -1).repeat(repeats, axis=1)
        columns["manifest"] += np.where(draws[0] < odd, "odd", "clean").tolist()
        columns["xray"] += np.where(draws[1] < alarm, 5, 0).tolist()
        columns["xray#2"] += np.where(draws[2] < alarm, 5, 0).tolist()
    return classes(125 * repeats, 125 * repeats), columns


@pytest.mark.parametrize("budget", [3, 12, 20, 40])
def test_rows_that_follow_the_problem_exactly_show_exactly_the_promise(budget):
    policy = solve_frontier(PROBLEM).frontier.policy(budget=budget).to_dict()
    threats, columns = exact_rows(1)
    result = run(policy, history(threats, **columns), problem=None)
    for figure in (result.detection, result.false_alarm_rate, result.cost):
        assert figure.observed == pytest.approx(figure.promised)
        assert figure.agrees
    assert all(load["observed"] == pytest.approx(load["promised"]) for load in result.load.values())


def test_a_backtest_decides_each_row_as_the_gate_does():
    policy = solve_frontier(PROBLEM).frontier.policy(budget=30, pure=True)
    threats, columns = exact_rows(1)
    columns["xray"][::7] = [None] * len(columns["xray"][::7])
    gate, rows = Router(policy), zip(*columns.values(), strict=True)
    actions = [gate.route("b", "v", {"manifest": m, "xray": [x, y]}).action for m, x, y in rows]
    result = run(policy, history(threats, **columns))
    held = np.mean([action != "release" for action in actions[:125]])
    assert result.false_alarm_rate.observed == pytest.approx(held)
    assert result.unreadable["xray"] > 0


def test_a_broken_promise_is_flagged():
    policy = solve_frontier(PROBLEM).frontier.policy(budget=20)
    threats, columns = exact_rows(2)
    result = run(policy, history(1 - threats, **columns))
    assert result.detection.high < result.detection.promised
    assert result.detection.agrees is False


def test_an_unknown_category_is_inspected_and_explained():
    result = run(data=ROWS + b"torn,1,good\n")
    assert result.unreadable == {"manifest": 1}
    assert "no branch for 'torn' of 'manifest'" in result.warnings[0]
    assert result.false_alarm_rate.observed == pytest.approx(0.75 * 2 / 5 + 0.25)


def test_a_column_can_go_by_another_name():
    renamed = ROWS.replace(b"xray", b"density")
    assert run(data=renamed, sensor_columns={"xray": "density"}) == run()
    with pytest.raises(InputError, match=r"the policy reads 'xray'.*--column"):
        run(data=renamed)


def test_without_prices_there_is_no_cost_and_an_action_needs_its_problem():
    with pytest.raises(InputError, match=r"/problem: .*'tailgate'"):
        run(problem=None)
    nodes = [{"id": 0, "action": "inspect"}]
    result = run({"format": 1, "trees": [{"weight": 1, "root": 0}], "nodes": nodes}, problem=None)
    assert (result.cost, result.detection.low, result.detection.high) == (None, 1, 1)


def test_a_misspelt_threat_is_an_error():
    with pytest.raises(InputError, match="one class only"):
        run(threat="baad")


def test_the_interval_of_a_rate_is_wilsons():
    assert estimate(classes(19, 81), 0, 1, 0.95) == pytest.approx((0.81, 0.7222, 0.8749), abs=1e-4)
    assert estimate(np.zeros(10), 0, 1, 0.95) == pytest.approx((0, 0, 0.2775), abs=1e-4)


@pytest.mark.parametrize(("rows", "inspected"), [(200, 0.005), (200, 0.05), (2000, 0.005)])
def test_the_interval_of_a_cost_covers_it_though_inspections_are_rare(rows, inspected):
    costs, chances = [1, 58, 658], [0.7, 0.3 - inspected, inspected]
    samples = np.random.default_rng(0).choice(costs, (400, rows), p=chances)
    found = [estimate(sample, 1, 658, 0.95) for sample in samples]
    assert np.mean([low <= np.dot(costs, chances) <= high for _, low, high in found]) >= 0.93
