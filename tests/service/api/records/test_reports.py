"""Promised against observed, alerts, and how the totals stay equal to the record."""

from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import update

from service.store import backups, pruning, tables
from service.store.database import Database
from service.store.job_record import FINISHED
from service.store.records import catching_up
from tests.support import traffic
from tests.support.api import all_pages, client_of, open_app, sample
from tests.support.databases import fresh_database_url
from tests.support.learned import learn_job, upload, with_few_folds
from tests.support.records import GATE, RELEASED, SUSPECT, Gate
from tests.support.simulated import dependent

pytestmark = pytest.mark.usefixtures("within_one_day")

MARCH = datetime(2021, 3, 1, tzinfo=UTC)


@pytest.fixture
def gate(client, solved):
    return Gate(client, solved(traffic.port()))


def spread_over_days(database, per_day):
    """Dates the decisions, which must not have been added up yet, from the first of March on."""
    with database.write() as connection:
        for number in range(1, 3 * per_day + 1):
            time = MARCH + timedelta((number - 1) / per_day)
            connection.execute(update(tables.decisions).filter_by(number=number).values(time=time))


@pytest.fixture
def three_days(gate, database):
    gate.run(traffic.cargo(1, 300, prior=0.3))
    spread_over_days(database, 100)
    return gate


def test_a_report_on_nothing_has_the_promise_and_says_what_detection_waits_for(gate):
    report = gate.report()
    assert report["cost"] == {"promised": pytest.approx(85)} | dict.fromkeys(
        ("observed", "low", "high", "departure")
    )
    assert (report["containers"], report["detection"], report["alerts"]) == (0, None, [])
    assert report["detection_reason"] == "no container has been audited yet"
    gate.batch(traffic.cargo(1, 400).items())
    assert gate.report()["detection_reason"] == "no audited container has a finding yet"
    gate.find(*((one["container_id"], False) for one in gate.decisions(audit=1)))
    assert "held a threat" in gate.report()["detection_reason"]


def test_the_report_is_that_of_the_record(gate, monkeypatch):
    monkeypatch.setattr(catching_up, "_DECISIONS_A_STEP", 300)
    drawn = traffic.cargo(1, 1000, prior=0.4)
    replies, report = gate.run(drawn), gate.report()
    held = [reply["action"] == "inspect" for reply in replies]
    assert (report["containers"], report["awaiting_findings"]) == (1000, 0)
    assert report["load"]["inspect"]["observed"] == sum(held) / 1000
    prices = traffic.COSTS | {"inspect": 600, "release": 0}
    spent = sum(prices[move] * load["observed"] for move, load in report["load"].items())
    assert report["cost"]["observed"] == pytest.approx(spent)
    assert sum(report["threats"].values()) == drawn.threat[held].sum()
    assert report["audit"]["containers"] == len(gate.decisions(audit=1))
    (day,), (version,) = report["days"], report["versions"]
    assert (day["cost"], version["cost"]) == (pytest.approx(spent), report["cost"])


def test_a_period_may_cut_a_day(three_days):
    report = three_days.report
    assert [(day["day"], day["containers"]) for day in report()["days"]] == [
        (f"2021-03-0{n}", 100) for n in (1, 2, 3)
    ]
    for start, end, count in [
        ("2021-03-02", "2021-03-02", 100),
        ("2021-03-01T12:00:00Z", "2021-03-03T08:00:00+02:00", 175),
        ("2021-03-02T06:00:00Z", "2021-03-02T12:00:00Z", 25),
        ("2021-03-04", "9999-12-31", 0),
    ]:
        period = {"from": start, "to": end}
        listed, part = three_days.decisions(**period), report(**period)
        assert part["containers"] == len(listed) == count
        threats = sum(bool(one["finding"] and one["finding"]["threat"]) for one in listed)
        assert sum(part["threats"].values()) == threats


def test_those_that_await_a_finding_are_listed_from_every_day(gate, database):
    gate.batch([{"container_id": n, "visit_id": 1, "readings": SUSPECT} for n in range(6)])
    spread_over_days(database, 2)
    gate.find((2, False), (3, True), (5, False))
    assert gate.report()["awaiting_findings"] == 3
    gate.route(6, SUSPECT)
    for query in ({}, {"version": 1}):
        pages = all_pages(gate.client, f"{GATE}/decisions", awaiting=True, limit=2, **query)
        assert [[one["container_id"] for one in page] for page in pages] == [["6", "4"], ["1", "0"]]
    assert len(gate.decisions(version=1)) == 7


def test_each_version_has_its_own_report(gate):
    gate.batch(traffic.cargo(1, 30).items())
    gate.deploy(budget=200)
    gate.batch(traffic.cargo(1, 20).items())
    report = gate.report()
    assert (report["version"], report["containers"]) == (2, 20)
    assert [(v["version"], v["containers"]) for v in report["versions"]] == [(2, 20), (1, 30)]
    assert gate.report(version=1)["cost"]["promised"] == pytest.approx(85)


def test_pruning_takes_old_decisions_out_of_the_record_and_the_report(three_days, database):
    kept = three_days.report(**{"from": "2021-03-02T12:00:01Z"})
    age = (datetime.now(UTC) - MARCH - timedelta(1.505)).total_seconds()
    for step in (pruning.count, pruning.prune):
        assert step(database, age, FINISHED, ["decisions"]) == {"decisions": 151}
    after = three_days.report()
    assert len(three_days.decisions()) == after["containers"] == 149
    assert after["threats"] == kept["threats"]
    assert after["threats"]["audited"] > 0
    for figure in ("cost", "detection", "false_alarm_rate"):
        assert after[figure] == pytest.approx(kept[figure])
    pruning.prune(database, 0, FINISHED, ["decisions"])
    assert three_days.report()["days"] == []
    with database.read() as connection:
        assert connection.execute(tables.findings.select()).all() == []


@pytest.mark.parametrize("pruned", [False, True])
def test_a_restored_record_is_whole_and_goes_on(gate, database, settings, tmp_path, pruned):
    gate.run(traffic.cargo(1, 100))
    reply = gate.route("A", SUSPECT).json
    if pruned:
        pruning.prune(database, -1, FINISHED, ["decisions"])
    before, listed = gate.report(), gate.decisions()
    assert backups.back_up(database, tmp_path / "b").get("decisions") == (None if pruned else 101)
    with fresh_database_url(tmp_path / "new") as url, closing(Database(url)) as restored:
        backups.restore(restored, tmp_path / "b")
        with open_app(replace(settings, database_url=url)) as app:
            gate.client = client_of(app, settings.api_key)
            assert (gate.report(), gate.decisions()) == (before, listed)
            assert gate.route("A", SUSPECT).json == reply
            gate.route("B", RELEASED)
            assert gate.report()["containers"] == (2 if pruned else 102)


def test_a_shifted_sensor_is_named_in_the_report_and_the_metrics_until_it_is_mended(gate):
    gate.batch(traffic.cargo(1, 1000).items("before"))
    assert sample(gate.client.get("/metrics").text, "open_alerts", deployment="gate") == 0
    gate.client.delete(f"/v1/jobs/{gate.job}")
    gate.batch(traffic.cargo(2, 2000, drift={"portal": -0.5}).items("shifted"))
    page = gate.client.get("/metrics").text
    assert sample(page, "alert", deployment="gate", code="readings_changed", sensor="portal") == 1
    assert sample(page, "recorded_containers", deployment="gate") == 3000
    (alert,) = (a for a in gate.report()["alerts"] if a["code"] == "readings_changed")
    assert (alert["sensor"], alert["ended_at"]) == ("portal", None)
    assert "readings of 'portal'" in alert["detail"]
    gate.batch(traffic.cargo(3, 5000).items("after"))
    report = gate.report()
    assert alert["code"] not in [a["code"] for a in report["alerts"]]
    assert alert["since"] in [a["since"] for a in report["ended_alerts"]]
    assert gate.report(to="2001-01-01")["ended_alerts"] == []


def test_a_card_is_reported_on_and_watched(client, solved):
    gate = Gate(client, solved({"problem": traffic.port(), "form": "card", "tolerance": 1e-3}))
    gate.run(traffic.cargo(1, 2000))
    report = gate.report()
    assert (report["alerts"], report["detection"]["low"] < 0.9) == ([], True)
    gate.batch(traffic.cargo(2, 2000, drift={"gamma": 0.5}).items("shifted"))
    assert [a["sensor"] for a in gate.report()["alerts"] if "readings" in a["code"]] == ["gamma"]


@pytest.mark.usefixtures("uploads_in_process")
def test_a_learned_policy_is_held_to_its_history(client, solved, monkeypatch):
    with_few_folds(monkeypatch)
    gate = Gate(client, solved(learn_job(upload(client))), budget=12)

    def route(seed, risk):
        columns = dependent(seed, 0, 1000).columns
        columns["risk"] = columns["risk"] + risk
        readings = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        gate.batch(
            [{"container_id": n, "visit_id": seed, "readings": r} for n, r in enumerate(readings)]
        )
        return {a["sensor"] for a in gate.report()["alerts"] if a["code"] == "readings_changed"}

    assert route(7, 0) == set()
    assert route(8, 1) == {"risk"}
    assert "no `audit` share" in gate.report()["detection_reason"]
