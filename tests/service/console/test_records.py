"""A deployment's page: its report, alerts, findings, a better policy, and withdrawal."""

import re

import pytest
from playwright.sync_api import expect

from cargosieve import examples
from tests.support import traffic, whole_port
from tests.support.console import BROKEN_WORDS
from tests.support.gate import problem

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def job(service):
    return service.solve(traffic.port(audit=0.3, name="Audited"))


@pytest.fixture
def gate(request, service, job):
    """The name of a new deployment that records."""
    name = request.node.name[-20:].strip("_")
    service.call("PUT", f"/v1/deployments/{name}", {"job": job, "budget": 260, "record": True})
    return name


def route(service, gate, drawn, reported=True, prefix="C"):
    path, items = f"/v1/deployments/{gate}", drawn.items(prefix)
    replies = service.call("POST", f"{path}/route-batch", {"containers": items}).body["items"]
    found = [
        {"container_id": item["container_id"], "visit_id": 1, "threat": threat}
        for item, reply, threat in zip(items, replies, drawn.threat.tolist(), strict=True)
        if reply["action"] != "release" and reported
    ]
    service.call("POST", f"{path}/findings", {"items": found})


def test_the_page_shows_the_report_and_its_alerts_and_takes_findings(console, service, gate):
    route(service, gate, traffic.cargo(1, 1200, drift={"portal": 1}), reported=False)
    console.open("deployments")
    expect(console.row(gate)).to_contain_text(re.compile(r"\d alert"))
    console.page.get_by_role("link", name=gate).click()
    console.sees("portal no longer reads as modelled")
    expect(console.figure("Containers")).to_have_text("1,200")

    def with_an_earlier_day(asked):
        report = asked.fetch().json()
        earlier = report["days"][0] | {"day": "2021-03-01"}
        asked.fulfill(json=report | {"days": [earlier, *report["days"]]})

    console.page.route("**/report?*", with_an_earlier_day, times=1)
    console.page.reload()
    expect(console.page.get_by_role("img", name="Cost per container")).to_be_visible()
    console.sees("no audited container has a finding yet")

    path = f"/v1/deployments/{gate}"
    one, other = (
        d["container_id"] for d in service.get(f"{path}/decisions?audit=1&limit=2")["items"]
    )
    console.field("Find a container or a visit").fill(one.lower()[1:])
    expect(console.page.get_by_role("button", name="Finding for")).to_have_count(1)
    console.button(f"Finding for {one}").click()
    console.page.get_by_role("radio", name="Threat").check()
    console.button("Save").click()
    expect(console.figure("Threats found")).to_have_text("1")
    console.button("Upload findings…").click()
    strays = "".join(f"\nnone{n};1;nothing" for n in range(25))
    rows = f"container;visit;found\n{other};1;drugs{strays}".encode()
    console.attach("f.csv", rows)
    console.mark(drugs="Threat")
    console.button("Preview").click()
    console.button("Show more: 13 are left").click()
    expect(console.row("No decision is on record")).to_have_count(25)
    expect(console.figure("New")).to_have_text("1")
    assert service.get(f"{path}/decisions?container_id={other}")["items"][0]["finding"] is None
    console.button("Store").click()
    expect(console.figure("Threats found")).to_have_text("2")

    console.button("Start at the gate").click()
    console.button("It gave no reading").click()
    expect(console.page.locator(".verdict")).to_contain_text("inspect")
    assert service.get(f"{path}/report")["containers"] == 1200


def test_after_a_drift_a_policy_is_learned_from_the_rows_since_and_keeps_its_promise(
    console, service, gate
):
    path, page, drift = f"/v1/deployments/{gate}", console.page, {"portal": -1.5, "gamma": -1.5}
    modelled = service.solve(traffic.port(audit=0.3, prior=0.2))
    service.call("PUT", path, {"job": modelled, "budget": 320})
    route(service, gate, traffic.cargo(1, 4000, prior=0.2))
    page.clock.install()
    console.open(f"deployments/{gate}")
    expect(console.figure("Containers")).to_have_text("4,000")
    for part in range(4):
        route(
            service, gate, traffic.cargo(2 + part, 1000, drift=drift, prior=0.2), prefix=f"D{part}-"
        )
    page.clock.fast_forward(10_000)
    console.sees("no longer reads as modelled")
    expect(console.field("Period")).to_have_value("alert")
    console.field("Period").select_option("all")
    console.sees("will promise more than it catches")
    console.field("Period").select_option("alert")

    console.button("Learn from the record").click()
    expect(console.field("Cost of xray")).to_have_value("40")
    expect(console.field("Random audit")).to_have_value("30")
    page.get_by_role("radio", name="Scorecard").check()
    console.button("Learn").click()
    console.sees("What the record cannot show")
    asked = service.get(f"/v1/jobs/{console.job()}/request")
    assert (asked["selective"], asked["audit_column"]) == (True, "audit")
    rows = service.get(f"/v1/histories/{asked['history']}")["rows"]
    assert 3000 <= rows <= 4400

    console.open(f"deployments/{gate}")
    console.button("Try a candidate…").click()
    expect(console.field("Budget per container")).to_have_value("320")
    console.button("Compare").click()
    console.sees(f"On {rows:,} containers")
    console.button("Deploy the candidate…").click()
    console.button("Deploy").click()
    console.sees("Version 3 has been live")
    assert len(service.get("/v1/histories")["items"]) == 1
    fresh = traffic.cargo(9, 3000, drift=drift, prior=1)
    routed = service.call("POST", f"{path}/route-batch?dry_run=true", {"containers": fresh.items()})
    caught = sum(reply["action"] != "release" for reply in routed.body["items"]) / 3000
    promised = service.get(path)["metrics"]["intervals"]["detection"]
    chance = 3 * (caught * (1 - caught) / 3000) ** 0.5  # of the fresh threats themselves
    assert promised["low"] - chance <= caught <= promised["high"] + chance
    console.link("Version 2").click()
    console.sees(f"{gate}: version 2")
    expect(page.get_by_role("alert").filter(has_not_text="Under version 2")).to_have_count(0)


def test_a_planner_tries_candidates_and_leaves_no_history(visitor, service, gate, job):
    route(service, gate, traffic.cargo(1, 600, prior=0.2))
    stranger, before = service.solve(problem()), service.get("/v1/histories")["items"]
    console = visitor.sign_in(visitor.new_key("proposer", "plan"))
    console.expected_refusals = {422}
    console.open(f"deployments/{gate}")
    console.button("Try a candidate…").click()
    console.field("Job").select_option(stranger)
    console.button("Compare").click()
    console.sees("'manifest', which this gate has no readings of")
    console.field("Job").select_option(job)
    console.button("Compare").click()
    console.sees("On 600 containers")
    assert service.get("/v1/histories")["items"] == before


def test_a_candidate_on_a_record_with_no_threat_found_asks_for_findings(
    console, service, gate, job
):
    console.expected_refusals, drawn = {422}, traffic.cargo(1, 100, prior=0)
    console.open(f"deployments/{gate}")
    console.button("Try a candidate…").click()
    console.field("Job").select_option(job)
    for reported in (False, True):
        route(service, gate, drawn, reported)
        console.button("Compare").click()
        console.sees("must include a threat and a harmless container")


def test_a_weak_policy_is_asked_about_and_can_be_withdrawn(console, service, gate, job):
    path = f"/v1/deployments/{gate}"
    service.call("PUT", path, {"record": False})
    console.open(f"jobs/{job}?budget=194")
    console.button("Deploy this policy…").click()
    console.field("Deployment name").fill(gate)
    expect(console.field("Keep a record of its decisions")).not_to_be_checked()
    for _ in range(2):
        console.button("Deploy").click()
        console.sees("far fewer than")
    assert service.get(path)["version"] == 1
    console.field("I mean to detect fewer").check()
    console.button("Deploy").click()
    console.sees("Nothing is being recorded")
    console.button("Roll back to version 1").click()
    console.button("Roll back").click()
    console.button("Revoke version 2").click()
    console.button("Revoke").click()
    expect(console.row("Version 2")).to_contain_text("Revoked")
    console.expected_refusals = {412}
    service.call("PUT", path, {"job": job, "budget": 250})
    console.button("Retire…").click()
    console.button("Retire").click()
    console.sees("Someone else has just changed")
    console.page.reload()
    console.button("Retire…").click()
    console.button("Retire").click()
    console.sees("it refuses every container")
    assert service.call("POST", f"{path}/route", {}).status == 410
    service.call("PUT", path, {"job": job, "budget": 260})
    console.page.reload()
    console.button("Roll back to version 1").click()
    service.call("DELETE", path)
    console.button("Roll back").click()
    console.sees("Someone else has just changed")
    assert service.get(path)["retired_at"]


def test_a_new_deployment_has_no_empty_tables_and_says_when_recording_stops(console, service):
    job = service.solve(whole_port.request())
    service.call("PUT", "/v1/deployments/new", {"job": job, "record": True})
    console.open("deployments")
    console.link("new").click()
    console.sees("No container has been decided")
    console.sees("No decision is on record")
    expect(console.row("By stream")).to_have_count(0)
    console.field("Find a container or a visit").fill("C1")
    console.sees("No such decision is on record")
    console.button("Stop recording…").click()
    console.button("Stop recording").click()
    console.sees("Nothing is being recorded")


def test_a_verdict_waits_for_evidence_and_money_is_a_years(console, service):
    job = service.solve(examples.load("terminal"))
    service.call("PUT", "/v1/deployments/yard", {"job": job, "record": True})
    readings = {"manifest": "high", "portal": "alarm", "xray": "alarm"}
    for count, verdict in ((1, "(Within chance|not yet certain)"), (20, "Worse than promised")):
        held = [{"container_id": n, "visit_id": 1, "readings": readings} for n in range(count)]
        service.call("POST", "/v1/deployments/yard/route-batch", {"containers": held})
        console.open("deployments/yard")
        console.page.reload()
        expect(console.row("Cost a year, in EUR")).to_contain_text(
            re.compile(f"18,525,875.*{verdict}")
        )
    harmless = [{"container_id": n, "visit_id": 1, "threat": False} for n in range(10_000)]
    held = [{"container_id": n, "visit_id": 1, "readings": readings} for n in range(10_000)]
    service.call("POST", "/v1/deployments/yard/route-batch", {"containers": held})
    service.call("POST", "/v1/deployments/yard/findings", {"items": harmless})
    console.page.reload()
    expect(console.figure("Threats missed")).to_have_text("not known")


def test_learning_from_the_record_keeps_the_ports_traffic_and_limits(console, service):
    bays = {"cost": 600, "capacity": {"units": 2, "per_hour": 5}}
    ramp = {"name": "tailgate", "cost": 90, "detection": 0.4, "capacity": {"per_hour": 9}}
    problem = traffic.port(
        audit=0.3, inspection=bays, actions=[ramp], traffic={"containers": 100_000}
    )
    problem["sensors"][0] |= {"required": True, "capacity": {"per_hour": 99}}
    job = service.solve(
        {"problem": problem, "limits": {"wait": {"inspect": 20}}, "tolerance": 0.01}
    )
    service.call("PUT", "/v1/deployments/bays", {"job": job, "budget": 260, "record": True})
    route(service, "bays", traffic.cargo(1, 500, prior=0.2))
    console.open("deployments/bays")
    console.button("Learn from the record").click()
    console.page.get_by_role("radio", name="Scorecard").check()
    console.button("Learn").click()
    asked = service.get(f"/v1/jobs/{console.job()}/request")
    assert (asked["traffic"], asked["limits"]["wait"]) == (problem["traffic"], {"inspect": 20})
    assert asked["inspection"]["capacity"] == bays["capacity"]
    assert asked["actions"][0]["capacity"] == ramp["capacity"]
    assert asked["sensors"][0] == {"name": "portal", "required": True, "capacity": {"per_hour": 99}}
    console.sees("Queues in the busy hour")


def test_a_whole_port_is_watched_and_tried_by_stream_and_shift(console, service):
    path = "/v1/deployments/port"
    service.call("PUT", path, {"job": service.solve(whole_port.request()), "record": True})
    actual = whole_port.port({"/streams/0/share": 0.15, "/streams/3/share": 0.45})
    items = [item for item, *_ in whole_port.containers(1, 2000, actual)]
    service.call("POST", f"{path}/route-batch", {"containers": items})
    reefers = [item for item in items if item["stream"] == "reefer"]
    console.open("deployments/port")
    console.sees("The share of traffic is not as planned: stream reefer")
    by_stream = console.shown.get_by_role("table").filter(has_text="By stream")
    expect(by_stream.get_by_role("row", name="reefer")).to_contain_text(str(len(reefers)))

    console.field("Only the stream").first.select_option("reefer")
    console.field("Only the shift").first.select_option("night")
    at_night = sum(item["shift"] == "night" for item in reefers)
    expect(console.figure("Containers")).to_have_text(str(at_night))
    console.page.reload()
    expect(console.figure("Containers")).to_have_text(str(at_night))

    console.field("Only the stream").last.select_option("high risk")
    console.field("Only the shift").last.select_option("day")
    situations = console.shown.locator("td[data-title='Stream and shift']")
    expect(situations).to_have_text(["high risk, day"] * 8)
    assert console.page.evaluate(BROKEN_WORDS) == []

    console.field("Stream").first.select_option("watch list")
    expect(console.field("Stream").last).to_have_value("watch list")
    with console.page.expect_request(re.compile("/route")) as call:
        console.button("Start at the gate").click()
    assert call.value.post_data_json.items() >= {"stream": "watch list", "shift": "day"}.items()
    expect(console.page.locator(".prompt")).to_be_visible()
    console.field("Shift").last.select_option("night")
    expect(console.page.locator(".prompt")).to_have_count(0)
