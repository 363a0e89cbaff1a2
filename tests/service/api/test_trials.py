"""A problem with trials, from its job to its deployment's report."""

import csv
import io

import numpy as np
import pytest

import cargosieve
from tests.support import trials
from tests.support.api import as_documented
from tests.support.records import Gate


@pytest.mark.parametrize("form", ["tree", "card"])
def test_a_stored_frontier_has_the_intervals_and_the_band_of_the_library(client, solved, form):
    request = {"kind": "frontier", "problem": trials.alarms(), "form": form}
    job, frontier = f"/v1/jobs/{solved(request)}", cargosieve.solve(request).frontier
    stored = as_documented(client.get(f"{job}/policy?budget=12"))["metrics"]
    assert stored == frontier.policy(budget=12).metrics.to_dict()
    band = as_documented(client.get(f"{job}/band"))["items"]
    assert band == frontier.band
    assert band[3]["intervals"] == frontier.policy(vertex=band[3]["vertex"]).metrics.intervals
    rows = list(csv.DictReader(io.StringIO(client.get(f"{job}/frontier?format=csv").text)))
    low = band[3]["intervals"]["detection"]["low"]
    assert float(rows[band[3]["vertex"]]["detection_low"]) == low
    assert client.get(f"{job}/frontier?format=svg").text.count("<polygon") == 2


def test_without_trials_there_is_no_band(client, solved):
    job = f"/v1/jobs/{solved(trials.alarms(None))}"
    assert client.get(f"{job}/band").json == {"items": []}
    assert "polygon" not in client.get(f"{job}/frontier?format=svg").text
    assert "takes them as exact" in client.get(f"{job}/frontier?format=html").text


def test_the_pages_say_how_sure_the_plan_is_and_what_to_test_next(client, solved):
    job = f"/v1/jobs/{solved(trials.alarms(detections=(1, 1, 1, 1)))}"
    metrics = client.get(f"{job}/policy?budget=12").json["metrics"]
    page = client.get(f"{job}/frontier?format=html&budget=12").text
    assert "This policy detects about 9" in page
    assert f"it detects {100 * metrics['intervals']['detection']['low']:.3g}% to" in page
    assert f"leans most on {metrics['uncertainty'][0]['sensor']} on threats, known from 20" in page
    shown = client.get(f"{job}/policy?budget=12&words=true").json["metrics"]
    assert shown["next_trial"].split(" After it")[0] in page
    assert "does not narrow the intervals" in page
    assert "leans most on" in client.get(f"{job}/frontier?format=html").text
    for format in ("text", "html", "svg", "dot"):
        shown = client.get(f"{job}/policy?budget=12&format={format}").text
        assert "With 95% confidence: detection" in shown


def test_comparisons_and_evaluations_have_intervals(client, solved):
    study = solved({"kind": "study", "problem": trials.alarms(), "leave_one_out": True})
    points = as_documented(client.get(f"/v1/jobs/{study}/comparison?budget=12"))["variants"]
    rules = [{"labels": ["clear"], "next": "release"}, {"labels": ["alarm"], "next": "inspect"}]
    today = {"sensor": "s2", "branches": rules}
    job = solved({"kind": "evaluate", "problem": trials.alarms(), "policy": today})
    result = as_documented(client.get(f"/v1/jobs/{job}/result"))
    points += result["policy"]["metrics"], result["same_cost"], result["same_detection"]
    for point in (*points, result["band"][2]):
        ends = point["intervals"]["detection"]
        assert ends["low"] < point["detection"] < ends["high"]
    assert "<polygon" in client.get(f"/v1/jobs/{job}/result?format=html").text


@pytest.mark.usefixtures("within_one_day")
@pytest.mark.parametrize(
    ("counts", "rates", "departs"),
    [
        ({"good": 40, "bad": 20}, (0.25, 0.72), False),
        ({}, (0.25, 0.72), True),
        ({"good": 40, "bad": 20}, (0.85, 0.3), True),
    ],
    ids=["within the trials' luck", "taken as exact", "beyond it"],
)
def test_a_report_and_its_alerts_allow_for_the_trials(client, solved, counts, rates, departs):
    alarm = {"false_alarm_rate": 0.1, "detection": 0.9}
    sensor = {"name": "x", "cost": 1, "alarm": alarm, "trials": counts}
    problem = {"inspection": {"cost": 100}, "sensors": [sensor], "audit": 0.5, "prior": 0.1}
    gate, rng = Gate(client, solved(problem), budget=60), np.random.default_rng(3)
    threat = (rng.random(5000) < 0.1).tolist()
    readings = ["alarm" if rng.random() < rates[bad] else "clear" for bad in threat]
    visits = [
        {"container_id": f"C{n}", "visit_id": "1", "readings": {"x": reading}}
        for n, reading in enumerate(readings)
    ]
    opened = (n for n, reply in enumerate(gate.batch(visits)) if reply["action"] == "inspect")
    gate.find(*((f"C{n}", threat[n]) for n in opened))
    report = gate.report()
    assert bool(report["detection"]["departure"]) == departs
    assert bool(report["alerts"]) == departs


def test_each_fall_back_has_its_own_intervals(client, solved):
    job = solved({"kind": "frontier", "problem": trials.alarms(), "outages": [["s0"]]})
    policy = as_documented(client.get(f"/v1/jobs/{job}/policy?budget=12"))
    (outage,), (fallback,) = policy["metrics"]["outages"], policy["fallbacks"]
    ends = outage["intervals"]["detection"]
    assert ends["low"] < outage["detection"] < ends["high"]
    assert ends != policy["metrics"]["intervals"]["detection"]
    assert "s0" not in [own["sensor"] for own in fallback["metrics"]["uncertainty"]]
