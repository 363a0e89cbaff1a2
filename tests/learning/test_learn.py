"""`learn` on invented histories. `benchmarks/promises.py` has the larger seeded runs."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import cargosieve
from cargosieve.common.monitor import Monitor
from cargosieve.errors import CancelledError
from cargosieve.learning import sample, scores
from cargosieve.learning.arguments import learn_document, local_request
from cargosieve.policies.array_scoring import BLANK, ArrayScorer
from cargosieve.solvers import dispatch
from cargosieve.solvers.reductions import learned
from cargosieve.trees import packing
from tests.support import simulated
from tests.support.gate import fault
from tests.support.simulated import COSTS, INSPECTION, Rows, Truth, options
from tests.support.slow_scores import follow

SMALL = simulated.dependent(1, 120, 1000)
FRESH = simulated.dependent(2, 10_000, 40_000)


@pytest.fixture(autouse=True, scope="module")
def few_folds():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sample, "_FOLDS", ((np.inf, 3),))
        patch.setattr(sample, "_ROWS_FOR_ONE_REPEAT", 0)
        yield


@pytest.fixture(scope="module")
def result():
    return cargosieve.learn(SMALL.csv(), **options())


def request_for(data, **given):
    given = options(**given)
    return local_request(learn_document(None, given.pop("inspection_cost"), **given), data, {})


def policies(frontier, count=8):
    budgets = np.linspace(frontier.cost[0] ** 0.25, frontier.cost[-1] ** 0.25, count) ** 4
    return [frontier.policy(budget=budget) for budget in budgets.clip(frontier.cost[0])]


def test_a_result_is_a_rising_frontier_of_estimates(result):
    frontier, document = result.frontier, json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (document["kind"], document["stop"], document["gap"]) == ("learn", "learned", None)
    assert (np.diff(frontier.cost) > 0).all()
    assert (np.diff(frontier.detection) > 0).all()
    assert (np.diff(np.diff(frontier.detection) / np.diff(frontier.cost)) < 1e-6).all()
    assert (frontier.cost[0], frontier.detection[-1]) == (0, pytest.approx(1))
    for policy in policies(frontier):
        metrics, prices = policy.metrics, COSTS | {"inspect": INSPECTION, "release": 0}
        assert metrics.cost == pytest.approx(sum(metrics.load[n] * prices[n] for n in prices))
        assert metrics.load["inspect"] + metrics.load["release"] == pytest.approx(1)
        assert policy.to_dict()["format"] == 2
        assert cargosieve.load_policy(json.loads(policy.render("json"))) == policy


def test_the_promises_hold_on_fresh_containers(result):
    truth = Truth(FRESH)
    for budget in (5, 15, 40):
        policy = result.frontier.policy(budget=budget)
        true = truth.figures(policy)
        assert true["detection"] > 2 * budget / INSPECTION
        for name, ends in policy.metrics.intervals.items():
            assert ends["low"] < true[name] < ends["high"]
        assert np.ptp(list(policy.metrics.intervals["detection"].values())) < 0.25


def test_the_promise_holds_when_the_fit_takes_only_some_of_the_harmless_rows(monkeypatch):
    monkeypatch.setattr(scores, "_MOST_ROWS", 1000)
    rows, truth = simulated.dependent(3, 1000, 10_000), Truth(FRESH)
    frontier = cargosieve.learn(rows.csv(), **options(model="scorecard")).frontier
    chosen = [frontier.policy(budget=budget) for budget in (2, 4, 8)]
    excess = [each.metrics.detection - truth.figures(each)["detection"] for each in chosen]
    assert abs(np.mean(excess)) < 0.025


def test_the_same_rows_give_the_same_answer_in_any_order_and_on_any_threads(result):
    header, *lines = SMALL.csv().split(b"\n")
    again = dispatch.run(request_for(b"\n".join([header, *lines[::-1]])), Monitor(threads=1))
    assert again.to_dict()["vertices"] == result.to_dict()["vertices"]
    assert again.frontier.policy(budget=9) == result.frontier.policy(budget=9)


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_promises_only_random_inspection(seed):
    rows = simulated.noise(seed, 100, 400)
    ids = np.random.default_rng(seed).integers(0, 200, 500)
    given = options(costs=COSTS | {"importer": 0}, categorical="importer")
    found = cargosieve.learn(rows.csv(importer=ids), **given)
    assert found.frontier.cost.tolist() == [0, INSPECTION]
    assert learned.NOTHING_FOUND in found.warnings


def test_a_stored_frontier_gives_the_same_policies(result):
    frontier = result.frontier
    model, forest, *_ = packing.unpack_model(
        packing.pack_model(packing.StoredModel(frontier.model, frontier.forest))
    )
    assert policies(replace(frontier, model=model, forest=forest)) == policies(frontier)


def test_the_report_says_which_columns_earn_their_cost():
    useless = np.random.default_rng(0).normal(size=len(SMALL.threat))
    given = options(costs={"gamma": 3, "useless": 5, "xray": 10 * INSPECTION})
    report = cargosieve.learn(SMALL.csv(useless=useless), **given).report
    columns = {column["name"]: column for column in report["columns"]}
    assert [column["earns_its_cost"] for column in columns.values()] == [True, False, False]
    assert columns["xray"]["area"] > columns["gamma"]["area"] > 0.65 > columns["useless"]["area"]
    assert (columns["gamma"]["most_load"], columns["useless"]["from_budget"]) == (1, None)


def awkward(seed, rows):
    """Threats show only in how two readings go together, in a blank, and in a few of many codes."""
    rng = np.random.default_rng(seed)
    mass = np.exp(rng.normal(size=rows))
    price = mass * np.exp(0.4 * rng.normal(size=rows))
    angle, tilt = rng.normal(size=(2, rows))
    importer, port = rng.integers(0, 300, rows), rng.choice(list("ABC"), rows)
    blank = rng.random(rows) < 0.1
    odds = -3 + 3 * (angle * tilt > 0.2) + 2 * (price < 0.6 * mass) + 2.5 * (importer < 30)
    threat = rng.random(rows) < 1 / (1 + np.exp(-odds - 2 * blank - (port == "A") * angle))
    numbers = {"mass": mass, "price": price, "angle": angle, "tilt": np.where(blank, np.nan, tilt)}
    columns = {name: column.round(3) for name, column in numbers.items()}
    return Rows(columns | {"importer": importer, "port": port}, threat)


@pytest.fixture(scope="module")
def boosted():
    given = options(costs=dict.fromkeys(awkward(0, 1).columns, 0), categorical="importer")
    kept = []
    with pytest.MonkeyPatch.context() as patch:
        original = learned._self_contained
        patch.setattr(learned, "_self_contained", lambda *all: kept.append(all) or original(*all))
        return cargosieve.learn(awkward(0, 3000).csv(), **given), given, kept[0]


def test_boosting_finds_what_a_scorecard_cannot_and_says_so(boosted):
    found, given, _ = boosted
    plain = cargosieve.learn(awkward(0, 3000).csv(), **given, model="scorecard")
    assert (found.report["model"], plain.report["model"]) == ("boosted", "scorecard")
    assert all(score.additive for score in plain.frontier.policy(budget=20).scores)
    assert any("'boosted' would find" in warning for warning in plain.warnings)
    fresh, seen = awkward(1, 8000).csv(), []
    for each in (found, plain):
        policy = each.frontier.policy(budget=20)
        seen.append(cargosieve.backtest(policy, fresh, class_column="threat", threat=1))
        assert seen[-1].unreadable == {}
        assert seen[-1].detection.observed == pytest.approx(policy.metrics.detection, abs=0.06)
    assert seen[0].detection.observed > seen[1].detection.observed + 0.05


def test_an_exported_score_gives_exactly_the_points_that_were_validated(boosted):
    found, _, (_, port, history) = boosted
    rows, scores = history.sample, found.frontier.forest.scores
    names = [table.name for table in found.frontier.model.sensors]
    scorer = ArrayScorer(scores, dict(zip(names, rows.labels, strict=True)))
    columns = {n: [np.nan_to_num(v, nan=BLANK)] for n, v in zip(names, rows.values, strict=True)}
    exported = scorer.values(scores[-1].name, columns, len(rows))
    assert {score.name.split()[0] for score in scores} == {"level", "contrast", "risk"}
    assert all(s.name.startswith("contrast of ") for s in scores if s.name.startswith("contrast"))
    assert (exported == port.validation.fit.scores[-1].points(rows)).all()


def test_a_gate_routes_blanks_and_new_codes_as_the_document_says_and_explains_why(boosted):
    policy = boosted[0].frontier.policy(budget=30, pure=True).to_dict()
    router, rows = cargosieve.Router(policy), awkward(3, 60)
    actions = set()
    for number in range(60):
        row = {name: column[number].item() for name, column in rows.columns.items()}
        row["importer"] = str(row["importer"] + 1000 * (number % 5 == 0))
        decision = router.route("A", 1, {n: "" if v != v else v for n, v in row.items()}, True)
        spelt = {name: "(missing)" if value != value else value for name, value in row.items()}
        assert decision.action == follow(policy, policy["trees"][0], spelt)[0]
        actions.add(decision.action)
        why = decision.path[-1]
        assert sum(why["points"].values()) == why["total"] - policy["scores"][-1]["base"]
    assert actions == {"inspect", "release"}
    assert fault(router.route, "A", 1, {"port": "Z"}).pointer == "/readings/port"


def test_every_policy_keeps_the_rules_and_may_use_other_actions():
    rules = {"required": ["mass"], "after": {"xray": "gamma"}, "max_depth": 3, "prior": 0.02}
    tailgate = {"name": "tailgate", "cost": 25, "detection": 0.6}
    frontier = cargosieve.learn(SMALL.csv(), **options(**rules, actions=[tailgate])).frontier
    assert frontier.cost[0] == pytest.approx(COSTS["mass"])
    made = set()
    for policy in (each.to_dict() for each in policies(frontier, 12)):
        for tree, number in ((t, n) for t in policy["trees"] for n in range(0, 400, 7)):
            action, taken = follow(policy, tree, {n: c[number] for n, c in SMALL.columns.items()})
            read = [sensor for sensor, _ in taken]
            assert "mass" in read
            assert len(set(read)) == len(read) <= 3
            assert "xray" not in read or "gamma" in read[: read.index("xray")]
            made |= {action, *read}
        metrics, prices = policy["metrics"], COSTS | {"inspect": INSPECTION, "tailgate": 25}
        assert metrics["cost"] == pytest.approx(sum(metrics["load"][n] * prices[n] for n in prices))
    assert {"tailgate", "inspect", "release", "xray"} <= made


def test_a_problem_gives_the_rules_too():
    sensors = [{"name": "gamma", "cost": 3, "required": True, "probabilities": {}}]
    port = {"name": "Quay", "inspection": {"cost": 90}, "sensors": sensors}
    found = cargosieve.learn(SMALL.csv(), class_column="threat", threat="1", into=port)
    assert found.frontier.cost[0] == 3


def test_limits_hold_at_every_budget_and_on_fresh_containers(result):
    limits = {"load": {"xray": 0.05, "mass": 0}, "false_alarm_rate": 0.1}
    frontier, truth = cargosieve.learn(SMALL.csv(), **options(limits=limits)).frontier, Truth(FRESH)
    assert result.frontier.policy(budget=20).metrics.load["xray"] > 0.1
    for policy in policies(frontier):
        assert policy.metrics.load["xray"] <= 0.05 + 1e-9
        assert policy.metrics.false_alarm_rate <= 0.1 + 1e-9
        loads = truth.loads(policy)
        assert "mass" not in loads
        assert np.max(loads.get("xray", [0])[0]) < 0.075
    assert frontier.detection[-1] > 0.45


def test_limits_that_clash_are_an_answer():
    given = options(costs={"gamma": 3}, limits={"budget": 5, "detection": 0.95})
    found = cargosieve.learn(SMALL.csv(), **given)
    assert (found.stop, len(found.frontier)) == ("infeasible", 0)
    assert {clash["limit"] for clash in found.to_dict()["conflict"]} == {"budget", "detection"}
    assert "conflict" in fault(lambda: found.frontier.policy(budget=5)).detail


def test_rows_of_one_container_are_not_taken_for_evidence_about_new_ones():
    rng = np.random.default_rng(0)
    box = np.arange(150).repeat(6)
    rows = Rows({"seal": rng.permutation(150)[box]}, (rng.random(150) < 0.3)[box])
    given = options(costs={"seal": 0}, categorical="seal")
    assert cargosieve.learn(rows.csv(), **given).frontier.policy(budget=20).metrics.detection > 0.9
    grouped = cargosieve.learn(rows.csv(box=box), **given, group_column="box")
    assert grouped.frontier.policy(budget=20).metrics.detection == pytest.approx(0.1)


def test_a_time_column_promises_what_later_rows_show():
    rows = simulated.independent(0, 400, 1200)
    day = np.random.default_rng(0).integers(0, 360, 1600)
    fading = rows.columns["xray"] - rows.threat * (day > 180) * 1.6
    data = Rows({"xray": fading}, rows.threat).csv(day=np.datetime64("2030-01-01") + day)
    mixed, later = (
        cargosieve.learn(data, **options(costs={"xray": 0}, time_column=column))
        for column in (None, "day")
    )
    assert mixed.frontier.policy(budget=20).metrics.detection > 0.48
    # At 10% false alarms, the later shift of 0.6 finds 25%.
    ends = later.frontier.policy(budget=20).metrics.intervals["detection"]
    assert 0.1 < ends["low"] < 0.248 < ends["high"] < 0.4
    assert later.report["held_out"]["threats"] == pytest.approx(200, abs=30)


def test_a_tally_counts_as_its_containers():
    tally = b"alarm,threat,n\nno,0,9000\nyes,0,1000\nno,1,100\nyes,1,400\n"
    found = cargosieve.learn(tally, **options(costs={"alarm": 1}, weight_column="n"))
    metrics = found.frontier.policy(budget=21).metrics
    low, high = metrics.intervals["detection"].values()
    assert found.report["columns"][0]["area"] == pytest.approx((0.8 + 0.9) / 2)
    assert metrics.detection == pytest.approx(0.8, abs=0.01)
    assert high - low == pytest.approx(2 * 1.96 * (1.3 * 0.8 * 0.2 / 500) ** 0.5, abs=0.005)


def test_sampling_weights_shift_the_promise_to_the_real_traffic():
    rows = simulated.independent(0, 600, 1200)
    high = rows.columns["xray"] > 1
    kept = rows.threat | high | (np.arange(1800) % 4 == 0)
    data = Rows({"xray": rows.columns["xray"][kept]}, rows.threat[kept])
    weights = np.where(rows.threat | high, 1, 4)[kept]
    found = cargosieve.learn(data.csv(w=weights), **options(costs={"xray": 0}, weight_column="w"))
    # At 10% false alarms, a shift of 2.2 finds 82%.
    assert found.frontier.policy(budget=20).metrics.detection == pytest.approx(0.82, abs=0.04)


@pytest.mark.parametrize(
    "column",
    [
        np.zeros(1120),
        np.full(1120, np.nan),
        np.where(np.arange(1120) == 500, 1.0, np.nan),
        SMALL.threat.astype(float),
        np.arange(1120) % 2 * 1e300,
        np.arange(1120) * 1e-300,
        np.char.add("id", np.arange(1120).astype(str)),
    ],
    ids=["constant", "blank", "one reading", "the class", "huge", "tiny", "identifiers"],
)
def test_a_degenerate_column_gives_a_valid_frontier(column):
    found = cargosieve.learn(SMALL.csv(odd=column), **options(costs={"odd": 1, "gamma": 3}))
    policy = found.frontier.policy(budget=20)
    assert cargosieve.load_policy(json.loads(policy.render("json"))) == policy
    assert policy.metrics.detection > 0.25


ROWS = np.arange(1120)


@pytest.mark.parametrize(
    ("data", "given", "pointer", "words"),
    [
        (SMALL.csv(), {"costs": {"gama": 1}}, "/costs", "did you mean 'gamma'"),
        (SMALL.csv(), {"costs": {}}, "/costs", "give a cost"),
        (SMALL.csv(), {"costs": {"threat": 0}}, "/costs", "the class"),
        (SMALL.csv(), {"threat": "drugs"}, "/threat", "one class only"),
        (SMALL.csv(), {"required": ["gama"]}, "/required", "did you mean 'gamma'"),
        (SMALL.csv(), {"limits": {"load": {"x": 1}}}, "/limits/load/x", "unknown"),
        (SMALL.csv(), {"model": "forest"}, "/model", "scorecard"),
        (SMALL.csv(), {"inspection_cost": -1}, "/inspection_cost", "0 or more"),
        (simulated.noise(0, 3, 50).csv(), {}, "/threat", "too few threats"),
        (b"", {}, "/history", "empty"),
        (SMALL.csv(day=ROWS[::-1]), {"time_column": "day"}, "/time_column", "earlier half"),
        (SMALL.csv(day=0 * ROWS), {"time_column": "day"}, "/time_column", "same time"),
        (SMALL.csv(by=ROWS // 200), {"group_column": "by"}, "/group_column", "nearly all threats"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_learned_from_is_refused_with_the_cause(data, given, pointer, words):
    found = fault(lambda: cargosieve.learn(data, **options(**given)))
    assert found.pointer == pointer
    assert words in found.detail


def test_a_cancel_or_the_deadline_ends_the_fit():
    with pytest.raises(CancelledError):
        dispatch.run(request_for(SMALL.csv()), Monitor(cancelled=lambda: True))
    with pytest.raises(cargosieve.SolveError, match="time_limit"):
        cargosieve.learn(SMALL.csv(), **options(time_limit=1e-9))


def test_checking_a_history_and_running_a_policy_load_no_learning_library(result, tmp_path):
    (tmp_path / "policy.json").write_text(result.frontier.policy(budget=9).render("json"))
    script = (
        "import sys, cargosieve, cargosieve.learning.history, cargosieve.learning.arguments;"
        "cargosieve.Router(cargosieve.load_policy(sys.argv[1])).route('A', 1, {'risk': 3});"
        "print({'xgboost', 'scipy', 'numba'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", script, tmp_path / "policy.json"]
    assert subprocess.check_output(command, text=True) == "set()\n"
