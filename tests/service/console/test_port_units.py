"""A planner who thinks in a year's money, scanners and bays."""

import re

import pytest
from playwright.sync_api import expect

from cargosieve import examples
from tests.support.learned import HISTORY
from tests.support.problems import case

pytestmark = pytest.mark.servers

LANE = case("lane")["problem"]


@pytest.fixture
def planner(console):
    console.expected_refusals = {422}
    return console


def choose(console, kind):
    console.page.get_by_role("radio", name=kind).check()


def cell(console, row, title):
    return console.row(row).locator(f"[data-title='{title}']")


def test_from_an_empty_console_to_the_policy_and_the_worth_of_a_fourth_bay(planner, service):
    page = planner.page
    page.get_by_role("link", name="describe your own port").click()
    planner.button("Start a blank problem").click()
    planner.sees("Still to fill in")
    expect(page.locator(".fault, .notice.error")).to_have_count(0)
    planner.fill({"Job name": "North lane", "Containers a year": "1,200,000", "Currency": "USD"})
    planner.fill({"Inspection cost": "600"})
    labels = "Sensor name", "Cost", "Threats that alarm", "False alarm rate"
    for sensor in (("portal", "0.5", "90", "2"), ("xray", "40", "85", "5")):
        planner.button("Add a sensor").click()
        for label, value in zip(labels, sensor, strict=True):
            planner.field(label).last.fill(value)
    planner.fill(
        {
            "Containers an hour, each: xray": "20",
            "How many: Inspection bays": "3",
            "Containers an hour, each: Inspection bays": "0.5",
            "Yearly budget": "9,000,000",
        }
    )
    planner.sees("Ready to solve")
    planner.solve()
    expect(planner.field("Yearly budget")).to_have_value("9,000,000")
    expect(planner.figure("Detection")).to_have_text(re.compile(r"82\.[78]\d%"))
    expect(planner.figure("Cost a year")).to_have_text("8,208,189")
    expect(cell(planner, "inspect", "Utilization")).to_have_text("90%")

    planner.button("What if…").click()
    expect(planner.field("How many")).to_have_value("4")
    planner.fill({"Extra cost a year": "400,000"})
    planner.button("Compare").click()
    expect(cell(planner, "base", "Detection")).to_have_text(re.compile(r"82\.[78]\d%"))
    study = planner.job()
    _, bay = service.get(f"/v1/jobs/{study}/comparison?yearly_budget=9e6")["variants"]
    row = "4 in place of 3"
    expect(cell(planner, row, "Change in detection")).to_have_text(
        f"+{round(100 * bay['gain'], 2):g} points"
    )
    expect(cell(planner, row, "Cost a year")).to_have_text(
        "9,000,000 USDwith 400,000 for the change"
    )
    expect(cell(planner, row, "Change in cost")).to_have_text("+791,811 USD")


def test_no_kind_of_job_drops_the_limits(planner):
    planner.open("new?example=terminal")
    for kind in ("Study", "Evaluate", "Frontier"):
        choose(planner, kind)
    planner.page.reload()
    expect(planner.field("Yearly budget")).to_have_value("20,000,000")
    planner.field("Sensor name").last.fill("scan")
    request = planner.solve()
    assert request["limits"] == {"wait": {"scan": 10, "inspect": 45}}
    assert request["problem"]["shared_costs"][0]["members"] == ["scan", "inspect"]
    expect(planner.field("Yearly budget")).to_have_value("20,000,000")
    planner.sees("as an audit")
    planner.field("Yearly budget").fill("12m")
    planner.page.get_by_role("link", name="Edit a copy").click()
    choose(planner, "Optimize")
    assert planner.solve()["limits"] == request["limits"] | {"yearly_budget": 12e6}
    expect(planner.row("Yearly budget")).to_contain_text("Binding")


def test_a_budget_in_the_wrong_unit_gets_a_guess(planner, service):
    guess = "more than opening every one costs"
    planner.open(f"jobs/{service.solve(case('four-sensors-2-bins'))}")
    planner.field("Budget").fill("9000000")
    planner.sees(guess)
    planner.page.get_by_role("link", name="Edit a copy").click()
    expect(planner.field("Budget")).to_have_value("9000000")
    planner.fill({"Budget": "9,000,000"})
    planner.sees(guess)
    choose(planner, "Optimize")
    planner.sees("give “Containers a year”, and call it “Yearly budget”")
    choose(planner, "Study")
    planner.fill({"Budget": "", "Yearly budget": "9,000,000"})
    expect(planner.fault_beside(planner.field("Yearly budget"))).to_contain_text(
        "Containers a year"
    )


def test_a_clash_says_how_many_bays_would_do_and_a_study_shows_them(planner, service):
    planner.open(f"jobs/{service.solve(LANE | {'audit': 0.05})}?yearly_budget=5e7")
    expect(planner.row("utilization of inspect")).to_contain_text("With 16 units")
    planner.page.get_by_role("link", name="Change the limits").click()
    expect(planner.field("Yearly budget")).to_have_value("50,000,000")
    planner.page.go_back()
    planner.button("What if…").click()
    planner.fill({"How many": "16"})
    planner.button("Compare").click()
    expect(planner.row("base")).to_contain_text("No policy keeps the limits")
    expect(planner.row("16 in place of 3")).to_be_visible()


def test_optima_are_listed_renamed_and_compared(planner, service):
    base, other = service.solve(case("lane")), service.solve(examples.load("terminal"))
    waits = service.solve(case("lane-waits") | {"problem": LANE | {"name": "Waits"}})
    planner.open("jobs?search=Waits")
    expect(cell(planner, "Waits", "Detection")).to_have_text(re.compile(r"80\.[12]\d%"))
    planner.button("Rename Waits").click()
    planner.field("New name").fill("Short waits")
    planner.page.keyboard.press("Enter")
    expect(cell(planner, "Short waits", "Cost")).to_contain_text("USD a year")
    planner.open(f"compare?jobs={base},{waits}")
    expect(cell(planner, "Short waits", "Change in detection")).to_contain_text("2.55 points")
    planner.fill({"Extra cost a year of Short waits": "50k"})
    expect(cell(planner, "Short waits", "Cost a year")).to_contain_text("with 50,000")
    planner.open(f"compare?jobs={base},{other}")
    planner.sees("Costs in USD and EUR cannot be compared")


def test_a_history_is_learned_with_and_without_one_more_bay(planner, service):
    planner.open("learn")
    planner.button("Upload a history…").click()
    planner.field("File").set_input_files(
        {"name": "p.csv", "mimeType": "text/csv", "buffer": HISTORY}
    )
    planner.button("Continue").click()
    planner.field("Column with the finding").select_option("threat")
    planner.fill({"Cost of xray": "5", "Inspection cost": "600", "Containers a year": "876,000"})
    planner.fill({"Containers an hour, each: xray": "500", "Random audit": "0.1"})
    planner.fill({"Containers an hour, each: Inspection bays": "2"})
    choose(planner, "Scorecard")
    planner.button("Learn").click()
    planner.sees("Queues in the busy hour")
    planner.sees("as an audit")
    planner.button("What if…").click()
    planner.button("Compare").click()
    expect(planner.row("2 in place of 1")).to_be_visible()
    planner.field("Yearly budget").fill("50m")
    expect(cell(planner, "2 in place of 1", "Change in detection")).to_contain_text("+")
