"""The record of decisions, and findings."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from time import sleep

import pytest
from sqlalchemy import exc

import cargosieve
from service.store.records import writing
from tests.support import traffic
from tests.support.api import all_pages, as_documented, client_of, open_app, pointers, refusal
from tests.support.histories import as_xlsx
from tests.support.records import GATE, RELEASED, SUSPECT, Gate


def test_recording_starts_off_stays_as_it_was_and_changes_with_no_new_version(client, solved):
    job = solved(traffic.port())
    assert client.put(GATE, json={"job": job, "budget": 85}).json["record"] is False
    box = {"container_id": "A", "visit_id": 1, "readings": SUSPECT}
    assert client.post(f"{GATE}/route", json=box).json == {"action": "inspect", "version": 1}
    assert client.get(f"{GATE}/decisions").json["items"] == []
    turned = client.put(GATE, json={"record": True}).json
    assert (turned["record"], turned["version"]) == (True, 1)
    assert client.put(GATE, json={"version": 1}).json["record"] is True
    assert "decision_id" in client.post(f"{GATE}/route", json=box).json
    assert (
        client.put(GATE, json={"job": job, "budget": 85, "record": False}).json["record"] is False
    )
    refusal(client.put("/v1/deployments/none", json={"record": True}), 404)
    assert pointers(client.put(GATE, json={"record": True, "budget": 3})) == [""]


def test_a_final_action_is_on_record_once_for_each_outcome(gate):
    assert "decision_id" not in gate.route("msku 123456-5", {}).json
    first = as_documented(gate.route("msku 123456-5", SUSPECT, 7))
    assert gate.route("MSKU1234565", SUSPECT | {"xray": 7}, "7").json == first
    twice = gate.batch([{"container_id": "MSKU1234565", "visit_id": 7, "readings": SUSPECT}] * 2)
    assert twice == [first, first]
    others = [gate.route("MSKU1234565", RELEASED, 7), gate.route("MSKU1234565", SUSPECT, 8)]
    *later, stored = as_documented(gate.client.get(f"{GATE}/decisions"))["items"]
    assert [one["decision_id"] for one in later] == [r.json["decision_id"] for r in others[::-1]]
    assert stored.pop("time").endswith("Z")
    assert stored == {
        "decision_id": first["decision_id"],
        "version": 1,
        "container_id": "msku 123456-5",
        "visit_id": "7",
        "readings": SUSPECT,
        "action": "inspect",
        "audit": False,
        "down": None,
        "outage": [],
        "fallback": None,
        "key": "bootstrap",
        "finding": None,
        "stream": None,
        "shift": None,
        "rerouted": None,
        "overridden": False,
        "reversed": True,
        "superseded": True,
    }
    report = gate.report()
    assert (report["containers"], report["load"]["inspect"]["observed"]) == (2, 0.5)


def test_processes_that_race_store_each_visit_once(gate, settings):
    items = traffic.cargo(1, 200).items()

    def route(turn, app):
        client, mine = client_of(app, settings.api_key), items[:: (-1) ** turn]
        replies = client.post(f"{GATE}/route-batch", json={"containers": mine}).json["items"]
        client.get(f"{GATE}/report")
        return [reply["decision_id"] for reply in replies[:: (-1) ** turn]]

    with ExitStack() as stack, ThreadPoolExecutor(4) as pool:
        apps = [stack.enter_context(open_app(settings)) for _ in range(4)]
        first, *others = pool.map(route, range(4), apps)
    assert others == [first] * 3
    assert sorted(one["decision_id"] for one in gate.decisions()) == sorted(set(first))
    assert gate.report()["containers"] == 200


def test_what_cannot_be_stored_gets_no_action(gate, monkeypatch):
    def fail(*_):
        raise exc.OperationalError("", None, OSError("disk full"))

    for statement in ("_alone", "_together"):
        monkeypatch.setattr(writing, statement, fail)
    box = {"container_id": "A", "visit_id": 1, "readings": RELEASED}
    refusal(gate.route("A", RELEASED), 503)
    refusal(gate.client.post(f"{GATE}/route-batch", json={"containers": [box]}), 503)
    assert gate.route("A", {}).json["action"] == "test"


def test_a_dry_run_is_not_recorded_and_is_not_for_gates(gate, client_with):
    box = {"container_id": "A", "visit_id": 1, "readings": RELEASED}
    tried = gate.client.post(f"{GATE}/route?dry_run=true", json=box)
    assert tried.json == {"action": "release", "version": 1}
    refusal(client_with("route").post(f"{GATE}/route?dry_run=true", json=box), 403)
    assert gate.decisions() == []


def test_odd_readings_and_ids_are_stored_or_refused_one_by_one(gate):
    odd = [{"portal": 10**25, "gamma": [9, 1], "xray": "5:48"}, dict.fromkeys(SUSPECT)]
    items = [{"container_id": f"Ä{n}", "visit_id": "=1", "readings": r} for n, r in enumerate(odd)]
    long = {"container_id": "\ufdfa" * 200, "visit_id": 1, "readings": SUSPECT}
    replies = gate.batch([*items, long])
    assert [("decision_id" in r, "error" in r) for r in replies] == [(1, 0), (1, 0), (0, 1)]
    down, _ = gate.decisions()
    report = gate.report()
    assert (report["containers"], report["null_readings"][down["down"]]) == (2, 1)
    assert ",'=1," in gate.client.get(f"{GATE}/decisions?format=csv").text


def test_an_audited_visit_looks_like_any_other_and_is_marked_on_record(audited):
    replies = audited.batch(traffic.cargo(1, 300).items())
    assert {tuple(reply) for reply in replies} == {("action", "version", "decision_id")}
    drawn = audited.decisions(audit="true")
    assert 60 < len(drawn) < 120
    assert {(one["action"], one["audit"]) for one in drawn} == {("inspect", True)}
    assert len(audited.decisions(audit="false")) == 300 - len(drawn)


@pytest.mark.usefixtures("within_one_day")
def test_decisions_are_filtered_paged_and_given_as_csv(gate):
    gate.batch([{"container_id": f"A{n}", "visit_id": 1, "readings": RELEASED} for n in range(5)])
    gate.report()
    gate.deploy()
    sleep(0.002)  # Times are in milliseconds, and the next must be later.
    gate.route("A3", SUSPECT, 2)
    gate.route("B", SUSPECT, version=1)

    def found(**query):
        pages = all_pages(gate.client, f"{GATE}/decisions", limit=2, **query)
        return " ".join(one["container_id"] for page in pages for one in page)

    assert found() == "B A3 A4 A3 A2 A1 A0"
    assert (found(version=2), found(version=1, action="inspect")) == ("A3", "B")
    assert (found(container_id="a-3"), found(container_id="A3", visit_id=2)) == ("A3 A3", "A3")
    time = gate.decisions(version=2)[0]["time"]
    assert (found(**{"from": time}), found(to=time)) == ("B A3", "A4 A3 A2 A1 A0")
    assert (found(to=time[:10]), found(to="2001-01-01T00:00:00+02:00")) == (found(), "")
    gate.find(("B", True), note="cocaine")
    assert found(awaiting="true") == "A3"
    mark, sheet = gate.client.get(f"{GATE}/decisions?format=csv").text.split("decision_id", 1)
    assert mark == "\ufeff"
    rows = list(csv.DictReader(io.StringIO(f"decision_id{sheet}")))
    assert [row["decision_id"] for row in rows] == [one["decision_id"] for one in gate.decisions()]
    assert (rows[0]["finding"], rows[0]["note"], rows[1]["finding"]) == ("threat", "cocaine", "")
    for query in ("from=yesterday", "from=2031-01-03&to=2031-01-01", "version=3", "cursor=1"):
        refusal(gate.client.get(f"{GATE}/decisions?{query}"), 422)


def test_findings_succeed_or_fail_one_by_one_and_an_earlier_one_stays(gate, client_with):
    decided = gate.route("A 1", SUSPECT).json["decision_id"]
    sound = {"container_id": "a1", "visit_id": 1, "threat": False}
    items = [sound | {"visit_id": 2}, sound, sound | {"threat": "yes"}, 5]
    reply = as_documented(client_with("route").post(f"{GATE}/findings", json={"items": items}))
    assert [item.get("error", {}).get("status") for item in reply["items"]] == [404, None, 422, 422]
    assert reply["items"][2]["error"]["errors"][0]["pointer"] == "/items/2/threat"
    assert (reply["stored"], reply["items"][1]["decision_id"]) == (1, decided)
    assert (gate.report()["awaiting_findings"], gate.report()["threats"]["held"]) == (0, 0)
    for _ in range(2):
        gate.find(("A1", True), note="the lab's result")
    finding = as_documented(gate.client.get(f"{GATE}/decisions"))["items"][0]["finding"]
    assert (finding["threat"], finding["note"]) == (True, "the lab's result")
    assert [(one["threat"], one["key"]) for one in finding["earlier"]] == [(False, "route")]
    assert (gate.report()["awaiting_findings"], gate.report()["threats"]["held"]) == (0, 1)
    refusal(gate.client.post("/v1/deployments/none/findings", json={"items": []}), 404)


@pytest.mark.usefixtures("uploads_in_process")
def test_findings_come_in_a_spreadsheet(gate):
    for container in "ABC":
        gate.route(container, SUSPECT, 42)

    def upload(data, tail="/upload", **form):
        form["file"] = io.BytesIO(data), "findings"
        return gate.client.post(f"{GATE}/findings{tail}", data=form)

    rows = [
        ["Container", "Visit", "Finding"],
        ["A", 42, "drugs"],
        ["B", 42, None],
        ["D", 42, "nil"],
    ]
    assert pointers(upload(as_xlsx(found=rows))) == ["/threat"]
    reply = as_documented(upload(as_xlsx(found=rows), "", threat="drugs"))
    assert [(item["row"], "error" in item) for item in reply["items"]] == [(2, False), (4, True)]
    assert pointers(upload(b"box,visit,threat\nA,42,1")) == ["/container_column"]
    awaiting = gate.client.get(f"{GATE}/decisions?awaiting=true&format=csv").text
    filled = awaiting.replace("bootstrap,,", "bootstrap,No,fruit", 1)
    assert upload(filled.encode()).json["stored"] == 1
    found = [one["finding"] and one["finding"]["threat"] for one in gate.decisions()]
    assert found == [False, None, True]
    floats = upload(b"container,visit,threat\nA,42.0,0.0\nB,,\nC,42.0,1.0").json
    assert (floats["stored"], "with a point" in " ".join(floats["warnings"])) == (2, True)
    ticked = upload(b"container,visit,threat\nA,42,nil\nB,42,yes\nC,42,", harmless="nil,(missing)")
    assert [item["threat"] for item in ticked.json["items"]] == [False, True, False]


def test_the_history_is_the_audited_visits_with_a_finding_and_backtest_takes_it(audited):
    drawn = traffic.cargo(1, 600, prior=0.2)
    audited.run(drawn)
    audited.batch(traffic.cargo(2, 50).items("unreported"))
    history = audited.client.get(f"{GATE}/history")
    numbers = [int(one["container_id"][1:]) for one in audited.decisions(audit=1, awaiting=0)]
    header, *rows = csv.reader(io.StringIO(history.text))
    assert header == [*traffic.SHIFTS, "threat", "time"]
    assert rows[0][-1] == audited.decisions(audit=1, awaiting=0)[0]["time"]
    assert [list(map(float, row[:-1])) for row in rows] == [
        [*drawn.readings[n].round(4), drawn.threat[n]] for n in numbers
    ]
    policy = audited.client.get(f"{GATE}/policy").json
    tried = cargosieve.backtest(policy, history.data, class_column="threat", threat=1)
    assert audited.report()["detection"]["observed"] == pytest.approx(tried.detection.observed)


def test_what_was_marked_as_text_for_a_spreadsheet_comes_back_as_it_was(gate):
    visits = ["+44-1", "@7", "=A1", "-1/2", "007", "'x"]
    for visit in visits:
        gate.route("-A-1", SUSPECT, visit)
    gate.find(("-A-1", True), visit_id="@7", note="=drugs")
    sheet = gate.client.get(f"{GATE}/decisions.csv").text
    assert ",'=A1," in sheet
    filled = sheet.replace("bootstrap,,", "bootstrap,no,").replace(",007,", ",'007,")
    reply = gate.client.post(f"{GATE}/findings", data={"file": (io.BytesIO(filled.encode()), "f")})
    assert [item.get("visit_id") for item in reply.json["items"]] == visits[::-1]
    found = gate.decisions(visit_id="@7")[0]["finding"]
    assert (found["note"], found["earlier"]) == ("=drugs", [])


@pytest.mark.parametrize("name", ["seal", "threat", "Threat"])
def test_backtest_takes_a_history_whatever_its_sensors_and_labels_are_called(client, solved, name):
    labels, table = ["+/-", "=ok"], {"good": [0.1, 0.9], "bad": [0.8, 0.2]}
    sensor = {"name": name, "cost": 1, "labels": labels, "probabilities": table}
    problem = {"inspection": {"cost": 100}, "audit": 0.5, "sensors": [sensor]}
    gate = Gate(client, solved(problem), budget=56)
    gate.batch(
        [{"container_id": n, "visit_id": 1, "readings": {name: labels[n % 2]}} for n in range(80)]
    )
    gate.find(*((n, n % 2 == 0) for n in range(80)))
    policy, history = client.get(f"{GATE}/policy").json, client.get(f"{GATE}/history").data
    tried = cargosieve.backtest(policy, history, class_column="threat", threat=1)
    assert (tried.unreadable, tried.warnings) == ({}, ())
    assert (tried.detection.observed, tried.false_alarm_rate.observed) == pytest.approx((1, 0.5))
