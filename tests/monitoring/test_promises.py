"""Which promise traffic is held to: a fall-back's, or one that is itself an estimate."""

import numpy as np
import pytest

import cargosieve
from cargosieve.monitoring import reference
from cargosieve.monitoring.watches import LOAD, READINGS
from cargosieve.problems.streams import Stream
from tests.support import traffic, watching
from tests.support.traffic import Lane, cargo
from tests.support.whole_port import containers, sampled, visits, with_fallbacks

XRAY = ("xray",)


def departures(report):
    named = {name: report[name] for name in ("cost", "false_alarm_rate", "detection", "caught")}
    return [name for name, f in (named | report["load"]).items() if f and f["departure"]]


def report_on(judge, seen):
    return judge.report(judge.totals(seen), 0.05)


def test_containers_under_an_outage_are_held_to_the_fallback():
    judge = with_fallbacks()
    [fallback], normal = judge.policy.metrics.outages, judge.policy.metrics
    down = visits(judge, containers(1, 3000), XRAY)
    report = report_on(judge, down)
    assert report["outages"] == [{"down": ["xray"], "containers": 3000}]
    assert report["detection"]["promised"] == pytest.approx(fallback["detection"])
    assert (report["load"]["xray"]["promised"], departures(report)) == (0, [])
    seen = down + sampled(judge, 2, 9000)
    mixed = report_on(judge, seen)
    assert mixed["load"]["xray"]["promised"] == pytest.approx(0.75 * normal.load["xray"])
    assert mixed["yearly_cost"]["promised"] == pytest.approx(1000 * mixed["cost"]["promised"])
    assert departures(mixed) == []
    assert watching.raised(judge, watching.step_by_step(seen, 3000)) == []


def test_a_change_during_an_outage_is_still_found():
    drawn = list(containers(1, 2000))
    for item, _, luck in drawn:
        item["readings"] |= {"manifest": "high"} if luck < 0.2 else {}
    seen = visits(with_fallbacks(), drawn, XRAY)
    found = watching.raised(with_fallbacks(), watching.at_once(seen))
    assert (READINGS, "manifest") in [each[:2] for each in found]


def test_a_declared_outage_with_no_fallback_departs_but_raises_no_alert():
    judge = with_fallbacks()
    drawn = list(containers(1, 2000))
    for item, *_ in drawn:
        del item["readings"]["manifest"]
    seen = visits(judge, drawn, ("manifest",))
    assert "inspect" in departures(report_on(judge, seen))
    assert watching.raised(judge, watching.at_once(seen)) == []


@pytest.mark.parametrize(
    ("trials", "drift", "is_a_change"), [(None, 0.3, True), (20, 0.3, False), (20, 2.5, True)]
)
def test_a_sensor_known_from_few_trials_may_be_off_by_their_error(trials, drift, is_a_change):
    """With 20 trials, a mean is known to within 0.45 standard deviations."""
    problem = traffic.port()
    for sensor in problem["sensors"] if trials else ():
        sensor["trials"] = {"good": trials, "bad": trials}
    policy = cargosieve.solve_frontier(problem).frontier.policy(budget=traffic.BUDGET)
    lane = Lane(traffic.oversight(policy, problem))
    drawn = cargo(1, 20_000, drift=dict.fromkeys(traffic.SHIFTS, drift))
    codes = {change.code for change in lane.changes([drawn], 1)}
    assert codes == ({READINGS, LOAD} if is_a_change else set())
    assert bool(departures(report_on(lane.judge, lane.visits(drawn, 1)))) == is_a_change


def test_a_history_gives_each_stream_its_own_chances():
    values, stream = np.array([0.0, 0, 0, 1, 1, 1, 1, 0]), np.array([0, 0, 0, 0, 1, 1, 1, 0])
    columns = {"origin": (values, ("east", "west", "(missing)", "(other)"))}
    streams = Stream("a", 0.5), Stream("b", 0.5)
    made = reference.of_history(columns, np.arange(8) == 7, np.ones(8), streams, stream)
    east = [event.value for event in made.events].index("east")
    assert [made.streams[name].chances[east] for name in "ab"] == [[0.75, 1], [0, 1]]
