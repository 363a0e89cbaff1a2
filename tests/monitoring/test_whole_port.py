"""Figures and alerts by stream and shift."""

import json
from collections import defaultdict

import numpy as np
import pytest

import cargosieve
from benchmarks.queues import waits_in_shift, with_variability
from cargosieve.monitoring import reference
from cargosieve.monitoring.oversight import Oversight
from cargosieve.monitoring.totals import Totals
from cargosieve.monitoring.watches import FINDINGS, READINGS, SHARE
from cargosieve.schemas import load_problem
from cargosieve.trees.graph import ALWAYS, When
from tests.support import traffic, watching, whole_port
from tests.support.problems import case
from tests.support.whole_port import containers, oversight, port, visits


@pytest.fixture(scope="module")
def undisturbed():
    """A night, and then the days of the same year, with all that each container held."""
    drawn = [*containers(1, 7400, shift="night"), *containers(2, 32_600, shift="day")]
    return drawn, visits(oversight(), drawn)


def alerts(judge, seen):
    return watching.raised(judge, watching.at_once(seen))


def by_situation(judge, seen):
    parts = defaultdict(list)
    for visit in seen:
        parts[visit.route.when].append(visit)
    return {when: judge.totals(own) for when, own in parts.items()}


def departures(figures):
    named = {name: figures[name] for name in ("cost", "false_alarm_rate", "detection")}
    return [name for name, f in (named | figures["load"]).items() if f and f["departure"]]


def test_routed_containers_meet_each_streams_figures(undisturbed):
    judge, rows = oversight(), defaultdict(list)
    problem = load_problem(port())
    times = {move.name: move.time for move in (*problem.sensors, *problem.shared_costs)}
    times["inspect"] = problem.inspection.time
    for (item, kind, _), visit in zip(*undisturbed, strict=True):
        uses = judge.moves.uses(visit.route)
        row = {move: uses[move] for move in times} | {"harm": kind["threat"] * kind.get("harm", 1)}
        row["time"] = sum(uses[move] * time for move, time in times.items())
        row["cost"] = judge.moves.cost(visit.route, kind["threat"])
        rows[item["stream"]].append(row | {"found": bool(visit.threat)})
    for stream, promised in judge.policy.metrics.streams.items():
        seen = {name: np.array([row[name] for row in rows[stream]]) for name in rows[stream][0]}
        wanted = {name: promised[name] for name in ("cost", "time")}
        for name, figure in (wanted | {move: promised["load"][move] for move in times}).items():
            error = (seen[name].std() + 0.05) / len(seen[name]) ** 0.5
            assert seen[name].mean() == pytest.approx(figure, abs=4 * error), (stream, name)
        harm, detection = seen["harm"], promised["detection"]
        error = (detection * (1 - detection) * (harm @ harm)) ** 0.5 / harm.sum()
        assert harm @ seen["found"] / harm.sum() == pytest.approx(detection, abs=4 * error), stream


def test_each_stream_and_shift_keeps_its_own_promise(undisturbed):
    judge = oversight()
    parts, metrics = by_situation(judge, undisturbed[1]), judge.policy.metrics
    streams, shifts = (judge.breakdown(parts, field, ALWAYS) for field in When._fields)
    assert [row["stream"] for row in streams] == list(metrics.streams)
    for row in streams:
        assert row["cost"]["promised"] == pytest.approx(metrics.streams[row["stream"]]["cost"])
        assert row["share"]["observed"] == pytest.approx(row["share"]["promised"], abs=0.01)
    for row in shifts:
        promised = {move: figure["promised"] for move, figure in row["load"].items()}
        assert promised == pytest.approx(metrics.shifts[row["shift"]]["load"])
    assert [departures(row) for row in (*streams, *shifts)] == [[]] * 7
    years = sum(row["yearly_cost"]["promised"] for row in streams)
    assert years == pytest.approx(metrics.yearly["cost"])


def test_detection_is_by_harm_if_findings_give_the_type_and_else_by_count(undisturbed):
    judge = oversight()
    found, metrics = judge.figures(judge.totals(undisturbed[1])), judge.policy.metrics
    assert metrics.detection != pytest.approx(metrics.detection_by_count, abs=0.005)
    assert (found["weighted"], found["detection_note"], departures(found)) == (True, None, [])
    for name in ("detection", "caught"):
        assert found[name]["promised"] == pytest.approx(metrics.detection)
        assert found[name]["low"] < metrics.detection < found[name]["high"]
    untyped = judge.figures(judge.totals(visit._replace(type=None) for visit in undisturbed[1]))
    assert untyped["detection"] == found["detection_by_count"]
    assert untyped["detection"]["promised"] == pytest.approx(metrics.detection_by_count)
    assert "whatever their harm" in untyped["detection_note"]
    assert not untyped["weighted"]


def test_skipping_only_the_worst_threats_shows_in_the_harm_stopped(undisturbed):
    judge, worst = oversight(), max(port()["types"], key=lambda kind: kind.get("harm", 0))["name"]
    seen = [
        v._replace(threat=False, type=None) if v.type == worst and not v.route.audit else v
        for v in undisturbed[1]
    ]
    found = judge.figures(judge.totals(seen))
    rows = zip(undisturbed[0], seen, strict=True)
    harm, stopped = np.array([(k["threat"] * k.get("harm", 1), v.found) for (_, k, _), v in rows]).T
    assert found["caught"]["low"] < harm @ stopped / harm.sum() < found["caught"]["high"]
    assert found["caught"]["high"] < found["caught_by_count"]["observed"]
    assert (found["caught"]["departure"], found["detection"]["departure"]) == ("lower", None)


def test_exams_that_one_shift_skips_are_blamed_on_it(undisturbed):
    seen = [*watching.skipping(undisturbed[1][:7400], 0.9, 1), *undisturbed[1][7400:15_000]]
    named = {each.when.shift for each in alerts(oversight(), seen) if each.code == FINDINGS}
    assert named == {None, "night"}


def test_a_report_on_one_night_is_not_blamed_for_the_missing_days(undisturbed):
    judge = oversight()
    found = judge.figures(judge.totals(undisturbed[1][:7400]))
    assert found["load"]["spectrum"]["high"] < found["load"]["spectrum"]["promised"]
    assert found["load"]["spectrum"]["promised_for_shifts"] == 0
    assert departures(found) == []


def test_adversaries_and_unaudited_streams_are_left_out_of_the_promise():
    changes = {"/adversaries": [{"name": "ring", "share": 0.3}], "/streams/0/without": ["inspect"]}
    policy = cargosieve.solve(whole_port.request(changes)).policy
    found = traffic.oversight(policy, port(changes)).report(Totals(), 0.05)
    sampled = [each for each in policy.situations if each.stream != "trusted"]
    expected = np.average(
        [each.metrics.detection_by_count for each in sampled], weights=[e.threats for e in sampled]
    )
    promise = traffic.oversight(policy, port(changes)).promises.of(ALWAYS)
    assert promise.metrics.detection == pytest.approx(expected)
    assert found["audit"]["share"] == pytest.approx(0.1 * 0.55)
    assert "adversaries" in found["detection_note"]
    assert "cannot be audited" in found["detection_note"]


def test_streams_that_differ_and_a_run_of_one_shift_raise_nothing(undisturbed):
    assert alerts(oversight(), undisturbed[1]) == []


def test_a_change_in_one_stream_is_named_and_no_other_stream_is():
    drawn = list(containers(3, 10_000))
    for item, _, luck in drawn:
        if item["stream"] == "reefer" and luck < 0.2:
            item["readings"]["manifest"] = "medium"
    raised = alerts(oversight(), visits(oversight(), drawn))
    assert {each.when.stream for each in raised} - {None} == {"reefer"}
    [own] = [each for each in raised if (each.code, each.when) == (READINGS, When("reefer"))]
    assert own.subject == "manifest"
    assert own.detail.startswith("in stream 'reefer', ")


def test_a_streams_share_that_leaves_the_plan_is_the_only_alert():
    actual = port({"/streams/0/share": 0.418, "/streams/2/share": 0.034, "/prior": 0.0492})
    [raised] = alerts(oversight(), visits(oversight(), containers(4, 3000, actual)))
    assert (raised.code, raised.when) == (SHARE, When("watch list"))
    assert "was planned" in raised.detail


def test_streams_with_no_reference_of_their_own_have_their_readings_left_alone(undisturbed):
    expected = reference.of_problem(load_problem(port()))
    assert reference.Reference.from_dict(json.loads(json.dumps(expected.to_dict()))) == expected
    pooled = Oversight(oversight().policy, b"unused", expected._replace(streams=None))
    assert alerts(pooled, undisturbed[1][:10_000]) == []


@pytest.mark.parametrize("shift", ["day", "night"])
def test_simulated_queues_meet_each_shifts_waits(shift):
    request = with_variability(case("whole-port"), 1)
    policy = cargosieve.solve(request).policy
    promised = policy.metrics.shifts[shift]["queues"]
    waits = waits_in_shift(load_problem(request["problem"]), policy, shift, visits=20_000)
    assert {"xray", "inspect"} <= waits.keys()
    assert waits == pytest.approx({name: promised[name]["wait"] for name in waits}, rel=0.3)
