import json
import random

import pytest

import cargosieve
from cargosieve.common.monitor import Monitor
from cargosieve.errors import InputError
from cargosieve.solvers.cards import refinement
from tests.support.cards import card_problem, check_card, check_frontier, sizes
from tests.support.optimizing import random_request
from tests.support.problems import EXPECTED, case
from tests.support.sensors import (
    PAIRS,
    THREE_TYPES,
    binormal_roc,
    joint_port,
    normal,
    port,
    sensor,
    solve,
)

FOUR = case("four-sensors")["problem"]


@pytest.fixture(scope="module")
def four():
    return solve(FOUR, form="card", tolerance=1e-4)


def test_the_papers_four_sensors_fit_on_a_page(four):
    policy = four.frontier.policy(detection=0.815).to_dict()
    branches, cases = sizes(policy)
    assert (four.stop, four.gap <= 1e-4) == ("optimal", True)
    assert 11.766 < policy["metrics"]["cost"] <= 11.775
    assert branches <= 60
    assert cases <= 40
    assert len(json.dumps(policy, indent=2)) <= 20_000


def test_the_least_cost_is_as_close_as_a_lookup():
    asked = {"objective": "min_cost", "limits": {"detection": 0.815}, "tolerance": 1e-4}
    result = cargosieve.optimize(FOUR, form="card", **asked)
    assert result.stop == "optimal"
    assert result.bound <= 11.7667 < result.objective <= 11.775
    assert sizes(result.policy.to_dict())[0] <= 60
    assert result.shadow_prices["detection"] == pytest.approx(93, rel=0.02)


def test_a_looser_tolerance_gives_coarser_points_and_fewer_thresholds(four):
    def cases(result):
        (score,) = result.frontier.policy(detection=0.815).scores
        return [case for term in score.terms for case in term.cases]

    fine, coarse = cases(four), cases(solve(FOUR, form="card", tolerance=1e-2))
    assert 4 * max(abs(c.points) for c in coarse) < max(abs(c.points) for c in fine)
    assert len(coarse) < len(fine)
    assert all(round(c.high, 1) == c.high for c in coarse if c.high is not None)


def test_routed_containers_meet_the_stated_figures(four):
    policy, rng, size = four.frontier.policy(budget=20), random.Random(1), 8_000
    router, shifts = cargosieve.Router(policy), {"s1": 4.37, "s2": 1.53, "s3": 2.9, "s4": 4.6}
    for threat, stated in ((0, policy.metrics.false_alarm_rate), (1, policy.metrics.detection)):
        held = 0
        for number in range(size):
            readings = {name: rng.gauss(shift * threat, 1) for name, shift in shifts.items()}
            readings["s1"] -= shifts["s1"] * threat * (rng.random() < 0.5)
            held += router.route(f"box {number}", 1, readings).action == "inspect"
        assert abs(held - stated * size) <= 4 * (stated * (1 - stated) * size) ** 0.5


@pytest.mark.parametrize("seed", range(16))
def test_a_frontier_of_cards_is_exact_and_within_its_gap(seed):
    assert check_frontier(card_problem(seed), 1e-3).stop == "optimal"


@pytest.mark.parametrize("pair", PAIRS)
def test_any_law_earns_points(pair):
    problem = port(sensor("a", 1, pair), sensor("b", 6, "shifted"))
    result = check_frontier(problem, 2e-3, walked=0)
    card = result.frontier.policy(budget=10)
    again = cargosieve.evaluate(problem, card, tolerance=0.1).policy
    assert result.stop == "optimal"
    assert again.metrics.detection == pytest.approx(card.metrics.detection, abs=1e-12)
    assert again.metrics.cost == pytest.approx(10, abs=1e-10)


def test_sensors_with_few_labels_lose_nothing():
    problem = case("four-sensors-2-bins")["problem"]
    result = solve(problem, form="card", tolerance=0)
    assert (result.stop, result.gap) == ("optimal", 0)
    assert result.frontier.cost == pytest.approx(solve(problem, tolerance=0).frontier.cost)


def test_copies_add_up_their_points():
    table = {"good": [0.7, 0.3], "bad": [0.3, 0.7]}
    problem = port({"name": "dog", "cost": 0.5, "copies": 6, "probabilities": table})
    result = check_frontier(problem, 1e-4, walked=1)
    assert result.stop == "optimal"
    assert result.frontier.policy(budget=5).metrics.load["dog"] > 2


def test_the_threat_may_be_listed_first():
    types = [{"name": "bad", "threat": True, "share": 1}, {**THREE_TYPES[0]}]
    problem = port(sensor("a", 1, "shifted"), types=types, prior=0.01)
    assert check_frontier(problem, 1e-3).stop == "optimal"


def check_optimum(seed, tolerance=1e-3, **fields):
    request = random_request(seed, card_problem(seed), expansion=seed % 4 == 0)
    request |= {"tolerance": tolerance}
    trees = cargosieve.solve(request)
    cards = cargosieve.solve(request | {"form": "card", **fields})
    if trees.policy is None or cards.policy is None:
        assert cards.stop == "infeasible"
        assert trees.policy is None or cards.warnings
        return cards
    check_card(request["problem"], cards.policy.to_dict())
    ahead = trees.objective - cards.objective
    assert (-ahead / 100 if cards.goal == "min_cost" else ahead) <= cards.gap + 1e-9
    metrics = cards.policy.metrics
    assert metrics.cost <= cards.limits.get("budget", metrics.cost)
    assert metrics.detection >= cards.limits.get("detection", 0)
    assert all(metrics.load[name] <= most for name, most in cards.limits.get("load", {}).items())
    return cards


@pytest.mark.parametrize("seed", range(16))
def test_the_best_card_keeps_the_limits_and_is_within_its_gap(seed):
    result = check_optimum(seed)
    assert result.stop == "optimal" or result.conflict


def test_a_card_under_capacities_matches_the_known_optimum():
    result = cargosieve.solve(case("capacity-7-bins") | {"form": "card", "tolerance": 1e-4})
    assert result.stop == "optimal"
    assert result.bound - 1e-6 <= EXPECTED["capacity-7-bins"]["objective"] <= result.objective


def test_with_no_time_there_is_still_a_card_and_a_true_gap():
    result = solve(FOUR, Monitor(deadline=0.0), form="card", tolerance=1e-4)
    assert result.stop == "time_limit"
    assert result.frontier.policy(budget=11.77).metrics.detection + result.gap >= 0.815


@pytest.mark.parametrize("asked", [{}, {"kind": "optimize", "limits": {"budget": 11.77}}])
def test_time_that_runs_out_on_the_points_still_leaves_a_good_card(asked, monkeypatch):
    now, scorecard = [0.0], refinement.scorecard
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr(
        refinement, "scorecard", lambda *given: now.insert(0, 99) or scorecard(*given)
    )
    result = solve(FOUR, form="card", tolerance=1e-2, time_limit=50, **asked)
    policy = result.policy if asked else result.frontier.policy(budget=11.77)
    assert now[0] == 99
    assert policy.metrics.detection > 0.79


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        ({"problem": joint_port()}, "`joint` ties 'papers', 'weight'"),
        (
            {"problem": port(sensor("a", 1, [normal(n) for n in range(3)]), types=THREE_TYPES)},
            "one threat type, and `types` has 'bad', 'shielded'",
        ),
        ({"problem": FOUR, "kind": "optimize", "max_thresholds": 2}, "max_thresholds"),
    ],
)
def test_what_one_total_cannot_say_is_refused_by_name(request_, named):
    with pytest.raises(InputError, match=named) as refused:
        cargosieve.solve(request_ | {"form": "card"})
    assert refused.value.errors[0].pointer == "/form"


@pytest.mark.parametrize("seed", range(20, 24))
def test_a_pure_card_keeps_the_limits_too(seed):
    result = check_optimum(seed, 1e-2, pure=True)
    assert result.policy is None or len(result.policy.trees) == 1


@pytest.mark.parametrize("objective", ["max_detection", "min_cost"])
def test_the_bound_from_a_fine_cards_prices_is_true(objective):
    problem = port(sensor("a", 1, "shifted"), sensor("b", 6, "wider"), prior=0.01)
    target = {"budget": 12} if objective == "max_detection" else {"detection": 0.7}
    asked = {"objective": objective, "limits": {"load": {"b": 0.1}} | target}
    card = cargosieve.optimize(problem, form="card", tolerance=1e-4, **asked)
    tree = cargosieve.optimize(problem, tolerance=1e-6, **asked)
    assert card.stop == "optimal"
    assert min(card.bound, card.objective) <= tree.objective <= max(card.bound, card.objective)


@pytest.mark.parametrize("kind", ["optimize", "frontier"])
def test_a_plain_card_has_ten_spans_a_sensor_and_beats_the_published_seven_thresholds(kind):
    asked = {"objective": "min_cost", "limits": {"detection": 0.815}} if kind == "optimize" else {}
    aimed = asked or {"target": {"detection": 0.815}}
    result = solve(FOUR, kind=kind, form="plain_card", **aimed)
    policy = result.policy if asked else result.frontier.policy(detection=0.815)
    check_card(FOUR, policy.to_dict())
    (score,) = policy.scores
    assert all(len(term.cases) <= 10 for term in score.terms)
    assert not any(case.per_unit for term in score.terms for case in term.cases)
    assert 11.767 < policy.metrics.cost <= 12.07
    assert result.stop == "local_optimum"
    assert "A plain card gives up at most" in result.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_plain_card_keeps_the_limits_and_its_gap_is_true(seed):
    result = check_optimum(seed, form="plain_card")
    terms = result.policy.scores[0].terms if result.policy else ()
    assert all(len(term.cases) <= 10 for term in terms)


def test_a_plain_card_merges_the_points_of_a_long_curve():
    problem = port({"name": "a", "cost": 1, "roc": binormal_roc(80)}, sensor("b", 6, "wider"))
    result = solve(problem, kind="optimize", limits={"budget": 8}, form="plain_card")
    assert [len(term.cases) <= 10 for term in result.policy.scores[0].terms] == [True, True]
    assert result.gap < 0.01
