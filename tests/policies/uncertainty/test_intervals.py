"""Intervals from trials, against Beta quantiles and against scoring each draw the slow way."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import cargosieve
from cargosieve.policies.uncertainty import card_graph, intervals
from cargosieve.policies.uncertainty.intervals import with_trials
from cargosieve.trees.packing import StoredModel, pack_model, unpack_model
from tests.support import trials
from tests.support.trials import frontier, metrics_on


def table(name, cost, good, bad, **more):
    counts = {"good": 60, "bad": 20}
    rows = {"good": good, "bad": bad}
    return {"name": name, "cost": cost, "probabilities": rows, "trials": counts, **more}


def one_alarm(found, count, **inspection):
    sensor = {"name": "x", "cost": 1, "alarm": {"false_alarm_rate": 0.1, "detection": found}}
    sensor |= {"trials": {"bad": count}} if count else {}
    return {"inspection": {"cost": 100, **inspection}, "sensors": [sensor]}


def ends(metrics, name="detection"):
    return list(metrics.intervals[name].values())


@pytest.mark.parametrize(("found", "count"), [(18, 20), (20, 20), (18_000, 20_000), (1, 1)])
def test_one_alarm_has_jeffreys_mean_and_interval(found, count):
    metrics = frontier(one_alarm(found / count, count)).policy(budget=11).metrics
    posterior = stats.beta(found + 0.5, count - found + 0.5)
    assert metrics.detection == pytest.approx((found + 0.5) / (count + 1))
    assert ends(metrics) == pytest.approx(posterior.ppf([0.025, 0.975]), abs=posterior.std() / 7)
    assert ends(metrics, "cost") == [metrics.cost] * 2
    assert metrics.uncertainty == [{"sensor": "x", "type": "bad", "share": 1.0}]


def test_an_action_has_jeffreys_mean_and_interval():
    metrics = frontier(one_alarm(0.9, None, detection=1, trials=10)).policy(budget=11).metrics
    assert metrics.detection == pytest.approx(0.9 * 10.5 / 11)
    assert ends(metrics) == pytest.approx(0.9 * stats.beta(10.5, 0.5).ppf([0.025, 0.975]), abs=0.01)
    assert metrics.uncertainty == [{"sensor": "inspect", "type": "bad", "share": 1.0}]


def test_one_detection_for_several_threats_is_drawn_once():
    threats = [{"name": name, "threat": True, "share": 0.5} for name in "ab"]
    problem = {"sensors": [], "types": [{"name": "good", "threat": False}, *threats]}
    shared, apart = (
        frontier(problem | {"inspection": {"cost": 1, "detection": rate, "trials": 20}})
        .policy(budget=1)
        .metrics
        for rate in (0.8, {"a": 0.8, "b": 0.8})
    )
    assert shared.detection == pytest.approx(apart.detection)
    assert np.ptp(ends(shared)) == pytest.approx(np.ptp(ends(apart)) * 2**0.5, rel=0.05)
    assert [own["type"] for own in shared.uncertainty] == [None]


def test_shares_are_each_figures_variance():
    problem = trials.alarms()
    policy = frontier(problem).policy(budget=30)
    variances = {}
    for number, found in enumerate(trials.DETECTIONS):
        planned = (20 * np.array(trials.DETECTIONS) + 0.5) / 21
        planned[number] = 0
        never = metrics_on(trials.alarms(None, planned.tolist()), policy).detection
        posterior = stats.beta(20 * found + 0.5, 20 * (1 - found) + 0.5)
        slope = (policy.metrics.detection - never) / posterior.mean()
        variances[f"s{number}"] = slope**2 * posterior.var()
    shares = {own["sensor"]: own["share"] for own in policy.metrics.uncertainty}
    assert shares == pytest.approx({n: v / sum(variances.values()) for n, v in variances.items()})
    assert list(shares.values()) == sorted(shares.values(), reverse=True)


A = table("a", 1, [0.7, 0.2, 0.1], [0.1, 0.3, 0.6])
B = table("b", 6, [0.9, 0.1], [0.2, 0.8])
LANE = {"inspection": {"cost": 200, "detection": 0.9, "trials": 30}, "sensors": [A, B]}
PAIR = {"good": [[0.7, 0.1], [0.1, 0.1]], "bad": [[0.1, 0.2], [0.1, 0.6]]}
JOINT = {
    "sensors": [A, {"name": "c", "cost": 2}, {"name": "d", "cost": 4}],
    "joint": [{"sensors": ["d", "c"], "probabilities": PAIR, "trials": {"good": 60, "bad": 20}}],
}
STREAMS = [{"name": "low", "share": 0.8}, {"name": "high", "share": 0.2, "risk": 6, "harm": 2}]
PORTS = {
    "prior and audit": ({"prior": 0.2, "audit": 0.03}, "tree"),
    "copies": ({"sensors": [A | {"copies": 3}, B]}, "tree"),
    "shared cost": (
        {"shared_costs": [{"name": "m", "cost": 9, "members": ["b", "inspect"]}]},
        "tree",
    ),
    "joint": (JOINT, "tree"),
    "card": ({"audit": 0.03}, "card"),
    "adversary": ({"streams": STREAMS, "adversaries": [{"name": "z", "share": 0.5}]}, "tree"),
}


@pytest.mark.parametrize("name", PORTS)
def test_the_spread_is_that_of_scoring_each_draw_alone(name, monkeypatch):
    """Both ways get the same few draws, so they agree to rounding."""
    more, form = PORTS[name]
    problem = LANE | more
    found = frontier(problem, form=form)
    policy, rng = found.policy(budget=35), np.random.default_rng(1)
    drawn = [trials.drawn_problem(problem, rng) for _ in range(5)]

    def row(own, figure):
        if figure.names == ("inspect",):
            return [1 - own["inspection"]["detection"], own["inspection"]["detection"]]
        owners = {(s["name"],): s for s in own["sensors"]}
        owners |= {tuple(joint["sensors"]): joint for joint in own.get("joint", ())}
        return np.ravel(owners[figure.names]["probabilities"][figure.type])

    def given(figure, alpha, slopes, count):
        cells = np.array([row(own, figure) for own in drawn]).T
        planned = (figure.containers * np.array(row(problem, figure)) + 0.5).cumsum()
        kept = np.abs(np.append(0, planned)[:, None] - np.append(0, alpha.cumsum())).argmin(axis=0)
        return intervals.posterior.Draws(np.tri(len(cells) + 1, len(cells), -1)[kept], cells)

    monkeypatch.setattr(intervals.posterior, "drawn", given)
    monkeypatch.setattr(intervals._Scoring, "_draw_count", lambda _: len(drawn))
    whole, streams, _ = intervals._Scoring(found.model, policy).deviations()
    monkeypatch.undo()
    for draw, own in enumerate(metrics_on(each, policy) for each in drawn):
        change = [vars(own)[n] - vars(policy.metrics)[n] for n in policy.metrics.intervals]
        assert whole[:, draw] == pytest.approx(change, abs=1e-9)
        for stream, (key, figures) in zip(streams, (own.streams or {}).items(), strict=True):
            change = [figures[n] - policy.metrics.streams[key][n] for n in ("cost", "detection")]
            assert stream[:2, draw] == pytest.approx(change, abs=1e-9)


def test_a_rounded_card_has_the_interval_of_the_exact_one(monkeypatch):
    problem = trials.continuous()
    for sensor in problem["sensors"]:
        sensor["thresholds"] = np.linspace(-2, 5, 30).tolist()
    found = frontier(problem, form="card", tolerance=0.01)
    policy = found.policy(budget=40)
    monkeypatch.setattr(card_graph, "_EDGES", 500)
    monkeypatch.setattr(intervals, "_FEWEST_DRAWS", 4000)
    rounded = with_trials(found.model, policy).metrics
    monkeypatch.setattr(intervals, "is_card", lambda *_: False)
    exact = with_trials(found.model, policy).metrics
    assert ends(rounded) == pytest.approx(ends(exact), abs=0.012)
    assert rounded.uncertainty[0]["share"] == pytest.approx(exact.uncertainty[0]["share"], abs=0.05)


def test_a_law_far_from_the_harmless_one_is_still_not_certain():
    metrics = frontier(trials.continuous(20, [9]), tolerance=0.01).policy(budget=5).metrics
    assert metrics.detection > 0.999
    assert 0.85 < ends(metrics)[0] < 0.91


@pytest.mark.parametrize(
    "options", [{}, {"pure": True}, {"max_thresholds": 1}, {"form": "card"}], ids=str
)
def test_an_optimum_has_the_interval_that_evaluating_it_gives(options):
    problem = trials.continuous(means=(1.5, 2.5))
    request = {"kind": "optimize", "problem": problem, "limits": {"budget": 40}, "tolerance": 0.01}
    policy = cargosieve.solve(request | options).policy
    low, high = ends(policy.metrics)
    assert low + 0.03 < policy.metrics.detection < high - 0.03
    assert ends(metrics_on(problem, policy)) == pytest.approx([low, high], abs=0.01)


def test_each_stream_and_situation_has_intervals_that_survive_the_document():
    policy = frontier(LANE | {"streams": STREAMS}).policy(budget=35)
    for own in (*policy.metrics.streams.values(), *(vars(s.metrics) for s in policy.situations)):
        assert own["intervals"]["detection"]["low"] < own["detection"]
    assert cargosieve.load_policy(policy.to_dict()).to_dict() == json.loads(policy.render("json"))


def test_only_a_model_with_trials_is_stored_in_the_new_format():
    known, unsure = (frontier(trials.alarms(count)) for count in (None, 20))
    assert json.loads(pack_model(StoredModel(known.model)))["format"] == 1
    assert b"trials" not in pack_model(StoredModel(known.model))
    assert not known.policy(budget=30).metrics.to_dict().keys() & {"intervals", "uncertainty"}
    packed, policy = pack_model(StoredModel(unsure.model)), unsure.policy(budget=30)
    assert json.loads(packed)["format"] == 3
    assert with_trials(unpack_model(packed).model, policy).metrics == policy.metrics


def test_another_process_gives_the_same_interval_without_a_solver(tmp_path):
    found = frontier(trials.continuous(), tolerance=0.01)
    policy = found.policy(budget=30)
    (tmp_path / "model").write_bytes(pack_model(StoredModel(found.model)))
    (tmp_path / "policy").write_text(policy.render("json"))
    script = (
        "import json, sys, cargosieve\n"
        "from cargosieve.policies.uncertainty.intervals import with_trials\n"
        "from cargosieve.trees.packing import unpack_model\n"
        "model = unpack_model(open('model', 'rb').read()).model\n"
        "policy = cargosieve.load_policy(json.load(open('policy')))\n"
        "print(json.dumps(with_trials(model, policy).metrics.intervals))\n"
        "assert not {'numba', 'highspy'} & sys.modules.keys()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True
    )
    assert json.loads(done.stdout) == policy.metrics.intervals


@pytest.mark.parametrize("form", ["alarms", "one-law", "one-curve"])
def test_the_promise_holds_on_the_true_sensors(form):
    error, held, _ = trials.promise_errors(form, 20, 20).T
    assert held.mean() >= 0.9
    assert abs(error.mean()) < 0.015 + 2 * error.std() / len(error) ** 0.5


def test_a_learned_interval_widens_by_the_trials_of_its_inspection():
    found = frontier(one_alarm(0.9, None, detection=0.8, trials=20))
    policy = found.policy(budget=11)
    rate = policy.metrics.detection
    learned = policy.metrics.intervals | {"detection": {"low": rate - 0.1, "high": rate + 0.1}}
    metrics = replace(policy.metrics, intervals=learned, uncertainty=None)
    low, _ = ends(with_trials(found.model, replace(policy, metrics=metrics)).metrics)
    assert rate - low == pytest.approx(np.hypot(0.1, rate - ends(policy.metrics)[0]), abs=1e-4)
