"""Trials and outages from the form to the gate, and what was done with a container."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.console import printed
from tests.support.quay import quay

pytestmark = pytest.mark.servers

ALARMS = {"manifest": "alarm", "portal": "alarm", "xray": "alarm"}


def test_a_planner_types_a_trial_and_asks_for_fall_backs_but_cannot_deploy(visitor, service):
    start = service.solve(quay("frontier"))
    console, page = visitor.sign_in(visitor.new_key("planner", "plan")), visitor.page
    console.expected_refusals = {422}
    console.open(f"new?from={start}")
    console.button("Readings and rules").last.click()
    console.fill({"Threats that alarm": "18 of 20", "Inspection finds": "45/50"})
    console.field("Outages").select_option("sets")
    console.button("Add an outage").click()
    console.sees("Down in outage 2: Must not be empty")
    console.button("Remove this outage").last.click()
    page.reload()
    expect(console.field("Inspection finds")).to_have_value("45 of 50")
    asked = console.solve()
    problem = asked["problem"]
    assert (problem["sensors"][2]["trials"], problem["inspection"]["trials"]) == ({"bad": 20}, 50)
    assert asked["outages"] == [["xray"]]

    metrics = service.get(f"/v1/jobs/{console.job()}/policy")["metrics"]
    console.sees(f"{100 * metrics['intervals']['detection']['low']:.4g}% to")
    console.sees(f"leans most on {metrics['uncertainty'][0]['sensor']} on threats")
    expect(page.locator(".chart .band")).to_be_visible()
    console.sees(f"{100 * metrics['outages'][0]['detection']:.4g}%")
    console.field("Outage").select_option(label="xray down")
    page.reload()
    expect(page.locator(".policy .step.read", has_text="portal").first).to_be_visible()
    expect(page.locator(".policy .step.read", has_text="xray")).to_have_count(0)
    expect(page.get_by_text(re.compile("Deploy this|Delete"))).to_have_count(0)


def test_a_supervisor_marks_a_sensor_down_and_an_override_is_traced(console, service):
    path, page = "/v1/deployments/quay", console.page
    job = service.solve(quay("optimize") | {"outages": "each"})
    service.call("PUT", path, {"job": job, "record": True})
    earlier = [{"manifest": "clear"}, {"portal": "clear"}] * 200
    failed = [
        {"container_id": f"N{n}", "visit_id": 1, "readings": ALARMS | own | {"xray": None}}
        for n, own in enumerate(earlier)
    ]
    service.call("POST", f"{path}/route-batch", {"containers": failed})
    console.open("deployments/quay")
    console.field("xray").check()
    with page.expect_request(re.compile("/route")) as call:
        console.button("Start at the gate").click()
    assert call.value.post_data_json["down"] == ["xray"]

    console.sees("to call up any fall-back.")
    page.get_by_role("alert").get_by_role("button", name="Mark xray as down").click()
    console.sees("The fall-back for xray serves")
    assert service.get(f"{path}/outages")["down"] == ["xray"]
    fallback = printed(console, console.button("Print the fall-back"))
    expect(fallback.locator("header")).to_contain_text("xray down")
    fallback.close()
    held = [{"container_id": f"H{n}", "visit_id": 1, "readings": ALARMS} for n in range(20)]
    replies = service.call("POST", f"{path}/route-batch", {"containers": held}).body["items"]
    one = next(
        f"H{n}" for n, reply in reversed([*enumerate(replies)]) if reply["action"] == "inspect"
    )
    console.button("Mark xray as working").click()
    expect(page.get_by_text("The fall-back for xray serves")).to_have_count(0)
    assert service.get(f"{path}/outages")["down"] == []

    console.field("Find a container or a visit").fill(one)
    console.button(f"Finding for {one}").click()
    console.field("What was done").select_option("release")
    console.fill({"Who decided": "Badge 17", "Why": "No bay was free"})
    console.button("Save").click()
    expect(console.figure("Overrides")).to_have_text("1")
    console.field("Find a container or a visit").fill("")
    console.field("Show").select_option("overridden")
    expect(console.row("No bay was free")).to_contain_text("release in place of inspect")
    console.button(f"Path of {one}").click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(re.compile("xray down, on a fall-back.*read portal"))
    dialog.get_by_role("button", name="Assumptions…").click()
    console.sees("A reading of xray costs 30.")
