"""Writing a whole port in the form: types, shifts, streams and adversaries."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.problems import case

pytestmark = pytest.mark.servers

MARKUP = "<img src=x onerror=ran=1>"


def open_request(console, request):
    console.expected_refusals = {422}
    console.open("new")
    file = {"name": "port.json", "mimeType": "text/plain", "buffer": json.dumps(request).encode()}
    console.page.locator("input[type=file]").set_input_files(file)
    console.sees("Ready to solve")


def saved(console):
    console.sees("Ready to solve")
    with console.page.expect_download() as download:
        console.button("Save as a file").click()
    return json.loads(download.value.path().read_text())


def part(console, *path):
    return console.shown.locator(f"[data-pointer='/problem/{'/'.join(map(str, path))}']")


def fill(holder, values):
    for label, value in values.items():
        holder.get_by_label(label, exact=True).fill(value)


def tick(holder, legend, name):
    holder.get_by_role("group", name=legend).get_by_label(name, exact=True).check()


def whole_port():
    request = case("whole-port-adversaries")
    request["limits"] = case("whole-port-stream-limits")["limits"]
    request["problem"]["adversaries"][0] |= {"shifts": ["night"], "types": ["shielded"]}
    return request


def test_a_lane_grows_into_a_whole_port_with_no_json(console):
    sensors = [
        {"name": "portal", "cost": 1, "alarm": {"detection": 0.9, "false_alarm_rate": 0.02}},
        {"name": "xray", "cost": 40, "roc": [{"fpr": 0.1, "tpr": 0.8, "threshold": 5}]},
    ]
    problem = {
        "traffic": {"containers": 100_000, "hours": 4000},
        "inspection": {"cost": 600, "capacity": {"units": 4, "per_hour": 1}},
        "shared_costs": [{"name": "shed", "cost": 30, "members": ["xray"]}],
        "sensors": sensors,
    }
    open_request(console, {"kind": "optimize", "problem": problem, "limits": {"budget": 20}})
    expect(console.button("Add a stream")).to_be_hidden()
    console.page.get_by_text("A whole port").click()

    console.button("Add types of threat and cargo").click()
    console.button("Add a threat type").click()
    console.fill({"Name of threat type 1": "fraud", "Share of threat type 1": "90"})
    console.fill({"Name of threat type 2": "nuclear", "Share of threat type 2": "10"})
    console.fill({"Harm of threat type 2": "50"})
    expect(console.field("Least harm stopped")).to_be_visible()
    expect(part(console, "sensors", 1).locator(".fault")).to_contain_text("Choose Table")
    xray = part(console, "sensors", 1)
    xray.get_by_role("button", name="Readings and rules").click()
    xray.get_by_role("radio", name="Table").check()
    console.fill({"nuclear, row 1": "5", "nuclear, row 2": "95"})
    console.button("By type").click()
    console.fill({"Inspection finds: nuclear": "80", "Containers an hour, each: shed": "30"})

    for _ in range(2):
        console.button("Add a shift").click()
    fill(part(console, "shifts", 0), {"Share of containers": "80"})
    night = part(console, "shifts", 1)
    fill(night, {"Share of containers": "20", "Open hours a year": "2000"})
    night.locator("summary").click()
    console.fill({"How many: xray in night": "0"})

    for _ in range(2):
        console.button("Add a stream").click()
    listed = part(console, "streams", 1)
    fill(listed, {"Stream name": MARKUP, "Share of containers": "1", "Risk": "20"})
    fill(listed, {"Harm of its threats": "2"})
    expect(part(console, "streams").locator(".fault")).to_contain_text("add up to")
    fill(part(console, "streams", 0), {"Share of containers": "99"})
    listed.locator("summary").click()
    tick(listed, "Must meet", "portal")
    tick(listed, "Cannot use", "release")
    fill(listed, {"Share of day": "100", "Share of nuclear": "100", "Most time in it": "90"})

    console.button("Add an adversary").click()
    console.fill({"Share of all threats": "25"})
    tick(part(console, "adversaries", 0), "Only these streams", "general")

    request = saved(console)
    port = request["problem"]
    assert request["limits"] == {"budget": 20, "streams": {MARKUP: {"time": 90}}}
    assert port["types"][2] == {"name": "nuclear", "threat": True, "share": 0.1, "harm": 50}
    assert port["inspection"]["detection"] == {"fraud": 1, "nuclear": 0.8}
    assert port["sensors"][1]["thresholds"] == [5]
    rows = {"good": [0.9, 0.1], "fraud": [0.2, 0.8], "nuclear": [0.05, 0.95]}
    assert port["sensors"][1]["probabilities"] == rows
    assert port["shared_costs"][0]["capacity"] == {"per_hour": 30}
    assert port["traffic"] == {"containers": 100_000}
    assert port["shifts"] == [
        {"name": "day", "share": 0.8, "hours": 4000},
        {"name": "night", "share": 0.2, "hours": 2000, "capacities": {"xray": {"units": 0}}},
    ]
    own = {"required": ["portal"], "without": ["release"], "shifts": {"day": 1}}
    figures = {"share": 0.01, "risk": 20, "harm": 2, "types": {"nuclear": 1}}
    assert port["streams"][1] == {"name": MARKUP, **figures, **own}
    assert port["adversaries"] == [{"name": "smuggler", "share": 0.25, "streams": ["general"]}]


def test_a_port_survives_the_form_and_its_references_follow_renames_and_removals(console):
    request = whole_port()
    open_request(console, request)
    assert saved(console) == request

    text = json.dumps(request)
    # The stream's new name passes through another's as it is typed.
    for old, new, path in [
        ("spectrum", "gamma", ("sensors", 3)),
        ("portal", "arch", ("sensors", 1)),
        ("shielded", "hidden", ("types", 3)),
        ("reefer", "general cold", ("streams", 3)),
        ("night", "late", ("shifts", 1)),
    ]:
        control = part(console, *path, "name").locator("input")
        control.clear()
        control.press_sequentially(new)
        text = text.replace(f'"{old}"', f'"{new}"')
    assert saved(console) == json.loads(text)

    part(console, "sensors", 3).get_by_role("button", name="Remove", exact=True).click()
    console.button("Remove threat type 2").click()
    console.fill({"Share of threat type 1": "100"})
    part(console, "streams", 3).get_by_role("button", name="Remove this stream").click()
    fill(part(console, "streams", 0), {"Share of containers": "60"})
    part(console, "shifts", 1).get_by_role("button", name="Remove this shift").click()
    fill(part(console, "shifts", 0), {"Share of containers": "100"})
    expect(part(console, "streams", 3, "types").locator(".fault")).to_contain_text("add up to")
    console.shown.get_by_role("button", name="Its shares of the threat types").click()
    fill(part(console, "streams", 3), {"Share of bare": "100"})
    left = json.dumps(saved(console))
    assert [name for name in ("gamma", "hidden", "general cold", "late") if name in left] == []


def test_among_many_streams_one_is_found_by_name_and_one_at_fault_is_shown(console):
    request = case("whole-port")
    streams = [{"name": f"route {n}", "share": 0.005} for n in range(200)]
    streams[150]["without"] = ["release"]
    request["problem"] |= {"streams": streams, "audit": 0}
    open_request(console, request)
    console.sees("10 of 200 streams are shown")
    console.field("Find a stream").fill("route 199")
    expect(console.field("Stream name")).to_have_value("route 199")

    part(console, "shifts", 1).locator("summary").click()
    console.fill({"How many: Inspection bays in night": "0"})
    fault = part(console, "streams", 150, "without").locator(".fault")
    expect(fault).to_contain_text("no final action left")
    console.shown.locator("aside .notice.error button").click()
    expect(fault).to_be_visible()
