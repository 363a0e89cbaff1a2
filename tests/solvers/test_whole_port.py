"""Streams, shifts, harm and adversaries: against known answers, a slow LP, and themselves."""

import itertools
import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from cargosieve import solve
from cargosieve.policies.score_metrics import measure_on
from cargosieve.requests.variants import lane_of
from cargosieve.schemas import load_problem
from cargosieve.solvers.column_generation import highs
from cargosieve.trees.packing import StoredModel, pack_model, unpack_model
from cargosieve.trees.situations import serving
from tests.support.known_policies import mixed_problem
from tests.support.marks import seeds
from tests.support.optimizing import general_problem, random_request
from tests.support.problems import EXPECTED, case
from tests.support.slow_port import SlowPort, is_open, random_limits, random_port

EXACT = {"tolerance": 0}


def slow_optimum(request):
    return SlowPort(request["problem"]).optimum(request["objective"], request["limits"])


def evaluated(problem, policy):
    request = {"kind": "evaluate", "problem": problem, "policy": policy.to_dict(), "tolerance": 0.5}
    return solve(request).policy.metrics


def assert_same_figures(one, other):
    assert (one.cost, one.detection) == pytest.approx((other.cost, other.detection), abs=1e-9)
    assert one.load == pytest.approx(other.load, abs=1e-9)


@pytest.mark.parametrize("name", ["", "-adversaries", "-stream-limits"])
def test_the_known_optima(name):
    result = solve(case(f"whole-port{name}") | EXACT)
    assert result.objective == pytest.approx(EXPECTED[f"whole-port{name}"]["objective"], abs=1e-6)
    assert (result.stop, result.policy.to_dict()["format"]) == ("optimal", 3)


def test_the_known_frontier_also_once_it_is_stored():
    frontier = solve(case("whole-port-frontier")).frontier
    stored = unpack_model(pack_model(StoredModel(frontier.model, None, frontier._mixes)))
    again = replace(frontier, model=stored.model, _mixes=stored.mixes)
    for budget, detection in EXPECTED["whole-port-frontier"]["detection_at_budget"].items():
        policy = frontier.policy(budget=float(budget))
        assert policy.metrics.detection == pytest.approx(detection, abs=1e-5)
        assert policy.metrics.cost <= float(budget) + 1e-12
        assert again.policy(budget=float(budget)).to_dict() == policy.to_dict()


@pytest.mark.parametrize("seed", seeds(60, quick=15))
def test_the_optimum_is_the_slow_programs(seed):
    request = random_limits(seed, random_port(seed))
    result, known = solve(request | EXACT), slow_optimum(request)
    if known is None:
        assert (result.stop, result.gap) == ("infeasible", 0)
        return
    assert result.objective == pytest.approx(known, abs=1e-6)
    assert result.stop == "optimal"
    assert_same_figures(evaluated(request["problem"], result.policy), result.policy.metrics)


@pytest.mark.parametrize("by_highs", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_two_blocks_under_a_shared_budget_and_load_match_the_path_lp(seed, by_highs, monkeypatch):
    if not by_highs:
        monkeypatch.setattr(highs, "OPTIMAL", None)
    whole = next(p for n in itertools.count(9 * seed) if (p := random_port(n))["sensors"])
    sensors = [{k: s[k] for k in ("name", "cost", "probabilities")} for s in whole["sensors"]]
    streams = [{"name": "a", "share": 0.8}, {"name": "b", "share": 0.2, "risk": 5}]
    problem = {"inspection": {"cost": 100}, "types": whole["types"], "sensors": sensors}
    request = {
        "kind": "optimize",
        "problem": problem | {"streams": streams},
        "objective": "max_detection",
        "limits": {"budget": 15, "load": {"s1": 0.1}},
    }
    result = solve(request | EXACT)
    assert result.objective == pytest.approx(slow_optimum(request), abs=1e-8)
    assert len(result.policy.trees) <= 2 + 2


@pytest.mark.parametrize("seed", range(8))
def test_no_policy_is_above_the_frontier_by_more_than_its_gap(seed):
    problem = random_port(seed)
    result = solve({"problem": problem, "tolerance": 1e-3})
    frontier = result.frontier
    for budget in np.linspace(frontier.cost[0], frontier.cost[-1], 5)[1:] if len(frontier) else ():
        known = SlowPort(problem).optimum("max_detection", {"budget": budget + 1e-7})
        found = frontier.policy(budget=float(budget)).metrics.detection
        assert np.interp(budget, frontier.cost, frontier.detection) <= found + 1e-9
        assert -1e-6 <= known - found <= result.gap + 1e-6
    assert result.gap <= 1e-3
    assert len(frontier) or SlowPort(problem).optimum("max_detection", {}) is None


@pytest.mark.parametrize("seed", range(20))
def test_one_stream_and_one_shift_give_the_lanes_answer(seed):
    request = random_request(seed, general_problem(seed), extreme=False) | EXACT
    whole = {"streams": [{"name": "all", "share": 1}], "shifts": [{"name": "always", "share": 1}]}
    lane, port = solve(request), solve(request | {"problem": request["problem"] | whole})
    assert (port.stop, port.objective) == (lane.stop, pytest.approx(lane.objective, abs=1e-9))


@pytest.mark.parametrize("seed", range(16))
def test_splitting_a_stream_in_two_changes_nothing(seed):
    """With any types, rules and joint tables, and for half of the seeds continuous sensors."""
    problem = (mixed_problem if seed % 2 else general_problem)(seed)
    names = [sensor["name"] for sensor in problem["sensors"]]
    other = {"name": "other", "share": 0.4, "risk": 3, "without": names[-1:]}
    request = {"kind": "optimize", "limits": {"budget": problem["inspection"]["cost"] * 0.8}}
    request["tolerance"] = 1e-2 if seed % 2 else 0
    problem |= {"prior": problem.get("prior", 0) / 3, "adversaries": [{"name": "x", "share": 0.2}]}
    one, two = (
        solve(request | {"problem": problem | {"streams": [other, *streams]}})
        for streams in (
            [{"name": "a", "share": 0.6}],
            [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.1}],
        )
    )
    assert one.stop == two.stop
    if one.policy is not None:
        assert abs(one.objective - two.objective) <= max(one.gap, two.gap) + 1e-9
        assert_same_figures(
            evaluated(problem | {"streams": [other, {"name": "a", "share": 0.6}]}, one.policy),
            one.policy.metrics,
        )


@pytest.mark.parametrize("seed", range(20))
def test_no_way_open_to_an_adversary_beats_the_one_that_is_reported(seed):
    document = random_port(seed)
    document["adversaries"] = [
        {"name": "anyone", "share": 0.1},
        {"name": "by day", "share": 0.3, "streams": ["a", "c"], "shifts": ["day"]},
    ]
    policy = solve({"kind": "optimize", "problem": document, "limits": {"budget": 45}}).policy
    if policy is None:
        assert SlowPort(document).optimum("max_detection", {"budget": 45}) is None
        return
    problem, found = load_problem(document), {}
    for own in policy.situations:
        lane = measure_on(lane_of(problem, own.stream), serving(policy, own.stream, own.shift))
        assert lane.metrics.cost == pytest.approx(own.metrics.cost, abs=1e-9)
        found |= {(*own[:2], kind): d for kind, d in lane.metrics.detection_by_type.items()}
    harms = {each.name: each.harm for each in (*problem.types, *problem.streams)}
    through = {way: harms[way[0]] * harms[way[2]] * (1 - d) for way, d in found.items()}
    for adversary in document["adversaries"]:
        *way, detection = policy.metrics.adversaries[adversary["name"]].values()
        best = max(harm for own, harm in through.items() if is_open(adversary, *own))
        assert (through[*way], found[*way]) == pytest.approx((best, detection), abs=1e-9)
        assert is_open(adversary, *way)
    assert policy.metrics.weakest["detection"] == pytest.approx(min(found.values()), abs=1e-9)


@pytest.mark.parametrize("seed", [4, 7, 8])
@pytest.mark.parametrize("kind", ["optimize", "frontier"])
def test_cards_are_within_their_gap_of_the_slow_program(seed, kind):
    problem, limits = random_port(seed, types=(1, 1)), {"budget": 30}
    request = {"kind": kind, "problem": problem, "form": "card", "tolerance": 1e-2}
    result = solve(request | ({"limits": limits} if kind == "optimize" else {}))
    policy = result.policy if kind == "optimize" else result.frontier.policy(**limits)
    known = SlowPort(problem).optimum("max_detection", limits)
    assert -1e-6 <= known - policy.metrics.detection <= result.gap + 1e-6
    assert (result.stop, len(policy.scores)) == ("optimal", 1)
    assert_same_figures(evaluated(problem, policy), policy.metrics)


def test_shadow_prices_name_their_stream_and_shift_and_are_the_slopes():
    request = case("whole-port-stream-limits") | EXACT
    result, step = solve(request), 1e-6
    prices = result.shadow_prices
    of_shifts = [own["wait"]["inspect"] for own in prices["shifts"].values()]
    assert sum(of_shifts) == pytest.approx(prices["wait"]["inspect"])
    assert result.limits["streams"] == request["limits"]["streams"]
    for *path, last in (["wait", "inspect"], ["streams", "reefer", "load", "inspect"]):
        moved = deepcopy(request)
        limit, price = moved["limits"], prices
        for key in path:
            limit, price = limit[key], price[key]
        limit[last] += step
        assert price[last] > 0
        assert (solve(moved).objective - result.objective) / step == pytest.approx(
            price[last], rel=1e-3
        )


def test_a_conflict_names_the_shift_whose_bays_the_watch_list_overloads():
    request = case("whole-port")
    streams = {stream["name"]: stream for stream in request["problem"]["streams"]}
    streams["watch list"] |= {"share": 0.01, "shifts": {"night": 0.4, "day": 0.6}}
    streams["general"]["share"] -= 0.008
    (clash,) = solve(request).conflict
    assert (clash.limit, clash.name, clash.shift, clash.enough) == (
        "wait",
        "inspect",
        "night",
        True,
    )
    request["problem"]["shifts"][1]["capacities"]["inspect"]["units"] = clash.units
    assert solve(request).stop == "optimal"


def test_a_conflict_names_its_stream_and_its_nearest_value_solves():
    request = case("whole-port")
    request["limits"]["streams"] = {"trusted": {"detection": 0.9, "time": 0.5}}
    clash = next(each for each in solve(request).conflict if each.limit == "detection")
    assert (clash.stream, clash.enough) == ("trusted", True)
    request["limits"]["streams"]["trusted"]["detection"] = clash.nearest
    assert solve(request).stop == "optimal"


def test_a_weak_way_through_is_warned_of_until_an_adversary_may_take_it():
    request = case("whole-port") | {"limits": {"budget": 3}}
    (warning,) = solve(request).warnings
    assert "'trusted'" in warning
    assert "`adversaries`" in warning
    request["problem"]["adversaries"] = [{"name": "anyone", "share": 1}]
    for kind in request["problem"]["types"]:
        kind.pop("harm", None)
    assert solve(request).warnings == ()


def test_harm_alone_keeps_todays_format_and_takes_a_single_tree():
    problem = case("port-types")["problem"]
    problem["types"][-1]["harm"] = 20
    request = {"kind": "optimize", "problem": problem, "limits": {"budget": 10}}
    metrics = (policy := solve(request | {"pure": True}).policy).metrics
    assert (policy.to_dict()["format"], len(policy.trees)) == (1, 1)
    threats = [kind for kind in problem["types"] if kind["threat"]]
    found = [metrics.detection_by_type[kind["name"]] for kind in threats]
    counts = np.array([kind["share"] for kind in threats])
    assert metrics.detection_by_count == pytest.approx(counts @ found)
    assert metrics.detection == pytest.approx(np.average(found, weights=counts * [1, 20]))


def test_a_stream_that_never_comes_at_night_is_opened_if_it_does():
    request = case("whole-port")
    request["problem"]["streams"][3]["shifts"] = {"day": 1}
    policy = solve(request).policy
    assert [node[0] for node in serving(policy, "reefer", "night").nodes] == ["inspect"]
    assert ("reefer", "night") not in [own[:2] for own in policy.situations]


def test_a_study_takes_a_sensor_out_of_every_stream_and_shift():
    request = case("whole-port-frontier") | {"kind": "study", "tolerance": 1e-2}
    request["variants"] = [{"name": "less", "remove": ["spectrum", "portal"]}]
    result = solve(request)
    base, less = result.compare(budget=8)["variants"]
    assert [warning[:13] for warning in result.warnings] == ["At a cost of "]
    assert less["detection"] < base["detection"] - 0.05


def test_storage_grows_with_the_changes_and_not_with_vertices_times_streams():
    problem = case("four-sensors-2-bins")["problem"]
    problem["streams"] = [{"name": f"s{n}", "share": 1 / 40, "risk": 1.2**n} for n in range(40)]
    frontier = solve({"problem": problem, "tolerance": 1e-4}).frontier
    plan = json.loads(pack_model(StoredModel(frontier.model, None, frontier._mixes)))["plan"]
    assert len(plan["roots"]) <= len(solve(case("four-sensors-2-bins") | EXACT).frontier)
    assert len(plan["first"]) <= 40 * len(plan["roots"]) < 40 * len(frontier) / 3
