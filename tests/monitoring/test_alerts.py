"""The tests for change. `benchmarks/monitoring.py` has the larger seeded runs."""

import json
import math

import numpy as np
import pytest

import cargosieve
from cargosieve.monitoring import cusum, reference
from cargosieve.monitoring.totals import Visit
from cargosieve.monitoring.watches import LOAD, NULLS, READINGS
from cargosieve.schemas import load_problem
from tests.support import traffic
from tests.support.problems import case
from tests.support.traffic import Lane, cargo, oversight, port, visits


@pytest.fixture(scope="module")
def lane():
    return Lane(oversight())


def raised(changes, code):
    return {change.subject: change for change in changes if change.code == code and change.detail}


def watched(judge, seen, size=10**6):
    state, changes = None, []
    for start in range(0, len(seen), size):
        some = seen[start : start + size]
        found, state = judge.alerter.watch(
            judge.alerter.traffic(some, range(start, start + len(some))), state
        )
        changes, state = changes + found, json.loads(json.dumps(state, allow_nan=False))
    return changes


@pytest.mark.parametrize("chances", [[0.5] * 3, [0.001, 0.4, 0.9], [0, 1, 0.2]])
def test_without_a_change_no_test_expects_to_gain(chances):
    """The mean of each likelihood ratio, over every outcome of a block, is at most 1."""
    outcomes = np.array(np.meshgrid(*[[0, 1]] * 3)).reshape(3, -1).T
    weights = np.where(outcomes, chances, 1 - np.array(chances)).prod(axis=1)
    counts = [[3, outcome.sum(), sum(chances), sum(chances)] for outcome in outcomes]
    ratios = np.exp(cusum._log_ratios(np.array(counts).T[..., None]))
    assert (np.tensordot(weights, ratios, 1) <= 1).all()
    assert sum(math.exp(cusum._log_weight(block)) for block in range(10_000)) < 1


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
    at_once, often = (raised(watched(judge, seen, size), READINGS)["portal"] for size in (1000, 7))
    assert abs(at_once.time - often.time) <= cusum.BATCH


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
