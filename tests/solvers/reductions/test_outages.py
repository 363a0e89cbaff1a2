"""Fall-backs against the slow linear program, and against the policy's own document."""

import json

import pytest

import cargosieve
from benchmarks.queues import weeks_without_xray
from cargosieve.schemas import dump_request, load_request
from tests.support import gate
from tests.support.awkward_requests import is_lottery
from tests.support.cards import card_problem
from tests.support.problems import EXPECTED, case, random_problem
from tests.support.slow_port import SlowPort, random_limits, random_port

FIGURES = ("cost", "detection")


def closed(problem, down):
    streams = [
        own | {"without": [*own.get("without", ()), *down]}
        for own in problem.get("streams", [{"name": "all", "share": 1}])
    ]
    return problem | {"streams": streams}


def best(problem, down, limits):
    """The slow port's highest detection, with the sensors closed to every stream."""
    streams = limits.get("streams", {}).items()
    upper = {n: {k: v for k, v in own.items() if k != "detection"} for n, own in streams}
    kept = {k: v for k, v in limits.items() if k != "detection"} | {"streams": upper}
    return SlowPort(closed(problem, down)).optimum("max_detection", kept)


def found(policy):
    return {tuple(own["down"]): own["detection"] for own in policy.metrics.outages}


def assert_survives_its_document(problem, policy):
    document = json.loads(json.dumps(policy.to_dict()))
    assert cargosieve.load_policy(document).to_dict() == policy.to_dict() | {
        "metrics": cargosieve.load_policy(document).metrics.to_dict()
    }
    again = cargosieve.evaluate(problem, document, tolerance=0.05).policy.metrics.outages
    for own, measured in zip(policy.metrics.outages, again, strict=True):
        assert measured["down"] == own["down"]
        assert measured["load"] == pytest.approx(own["load"], abs=1e-9)
        assert [measured[f] for f in FIGURES] == pytest.approx([own[f] for f in FIGURES])


def test_the_case_is_matched():
    request, expected = case("whole-port-outages"), EXPECTED["whole-port-outages"]
    result = cargosieve.solve(request)
    assert (result.stop, result.warnings) == ("optimal", ())
    assert result.objective == pytest.approx(expected["objective"], abs=1e-6)
    outages = result.policy.metrics.outages
    assert [own["down"] for own in outages] == request["outages"]
    assert [own["detection"] for own in outages] == pytest.approx(expected["outages"], abs=1e-6)
    for own in outages:
        assert list(own) == ["down", "cost", "detection", "load", "queues"]
        assert [own["load"][name] for name in own["down"]] == [0] * len(own["down"])
        assert all(
            own["queues"][n]["wait"] <= most for n, most in request["limits"]["wait"].items()
        )


def test_the_bays_keep_their_wait_with_the_xray_down_only_by_the_fallback():
    for plan, _, _, limit, wait, error in weeks_without_xray(3):
        assert (wait <= limit + 3 * error) == (plan == "fall-back")


@pytest.mark.parametrize("seed", range(12))
def test_a_fallback_is_the_best_within_the_upper_limits(seed):
    problem = random_port(seed)
    downs = [["s0"], ["s1"], ["s1", "s0"]] if problem["sensors"] else "each"
    request = random_limits(seed, problem) | {"outages": downs, "tolerance": 0}
    result = cargosieve.solve(request)
    if result.stop == "infeasible" or not problem["sensors"]:
        assert result.policy is None or not result.policy.metrics.outages
        return
    limits = {"budget": result.policy.metrics.cost} | request["limits"]
    expected = {tuple(down): best(problem, down, limits) for down in downs}
    lacking = [list(down) for down, value in expected.items() if value is None]
    assert (result.policy.metrics.outages_without_fallback or []) == lacking
    kept = {down: value for down, value in expected.items() if value is not None}
    assert found(result.policy) == pytest.approx(kept, abs=1e-6)
    assert_survives_its_document(problem, result.policy)


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_a_lookup_has_fallbacks_at_its_budget_or_else_at_its_cost(seed):
    problem = random_port(seed)
    frontier = cargosieve.solve_frontier(problem, outages=[["s1"]], tolerance=1e-7).frontier
    middle, ample = float(frontier.cost.mean()), 2 * frontier.cost[-1]
    lookups = [
        ({"budget": middle}, middle),
        ({"yearly_budget": ample * 100_000}, ample),
        ({"detection": float(frontier.detection.mean())}, None),
        ({"vertex": 1}, None),
    ]
    for target, budget in lookups:
        policy = frontier.policy(**target)
        expected = best(problem, ["s1"], {"budget": budget or policy.metrics.cost})
        assert found(policy).get(("s1",)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_lane_has_a_fallback_for_each_sensor(seed):
    problem = random_problem(seed, rules=True, types=2 + seed % 2)
    frontier = cargosieve.solve_frontier(problem, outages="each", tolerance=0).frontier
    policy = frontier.policy(budget=frontier.cost[-1], pure=True)
    assert list(found(policy)) == [(sensor["name"],) for sensor in problem["sensors"]]
    assert all(len(own.trees) == 1 for own in policy.fallbacks.values())
    assert_survives_its_document(problem, policy)


@pytest.mark.parametrize("fields", [{}, {"form": "card"}, {"max_thresholds": 1}])
def test_with_pure_each_fallback_of_an_optimum_is_one_tree(fields):
    problem = gate.problem({"/audit": 0.001})
    asked = {"limits": {"budget": 12}, "outages": "each", "tolerance": 0.01, **fields}
    for pure in (False, True):
        fallbacks = cargosieve.optimize(problem, pure=pure, **asked).policy.fallbacks
        assert [is_lottery(own) for own in fallbacks.values()] == [not pure] * 2


@pytest.mark.parametrize(
    "fields", [{"pure": True}, {"max_thresholds": 1}, {"method": "path_lp"}, {"form": "card"}]
)
def test_a_fallback_has_the_form_that_was_asked_for(fields):
    problem = case("four-sensors")["problem"]
    problem = problem | {"sensors": problem["sensors"][:2]}
    asked = {"limits": {"budget": 9}, "tolerance": 0.01, **fields}
    policy = cargosieve.optimize(problem, **asked, outages=[["s1"], ["s1", "s2"]]).policy
    alone = cargosieve.optimize(problem | {"sensors": problem["sensors"][1:]}, **asked).policy
    assert policy.fallbacks["s1",].trees == alone.trees
    assert found(policy)["s1",] == alone.metrics.detection
    assert found(policy)["s1", "s2"] == pytest.approx(0 if "pure" in fields else 9 / 600)
    assert_survives_its_document(problem, policy)


@pytest.mark.parametrize("seed", range(2))
def test_each_card_has_points_of_its_own(seed):
    problem = card_problem(seed)
    frontier = cargosieve.solve_frontier(
        problem, form="card", tolerance=0.01, outages="each"
    ).frontier
    policy = frontier.policy(budget=float(frontier.cost.mean()))
    for own in policy.metrics.outages:
        scores = policy.fallbacks[tuple(own["down"])].scores
        assert {term.source for score in scores for term in score.terms}.isdisjoint(own["down"])
    assert_survives_its_document(problem, policy)


def test_an_outage_that_no_policy_survives_gets_a_warning():
    """Only the X-ray can hold a tenth of the containers with so few false alarms."""
    problem, limits = (
        gate.problem({"/prior": 0.1}),
        {"load": {"release": 0.9}, "false_alarm_rate": 0.04},
    )
    optimum = cargosieve.optimize(problem, limits=limits, outages="each")
    frontier = cargosieve.solve_frontier(problem, limits=limits, outages=[["xray"]])
    for result, policy in (
        (optimum, optimum.policy),
        (frontier, frontier.frontier.policy(vertex=0)),
    ):
        assert result.stop == "optimal"
        assert any(w.startswith("With 'xray' down: no policy keeps") for w in result.warnings)
        assert ["xray"] in policy.metrics.outages_without_fallback
        assert ("xray",) not in policy.fallbacks
        assert "With xray down: no fall-back" in policy.render("text")


def test_a_fallback_says_how_sure_it_is():
    trials = {"good": 200, "bad": 30}
    problem = gate.problem({"/sensors/0/trials": trials, "/sensors/1/trials": trials})
    policy = cargosieve.optimize(problem, limits={"budget": 70}, outages=[["xray"]]).policy
    assert {each["sensor"] for each in policy.fallbacks["xray",].metrics.uncertainty} == {
        "manifest"
    }
    assert_survives_its_document(problem, policy)


def test_capacity_that_was_bought_stays_and_is_paid_for():
    request = case("expansion")
    request = request | {"objective": "max_detection", "outages": [["s2"]]}
    result = cargosieve.solve(
        request | {"limits": {"load": request["limits"]["load"], "budget": 14}}
    )
    spent = sum(request["expansion"][name]["cost"] * n for name, n in result.expansion.items())
    limits = {"load": {n: v for n, v in result.limits["load"].items() if n != "s2"}}
    sensors = [each for each in request["problem"]["sensors"] if each["name"] != "s2"]
    alone = cargosieve.optimize(
        request["problem"] | {"sensors": sensors}, limits=limits | {"budget": 14 - spent}
    )
    assert spent > 0
    assert found(result.policy)["s2",] == pytest.approx(alone.objective, abs=1e-5)


def test_each_variant_of_a_study_plans_for_the_sensors_that_it_has():
    outages = [["xray"], ["xray", "manifest"]]
    result = cargosieve.study(gate.problem(), leave_one_out=True, outages=outages)
    policies = {name: own.frontier.policy(budget=30) for name, own in result.variants.items()}
    assert {name: list(found(own)) for name, own in policies.items()} == {
        "base": [("xray",), ("xray", "manifest")],
        "without manifest": [("xray",)],
        "without xray": [("manifest",)],
    }


def test_the_normal_policy_is_as_it_is_without_outages():
    plain, planned = (
        cargosieve.solve_frontier(gate.problem(), outages=own).frontier.policy(budget=9)
        for own in ([], "each")
    )
    assert (plain.to_dict()["format"], planned.to_dict()["format"]) == (1, 3)
    assert "outages" not in plain.to_dict()["metrics"]
    assert (planned.trees, planned.nodes) == (plain.trees, plain.nodes)


@pytest.mark.parametrize(
    ("outages", "pointer", "words"),
    [
        ("all", "/outages", '"each"'),
        (["xray"], "/outages/0", "must be a list"),
        ([[]], "/outages/0", ""),
        ([["xrey"]], "/outages/0/0", "did you mean 'xray'"),
        ([["inspect"]], "/outages/0/0", "unknown sensor"),
        ([["xray", "xray"]], "/outages/0/1", "twice"),
        ([["xray", "manifest"], ["manifest", "xray"]], "/outages/1", "same sensors"),
        ([["xray"]] * 65, "/outages", "64"),
    ],
)
def test_bad_outages_are_refused(outages, pointer, words):
    gate.assert_refused(load_request, gate.problem({"/outages": outages}), pointer, words)


@pytest.mark.parametrize("outages", ["each", [["xray"]]])
def test_a_request_keeps_its_outages(outages):
    request = load_request(gate.problem({"/outages": outages}))
    assert load_request(dump_request(request)) == request != load_request(gate.problem())
