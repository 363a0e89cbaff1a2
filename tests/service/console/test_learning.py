"""From a spreadsheet to a learned policy, its explanation and its backtest."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import selective, simulated
from tests.support.learned import HISTORY

pytestmark = pytest.mark.servers


def attach(console, name, data):
    console.field("File").set_input_files({"name": name, "mimeType": "text/csv", "buffer": data})


def test_an_upload_leads_to_a_learned_policy_that_is_tried_and_backtested(console, service):
    console.expected_refusals, page = {422}, console.page
    console.open("new")
    console.button("Upload a file…").click()
    attach(console, "march.csv", HISTORY)
    console.button("Continue").click()
    expect(console.field("Column with the finding")).to_have_value("threat")
    console.fill({f"Cost of {name}": str(cost) for name, cost in simulated.COSTS.items()})
    console.button("Learn").click()
    expect(console.fault_beside(console.field("Inspection cost"))).to_contain_text("required")
    console.fill({"Inspection cost": "200", "Most to inspect": "50"})
    page.get_by_role("radio", name="Scorecard").check()
    console.button("Learn").click()

    console.field("Budget").fill("12")
    job = console.job()
    ends = service.get(f"/v1/jobs/{job}/policy?budget=12")["metrics"]["intervals"]["detection"]
    expect(page.locator(".intervals")).to_contain_text(f"{100 * ends['low']:.3g}% to")
    expect(console.row("gamma").first).to_contain_text("Yes")
    console.button("Start at the gate").click()
    expect(page.locator(".prompt")).to_be_visible()
    while not page.locator(".verdict").count():
        taken = page.locator(".trail li").count()
        page.locator(".prompt input").fill("3")
        page.keyboard.press("Enter")
        expect(page.locator(".trail li")).to_have_count(taken + 1)
    expect(page.locator(".points")).to_contain_text(re.compile(r"Why .* is .*\+\d"))

    console.button("Backtest…").click()
    attach(console, "april.csv", simulated.dependent(5, 100, 400).csv())
    console.sees("500 rows in all")
    console.button("Run").click()
    console.sees("On 500 rows, with 100 threats")
    expect(page.get_by_role("dialog").get_by_role("row").last).to_contain_text("12")
    console.button("Close").click()

    asked = service.get(f"/v1/jobs/{job}/request")
    assert (asked["costs"], asked["limits"]) == (simulated.COSTS, {"load": {"inspect": 0.5}})
    page.get_by_role("link", name="Edit a copy").click()
    expect(console.field("Cost of xray")).to_have_value("20")
    expect(console.field("Most to inspect")).to_have_value("50")
    console.open("compare")
    expect(page.locator(".picker")).to_contain_text("march")
    console.open("learn")
    console.button("Delete april.csv").click()
    console.button("Delete").click()
    expect(console.row("april.csv")).to_have_count(0)
    assert [one["name"] for one in service.get("/v1/histories")["items"]] == ["march.csv"]


def test_a_whole_record_is_learned_from_and_backtested_by_harm(console, service):
    record = selective.record(1, 4000, audit=0.2, duty=100 + np.arange(4000) % 7 * 50)
    console.open("learn")
    console.button("Upload a history…").click()
    attach(console, "record.csv", record)
    console.button("Continue").click()
    console.field("Column with the finding").select_option("finding")
    console.shown.get_by_role("checkbox", name="drugs").check()
    expect(console.field("Audit column")).to_be_hidden()
    console.field("These rows are all of the traffic").check()
    expect(console.shown.get_by_text("A blank means that nothing was found")).to_be_hidden()
    console.field("Audit column").select_option("audit")
    console.field("Harm column").select_option("duty")
    expect(console.field("Cost of duty")).to_have_count(0)
    console.fill({f"Cost of {name}": str(cost) for name, cost in selective.COSTS.items()})
    console.fill({"Inspection cost": "200"})
    console.page.get_by_role("radio", name="Scorecard").check()
    console.button("Learn").click()

    job = console.job()
    expect(console.figure("Harm stopped")).to_be_visible()
    overlap = service.get(f"/v1/jobs/{job}/result")["report"]["overlap"]
    expect(console.figure("Audits needed")).to_have_text(f"{overlap['audits_needed']:,}")

    history = service.get(f"/v1/jobs/{job}/request")["history"]
    console.button("Backtest…").click()
    console.field("History").select_option(history)
    console.button("Run").click()
    console.sees("On 4,000 rows")
    dialog = console.page.get_by_role("dialog")
    expect(dialog.get_by_role("row", name="Harm stopped")).to_be_visible()
    console.field("Audit column").select_option("")
    console.button("Run").click()
    expect(dialog).to_contain_text("“Audit column” marks audits")
    assert service.call("DELETE", f"/v1/histories/{history}").status == 204
