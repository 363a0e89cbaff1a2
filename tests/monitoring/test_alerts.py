"""The tests for change. `benchmarks/monitoring.py` has the larger seeded runs."""

import json

import numpy as np
import pytest

import cargosieve
from cargosieve.monitoring import cohorts, cusum, reference
from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.watches import LOAD, NULLS, READINGS
from cargosieve.schemas import load_problem
from tests.support import traffic, watching
from tests.support.problems import case
from tests.support.traffic import Lane, cargo, oversight, port, visits


@pytest.fixture(scope="module")
def lane():
    return Lane(oversight())


def raised(changes, code):
    return {change.subject: change for change in changes if change.code == code and change.detail}


def watched(judge, seen, size=10**6):
    return watching.raised(judge, watching.at_once(seen, size))


@pytest.mark.parametrize("chances", [[0.5] * 3, [0.001, 0.4, 0.9], [0, 1, 0.2]])
def test_without_a_change_no_test_expects_to_gain(chances):
    """The mean of each likelihood ratio, over every outcome of a block, is at most 1."""
    outcomes = np.array(np.meshgrid(*[[0, 1]] * 3)).reshape(3, -1).T
    weights = np.where(outcomes, chances, 1 - np.array(chances)).prod(axis=1)
    events, odds = outcomes.sum(axis=1), np.array([1.2, 2, 5])
    ratios = cusum.log_ratios(0 * events + 3, events, 0 * events + np.mean(chances), odds)
    assert (weights @ np.exp(ratios) <= 1 + 1e-12).all()
    assert np.exp(cusum.log_weights(np.arange(10_000) // 2)).sum() < 1


def test_undisturbed_traffic_raises_nothing(lane):
    assert list(lane.changes((cargo([1, day], 2000) for day in range(50)), 1)) == []


@pytest.mark.parametrize("sensor", traffic.SHIFTS)
def test_a_shifted_sensor_is_named_and_those_after_it_are_not(lane, sensor):
    days = [cargo(1, 5000), cargo(2, 30_000, drift={sensor: 0.5})]
    named = raised(lane.changes(days, 1), READINGS)
    assert named.keys() == {sensor}
    assert 3000 < named[sensor].since <= named[sensor].time > 5000


def test_threats_that_the_model_neglects_are_blamed_on_no_sensor():
    problem = port(prior=0)
    policy = cargosieve.solve_frontier(problem).frontier.policy(budget=42)
    changes = list(Lane(oversight(policy, problem)).changes([cargo(1, 50_000, prior=0.02)], 1))
    assert raised(changes, READINGS) == {}
    assert "where" in raised(changes, LOAD)["inspect"].detail


def test_it_matters_little_how_often_one_looks():
    judge = oversight()
    seen = visits(judge, cargo(1, 1000, drift={"portal": 0.7}))
    at_once, often = (raised(watched(judge, seen, size), READINGS)["portal"] for size in (1000, 25))
    assert abs(at_once.time - often.time) <= cohorts.BATCH


def test_a_sensor_that_is_often_down_is_named():
    judge, seen = oversight(), []
    for number, item in enumerate(cargo(1, 1000).items()):
        item["readings"] |= {"portal": None} if number % 10 == 0 else {}
        seen.append(Visit(judge.tracer.trace(item).route, item["readings"]))
    changes = watched(judge, seen)
    assert raised(changes, NULLS)["portal"].time < 300
    assert raised(changes, READINGS) == {}


def test_labels_are_watched_as_a_gate_spells_them():
    rows = {"good": [0.7, 0.2, 0.1], "bad": [0.2, 0.3, 0.5]}
    sensor = {"name": "manifest", "cost": 1, "labels": ["clean", "odd", "7"], "probabilities": rows}
    problem = {"inspection": {"cost": 100}, "sensors": [sensor]}
    judge = oversight(cargosieve.solve_frontier(problem).frontier.policy(budget=11), problem)

    def changes(*readings):
        items = (
            {"container_id": n, "visit_id": 1, "readings": {"manifest": readings[n % 10]}}
            for n in range(2000)
        )
        return watched(judge, [Visit(judge.tracer.trace(i).route, i["readings"]) for i in items])

    assert changes(*["Clean "] * 7, ["odd"], "ODD", 7) == []
    assert raised(changes(*["clean"] * 5, *["odd"] * 4, 7), READINGS).keys() == {"manifest"}


@pytest.mark.parametrize("name", ["everything", "port-joint", "port-types", "port-rules"])
def test_any_problem_has_a_reference_that_can_be_stored(name):
    problem = load_problem(case(name)["problem"])
    expected = reference.of_problem(problem)
    stored = json.loads(json.dumps(expected.to_dict(), allow_nan=False))
    assert reference.Reference.from_dict(stored) == expected
    assert {event.sensor for event in expected.events} == {s.name for s in problem.sensors}
    joint = {name for group in problem.joint for name in group.sensors}
    assert not any(event.independent for event in expected.events if event.sensor in joint)


def test_a_law_is_cut_at_its_quantiles():
    events = reference.of_problem(load_problem(port())).events[:3]
    assert [event.value for event in events] == [-1.28, 0, 1.28]
    assert [event.harmless for event in events] == pytest.approx([0.9, 0.5, 0.1], abs=1e-3)


@pytest.mark.parametrize(("batch", "lost"), [(1, 0), (200, 0), (5000, 0), (200, 0.5), (5000, 1)])
def test_the_order_in_which_visits_end_raises_nothing(lane, batch, lost):
    seen = list(lane.visits(cargo(1, 6000), 1))
    assert watching.changes(lane.judge, watching.step_by_step(seen, batch, lost), 600) == []


@pytest.mark.parametrize(("batch", "lost"), [(1, 0), (500, 0.1), (3000, 0)])
def test_a_change_is_found_step_by_step_and_ends_only_when_it_is_over(lane, batch, lost):
    drawn = cargo(1, 6000, drift={"portal": 0.5}), cargo(2, 0 if lost else 6000)
    seen = [visit for each in drawn for visit in lane.visits(each, 1)]
    found = watching.changes(lane.judge, watching.step_by_step(seen, batch, lost), 400)
    start, *end = (each for each in found if each.code == READINGS and not each.ongoing)
    assert (start.subject, start.since) == ("portal", 0)
    assert lost or start.time <= 1000  # Visits that never end count against a change.
    assert [(each.detail, each.time >= 6000) for each in end] == ([] if lost else [(None, True)])


def test_an_alert_has_the_counts_of_the_whole_change():
    judge, items = oversight(), cargo(1, 9000).items()
    for item in items[3000:7300]:
        item["readings"]["portal"] = None
    seen = [Visit(judge.tracer.trace(item).route, item["readings"]) for item in items]
    first, *_, last = (
        each for each in watching.changes(judge, watching.at_once(seen, 100)) if each.code == NULLS
    )
    assert (first.since, first.ongoing, last.ongoing) == (3000, False, True)
    down = sum(visit.route.down == "portal" for visit in seen)
    said, advice = last.detail.split(". ")
    assert said == f"'portal' was down for 100% of the {down:,} containers that needed it"
    assert "/outages, or `cargosieve outage NAME --down" in advice


def test_the_state_stays_small_however_many_visits_there_were():
    tests, count = cohorts.Cohorts((1,)), 10_000
    for start in range(0, 100 * count, count):
        tests.admit(start + np.arange(count), np.zeros(count), np.ones(count))
        tests.merge({500_000})
    assert (tests.sizes.sum(), tests.sizes[-1], 500_000 in tests.starts) == (10**6, 50, True)
    assert len(tests.sizes) < 40


def test_the_alerts_of_another_release_end(lane):
    earlier = {"watches": [["load_changed", "xray", None]], "raised": [True]}
    [change], _ = lane.judge.alerter.watch(lane.traffic(cargo(1, 10), 1), earlier)
    assert (change.code, change.detail) == ("", None)
