"""Writing a request in the form, as JSON, or from a file."""

import json
import random

import pytest
from playwright.sync_api import expect

from cargosieve import examples
from tests.support.console import held_back
from tests.support.problems import case

pytestmark = pytest.mark.servers

SCRIPT = "<script>window.ran=1</script><img src=x onerror=ran=1>"


def attach(control, name, text, encoding="utf-8"):
    control.set_input_files(
        {"name": name, "mimeType": "text/plain", "buffer": text.encode(encoding)}
    )


def start_upload(console, name, text):
    console.open("new")
    console.button("Upload a file…").click()
    attach(console.field("File"), name, text)


def edit(console, example):
    console.open(f"new?example={example}")
    console.sees("Ready to solve")


def test_an_uploaded_roc_curve_becomes_a_sensor(console):
    console.expected_refusals = {422}
    curve = "Cut;Sensitivity;Specificity\n7,5;0,6;0,9\n2,5;0,9;0,5\n"
    start_upload(console, "portal.csv", curve)
    console.field("Sensor name").fill("gate")
    console.field("Threshold").select_option("Cut")
    console.field("Rates are").select_option("fraction")
    console.button("Add").click()
    expect(console.fault_beside(console.field("Cost of a reading"))).to_be_visible()
    console.field("Cost of a reading").fill("1,25")
    console.field("Missing readings").fill("n.d.")
    console.field("Missing readings").blur()
    kept = {"Sensor name": "gate", "Cost of a reading": "1.25", "Missing readings": "n.d."}
    kept |= {"Threshold": "Cut", "Rates are": "fraction"}
    for is_reloaded in (False, True):
        if is_reloaded:
            console.page.reload()
            start_upload(console, "portal.csv", curve)
        for label, value in kept.items():
            expect(console.field(label)).to_have_value(value)
    console.button("Add").click()
    console.sees("Area 0.805")
    console.sees("Still to fill in")
    console.field("Inspection cost").fill("600")
    (sensor,) = console.solve()["problem"]["sensors"]
    assert (sensor["name"], sensor["cost"]) == ("gate", 1.25)
    assert {"fpr": pytest.approx(0.1), "tpr": 0.6, "threshold": 7.5} in sensor["roc"]
    console.sees("7.5 or more")


def test_an_upload_that_is_cancelled_adds_no_sensor(console):
    edit(console, "four-sensors-2-bins")
    console.button("Add from a file…").click()
    attach(console.field("File"), "late.csv", "fpr,tpr\n0.1,0.6\n0.5,0.9\n")
    console.fill({"Cost of a reading": "1"})
    with (
        console.page.expect_event("requestfailed", lambda asked: asked.url.endswith("/roc")),
        held_back(console.page, "**/imports/roc", console.button("Add").click),
    ):
        console.page.keyboard.press("Escape")
    expect(console.field("Sensor name")).to_have_count(4)


def test_uploaded_readings_become_the_sensors_whose_columns_were_picked(console):
    console.expected_refusals = {422}
    rng = random.Random(0)
    found = ["drugs" if n % 4 == 0 else "nothing" for n in range(400)]
    rows = [f"{n},{rng.gauss(3 * (f == 'drugs'), 1):.2f},{f}" for n, f in enumerate(found)]
    start_upload(console, "history.csv", "\n".join(["box,gamma,found", *rows]))
    console.page.get_by_role("radio", name="Independent sensors").check()
    expect(console.field("Column with the finding")).to_have_value("found")
    console.field("Cost of gamma").fill("2")
    console.button("Add").click()
    console.sees("Mark every value")
    console.mark(drugs="Threat")
    console.button("Add").click()
    console.field("Inspection cost").fill("100")
    sensors = console.solve()["problem"]["sensors"]
    assert [(sensor["name"], sensor["cost"]) for sensor in sensors] == [("gamma", 2)]
    console.sees("read gamma")


def test_an_upload_takes_chosen_rows_counts_and_a_blank_finding(console):
    console.expected_refusals = {422}
    rows = "a,red,drugs,180\na,green,drugs,20\na,red,,300\na,green,,900\nb,blue,drugs,50"
    start_upload(console, "tallies.csv", f"port,alarm,finding,count\n{rows}")
    console.sees("5 rows in all")
    console.field("Only rows where").fill("port=a")
    console.field("Only rows where").blur()
    console.sees("4 rows in all")
    console.page.get_by_role("radio", name="Independent sensors").check()
    console.mark(drugs="Threat", blank="Harmless")
    console.field("Containers in a row").select_option("count")
    console.field("Cost of alarm").fill("0")
    console.button("Add").click()
    console.sees("on held-out rows")
    console.field("Inspection cost").fill("100")
    (sensor,) = console.solve()["problem"]["sensors"]
    assert sensor["labels"] == ["green", "red"]
    assert sensor["probabilities"]["bad"] == pytest.approx([0.1, 0.9], abs=0.01)


def test_a_fault_stands_beside_its_field_and_nothing_typed_is_lost(console):
    console.expected_refusals = {422}
    edit(console, "capacity")
    cost, detection = console.field("Cost").nth(2), console.field("Least detection")
    cost.fill("1,500")
    detection.fill("120")
    expect(console.fault_beside(cost)).to_contain_text("no thousands mark")
    expect(console.fault_beside(detection)).to_have_text("It must be from 0% to 100%.")
    console.page.reload()
    console.button("Solve").click()
    expect(cost).to_be_focused()
    expect(cost).to_have_value("1,500")
    cost.fill("15")
    detection.fill("70.1")
    request = console.solve()
    assert request["problem"]["sensors"][2]["cost"] == 15
    assert request["limits"]["detection"] == 0.701


def test_a_problem_typed_by_hand_under_limits(console):
    console.expected_refusals = {422}
    console.open("new")
    console.button("Start a blank problem").click()
    console.button("Add a sensor").click()
    console.field("Table").check()
    console.fill({"Inspection cost": "100", "Sensor name": "dog", "Harmless, row 1": "80"})
    expect(console.page.locator(".sensor .fault")).to_contain_text("add up")
    console.field("Harmless, row 2").fill("20")
    console.sees("Area 0.750")
    console.page.get_by_role("radio", name="Optimize").check()
    console.fill({"Budget": "10.5", "Capacity of dog": "50"})
    console.solve()
    # Half of the containers meet the dog, which finds 70%, at 1 + 20% of 100 each.
    expect(console.figure("Detection")).to_have_text("35%")


def test_limits_follow_a_renamed_sensor_and_go_with_a_removed_one(console):
    console.expected_refusals = {422}
    edit(console, "capacity")
    name = console.field("Sensor name").nth(2)
    name.fill("s1")
    name.press_sequentially("0")
    expect(console.field("Capacity of s10")).to_have_value("5")
    console.field("Capacity of s4").fill("1")
    console.button("Remove").last.click()
    assert console.solve()["limits"]["load"] == {"s10": 0.05}


def test_removing_a_sensor_leaves_the_limits_of_one_with_the_same_name(console):
    console.expected_refusals = {422}
    edit(console, "capacity")
    console.button("Add a sensor").click()
    console.field("Sensor name").last.fill("s3")
    console.button("Remove").last.click()
    assert console.solve()["limits"] == examples.load("capacity")["limits"]


@pytest.mark.parametrize("document", [case("everything"), examples.load("buy-a-scanner")])
def test_looking_around_the_form_changes_nothing(console, document):
    console.expected_refusals = {422}
    console.open("new")
    attach(console.page.locator("[type=file]"), "saved.json", json.dumps(document), "utf-16")
    console.sees("Ready to solve")
    for toggle in console.button("Readings and rules").all():
        toggle.click()
    described = console.page.get_by_label("How sensor 1 is described")
    for form in ("Alarm", "Distributions", "ROC points", "Table"):
        described.get_by_label(form).click()
    for choice in ("Evaluate", document["kind"].title(), "JSON", "Form"):
        console.page.get_by_role("radio", name=choice).click()
    with console.page.expect_download() as download:
        console.button("Save as a file").click()
    assert json.loads(download.value.path().read_text()) == document


def test_json_that_the_form_cannot_show_stays_json(console):
    console.expected_refusals = {422}
    edit(console, "four-sensors-2-bins")
    console.field("JSON").click()
    area = console.field("The request")
    for text, fault in (('{"problem": ', "not valid JSON"), ('{"sensors": 5}', "sensors")):
        area.fill(text)
        expect(console.fault_beside(area)).to_contain_text(fault)
        console.field("Form").click()
        expect(area).to_have_value(text)
        expect(console.field("JSON")).to_be_checked()


@pytest.mark.parametrize("name", [SCRIPT, "__proto__"])
def test_a_sensor_with_a_hostile_name_stays_text_on_every_page(console, name):
    console.expected_refusals = {422}
    page = console.page
    console.open("new")
    console.button("Start a blank problem").click()
    console.button("Add a sensor").click()
    console.field("Table").check()
    console.fill({"Job name": name, "Inspection cost": "100", "Sensor name": name, "Label 2": name})
    page.get_by_role("radio", name="Optimize").check()
    console.fill({"Budget": "9", f"Capacity of {name}": "50"})
    assert console.solve()["limits"]["load"] == {name: 0.5}
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    expect(console.row(f"The {name} capacity")).to_contain_text("Binding")
    console.sees(f"read {name}")

    console.button("Deploy this policy…").click()
    console.fill({"Deployment name": "odd", "Why (optional)": name})
    console.button("Deploy").click()
    expect(console.row("Live")).to_contain_text(name)
    console.open("jobs")
    expect(page.get_by_role("link", name=name)).to_be_visible()
    assert (
        page.evaluate("window.ran ?? document.querySelectorAll('main :is(script, img)').length")
        == 0
    )


def test_a_blank_problem_says_what_a_sensor_is_before_it_speaks_of_curves(console):
    console.expected_refusals = {422}
    console.open("new")
    console.button("Start a blank problem").click()
    console.sees("Add each check that a container can get")
    console.button("Add a sensor").click()
    console.sees("The nearer a curve comes")
