"""Alerts and what was really done, through the API and the store."""

import numpy as np
import pytest
from sqlalchemy import update

from service.store import tables
from service.store.records import catching_up
from tests.support import traffic, whole_port
from tests.support.learned import learn_job, upload, with_few_folds
from tests.support.records import GATE, RELEASED, SUSPECT, Gate

pytestmark = pytest.mark.usefixtures("within_one_day")


@pytest.fixture
def gate(client, solved):
    return Gate(client, solved(traffic.port()))


def ever_raised(gate):
    report = gate.report()
    return [(a["code"], a["sensor"]) for a in report["alerts"] + report["ended_alerts"]]


def test_quick_releases_that_are_recorded_first_raise_nothing(gate, monkeypatch):
    monkeypatch.setattr(catching_up, "_ARRIVALS_A_STEP", 700)
    left = gate.step_by_step(traffic.cargo(1, 1500).items(), rounds=2)
    report = gate.report()
    assert (report["unfinished"], report["containers"]) == (len(left), 1500 - len(left))
    assert 0 == report["load"]["inspect"]["observed"] < report["load"]["inspect"]["promised"]
    assert report["load"]["inspect"]["departure"] is None
    gate.go_on(left[100:])
    assert (ever_raised(gate), gate.report()["unfinished"]) == ([], 100)
    gate.step_by_step(traffic.cargo(2, 700, drift={"portal": 1}).items("shifted"))
    assert ("readings_changed", "portal") in ever_raised(gate)


def test_a_new_version_is_not_blamed_for_the_slow_visits_that_it_takes_over(gate):
    left = gate.step_by_step(traffic.cargo(1, 800).items(), rounds=2)
    gate.deploy(budget=90)
    gate.go_on(left)
    assert (ever_raised(gate), gate.report()["containers"]) == ([], len(left))
    old = gate.report(version=1)
    assert (old["alerts"], old["unfinished"]) == ([], 0)


def test_an_outage_that_begins_and_ends_between_rounds_raises_nothing(client, solved):
    job = solved(whole_port.request() | {"outages": [["xray"]]})
    gate = Gate(client, job, budget=None)
    for seed, down in enumerate((["xray"], [])):
        left = gate.step_by_step([item for item, *_ in whole_port.containers(seed, 700)], rounds=2)
        assert client.put(f"{GATE}/outages", json={"down": down}).status_code == 200
        gate.go_on(left)
    report = gate.report()
    assert (ever_raised(gate), report["unfinished"], report["containers"]) == ([], 0, 1400)
    assert [outage["down"] for outage in report["outages"]] == [["xray"]]


def test_a_call_after_the_end_leaves_no_visit_unfinished(gate):
    gate.route("A", RELEASED)
    assert gate.route("A", {}).json["action"] == gate.route("B", {}).json["action"] == "test"
    assert gate.report()["unfinished"] == 1


def test_an_alert_on_a_dead_sensor_keeps_count(gate):
    items = traffic.cargo(1, 600).items()
    for item in items:
        item["readings"]["portal"] = None
    for some in (items[:20], items[20:]):
        gate.batch(some)
        report = gate.report()
        [alert] = (
            a for a in report["alerts"] if (a["code"], a["sensor"]) == ("null_readings", "portal")
        )
        assert f"100% of the {report['null_readings']['portal']} containers" in alert["detail"]
    assert (report["load"]["portal"]["observed"], report["load"]["portal"]["departure"]) == (
        0,
        "lower",
    )


@pytest.mark.parametrize("said", [{"threat": False}, {"action": "release"}])
def test_skipped_exams_show_in_caught_and_raise_an_alert(client, solved, said):
    gate = Gate(client, solved(traffic.port(prior=0.3, audit=0.15)), budget=300)
    gate.run(traffic.cargo(1, 1000, prior=0.3))
    honest = gate.report()
    assert (honest["alerts"], honest["overrides"], honest["caught"]["departure"]) == ([], 0, None)
    held = gate.decisions(audit=0, action="inspect")
    skipped = [{"decision_id": each["decision_id"]} | said for n, each in enumerate(held) if n % 4]
    assert client.post(f"{GATE}/findings", json={"items": skipped}).json["stored"] == len(skipped)
    report = gate.report()
    assert report["detection"] == honest["detection"]
    assert report["caught"]["high"] < report["detection"]["low"]
    assert (
        report["overrides"] == report["days"][0]["overrides"] == len(skipped) * ("action" in said)
    )
    assert [alert["code"] for alert in report["alerts"]] == ["findings_short"]
    cut = gate.report(to=gate.route("later", RELEASED) and gate.decisions(limit=1)[0]["time"])
    assert (cut["overrides"], cut["caught"]) == (
        report["overrides"],
        pytest.approx(report["caught"]),
    )


def test_a_reversal_is_counted(gate):
    for readings in (SUSPECT, RELEASED):
        for container in "ABC":
            gate.route(container, readings)
    reversed_ones = len(gate.decisions(action="release"))
    assert gate.report()["reversals"] == reversed_ones > 0
    assert gate.report(to="2001-01-01")["reversals"] == 0


def test_a_spell_with_the_record_off_is_in_the_report(gate, client):
    assert gate.report()["unrecorded"] == []
    client.put(GATE, json={"record": False})
    [spell] = gate.report()["unrecorded"]
    assert (spell["to"], bool(spell["key"])) == (None, True)
    client.put(GATE, json={"record": True})
    assert gate.report()["unrecorded"][0]["to"] >= spell["from"]
    assert gate.report(to="2001-01-01")["unrecorded"] == []


def test_the_tests_of_an_earlier_release_start_anew(gate, database):
    gate.batch(traffic.cargo(1, 300, drift={"portal": 2}).items())
    assert gate.report()["alerts"]
    with database.write() as connection:
        connection.execute(update(tables.alert_tests).values(state='{"watches": []}', exams=None))
    gate.run(traffic.cargo(2, 100), "later")
    gate.find(*((each["container_id"], True) for each in gate.decisions(audit=1, awaiting=1)))
    assert gate.report()["alerts"] == []


@pytest.mark.usefixtures("uploads_in_process")
@pytest.mark.parametrize(
    ("origins", "newcomer"), [(4, "newland"), (60, "newland"), (60, "land 59")]
)
def test_a_label_that_was_new_or_rare_and_takes_a_quarter_raises_an_alert(
    client, solved, monkeypatch, origins, newcomer
):
    with_few_folds(monkeypatch)
    rng = np.random.default_rng(1)
    threat = rng.random(2000) < 0.2
    origin = np.where(threat & (rng.random(2000) < 0.8), 0, rng.integers(origins, size=2000))
    rows = (f"land {n},{'drugs' if t else 'clean'}" for n, t in zip(origin, threat, strict=True))
    history = upload(client, "\n".join(["origin,finding", *rows]).encode())
    job = learn_job(history, class_column="finding", threat=["drugs"], costs={"origin": 0})
    gate = Gate(client, solved(job | {"allow_unseen": ["origin"]}), budget=20)

    def route(visit, share):
        drawn = zip(rng.integers(origins, size=1000), rng.random(1000) < share, strict=True)
        readings = [{"origin": newcomer if new else f"Land {n}"} for n, new in drawn]
        gate.batch(
            [{"container_id": n, "visit_id": visit, "readings": r} for n, r in enumerate(readings)]
        )
        return [a for a in gate.report()["alerts"] if a["code"] == "readings_changed"]

    assert route(1, 0) == []
    [alert] = route(2, 0.25)
    assert f"such as '{newcomer}'" in alert["detail"]
