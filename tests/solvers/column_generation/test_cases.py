"""The reference cases, and answers small enough to work out by hand."""

import json
import re

import pytest

from cargosieve import examples
from cargosieve.common.monitor import Monitor
from cargosieve.results.conflict import conflict_in_words
from cargosieve.results.shadow_prices import shadow_prices_in_words
from cargosieve.schemas import load_request
from cargosieve.solvers import dispatch
from tests.support.manual import ROOT
from tests.support.optimizing import answer, check_answer, model_of
from tests.support.problems import EXPECTED, case
from tests.support.solvers import solve_by_pricing

OPTIMA = [
    name for name, expected in EXPECTED.items() if "objective" in expected and "whole" not in name
]
OPTIMA = [name for name in OPTIMA if "traffic" not in case(name)["problem"]]
FRONTIERS = ["four-sensors-2-bins", "port-rules", "port-prior", "port-types", "port-joint"]


def one_sensor(good=(0.9, 0.1), bad=(0.2, 0.8), cost=1, **fields):
    sensor = {"name": "xray", "cost": cost, "probabilities": {"good": good, "bad": bad}}
    problem = {"inspection": {"cost": 100}, "sensors": [sensor]}
    return {"kind": "optimize", "problem": problem, "tolerance": 0, **fields}


@pytest.mark.parametrize("name", OPTIMA)
def test_reference_optimum(name):
    request = case(name) | {"tolerance": 0}
    result = dispatch.run(load_request(request), Monitor()).to_dict()
    assert (result["stop"], result["gap"], result["warnings"]) == ("optimal", 0, [])
    assert result["objective"] == pytest.approx(EXPECTED[name]["objective"], abs=1e-6)
    check_answer(request, result)


@pytest.mark.parametrize("name", sorted({*OPTIMA} - {"capacity-7-bins", "expansion"}))
def test_reference_optimum_by_the_path_lp(name):
    request = case(name) | {"tolerance": 0, "method": "path_lp"}
    result = answer(request)
    assert result["objective"] == pytest.approx(EXPECTED[name]["objective"], abs=1e-6)
    check_answer(request, result)


@pytest.mark.parametrize("name", FRONTIERS)
def test_reference_frontier(name):
    result = solve_by_pricing(model_of(case(name)), 0, Monitor())
    assert (result.stop, result.gap) == ("optimal", 0)
    for budget, detection in EXPECTED[name]["detection_at_budget"].items():
        metrics = result.frontier.policy(budget=float(budget)).metrics
        assert metrics.detection == pytest.approx(detection, abs=1e-6)
    for detection, cost in EXPECTED[name]["cost_at_detection"].items():
        metrics = result.frontier.policy(detection=float(detection)).metrics
        assert metrics.cost == pytest.approx(cost, abs=1e-5)


def test_shadow_prices_are_in_the_users_units_and_in_words():
    # Each percent scanned finds 0.8% for 0.11; that money would find 0.11% by blind inspection.
    result = answer(one_sensor(limits={"budget": 20, "time": 5, "load": {"xray": 0.5}}))
    assert result["objective"] == pytest.approx(0.4 + 0.145)
    assert result["shadow_prices"] == {
        "budget": pytest.approx(0.01),
        "time": 0,
        "load": {"xray": pytest.approx(0.69)},
    }
    assert shadow_prices_in_words(result) == [
        "One more percent on the budget (20) raises detection by 0.2 percentage points,"
        " at the margin.",
        "The time limit (5) is not holding the answer back.",
        "Room for one more percent of all containers on the xray capacity (0.5) raises detection"
        " by 0.69 percentage points, at the margin.",
    ]


def test_a_required_detection_has_a_positive_price_in_money():
    result = answer(one_sensor(objective="min_cost", limits={"detection": 0.4}))
    assert result["objective"] == pytest.approx(5.5)
    assert result["shadow_prices"] == {"detection": pytest.approx(13.75)}
    assert "costs 0.1375 per container" in shadow_prices_in_words(result)[0]


def test_a_conflict_names_the_limits_that_clash_and_no_other():
    result = answer(one_sensor(limits={"budget": 5.5, "time": 1, "detection": 0.8}))
    assert (result["stop"], result["policy"], result["objective"]) == ("infeasible", None, None)
    assert [(c["limit"], c["value"], c["nearest"], c["enough"]) for c in result["conflict"]] == [
        ("budget", 5.5, pytest.approx(11), True),
        ("detection", 0.8, pytest.approx(0.4), True),
    ]
    assert conflict_in_words(result)[0] == "The budget is 5.5; the nearest it could be is 11."


def test_nearest_values_in_words_still_work_when_typed_back_in():
    request = case("infeasible")
    lines = conflict_in_words(answer(request))
    for limit, line in zip(("budget", "detection"), lines, strict=True):
        typed = {limit: float(line.split()[-1].rstrip("."))}
        assert answer(request | {"limits": request["limits"] | typed})["stop"] == "optimal"


def test_separate_clashes_are_all_reported():
    request = one_sensor(limits={"budget": 0.5, "load": {"xray": 0.25}})
    request["problem"]["sensors"][0]["required"] = True
    conflict = answer(request)["conflict"]
    assert {(c["limit"], c["nearest"], c["enough"]) for c in conflict} == {
        ("budget", 1, False),
        ("load", 1, False),
    }
    assert {clash["group"] for clash in conflict} == {1, 2}


def test_expansion_counts_against_the_budget_but_not_in_the_metrics():
    expansion = {"xray": {"step": 0.25, "cost": 1, "max_steps": 10}}
    result = answer(one_sensor(limits={"budget": 8, "load": {"xray": 0}}, expansion=expansion))
    # Two steps leave 6: half scanned for 5.5, and 0.5 on blind inspection. Three leave only 5.
    assert result["expansion"] == {"xray": 2}
    assert result["objective"] == pytest.approx(0.405)
    assert result["policy"]["metrics"]["cost"] == pytest.approx(6)
    assert result["limits"] == {"budget": 8, "load": {"xray": 0.5}}


def test_free_steps_are_bought_only_if_they_are_used():
    expansion = {"xray": {"step": 0.001, "cost": 0, "max_steps": 10_000}}
    result = answer(one_sensor(limits={"budget": 5.5, "load": {"xray": 0}}, expansion=expansion))
    assert (result["expansion"], result["objective"]) == ({"xray": 500}, pytest.approx(0.4))


def test_money_that_buys_no_detection_is_not_spent():
    result = answer(one_sensor(bad=(0, 1), limits={"budget": 1000}))
    assert (result["objective"], result["policy"]["metrics"]["cost"]) == (1, pytest.approx(11))


def test_detection_that_costs_nothing_is_taken():
    result = answer(one_sensor(good=(1, 0), cost=0, objective="min_cost"))
    assert (result["objective"], result["policy"]["metrics"]["detection"]) == (0, 0.8)


def test_the_manuals_examples_give_what_it_says():
    page = (ROOT / "docs" / "optimize.md").read_text()
    conflict, expansion = map(json.loads, re.findall(r"```json\n(.*?)```", page, re.S))
    request = examples.load("terminal")
    assert f" {answer(request)['shadow_prices']['wait']['xray']:.5f} for" in page
    found = answer(request | {"limits": request["limits"] | {"detection": 0.74}})["conflict"]
    assert found == [pytest.approx(clash) for clash in conflict["conflict"]]
    assert answer(request | expansion)["expansion"] == {"manifest": 4}
