"""From a spreadsheet to a learned policy, its explanation and its backtest."""

import io
import random
import re

import numpy as np
import pytest
from openpyxl import Workbook
from playwright.sync_api import expect

from tests.support import selective, simulated
from tests.support.console import held_back
from tests.support.learned import HISTORY

pytestmark = pytest.mark.servers


def test_an_upload_leads_to_a_learned_policy_that_is_tried_and_backtested(console, service):
    console.expected_refusals, page = {422}, console.page
    console.open("new")
    console.button("Upload a file…").click()
    console.attach("march.csv", HISTORY)
    console.button("Continue").click()
    expect(console.field("Column with the finding")).to_have_value("threat")
    console.fill({f"Cost of {name}": str(cost) for name, cost in simulated.COSTS.items()})
    console.button("Learn").click()
    expect(console.fault_beside(console.field("Inspection cost"))).to_contain_text("required")
    console.fill({"Inspection cost": "200", "Capacity of inspect": "50"})
    page.reload()
    expect(console.field("Cost of xray")).to_have_value("20")
    page.get_by_role("radio", name="Scorecard").check()
    console.button("Learn").click()

    job = console.job()
    console.field("Budget").fill("12")
    ends = service.get(f"/v1/jobs/{job}/policy?budget=12")["metrics"]["intervals"]["detection"]
    console.sees(f"{100 * ends['low']:.4g}% to")
    expect(page.locator(".chart .band")).to_be_visible()
    console.sees("from march.csv, 720 rows")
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
    console.attach("april.csv", simulated.dependent(5, 100, 400).csv())
    console.sees("500 rows in all")
    console.button("Run").click()
    console.sees("On 500 rows, with 100 threats")
    expect(page.get_by_role("dialog").get_by_role("row").last).to_contain_text("12")
    console.button("Close").click()

    asked = service.get(f"/v1/jobs/{job}/request")
    assert (asked["costs"], asked["limits"]) == (simulated.COSTS, {"load": {"inspect": 0.5}})
    page.get_by_role("link", name="Edit a copy").click()
    expect(console.field("Cost of xray")).to_have_value("20")
    expect(console.field("Capacity of inspect")).to_have_value("50")
    console.open("compare")
    expect(page.locator(".picker")).to_contain_text("march")
    console.open("learn")
    expect(console.row("march.csv")).to_contain_text(asked["history"][-4:])
    console.button("Delete april.csv").click()
    console.button("Delete").click()
    expect(console.row("april.csv")).to_have_count(0)
    assert [one["name"] for one in service.get("/v1/histories")["items"]] == ["march.csv"]


def test_a_whole_record_is_learned_from_and_backtested_by_harm(console, service):
    record = selective.record(1, 4000, audit=0.2, duty=100 + np.arange(4000) % 7 * 50)
    console.open("learn")
    console.button("Upload a history…").click()
    console.attach("record.csv", record)
    console.button("Continue").click()
    console.field("Column with the finding").select_option("finding")
    console.mark(drugs="Threat")
    expect(console.field("Audit column")).to_be_hidden()
    console.field("These rows are all of the traffic").check()
    expect(console.meaning("blank", "Harmless")).to_have_count(0)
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


def messy(seed, score="score", nothing=""):
    """A history with 28 kinds of threat, a second scanner's rows, and 999 for no reading."""
    rng = random.Random(seed)
    rows = [f"scanner,{score},release,finding"]
    for n in range(900):
        found = f"kind {n // 4 % 28}" if n % 4 == 0 else "N/A" if n % 4 == 1 else nothing
        reading = 999 if n % 29 == 0 else round(rng.gauss(3 * (n % 4 == 0), 1), 2)
        rows.append(f"{'old' if n >= 800 else 'new'},{reading},{rng.random():.2f},{found}")
    return "\n".join(rows).encode()


def test_every_finding_is_marked_and_a_backtest_reads_a_second_file_as_the_fit_did(
    console, service
):
    console.expected_refusals, page = {422}, console.page
    console.open("learn")
    console.button("Upload a history…").click()
    console.attach("messy.csv", messy(1))
    console.button("Continue").click()
    console.fill({"Only rows where": "scanner=new", "Missing readings": "999"})
    console.fill({"Inspection cost": "100"})
    console.sees("800 rows in all")
    console.fill({"Cost of score": "1", "Cost of release": "1"})
    page.get_by_role("radio", name="Scorecard").check()
    console.button("Learn").click()
    console.sees("Mark every value: 28 are left")
    console.button("Mark the rest: Threat").click()
    console.mark(blank="Harmless", **{"n/a": "Harmless"})
    console.sees("Threat: 200 rows. Harmless: 600 rows. Not known: 0 rows.")
    console.button("Learn").click()
    console.sees("From 800 rows, with 200 threats")
    asked = service.get(f"/v1/jobs/{console.job()}/request")
    assert (len(asked["threat"]), asked["missing"]) == (28, ["999"])

    console.button("Backtest…").click()
    console.attach("second.csv", messy(2, score="risk", nothing="clean"))
    expect(console.field("Missing readings")).to_have_value("999")
    console.button("Run").click()
    expect(page.get_by_role("dialog")).to_contain_text("Column of each sensor”")
    console.field("Column of score").select_option("risk")
    console.button("Run").click()
    console.sees("On 800 rows, with 200 threats")
    expect(page.get_by_role("dialog").get_by_role("row", name="Detection")).not_to_contain_text(
        "Worse"
    )
    console.mark(clean="Not known")
    expect(page.get_by_text("On 800 rows")).to_have_count(0)
    console.button("Close").click()
    for history in service.get("/v1/histories")["items"][:2]:
        service.call("DELETE", f"/v1/histories/{history['id']}")


def test_a_stored_workbook_is_read_from_another_sheet_and_its_form_survives_going_back(
    console, service
):
    book, file = Workbook(), io.BytesIO()
    for line in (["title", "port"], ["History", "North"]):
        book.active.append(line)
    sheet = book.create_sheet("rows")
    for line in HISTORY.decode().splitlines():
        sheet.append(line.split(","))
    book.save(file)
    console.open("learn")
    console.button("Upload a history…").click()
    console.attach("book.xlsx", file.getvalue())
    console.button("Continue").click()
    console.sees("Learn from history")
    console.page.get_by_text("If the file is misread").click()
    console.field("Sheet").fill("rows")
    console.field("Sheet").blur()
    console.field("Column with the finding").select_option("threat")
    typed = {"Cost of xray": "20", "Job name": "Spring"}
    console.fill(typed)
    console.link("Jobs").click()
    console.shown.wait_for()
    console.page.go_back()
    for label, value in (typed | {"Sheet": "rows", "Column with the finding": "threat"}).items():
        expect(console.field(label)).to_have_value(value)
    console.sees("720 rows in all")
    service.call("DELETE", f"/v1/histories/{service.get('/v1/histories')['items'][0]['id']}")


def test_an_upload_that_is_cancelled_is_not_stored(console, service):
    before, page = service.get("/v1/histories")["items"], console.page
    console.open("learn")
    console.button("Upload a history…").click()
    console.attach("cancelled.csv", HISTORY)
    with (
        page.expect_response(lambda got: got.request.method == "DELETE"),
        held_back(page, "**/v1/histories", console.button("Continue").click),
    ):
        page.keyboard.press("Escape")
    assert service.get("/v1/histories")["items"] == before
    expect(page).to_have_url(re.compile("#/learn$"))


def test_a_column_gives_the_streams_and_shifts_are_added(console, service):
    header, *rows = HISTORY.decode().splitlines()
    lanes = [f"{row},{('trusted', 'other')[n % 2]}" for n, row in enumerate(rows)]
    console.open("learn")
    console.button("Upload a history…").click()
    console.attach("lanes.csv", "\n".join([f"{header},lane", *lanes]).encode())
    console.button("Continue").click()
    console.fill({"Cost of xray": "20", "Inspection cost": "200"})
    console.field("Stream column").select_option("lane")
    trusted = console.shown.locator(".entry", has_text="trusted")
    trusted.locator("summary").click()
    trusted.get_by_role("group", name="Cannot use").get_by_label("xray").check()
    console.page.get_by_text("A whole port: shifts").click()
    console.button("Add a shift").click()
    console.field("Open hours a year").last.fill("4000")
    console.page.get_by_role("radio", name="Scorecard").check()
    console.button("Learn").click()
    asked = service.get(f"/v1/jobs/{console.job()}/request")
    assert {"name": "trusted", "without": ["xray"]} in asked["streams"]
    assert asked["shifts"] == [{"name": "day", "share": 1, "hours": 4000}]
    expect(console.field("Stream").first).to_be_visible()
