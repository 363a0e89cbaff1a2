"""A report's figures. `benchmarks/monitoring.py` has the larger seeded runs."""

from dataclasses import replace

import numpy as np
import pytest

import cargosieve
from cargosieve.monitoring import estimates, figures
from cargosieve.monitoring.promises import Terms
from cargosieve.monitoring.totals import Visit
from tests.support import traffic, watching
from tests.support.traffic import SHIFTS, cargo, oversight, port, visits

WEAK = dict.fromkeys(SHIFTS, 1.0)


def holds(figure, truth):
    return figure["low"] <= truth <= figure["high"]


def report_on(judge, seen, precision=0.05):
    return judge.report(judge.totals(seen), precision)


def test_the_figures_are_those_of_the_true_sensors_and_not_of_the_model(monkeypatch):
    monkeypatch.setattr(estimates, "CONFIDENCE", 0.995)  # 95% for its ten figures together.
    judge, truth = oversight(), traffic.true_metrics(traffic.policy(), WEAK)
    drawn = cargo(1, 40_000, WEAK)
    report = report_on(judge, traffic.Lane(judge).visits(drawn, 1))
    for name in ("detection", "cost", "false_alarm_rate"):
        assert holds(report[name], getattr(truth, name)), name
    assert not holds(report["detection"], report["detection"]["promised"])
    assert all(holds(report["load"][move], load) for move, load in truth.load.items())
    assert holds(report["threat_share"], traffic.PRIOR)
    assert holds(report["missed_threats"], drawn.threat.sum() - sum(report["threats"].values()))


def test_shared_costs_weak_actions_and_false_alarm_costs_count():
    problem = port(
        inspection={"cost": 600, "false_alarm_cost": 100, "detection": 0.8},
        actions=[{"name": "tailgate", "cost": 90, "detection": 0.4}],
        shared_costs=[{"name": "haul", "cost": 25, "members": ["xray", "tailgate", "inspect"]}],
        audit=0.2,
    )
    policy = cargosieve.solve_frontier(problem).frontier.policy(budget=190)
    judge, rng = oversight(policy, problem), np.random.default_rng(1)
    seen = [
        visit._replace(threat=visit.threat and rng.random() < judge.moves.finds(visit.route.action))
        for visit in visits(judge, cargo(1, 20_000))
    ]
    report = report_on(judge, seen)
    assert policy.metrics.load["tailgate"] > 0
    for figure in (report["detection"], report["cost"], *report["load"].values()):
        assert holds(figure, figure["promised"]) or figure["observed"] == pytest.approx(
            figure["promised"]
        )
    assert holds(report["threat_share"], traffic.PRIOR)


def test_threats_that_an_inspection_overlooks_are_not_held_against_its_false_alarm_rate():
    problem = port(inspection={"cost": 600, "detection": 0.5})
    judge = oversight(cargosieve.solve_frontier(problem).frontier.policy(budget=85), problem)
    rng, seen = np.random.default_rng(1), traffic.Lane(judge).visits(cargo(1, 40_000), 1)
    found = (visit._replace(threat=visit.threat and rng.random() < 0.5) for visit in seen)
    rate = report_on(judge, found)["false_alarm_rate"]
    assert rate["observed"] > 1.2 * rate["promised"]
    assert 0.85 * rate["promised"] < rate["low"] < rate["promised"]


def test_a_policy_that_reads_a_sensor_twice_is_judged_by_what_it_holds():
    problem = port({"gamma": 1.2}, audit=0.2)
    problem["sensors"][0]["copies"] = 2
    policy = cargosieve.solve_frontier(problem).frontier.policy(budget=190)
    judge, rng = oversight(policy, problem), np.random.default_rng(1)
    seen = []
    for number, threat in enumerate((rng.random(20_000) < 0.2).tolist()):
        readings = {"gamma": (rng.normal(size=2) + 1.2 * threat).tolist()}
        route = judge.tracer.trace(
            {"container_id": number, "visit_id": 1, "readings": readings}
        ).route
        reported = route.audit or (route.action != "release" and number % 2)
        seen.append(Visit(route, readings, threat if reported else None))
    found = report_on(judge, seen)["detection"]
    assert judge.moves.most["gamma"] == 2
    assert holds(found, policy.metrics.detection)
    assert found["high"] - found["low"] < 0.15


def test_findings_that_are_awaited_widen_only_the_false_alarm_rate():
    judge = oversight()
    seen = visits(judge, cargo(1, 5000))
    all_in = report_on(judge, seen)
    audits_only = report_on(judge, [v if v.route.audit else v._replace(threat=None) for v in seen])
    assert audits_only["detection"] == all_in["detection"]
    assert audits_only["awaiting_findings"] == sum(
        v.threat is not None and not v.route.audit for v in seen
    )
    assert holds(audits_only["false_alarm_rate"], all_in["false_alarm_rate"]["observed"])


def test_a_threat_that_awaits_its_finding_is_not_held_against_the_cost():
    problem = port(inspection={"cost": 100, "false_alarm_cost": 900})
    judge = oversight(cargosieve.solve_frontier(problem).frontier.policy(budget=85), problem)
    seen = traffic.Lane(judge).visits(cargo(1, 20_000), 1)
    cost = report_on(judge, (visit._replace(threat=None) for visit in seen))["cost"]
    assert cost["observed"] > 1.3 * cost["promised"]
    assert holds(cost, cost["promised"])
    assert cost["departure"] is None


def test_an_audit_of_the_size_that_is_asked_for_gives_that_precision():
    judge = oversight()
    lane = traffic.Lane(judge)
    needed = report_on(judge, lane.visits(cargo(1, 20_000, WEAK), 1), 0.1)["audit"]["needed"]
    assert needed["share"] == needed["containers"] / 20_000
    more = cargo(2, round(needed["containers"] / traffic.AUDIT), WEAK)
    found = report_on(judge, lane.visits(more, 2))["detection"]
    assert (found["high"] - found["low"]) / 2 == pytest.approx(0.1, rel=0.25)


def departures(report):
    named = {name: report[name] for name in ("detection", "cost", "false_alarm_rate")}
    return {n: f["departure"] for n, f in (named | report["load"]).items() if f and f["departure"]}


def test_no_first_container_departs_from_the_promise_though_some_are_outside_the_interval():
    judge = oversight()
    reports = [report_on(judge, [visit]) for visit in visits(judge, cargo(1, 100))]
    assert not any(map(departures, reports))
    assert not all(holds(f, f["promised"]) for report in reports for f in report["load"].values())


def test_weak_sensors_depart_from_the_promise_and_true_ones_do_not():
    judge = oversight()
    lane = traffic.Lane(judge)
    assert (
        departures(report_on(judge, lane.visits(cargo(1, 40_000, WEAK), 1)))["detection"] == "lower"
    )
    assert departures(report_on(judge, lane.visits(cargo(1, 40_000), 1))) == {}


def test_a_promise_that_is_an_estimate_is_judged_by_its_whole_interval():
    judge = oversight()
    totals = judge.totals(visits(judge, cargo(1, 2000)))
    true = judge.policy.metrics
    low = replace(true, cost=true.cost / 2)
    unsure = replace(low, intervals={"cost": {"low": 0, "high": true.cost}})
    found = (figures.of_traffic(totals, judge.moves, Terms(one))["cost"] for one in (low, unsure))
    assert [figure["departure"] for figure in found] == ["higher", None]


def test_a_port_with_traffic_has_its_cost_for_a_year():
    problem = port(traffic={"containers": 50_000})
    policy = cargosieve.solve_frontier(problem).frontier.policy(budget=100)
    judge = oversight(policy, problem)
    report = report_on(judge, visits(judge, cargo(1, 200)))
    assert report["yearly_cost"]["promised"] == pytest.approx(policy.metrics.yearly["cost"])
    assert report["yearly_cost"]["high"] == pytest.approx(50_000 * report["cost"]["high"])
    assert report_on(judge, [])["yearly_cost"]["observed"] is None
    assert "yearly_cost" not in report_on(oversight(), [])


def test_overlooked_threats_are_taken_out_of_the_false_alarms_only_once():
    rows = {"good": [0.9, 0.1], "bad": [0.2, 0.8]}
    xray = {"name": "xray", "cost": 400, "labels": ["clear", "alarm"], "probabilities": rows}
    problem = {"prior": 0.05, "audit": 0.05, "inspection": {"cost": 500}, "sensors": [xray]}
    problem["actions"] = [{"name": "tailgate", "cost": 20, "detection": 0.5}]
    request = {"kind": "optimize", "objective": "min_cost", "limits": {"detection": 0.48}}
    judge = oversight(cargosieve.solve(request | {"problem": problem}).policy, problem)
    seen = []
    for number, (kind, luck) in enumerate(np.random.default_rng(1).random((20_000, 2)).tolist()):
        item = {"container_id": number, "visit_id": 1, "readings": {"xray": "clear"}}
        route = judge.tracer.trace(item).route
        found = kind < 0.05 and luck < judge.moves.finds(route.action)
        seen.append(Visit(route, item["readings"], None if route.action == "release" else found))
    rate = report_on(judge, seen)["false_alarm_rate"]
    assert holds(rate, rate["promised"])
    assert rate["high"] - rate["low"] < 0.02


def test_a_miss_that_is_not_yet_certain_is_a_leaning():
    judge = oversight()
    seen = list(traffic.Lane(judge).visits(cargo(1, 20_000, dict.fromkeys(SHIFTS, 1.5)), 1))
    verdicts = []
    for count in range(1000, 20_001, 1000):
        found = report_on(judge, seen[:count])["detection"]
        verdicts.append((found.get("leaning"), found["departure"]))
        assert any(verdicts[-1]) != holds(found, found["promised"])
    assert verdicts.index(("lower", None)) < verdicts.index((None, "lower"))


def test_a_sensor_that_read_null_was_neither_met_nor_paid_for():
    judge, items = oversight(), cargo(1, 500).items()
    for item in items:
        item["readings"]["portal"] = None
    report = report_on(judge, [Visit(judge.tracer.trace(i).route, i["readings"]) for i in items])
    assert (report["load"]["portal"]["observed"], departures(report)["portal"]) == (0, "lower")
    prices = traffic.COSTS | {"inspect": 600, "release": 0}
    spent = sum(prices[move] * load["observed"] for move, load in report["load"].items())
    assert report["cost"]["observed"] == pytest.approx(spent)


def test_visits_under_way_keep_the_quick_ones_from_departing():
    judge = oversight()
    seen = visits(judge, cargo(1, 3000))
    quick = [visit for visit in seen if visit.route.action == "release"]
    slow = [watching.under_way(visit) for visit in seen if visit.route.action != "release"]
    assert departures(report_on(judge, quick))["inspect"] == "lower"
    report = report_on(judge, quick + slow)
    assert (departures(report), report["unfinished"]) == ({}, len(slow))
