"""Policy format 2: everything that takes a policy agrees with a slow reading of the document."""

import csv
import io
import random

import pytest

import cargosieve
from cargosieve.policies.score_metrics import measure_on
from cargosieve.schemas import load_problem
from service.store.policies import pack_policy, unpack_policy
from tests.support.gate import GONE, edited, fault
from tests.support.problems import case
from tests.support.slow_scores import (
    FOUR_SENSOR_CARD,
    SCORED_PORT,
    follow,
    random_policy,
    score_of,
    scored_metrics,
)

SEEDS = range(25)


def rows(seed, blanks):
    rng = random.Random(seed)
    values = [-1.0, 0.0, 0.7, 1.5, 9.0, *["(missing)"] * blanks]
    return [
        {
            "kind": rng.choice("abc"),
            "mass": rng.choice(values[:5]),
            "gamma": rng.choices(values, k=2),
        }
        for _ in range(60)
    ]


def alone(policy, number):
    return policy | {"trees": [policy["trees"][number] | {"weight": 1}]}


@pytest.mark.parametrize("seed", SEEDS)
def test_the_gate_takes_the_documents_path_and_explains_it(seed):
    policy = alone(random_policy(seed), seed % 2)
    router, (tree,) = cargosieve.Router(policy), policy["trees"]
    bases = {score["name"]: score.get("base", 0) for score in policy["scores"]}
    for row in rows(seed, blanks=True):
        action, taken = follow(policy, tree, row)
        decision = router.route("A", 1, row, explain=True)
        assert decision.action == action
        assert [(step["sensor"], step["reading"]) for step in decision.path] == taken
        for count, step in enumerate(decision.path, 1):
            if "score" in step:
                value = score_of(policy, step["score"], taken[:count])
                assert step["total"] == tree["start"] + value
                assert sum(step["points"].values()) == value - bases[step["score"]]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_backtest_takes_the_documents_paths(seed):
    policy, table = random_policy(seed), rows(seed, blanks=True)
    text = io.StringIO()
    csv.writer(text).writerow(["kind", "mass", "gamma", "gamma#2", "threat"])
    for number, row in enumerate(table):
        gammas = ["" if value == "(missing)" else value for value in row["gamma"]]
        csv.writer(text).writerow([row["kind"], row["mass"], *gammas, number % 2])
    seen = cargosieve.backtest(policy, text.getvalue().encode(), class_column="threat", threat=1)
    opened = [
        sum(
            tree["weight"] * (follow(policy, tree, row)[0] == "inspect") for tree in policy["trees"]
        )
        for row in table
    ]
    assert seen.unreadable == {}
    assert seen.false_alarm_rate.observed == pytest.approx(sum(opened[::2]) / 30)
    assert seen.detection.observed == pytest.approx(sum(opened[1::2]) / 30)


@pytest.mark.parametrize("seed", SEEDS)
def test_evaluate_is_exact_for_nested_terms_and_dependent_sensors(seed):
    policy = random_policy(seed)
    metrics = cargosieve.evaluate(SCORED_PORT, policy).policy.metrics
    slow = scored_metrics(SCORED_PORT, policy)
    assert metrics.load == pytest.approx(slow["load"], abs=1e-12)
    assert metrics.detection == pytest.approx(slow["detection"], abs=1e-12)


def test_two_starts_of_the_four_sensor_card_mix_to_their_known_cost():
    problem = load_problem(case("four-sensors")["problem"])
    cards = (
        cargosieve.load_policy(edited(FOUR_SENSOR_CARD, {"/trees/0/start": n})) for n in (-1, 0)
    )
    low, high = (measure_on(problem, card).metrics for card in cards)
    along = (0.815 - low.detection) / (high.detection - low.detection)
    assert 0 < along < 1
    assert low.cost + along * (high.cost - low.cost) == pytest.approx(11.771, abs=1e-3)


@pytest.mark.parametrize("per_unit", [0.1, 0.7, 3, -0.3])
def test_points_for_each_unit_are_exact_on_counts_and_with_no_upper_end(per_unit):
    laws = {"good": {"poisson": {"mean": 6}}, "bad": {"poisson": {"mean": 14}}}
    problem = {
        "inspection": {"cost": 9},
        "sensors": [{"name": "n", "cost": 1, "distributions": laws}],
    }
    cases = [{"from": None, "below": 2, "points": 0}]
    cases += [{"from": 2, "below": None, "points": 0, "per_unit": per_unit}]
    cut = round(10 * per_unit)
    branches = [{"from": None, "below": cut, "next": 1}, {"from": cut, "below": None, "next": 2}]
    policy = {
        "format": 2,
        "trees": [{"weight": 1, "root": 0}],
        "scores": [{"name": "total", "terms": [{"sensor": "n", "cases": cases}]}],
        "nodes": [
            {"id": 0, "sensor": "n", "score": "total", "branches": branches},
            {"id": 1, "action": "release"},
            {"id": 2, "action": "inspect"},
        ],
    }
    found = measure_on(load_problem(problem), cargosieve.load_policy(policy)).metrics.detection
    problem["sensors"][0]["thresholds"] = []
    assert found == pytest.approx(scored_metrics(problem, policy)["detection"], abs=1e-12)


def test_evaluate_names_points_that_a_table_cannot_price():
    policy = random_policy(0)
    finer = [{"from": None, "below": 0.2, "points": 0}, {"from": 0.2, "below": None, "points": 1}]
    policy["scores"][0]["terms"].append({"sensor": "gamma", "cases": finer})
    found = fault(cargosieve.evaluate, SCORED_PORT, policy)
    assert found.pointer == "/policy/scores"
    assert "'gamma'" in found.detail
    assert "backtest" in found.detail


@pytest.mark.parametrize("seed", range(5))
def test_a_policy_survives_its_document_and_its_store(seed):
    policy = cargosieve.evaluate(SCORED_PORT, random_policy(seed)).policy
    assert cargosieve.load_policy(policy.to_dict(shares=True)) == policy
    assert unpack_policy(pack_policy(policy)) == policy


def test_a_blank_is_refused_where_a_term_has_no_case_for_it_and_null_is_a_sensor_down():
    router = cargosieve.Router(FOUR_SENSOR_CARD)
    first = router.route("A", 1).sensor
    assert fault(router.route, "A", 1, {first: ""}).pointer == f"/readings/{first}"
    assert router.route("A", 1, {first: None}).action == "inspect"


def test_a_reading_far_beyond_any_cut_off_is_routed():
    policy = edited(
        FOUR_SENSOR_CARD, {f"/scores/0/terms/{n}/cases/2/per_unit": 1e90 for n in (1, 2)}
    )
    huge = dict.fromkeys(("s1", "s2", "s3", "s4"), 1e308)
    assert cargosieve.Router(policy).route("A", 1, huge).action == "inspect"


TERM = "/scores/0/terms/1"


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"/format": 1}, "/format", "must be 2"),
        ({"/format": 4}, "/format", "upgrade"),
        ({"/nodes/0/score": "totl"}, "/nodes/0/score", "did you mean 'total'"),
        ({f"{TERM}/cases/1": GONE}, f"{TERM}/cases", "leave a gap"),
        ({f"{TERM}/cases/2": GONE}, f"{TERM}/cases", "highest readings"),
        ({f"{TERM}/cases/0/per_unit": 2}, f"{TERM}/cases/0/per_unit", "'from'"),
        ({f"{TERM}/cases/0/points": GONE}, f"{TERM}/cases/0", "'points' or 'term'"),
        ({f"{TERM}/cases/3": {"labels": ["x"], "points": 1}}, f"{TERM}/cases", "(missing)"),
        ({f"{TERM}/sensor": GONE, f"{TERM}/score": "total"}, f"{TERM}/score", "earlier score"),
        ({"/scores/1": {"name": "total", "terms": []}}, "/scores/1/name", "twice"),
    ],
)
def test_a_faulty_score_is_refused_by_name(changes, pointer, words):
    found = fault(cargosieve.load_policy, edited(FOUR_SENSOR_CARD, changes))
    assert found.pointer == pointer
    assert words in found.detail


def test_every_format_shows_the_score():
    policy = cargosieve.load_policy(FOUR_SENSOR_CARD)
    for format in ("text", "brief", "csv", "dot", "svg"):
        assert "total" in policy.render(format)
    cases = sum(len(term["cases"]) for term in FOUR_SENSOR_CARD["scores"][0]["terms"])
    table = list(csv.DictReader(io.StringIO(policy.render("csv"))))
    assert sum(row["node"] == "case" for row in table) == cases
    assert [row["points"] for row in table if row["node"] == "start"] == ["0"]
    assert policy.render("text").count("for each unit above") == 9
