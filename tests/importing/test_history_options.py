"""Weights, blank findings, pooled categories, and the measure of the promise."""

import numpy as np
import pytest

from cargosieve import InputError, backtest, import_readings, solve_frontier
from cargosieve.importing.history import observe_history
from cargosieve.requests.request import FrontierRequest
from cargosieve.requests.sizing import check_size
from cargosieve.schemas import load_problem
from cargosieve.spreadsheets import ReadOptions, read_table
from tests.importing.test_misread_files import FILES
from tests.importing.test_promises import tried, twins
from tests.support.histories import classes, fit, history

THREATS = classes(120, 80)
RANDOM = np.random.default_rng(0)
X, COUNTS = RANDOM.normal(2 * THREATS).round(1), RANDOM.integers(0, 6, 200)
CLASSES = {"class_column": "class", "threat": "bad"}
WEIGHED = {"costs": {"x": 0}, "weight_column": "w"}


def test_a_tally_is_its_rows_written_out_in_the_fit_and_in_a_backtest():
    threats, x = THREATS.repeat(COUNTS), X.repeat(COUNTS)
    tallied = fit(THREATS, WEIGHED, x=X, w=COUNTS)
    assert tallied == fit(threats, x=x)
    policy = solve_frontier(tallied.problem).frontier.policy(budget=0.2)
    short = backtest(policy, history(THREATS, x=X, w=COUNTS), weight_column="w", **CLASSES)
    long = backtest(policy, history(threats, x=x), **CLASSES)
    assert short.rows == long.rows == COUNTS.sum()
    for figure in ("detection", "false_alarm_rate", "cost"):
        assert vars(getattr(short, figure)) == pytest.approx(vars(getattr(long, figure)))


@pytest.mark.parametrize("weight", [0.001, 250.5])
def test_a_samples_weights_add_no_certainty(weight):
    plain, weighed = fit(THREATS, x=X), fit(THREATS, WEIGHED, x=X, w=[weight] * 200)
    assert weighed.problem == plain.problem
    assert weighed.report["rows"] == 200


@pytest.mark.parametrize("weight", ["", "-1", "many", "inf"])
def test_a_bad_weight_is_named(weight):
    with pytest.raises(InputError, match="row 3, column 'w'"):
        fit(THREATS, WEIGHED, x=X, w=["1", weight] * 100)


def test_a_column_of_counts_that_is_not_used_is_pointed_out():
    warnings = fit(THREATS, {"costs": {"x": 0}}, x=X, count=COUNTS).warnings
    assert any("'count' tallies them, pass it to --weight-column" in each for each in warnings)


def test_a_blank_finding_is_harmless_only_when_named():
    data = b"x,class\n" + b"1,bad\n2,\n3,n/a\n" * 6
    options = {"costs": {"x": 0}, "inspection_cost": 1, **CLASSES}
    with pytest.raises(InputError, match=r'no class: 12.*--harmless ""'):
        import_readings(data, **options)
    for blank in ("", [""], "(missing)"):
        report = import_readings(data, harmless=blank, **options).report
        assert (report["harmless"], report["rows_without_class"]) == (6, 6)


def test_blanks_can_be_kept_without_a_word():
    table = read_table(b"x,y,class\n1,a,bad\n,,good\n<1,a,bad\n,a,good\n", ReadOptions(), print)
    said = []
    _, seen = observe_history(table, "class", "bad", (), "xy", (), said.append, keeps_blanks=True)
    np.testing.assert_equal(seen["x"].values, [1, np.nan, 0.5, np.nan])
    assert seen["y"].labels == ["a", "(missing)"]
    assert not any("missing" in each for each in said)


def test_categories_are_pooled_by_risk_and_a_solver_counts_the_pools():
    data = (FILES / "joint-beside-categories.csv").read_bytes()
    options = {"class_column": "finding", "threat": "drugs", "inspection_cost": 1, "max_bins": 4}
    result = import_readings(data, costs={"product": 0}, **options)
    assert result.report["sensors"][0]["fitted_area"] > 0.85
    types = [{"name": "good", "threat": False, "share": 1}]
    types += [{"name": name, "threat": True, "share": 0.5} for name in ("bad", "worse")]
    [sensor] = result.problem["sensors"]
    sensor["probabilities"]["worse"] = sensor["probabilities"]["bad"]
    assert len(sensor["labels"]) > 50
    problem = load_problem(result.problem | {"types": types})
    assert check_size(FrontierRequest(problem=problem))["states"] < 12


def test_the_measured_promise_is_what_fresh_rows_show():
    threats = classes(6000, 6000)
    fresh = history(threats, **twins(np.random.default_rng(9), threats))
    result, run = tried(twins, fresh, classes(4000, 2000), 0, 0.1)
    measured = result.report["validation"]
    [tenth] = [each for each in measured["budgets"] if each["budget"] == 0.1]
    assert not measured["holds"]
    assert "cargosieve learn" in result.warnings[-1]
    for name in ("cost", "detection"):
        assert tenth[name]["promised"] == pytest.approx(getattr(run, name).promised, abs=0.01)
        assert tenth[name]["held_out"] == pytest.approx(getattr(run, name).observed, abs=0.03)


def test_one_threat_cannot_be_cross_validated():
    assert fit(classes(20, 1), x=range(21)).report["validation"] is None
