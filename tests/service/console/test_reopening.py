"""A job opened afresh from the list is the one that was asked for, and so is its copy."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support import learned
from tests.support.console import printed
from tests.support.gate import problem, rules
from tests.support.quay import BUDGET, WAITS, quay

pytestmark = pytest.mark.servers

DIRECTOR = "Director\u2019s page…"


def reopen(console, name):
    """Follows the list's link, with nothing left of this tab's earlier visits but its key."""
    console.open("jobs")
    console.page.evaluate("""() => Object.keys(sessionStorage)
      .filter((key) => key !== "cargosieve.key")
      .forEach((key) => sessionStorage.removeItem(key))""")
    console.link(name).click()
    expect(console.page.get_by_role("heading", level=1)).to_have_text(name)


def choose(console, kind):
    console.page.get_by_role("radio", name=kind).check()


def test_a_frontier_and_its_what_if_open_at_the_money_that_was_asked(console, service):
    page = console.page
    console.open(f"new?from={service.solve(quay('optimize', 'Draft'))}")
    console.fill({"Job name": "Curve"})
    choose(console, "Frontier")
    with page.expect_download() as download:
        console.button("Save as a file").click()
    assert json.loads(download.value.path().read_text())["target"] == BUDGET
    console.solve()
    reopen(console, "Curve")
    expect(console.figure("Cost a year")).to_have_text("8,000,000")

    console.field("Detection").fill("75")
    expect(console.fault_beside(console.field("Detection"))).to_contain_text("No policy detects")
    for stale in (
        page.locator(".figure"),
        console.button("Print"),
        page.get_by_text("Deploy this"),
    ):
        expect(stale.filter(visible=True)).to_have_count(0)
    console.field("Detection").fill("60")
    console.button("What if…").click()
    console.sees("at the same detection")
    console.button("Cancel").click()

    console.field("Yearly budget").fill("8m")
    console.button("What if…").click()
    console.fill({"Extra cost a year": "400k"})
    console.button("Compare").click()
    console.sees("Side by side")
    reopen(console, "Curve, what if Inspection bays: 5 in place of 4")
    expect(console.field("Yearly budget")).to_have_value("8,000,000")
    expect(console.row("5 in place of 4")).to_contain_text("with 400,000 for the change")
    console.button(DIRECTOR).click()
    lead = printed(console, console.button("Print")).locator(".lead")
    expect(lead).to_contain_text("a budget of 8,000,000 EUR a year")
    console.link("Inspection bays: 5 in place of 4").click()
    console.sees("leave out the change\u2019s own 400,000 EUR a year")


def test_an_optimum_and_an_evaluation_keep_the_limits_and_the_name(console, service):
    service.solve(problem({"/kind": "evaluate", "/policy": rules()}))
    service.solve(quay("optimize", "Plan"))
    reopen(console, "Plan")
    expect(console.row("The yearly budget")).to_contain_text("at most 8,000,000")
    plan = console.job()
    service.call("PATCH", f"/v1/jobs/{plan}", {"name": "Today"})
    console.link("Edit a copy").click()
    expect(console.field("Job name")).to_have_value("Today")
    choose(console, "Evaluate")
    console.fill({"Most false alarms": "50"})
    assert console.solve()["limits"] == {"wait": WAITS, "false_alarm_rate": 0.5}
    today = console.job()
    service.call("PATCH", f"/v1/jobs/{plan}", {"name": "Plan"})
    reopen(console, "Today")
    console.sees("What could be gained")
    console.link("Edit a copy").click()
    choose(console, "Optimize")
    expect(console.field("Yearly budget")).to_have_value("8,000,000")
    expect(console.field("Longest mean wait: xray")).to_have_value(str(WAITS["xray"]))

    console.open(f"jobs/{plan}")
    console.link("Edit a copy").click()
    console.button("Keep editing").click()
    expect(console.field("Job name")).to_have_value("Today")

    console.open(f"jobs/{plan}")
    console.button(DIRECTOR).click()
    offered = console.field("Take them from an evaluation").get_by_role("option")
    expect(offered).to_have_text(["None", re.compile("Today")])
    console.fill({"Today\u2019s cost a year": "9m", "Today\u2019s detection": "50"})
    expect(printed(console, console.button("Print").last).locator(".lead")).to_contain_text(
        "50%, for 9,000,000 EUR"
    )

    console.expected_refusals = {404}
    console.open(f"compare?jobs={plan},{today},gone&yearly_budget=8e6")
    console.sees("1 job has been deleted")
    expect(console.row("Today").locator("[data-title=Detection]")).to_have_text("54%")


def test_a_learned_job_and_a_clash_reopen_as_they_were_asked(console, service):
    with_key = {"Authorization": f"Bearer {service.key}"}
    url = f"{service.url}/v1/histories?name=march"
    history = console.page.request.post(url, data=learned.HISTORY, headers=with_key).json()["id"]
    service.solve(learned.learn_job(history, name="Learned", target={"budget": 12}))
    service.solve(quay("optimize", "Too much", detection=0.9))
    reopen(console, "Learned")
    expect(console.figure("Cost")).to_have_text("12")
    console.link("Edit a copy").click()
    expect(console.field("Budget")).to_have_value("12")
    expect(console.meaning("0", "Harmless")).to_be_checked()
    console.fill({"Least detection": "70"})
    expect(console.field("Budget")).to_have_value("")

    console.open("jobs")
    expect(console.row("Too much")).to_contain_text("No policy")
    reopen(console, "Too much")
    expect(console.row("The required detection")).to_contain_text("at least 90%")
