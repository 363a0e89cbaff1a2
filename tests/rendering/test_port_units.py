"""Yearly figures, queues and the audit, in each rendering."""

import pytest

import cargosieve
from tests.rendering.test_director import drawn, table
from tests.support.printed import parsed, rows, text
from tests.support.problems import case

LANE = case("lane")["problem"]
ALARMED = [{"labels": ["clear"], "next": "release"}, {"labels": ["alarm"], "next": "inspect"}]


@pytest.fixture(scope="module")
def waits():
    return cargosieve.solve(case("lane-waits"))


def test_a_policy_says_what_a_year_and_the_busy_hour_are_like():
    policy = cargosieve.solve(case("lane")).policy
    # Three bays at 90% open 11,826 of the portal's 24,000 alarms; the X-ray clears 95% of its own.
    lines = [
        "Cost a year: 8,208,189 USD",
        "Containers a year: portal 1,200,000, xray 12,815, release 1,188,174, inspect 11,826",
        "Busy hour at inspect: utilization 90%, mean wait 327 min, 95% within 1,117 min",
    ]
    for shown in (policy.render("text"), str(policy), text(parsed(policy.render("html")))):
        assert [line for line in lines if line not in shown] == []


def test_the_directors_page_has_the_ports_limits_in_its_units(waits):
    html = waits.render()
    limits = table(html, "limits")
    assert limits["The limit on minutes of waiting for inspect"] == [
        "at most 30 min",
        "30 min",
        "yes",
    ]
    assert limits["The yearly budget"][::2] == ["at most 9,000,000", "no"]
    cost = f"{waits.policy.metrics.yearly['cost']:,.0f} USD"
    assert table(html, "figures")["This policy"][0] == cost
    assert table(html, "queues")["inspect"][2] == "30 min"
    assert {"Cost a year", cost} <= set(drawn(html))
    assert "one by one at random" in html
    assert cost in waits._repr_html_()
    assert "30 min" in waits._repr_html_()


def test_a_frontiers_page_shows_the_limit_that_nobody_typed():
    html = cargosieve.solve(LANE).render(yearly_budget=9e6)
    assert table(html, "limits")["The utilization of inspect"] == ["at most 90%", "90%", "yes"]
    assert "Detection against cost a year, in USD" in drawn(html)


def test_a_studys_page_counts_what_a_change_costs():
    bay = {"name": "bay", "units": {"inspect": 4}, "yearly_cost": 400_000}
    study = cargosieve.study(LANE, [bay])
    assert table(study.render(yearly_budget=9e6), "figures")["bay"][0] == "9,000,000 USD"
    assert table(study.render(detection=0.7), "figures")["bay"][-1] == "400,000 USD more a year"


def test_a_queue_with_no_end_is_said_to_have_none():
    result = cargosieve.evaluate(LANE, {"sensor": "portal", "branches": ALARMED})
    assert "utilization 182.6%, so its queue has no end" in str(result.policy)
    assert table(result.render(), "queues")["inspect"][1:] == ["182.6%", "no end", "no end"]
    assert "no end" in result._repr_html_()


def test_a_saving_is_also_given_for_a_year():
    result = cargosieve.optimize(LANE, objective="min_cost", limits={"detection": 0.8})
    per_point = result.shadow_prices["detection"] / 100 * 1.2e6
    assert f"or {per_point:,.0f} USD a year" in result.render()


@pytest.mark.parametrize("form", ["tree", "card"])
def test_the_audit_is_named_and_backtested_without_its_readings(form):
    problem = LANE | {"audit": 0.001}
    policy = cargosieve.solve_frontier(problem, form=form).frontier.policy(yearly_budget=2e6)
    draw = rows(parsed(policy.render("html")).find(".//table[@id='draw']"))
    assert [text(row[1]) for row in draw if "audit" in text(row[1])] == ["0.1%, an audit"]
    assert [text(row[-1]) for row in draw[:2]] == ["release", "step 1"]
    assert all("audit" in policy.render(format) for format in ("text", "dot", "svg"))
    counts = {"clear,0": 980, "alarm,0": 20, "clear,1": 20, "alarm,1": 180}
    # Only rows that the policy's own trees send to the X-ray have a reading of it.
    xray = {"alarm,0": ["alarm"] + ["clear"] * 19, "alarm,1": ["alarm"] * 17 + ["clear"] * 3}
    lines = [
        f"{row},{xray[row][n % 20] if row in xray else ''}"
        for row, count in counts.items()
        for n in range(count)
    ]
    history = "\n".join(["portal,threat,xray", *lines]).encode()
    found = cargosieve.backtest(policy, history, class_column="threat", threat=1)
    assert (found.unreadable, found.warnings) == ({}, ())
    for figure in (found.detection, found.false_alarm_rate, found.cost, found.yearly_cost):
        assert figure.observed == pytest.approx(figure.promised)
