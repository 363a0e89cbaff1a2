"""Reading a whole port's plan: its streams, shifts and ways through, and one situation's policy."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.problems import case

pytestmark = pytest.mark.servers


def percent(rate):
    return f"{100 * rate:.4g}%"


def card(console, title):
    return console.shown.locator(".card").filter(
        has=console.page.get_by_role("heading", name=title)
    )


def row(console, title, *texts):
    found = card(console, title).get_by_role("row")
    for text in texts:
        found = found.filter(has_text=text)
    return found


def downloaded(console):
    with console.page.expect_download() as download:
        console.button("Download the policy as JSON").click()
    return json.loads(download.value.path().read_text())


def test_a_plan_shows_its_streams_shifts_ways_and_prices(console, service):
    request = case("whole-port-adversaries")
    request["limits"]["streams"] = {"trusted": {"time": 0.5}}
    job = service.solve(request)
    result = service.get(f"/v1/jobs/{job}/result")
    metrics, prices = result["policy"]["metrics"], result["shadow_prices"]
    console.open(f"jobs/{job}")

    expect(console.figure("Harm stopped").first).to_have_text(percent(metrics["detection"]))
    by_count = percent(metrics["detection_by_count"])
    expect(console.figure("Threats found").first).to_have_text(by_count)
    for name, stream in metrics["streams"].items():
        expect(row(console, "Streams", name)).to_contain_text(percent(stream["detection"]))
    bays = metrics["shifts"]["night"]["queues"]["inspect"]["utilization"]
    expect(row(console, "Queues by shift", "inspect", "night")).to_contain_text(percent(bays))
    for title, way in {"weakest": metrics["weakest"], **metrics["adversaries"]}.items():
        cells = row(console, "Ways through", title).get_by_role("cell")
        expected = [title, way["stream"], way["shift"], way["type"], percent(way["detection"])]
        expect(cells).to_contain_text(expected)

    assert prices["streams"]["trusted"]["time"] > 0
    expect(row(console, "Limits", "time limit for the stream trusted")).to_contain_text("Binding")
    lines = service.get(f"/v1/jobs/{job}/readout")["prices"]
    expect(console.shown.locator(".prices li")).to_have_text(lines)


def test_a_frontiers_policy_is_shown_and_saved_for_one_stream_and_shift(console, service):
    job = service.solve(case("whole-port-frontier"))
    console.open(f"jobs/{job}?budget=15")
    expect(console.field("Harm stopped")).to_be_visible()
    console.field("Stream").select_option("watch list")
    console.field("Shift").select_option("night")
    console.page.reload()
    expect(console.field("Shift")).to_have_value("night")

    path = f"/v1/jobs/{job}/policy?budget=15"
    own = service.get(f"{path}&stream=watch+list&shift=night")
    shown = card(console, "The policy")
    expect(
        shown.locator(".figure").get_by_text(percent(own["metrics"]["detection"]))
    ).not_to_have_count(0)
    expect(shown.locator(".step.release")).to_have_count(0)
    assert downloaded(console)["trees"] == own["trees"]
    console.field("Print and download every stream and shift").check()
    assert downloaded(console)["trees"] == service.get(path)["trees"]


def test_a_conflict_names_its_stream_and_its_shift(console, service):
    request = case("whole-port")
    request["limits"]["streams"] = {"watch list": {"time": 1}}
    request["problem"]["shifts"][1]["capacities"]["inspect"]["per_hour"] = 0.01
    console.open(f"jobs/{service.solve(request)}")
    expect(row(console, "The limits that clash", "time limit")).to_contain_text("stream watch list")
    expect(row(console, "The limits that clash", "inspect")).to_contain_text("shift night")
