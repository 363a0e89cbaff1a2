"""What exams really found: `caught`, and `findings_short`. The benchmark has the larger runs."""

from functools import cache

import pytest

import cargosieve
from benchmarks import monitoring
from cargosieve.monitoring.alerts import News
from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.watches import FINDINGS
from tests.support import traffic, watching
from tests.support.traffic import Lane, cargo
from tests.support.watching import at_once, skipping


@cache
def lane():
    """Threats and audits are common, so that few containers show much."""
    problem = traffic.port(prior=0.2, audit=0.1)
    policy = cargosieve.solve_frontier(problem).frontier.policy(detection=0.8)
    return Lane(traffic.oversight(policy, problem))


@cache
def honest(count=6000):
    return list(lane().visits(cargo(1, count, prior=0.2), 1))


def figures(seen):
    return lane().judge.report(lane().judge.totals(seen), 0.05)


def short(rounds):
    found = watching.changes(lane().judge, rounds)
    return [each for each in found if each.code == FINDINGS and not each.ongoing]


@pytest.mark.parametrize("way", monitoring.WAYS)
def test_the_interval_holds_the_truth_in_most_runs(way):
    assert monitoring.caught_coverage(lane(), way, runs=20, containers=2000, prior=0.2)[0] >= 0.9


@pytest.mark.parametrize("way", list(monitoring.WAYS)[1:])
def test_skipping_half_raises_an_alert_within_100_audited_threats(way):
    assert sum(n <= 100 for n in monitoring.threats_until_alert(lane(), way, 5, 0.2)) >= 4


@pytest.mark.parametrize("reported", [False, True])
def test_skipped_exams_lower_caught_and_not_detection(reported):
    seen = skipping(honest(), 0.5, 1, reported)
    before, after = figures(honest()), figures(seen)
    assert after["detection"] == before["detection"]
    assert (before["caught"]["departure"], after["caught"]["departure"]) == (None, "lower")
    assert after["overrides"] == sum(visit.done == "release" for visit in seen)
    assert (after["overrides"] > 0, after["awaiting_findings"]) == (reported, 0)


def test_a_waived_threat_is_not_caught_and_one_that_a_hunch_finds_is():
    waived = [v._replace(done="release") if v.threat and not v.route.audit else v for v in honest()]
    assert figures(waived)["caught"]["observed"] == pytest.approx(0.1)
    hunch = next(v for v in honest() if v.threat is None)._replace(threat=True, done="inspect")
    found = figures([*waived, *[hunch] * 100])
    assert found["caught"]["observed"] > 0.15
    assert found["overrides"] == figures(waived)["overrides"]


@pytest.mark.parametrize(
    "is_reported",
    [
        lambda n, visit: visit.route.audit,
        lambda n, visit: visit.route.audit or n % 3 == 0,
        lambda n, visit: not visit.route.audit or n % 3 == 0,
        lambda n, visit: visit.threat,
        lambda n, visit: not visit.threat or n % 3 == 0,
    ],
    ids=["audits only", "audits first", "audits last", "threats first", "threats last"],
)
def test_findings_that_are_awaited_are_not_short(is_reported):
    seen = [v if is_reported(n, v) else v._replace(threat=None) for n, v in enumerate(honest())]
    assert short(at_once(seen, 500)) == []
    assert figures(seen)["caught"]["departure"] != "lower"


def test_weak_sensors_are_not_blamed_on_the_officers():
    drawn = cargo(1, 6000, dict.fromkeys(traffic.SHIFTS, 0.7), prior=0.2)
    assert short(at_once(list(lane().visits(drawn, 1)))) == []


def test_a_lesser_exam_is_not_blamed_for_a_type_that_it_cannot_find():
    types = [{"name": "good", "threat": False, "share": 1}]
    types += [{"name": name, "threat": True, "share": 0.5} for name in ("bare", "hidden")]
    tailgate = {"name": "tailgate", "cost": 1, "detection": {"bare": 1, "hidden": 0.1}}
    problem = {"inspection": {"cost": 100}, "prior": 0.2, "audit": 0.2, "sensors": []}
    problem |= {"types": types, "actions": [tailgate]}
    policy = cargosieve.solve_frontier(problem).frontier.policy(budget=20.8)
    judge, seen = traffic.oversight(policy, problem), []
    for number in range(1000):
        route = judge.tracer.trace({"container_id": number, "visit_id": 1}).route
        seen.append(Visit(route, {}, route.audit or number % 10 == 0))
    assert {visit.route.action for visit in seen} == {"inspect", "tailgate"}
    assert watching.changes(judge, at_once(seen)) == []


def test_an_alert_begins_with_the_skipping_and_ends_after_it():
    seen = honest(20_000)
    seen = [*seen[:8000], *skipping(seen[8000:14_000], 0.7, 1), *seen[14_000:]]
    start, end = short(at_once(seen, 500))
    assert 6000 < start.since < start.time > 8000
    assert "in the audits say that they held about" in start.detail
    assert (end.detail, end.time > 14_000) == (None, True)


def test_an_alert_ends_when_the_findings_are_corrected():
    [wrong], [right] = at_once(skipping(honest(), 1, 1), 6000), at_once(honest(), 6000)
    corrected = [News(*each[:3], -1) for each in wrong] + right
    assert [bool(each.detail) for each in short([wrong, corrected])] == [True, False]
