"""A whole port's deployment: routing, records and reports by stream and shift."""

import csv
import io

import pytest

from service.store import pruning, tables
from tests.support import whole_port
from tests.support.api import as_documented, pointers
from tests.support.learned import upload, with_few_folds
from tests.support.records import GATE, Gate
from tests.support.whole_port import containers, finding

CLEAN = dict.fromkeys(("manifest", "portal", "xray", "spectrum"), "low")


@pytest.fixture
def gate(client, solved):
    job = solved(whole_port.request() | {"kind": "frontier", "limits": {}, "tolerance": 0.05})
    return Gate(client, job, budget=whole_port.BUDGET)


def run(gate, drawn):
    """Routes the containers, and reports each that is opened, with its type and harm."""
    drawn, found = list(drawn), []
    for (item, kind, luck), reply in zip(drawn, gate.batch([d[0] for d in drawn]), strict=True):
        if (threat := finding(reply["action"], kind, luck)) is not None:
            visit = {field: item[field] for field in ("container_id", "visit_id")}
            harm = {"type": kind["name"], "harm": kind.get("harm", 1)} if threat else {}
            found.append(visit | {"threat": threat} | harm)
    assert gate.client.post(f"{GATE}/findings", json={"items": found}).json["stored"] == len(found)
    return [item for item, _, _ in drawn], found


def test_a_call_names_its_stream_and_shift_or_takes_its_batchs(gate):
    lacking = gate.route("A", CLEAN, shift="day")
    assert pointers(lacking) == ["/stream"]
    assert "'watch list'" in lacking.json["errors"][0]["detail"]
    boxes = [{"container_id": n, "visit_id": 1, "readings": CLEAN} for n in range(3)]
    boxes[0]["stream"], boxes[1]["stream"], boxes[1]["shift"] = "watch list", "reefer", "day"
    reply = gate.client.post(f"{GATE}/route-batch", json={"containers": boxes, "shift": "night"})
    listed, _, refused = as_documented(reply)["items"]
    assert listed["action"] == "inspect"
    assert refused["error"]["errors"][0]["pointer"] == "/containers/2/stream"
    recorded = [(one["stream"], one["shift"]) for one in gate.decisions()]
    assert recorded == [("reefer", "day"), ("watch list", "night")]
    trial = f"/v1/jobs/{gate.job}/route?budget={whole_port.BUDGET}"
    assert pointers(gate.client.post(trial, json=boxes[0])) == ["/shift"]
    assert gate.client.post(trial, json=boxes[0] | {"shift": "day"}).json["action"] == "inspect"


def test_records_and_reports_are_filtered_and_held_to_their_own_promise(gate):
    items, _ = run(gate, containers(1, 1500))
    reefers = [item for item in items if item["stream"] == "reefer"]
    by_night = [item["container_id"] for item in reefers if item["shift"] == "night"]
    assert [d["container_id"] for d in gate.decisions(stream="reefer", shift="night")] == by_night[
        ::-1
    ]
    metrics, whole = gate.client.get(GATE).json["metrics"], gate.report()
    own = gate.report(stream="reefer")
    assert (own["stream"], own["shift"], own["containers"]) == ("reefer", None, len(reefers))
    assert own["cost"]["promised"] == pytest.approx(metrics["streams"]["reefer"]["cost"])
    assert [row["share"]["promised"] for row in own["shifts"]] == pytest.approx([0.9, 0.1])
    [row] = [row for row in whole["streams"] if row["stream"] == "reefer"]
    assert row["cost"] == pytest.approx(own["cost"])
    assert sum(row["containers"] for row in whole["shifts"]) == whole["containers"] == 1500
    assert whole["cost"]["promised"] == metrics["cost"]
    assert (whole["alerts"], whole["rerouted"]) == ([], 0)
    assert pointers(gate.client.get(f"{GATE}/report?shift=nihgt")) == ["/shift"]
    oldest = gate.decisions(container_id="C0")[0]["time"]
    assert gate.report(stream="reefer", to=oldest)["containers"] == 0


def test_an_alert_names_its_stream_in_the_report_and_the_metrics(gate):
    actual = whole_port.port(
        {"/streams/0/share": 0.402, "/streams/2/share": 0.05, "/prior": 0.0538}
    )
    run(gate, containers(2, 1000, actual))
    [alert] = gate.report()["alerts"]
    named = [alert[field] for field in ("code", "stream", "shift", "sensor", "action")]
    assert named == ["share_changed", "watch list", None, None, None]
    assert gate.report(stream="watch list")["alerts"] == [alert]
    assert gate.report(stream="trusted")["alerts"] == []
    assert 'sensor="",stream="watch list"} 1' in gate.client.get("/metrics").text


def test_a_visit_that_changes_its_stream_between_calls_is_noticed(gate, database):
    assert gate.route("A", {}, stream="high risk", shift="day").json["action"] == "test"
    gate.route("A", CLEAN, stream="trusted", shift="day")
    box = {"container_id": "B", "visit_id": 1, "stream": "high risk", "shift": "day"}
    steady = box | {"container_id": "C"}
    gate.batch(
        [box, steady, box | {"shift": "night", "readings": CLEAN}, steady | {"readings": CLEAN}]
    )
    later, first = as_documented(gate.client.get(f"{GATE}/decisions?rerouted=true"))["items"]
    assert first["rerouted"]["began"] == {"stream": "high risk", "shift": "day"}
    assert later["rerouted"]["later"] == {"stream": "high risk", "shift": "night"}
    assert [(d["container_id"], d["rerouted"]) for d in gate.decisions(rerouted=False)] == [
        ("C", None)
    ]
    counts = [
        gate.report(**part)["rerouted"]
        for part in ({}, {"stream": "trusted"}, {"stream": "reefer"})
    ]
    assert counts == [2, 1, 0]
    pruning.prune(database, -60, (), ["decisions"])
    with database.read() as connection:
        for table in (tables.arrivals, tables.daily_totals):
            assert connection.execute(table.select()).all() == []


@pytest.mark.usefixtures("uploads_in_process")
def test_a_findings_type_and_harm_are_kept_through_a_spreadsheet(gate):
    gate.route("A", CLEAN, stream="watch list", shift="day")
    refused = gate.find(("A", False), harm=5)["items"][0]["error"]
    assert refused["errors"][0]["pointer"] == "/items/0/harm"
    gate.find(("A", True), harm=1250.5, type="bare")
    sheet = gate.client.get(f"{GATE}/decisions.csv").text
    assert sheet.endswith(",threat,,bare,1250.5,watch list,day,,,,,\n")

    def send(text):
        return gate.client.post(f"{GATE}/findings", data={"file": (io.BytesIO(text.encode()), "f")})

    assert send(sheet).json["stored"] == send(sheet.replace("1250.5", "900")).json["stored"] == 1
    assert "'much' is not a number" in send(sheet.replace("1250.5", "much")).text
    found = gate.decisions()[0]["finding"]
    assert (found["type"], found["harm"], [one["harm"] for one in found["earlier"]]) == (
        "bare",
        900,
        [1250.5],
    )


def test_the_whole_history_has_each_visit_once_with_its_latest_finding(gate):
    items, found = run(gate, containers(3, 400))
    gate.deploy()
    gate.batch(items[:5])
    history = gate.client.get(f"{GATE}/history?all=true").text
    rows = list(csv.DictReader(io.StringIO(history)))
    assert list(rows[0]) == [*CLEAN, "threat", "time", "stream", "shift", "audit", "harm"]
    assert [row["stream"] for row in rows[:4:-1]] == [item["stream"] for item in items[5:]]
    assert sum(row["threat"] != "" for row in rows) == len(found)
    assert sum(float(row["harm"] or 0) for row in rows) == sum(f.get("harm", 0) for f in found)
    assert 20 < sum(row["audit"] == "1" for row in rows) < 60
    assert gate.client.get(f"{GATE}/history?all=true&version=1").text.count("\n") == 401


@pytest.mark.usefixtures("uploads_in_process")
def test_the_whole_history_is_backtested_and_learned_from_as_it_is(gate, solved, monkeypatch):
    with_few_folds(monkeypatch)
    drawn = list(containers(4, 2500))
    items = [item for item, _, _ in drawn]
    trial = {"containers": items, "explain": True}
    paths = gate.client.post(f"{GATE}/route-batch?dry_run=true", json=trial).json["items"]
    for item, reply in zip(items, paths, strict=True):
        item["readings"] = {step["sensor"]: step["reading"] for step in reply["path"]}
    _, found = run(gate, drawn)
    history = upload(gate.client, gate.client.get(f"{GATE}/history?all=true").data)
    record = {"history": history, "class_column": "threat", "threat": [1]}
    record |= {"selective": True, "audit_column": "audit"}
    tried = as_documented(gate.client.post("/v1/backtests", json=record | {"deployment": "gate"}))
    assert (tried["rows"], tried["threats"]) == (2500, sum(each["threat"] for each in found))
    assert tried["cost"]["agrees"]
    assert tried["detection"]["agrees"]
    costs = {sensor["name"]: sensor["cost"] for sensor in whole_port.port()["sensors"]}
    asked = {"kind": "learn", "costs": costs, "inspection": {"cost": 500}, "model": "scorecard"}
    job = solved(record | asked | {"harm_column": "harm"})
    gate.deploy(job=job, budget=60)
    assert gate.route("new", CLEAN).json["version"] == 2
    metrics, report = gate.client.get(GATE).json["metrics"], gate.report()
    assert metrics["detection"] > 0.6
    assert "whatever their harm" in report["detection_note"]
