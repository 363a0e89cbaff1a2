import pytest

import cargosieve
from cargosieve.schemas import load_request
from tests.support.awkward_requests import check_evaluation
from tests.support.gate import assert_refused, by_label, policy, problem, rules, split
from tests.support.problems import case, fault, random_problem
from tests.support.slow import walk

LAWS = {"good": {"normal": {"mean": 0, "sd": 1}}, "bad": {"normal": {"mean": 2.9, "sd": 1}}}


def with_curve(*points):
    roc = [dict(zip(("fpr", "tpr", "threshold"), point, strict=True)) for point in points]
    return problem({"/sensors": [{"name": "curve", "cost": 1, "roc": roc}]})


def test_rules_get_the_metrics_worked_out_by_hand():
    metrics = cargosieve.evaluate(problem(), rules()).policy.metrics
    assert metrics.cost == pytest.approx(0.5 + 0.1 * (57 + 0.08 * 600))
    assert metrics.detection == pytest.approx(0.6 * 0.93)
    assert metrics.false_alarm_rate == pytest.approx(0.1 * 0.08)


def test_a_continuous_sensor_may_be_cut_anywhere():
    continuous = problem({"/sensors/1": {"name": "xray", "cost": 57, "distributions": LAWS}})
    metrics = cargosieve.evaluate(continuous, policy(), tolerance=1e-3).policy.metrics
    assert (metrics.cost, metrics.detection) == pytest.approx((9.9409, 0.5039), abs=5e-5)


def test_random_inspection_is_far_from_the_frontier():
    at_random = {
        "trees": [{"weight": 0.02, "root": "inspect"}, {"weight": 0.98, "root": "release"}]
    }
    result = cargosieve.evaluate(case("four-sensors-2-bins"), at_random, tolerance=0).to_dict()
    assert result["policy"]["metrics"]["cost"] == pytest.approx(12)
    assert result["same_cost"]["detection"] == pytest.approx(0.7112907, abs=1e-7)
    assert result["distance"]["detection"] == pytest.approx(0.6912907, abs=1e-7)
    assert result["same_detection"]["detection"] == pytest.approx(0.02)
    assert result["distance"]["cost"] == pytest.approx(12 - result["same_detection"]["cost"])
    assert result["distance"]["cost"] > 11.9


@pytest.mark.parametrize("seed", range(12))
def test_an_optimal_policy_scores_as_promised_and_at_no_distance(seed):
    port = random_problem(seed, rules=True)
    frontier = cargosieve.solve_frontier(port, tolerance=0).frontier
    best = frontier.policy(budget=(frontier.cost[0] * 3 + frontier.cost[-1]) / 4)
    result = cargosieve.evaluate(port, best, tolerance=0)
    slow = walk(port, result.policy.to_dict())
    assert result.policy.metrics.cost == pytest.approx(slow["cost"])
    assert result.policy.metrics.detection == pytest.approx(slow["detection"])
    assert result.distance == pytest.approx({"cost": 0, "detection": 0}, abs=1e-7)


def test_a_coarse_frontier_never_gives_a_negative_distance():
    request = case("four-sensors-7-bins")
    best = cargosieve.solve_frontier(request).frontier.policy(detection=0.9)
    result = cargosieve.evaluate(request, best, tolerance=0.05)
    assert result.distance == {"cost": 0, "detection": 0}
    assert result.warnings == ()


def test_stale_metrics_in_the_document_are_replaced():
    scored = cargosieve.evaluate(problem(), rules()).policy
    dearer = cargosieve.evaluate(problem({"/sensors/0/cost": 1.5}), scored).policy
    assert dearer.metrics.cost == pytest.approx(scored.metrics.cost + 1)


def test_a_cut_under_the_roc_hull_is_scored_as_measured():
    port = with_curve((0.1, 0.6, 9), (0.3, 0.62, 5), (0.4, 0.95, 2))
    result = cargosieve.evaluate(port, split("curve", 5))
    assert result.policy.metrics.detection == pytest.approx(0.62)
    assert result.distance["detection"] == pytest.approx(0.6 + 0.35 * 2 / 3 - 0.62)


def test_a_policy_that_picks_noise_out_of_an_roc_is_warned_of():
    port = with_curve((0.1, 0.6, 9), (0.3, 0.62, 5), (0.4, 0.95, 2))
    ranges = [(None, 2, "release"), (2, 5, "inspect"), (5, 9, "release"), (9, None, "inspect")]
    branches = [dict(zip(("from", "below", "next"), each, strict=True)) for each in ranges]
    result = cargosieve.evaluate(port, {"sensor": "curve", "branches": branches})
    assert result.distance == {"cost": 0, "detection": 0}
    assert "under its hull" in result.warnings[-1]


def test_a_rising_roc_threshold_can_be_typed_as_it_stands():
    port = with_curve((0.1, 0.6, 2), (0.4, 0.9, 5))
    result = cargosieve.evaluate(port, split("curve", 2, low="inspect", high="release"))
    assert result.policy.metrics.detection == pytest.approx(0.6)
    assert cargosieve.Router(result.policy).route("A", 1, {"curve": 2}).action == "inspect"


XRAY = "/policy/branches/1/next"


@pytest.mark.parametrize(
    ("changes", "document", "pointer", "words"),
    [
        ({}, split("x-ray", 1.4), "/policy/sensor", "did you mean 'xray'?"),
        ({}, split("xray", 1.4, high="inspection"), XRAY, "did you mean 'inspect'?"),
        ({}, split("xray", 1.5), "/policy/branches", "not one of that sensor's thresholds"),
        ({}, split("manifest", 1), "/policy/branches", "reads the labels 'clean', 'odd'"),
        ({}, by_label("xray", low="release"), "/policy/branches", "reads numbers"),
        ({}, by_label("manifest", clean="release"), "/policy/branches", "no branch takes 'odd'"),
        ({}, split("xray", 1.4, high=split("xray", 1.4)), XRAY, "raise its 'copies'"),
        ({"/max_depth": 1}, rules(), XRAY, "raise 'max_depth'"),
        ({"/sensors/0/after": ["xray"]}, rules(), "/policy", "without reading 'xray'"),
        ({"/sensors/1/required": True}, rules(), "/policy/branches/0/next", "drop 'required'"),
    ],
)
def test_a_policy_that_the_port_cannot_run_is_refused(changes, document, pointer, words):
    request = {"kind": "evaluate", "problem": problem(changes), "policy": document}
    assert_refused(load_request, request, pointer, words)


@pytest.mark.parametrize(("form", "seeds"), [("lane", 6), ("continuous", 2), ("port", 3)])
def test_no_policy_is_called_best_where_the_same_decisions_cost_less(form, seeds):
    assert sum(check_evaluation(form, seed) for seed in range(seeds))


def test_a_policy_that_overloads_a_station_is_compared_with_others_that_may():
    result = cargosieve.solve(fault("wasteful-today")).to_dict()
    assert result["policy"]["metrics"]["yearly"]["cost"] == pytest.approx(22_944_000)
    assert result["same_detection"]["yearly"]["cost"] <= 7_464_000 * (1 + 1e-9)
    assert "of what 'inspect' can take" in result["warnings"][0]


def with_bays(units):
    request = fault("wasteful-today")
    request["problem"]["inspection"]["capacity"]["units"] = units
    return request["problem"], request["policy"]


@pytest.mark.parametrize("limits", [{"wait": {"inspect": 30}}, {"load": {"xray": 0.2}}])
def test_the_better_policies_keep_the_stated_limits(limits):
    port, today = with_bays(4)
    result = cargosieve.evaluate(port, today, limits=limits)
    budget = result.policy.metrics.cost
    best = cargosieve.solve_frontier(port, limits=limits).frontier.policy(budget=budget).metrics
    assert result.same_cost["detection"] == pytest.approx(best.detection)
    assert best.detection < cargosieve.evaluate(port, today).same_cost["detection"] - 1e-3


@pytest.mark.parametrize("units", [0, 1, 2])
def test_stated_limits_give_way_where_no_better_policy_keeps_them(units):
    result = cargosieve.evaluate(*with_bays(units), limits={"wait": {"inspect": 1}})
    assert result.same_detection["cost"] <= 12.44 * (1 + 1e-9)
    assert "no better policy keeps the stated limits" in result.warnings[-1]


def test_the_limits_of_an_evaluation_are_checked_as_those_of_a_frontier():
    request = fault("wasteful-today") | {"limits": {"wait": {"xray": 5}}}
    assert_refused(load_request, request, "/limits/wait/xray", "has no queue")
