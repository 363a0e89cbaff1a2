"""`learn` with streams and shifts, against fresh traffic whose truth is known."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cargosieve
from cargosieve.errors import InputError
from cargosieve.trees import packing
from tests.support import learned_port, selective
from tests.support.learned import with_few_folds
from tests.support.learned_port import SHIFTS, STREAMS, history, options, true_figures

HISTORY = history(1, 5000)
FRESH = learned_port.traffic(99, 60_000)
STATIONS = {"traffic": {"containers": 1e5}, "capacities": {"xray": {"units": 1, "per_hour": 4}}}


@pytest.fixture(autouse=True, scope="module")
def few_folds():
    with pytest.MonkeyPatch.context() as patch:
        with_few_folds(patch)
        yield


@pytest.fixture(scope="module")
def by_stream():
    return cargosieve.learn(HISTORY, **options())


def assert_promises_hold(policy, by_harm=False):
    true, metrics = true_figures(policy, FRESH, by_harm), policy.metrics
    for stream, own in {None: vars(metrics), **(metrics.streams or {})}.items():
        for name, value in true[stream].items():
            ends = own["intervals"][name]
            assert ends["low"] - 1e-9 <= value <= ends["high"] + 1e-9, (stream, name)
    return true


def sensors_met(policy, stream, shift):
    trees = (
        tree for tree in policy.trees if (tree.when.stream, tree.when.shift) == (stream, shift)
    )
    reached = {tree.root for tree in trees}
    for number, node in enumerate(policy.nodes):
        if number in reached:
            reached.update(branch.next for branch in getattr(node, "branches", ()))
    return {policy.nodes[number][0] for number in reached}


def test_the_history_gives_each_stream_its_share_and_risk(by_stream):
    reported = {own["name"]: own for own in by_stream.report["streams"]}
    assert sum(own["rows"] for own in reported.values()) == 5000
    for name, (share, rate, *_) in STREAMS.items():
        assert reported[name]["share"] == pytest.approx(share, abs=0.015)
        assert reported[name]["risk"] == pytest.approx(rate / learned_port.PRIOR, rel=0.2, abs=0.1)
    assert all(column["earns_its_cost"] for column in by_stream.report["columns"])


def test_each_stream_is_promised_what_its_own_containers_show(by_stream):
    policy = by_stream.frontier.policy(budget=25)
    true = assert_promises_hold(policy)
    assert policy.metrics.cost == pytest.approx(25)
    assert true["watch"]["detection"] > true["general"]["detection"] > true["reefer"]["detection"]
    assert cargosieve.load_policy(json.loads(policy.render("json"))) == policy
    frontier = by_stream.frontier
    stored = packing.StoredModel(frontier.model, frontier.forest, frontier._mixes)
    model, forest, plan = packing.unpack_model(packing.pack_model(stored))[:3]
    assert replace(frontier, model=model, forest=forest, _mixes=plan).policy(budget=25) == policy


def test_a_stream_with_no_threat_is_not_riskless_and_its_interval_says_so():
    rows, lane, _ = learned_port.traffic(2, 2500)
    lane = np.where((lane == "trusted") & rows.threat, "general", lane).astype(object)
    lane[np.flatnonzero(~rows.threat)[:2]] = "diplomatic"
    limits = {"streams": {"trusted": {"detection": 0.5}, "diplomatic": {"detection": 0.25}}}
    result = cargosieve.learn(rows.csv(lane=lane), **options(limits=limits))
    trusted = next(own for own in result.report["streams"] if own["name"] == "trusted")
    assert trusted["threats"] == 0 < trusted["risk"] < 0.2
    streams = result.frontier.policy(vertex=0).metrics.streams
    assert streams["trusted"]["detection"] == pytest.approx(0.5)
    assert np.ptp(list(streams["trusted"]["intervals"]["detection"].values())) > 0.8
    assert streams["diplomatic"]["load"]["inspect"] == pytest.approx(0.25)
    assert any("'trusted'" in each and "30 threats" in each for each in result.warnings)
    assert any("'diplomatic'" in each and "at random" in each for each in result.warnings)


def test_shifts_keep_their_stations_and_never_use_a_closed_one():
    given = options(stream_column=None, shifts=SHIFTS, audit=0.01, required="xray", **STATIONS)
    given["capacities"] = {
        "xray": {"units": 5, "per_hour": 4},
        "inspect": {"units": 1, "per_hour": 2},
    }
    frontier = cargosieve.learn(HISTORY, **given).frontier
    policy = frontier.policy(vertex=len(frontier) - 1)
    assert_promises_hold(policy)
    assert "xray" in sensors_met(policy, None, "day") - sensors_met(policy, None, "night")
    shifts = policy.metrics.shifts
    assert (shifts["day"]["load"]["xray"], shifts["night"]["load"]["xray"]) == pytest.approx((1, 0))
    for own in shifts.values():
        assert own["queues"]["inspect"]["utilization"] == pytest.approx(0.9)


def test_streams_keep_their_rules_and_the_plan_goes_after_the_harm():
    streams = [
        {"name": "general"},
        {"name": "reefer", "without": ["risk"], "required": ["gamma"]},
        {"name": "trusted", "without": ["inspect"]},
        {"name": "watch", "without": ["release"]},
    ]
    result = cargosieve.learn(HISTORY, **options(streams=streams, harm_column="duty"))
    policy = result.frontier.policy(budget=20)
    assert_promises_hold(policy, by_harm=True)
    metrics = policy.metrics
    assert metrics.detection > metrics.detection_by_count
    assert np.interp(20, result.frontier.cost, result.frontier.detection) == pytest.approx(
        metrics.detection
    )
    assert "risk" not in sensors_met(policy, "reefer", None)
    assert metrics.streams["reefer"]["load"]["gamma"] == pytest.approx(1)
    assert sensors_met(policy, "trusted", None) == {"release"}
    assert sensors_met(policy, "watch", None) == {"inspect"}


def test_a_selective_record_gives_risks_that_past_rules_did_not_bias():
    result = cargosieve.learn(learned_port.record(3, 8000), **options(**selective.CLASSES))
    reported = {own["name"]: own for own in result.report["streams"]}
    on_record = reported["watch"]["threats"] / result.report["threats"]
    assert on_record > 0.28
    assert reported["watch"]["share"] * reported["watch"]["risk"] == pytest.approx(0.15, abs=0.05)
    assert_promises_hold(result.frontier.policy(budget=25))


NAMED = [{"name": name} for name in STREAMS]


def with_lanes(*names):
    rows = learned_port.traffic(1, 600)[0]
    return rows.csv(lane=np.resize(names, 600))


@pytest.mark.parametrize(
    ("file", "given", "pointer", "words"),
    [
        (HISTORY, {"streams": NAMED[1:]}, "/stream_column", "is not among `streams`"),
        (HISTORY, {"streams": [*NAMED, {"name": "rail"}]}, "/streams/4/name", "no row has 'rail'"),
        (HISTORY, {"streams": [{"name": "a", "share": 1}]}, "/streams/0/share", "history gives"),
        (HISTORY, {"streams": NAMED, "stream_column": None}, "/stream_column", "is required"),
        (HISTORY, {"stream_column": "lain"}, "/stream_column", "lane"),
        (HISTORY, {"stream_column": "threat"}, "/stream_column", "`class_column`"),
        (
            HISTORY,
            {"limits": {"streams": {"wach": {"time": 1}}}},
            "/limits/streams/wach",
            "'watch'",
        ),
        (with_lanes("a", "b", ""), {}, "/stream_column", "names no stream"),
        (with_lanes(*(f"s{n}" for n in range(201))), {}, "/stream_column", "at most 200"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_streams_are_pointed_at(file, given, pointer, words):
    with pytest.raises(InputError) as raised:
        cargosieve.learn(file, **options(**given))
    assert any(at == pointer and words in detail for at, detail in raised.value.errors)
