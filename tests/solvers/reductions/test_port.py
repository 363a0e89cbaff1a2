import copy
import json
import random

import pytest

import cargosieve
from cargosieve.errors import InputError, OutOfReachError
from cargosieve.results.conflict import conflict_in_words
from cargosieve.results.shadow_prices import shadow_prices_in_words
from cargosieve.schemas import dump_request, load_request
from tests.support import simulated
from tests.support.cards import card_problem
from tests.support.optimizing import general_problem, random_request
from tests.support.problems import EXPECTED, case, with_shared_costs
from tests.support.sensors import port, sensor
from tests.support.slow import _uses, check_format, metrics_by
from tests.support.slow_scores import scored_metrics

LANE = case("lane")["problem"]


def solved(request, **fields):
    result = cargosieve.solve({"tolerance": 0} | request | fields)
    json.dumps(result.to_dict(), allow_nan=False)
    return result


def with_limits(request, **limits):
    return request | {"limits": request["limits"] | limits}


def at_a_port(seed, problem):
    """With traffic, at times an audit, and stations of which some bind."""
    rng, problem = random.Random(f"port {seed}"), copy.deepcopy(problem)
    problem |= {"traffic": {"containers": 8760 * 100, "peak": 1.25}, "audit": rng.choice([0, 0.02])}
    limits = {"wait": {}, "utilization": {}}
    moves = {each["name"]: each for each in problem["sensors"]} | {"inspect": problem["inspection"]}
    for name, move in moves.items():
        if not move.get("required") and rng.random() < 0.6:
            move["capacity"] = {"units": rng.randint(1, 4), "per_hour": rng.uniform(5, 30)}
            if limit := rng.choice([None, "wait", "utilization"]):
                limits[limit][name] = rng.uniform(0.5, 1) * (10 if limit == "wait" else 1)
    return problem, limits


def unchecked_walk(problem, policy):
    return metrics_by(_uses, problem, policy)


def audited_metrics(problem, policy, walk):
    """The audit's tree is walked apart, as `max_depth` does not hold for it."""
    parts = []
    for audit in (False, True):
        trees = [tree for tree in policy["trees"] if tree.get("audit", False) == audit]
        total = sum(tree["weight"] for tree in trees)
        own = policy | {"trees": [tree | {"weight": tree["weight"] / total} for tree in trees]}
        rules = {k: v for k, v in problem.items() if not audit or k != "max_depth"}
        rules["sensors"] = [
            each | {"required": True} if audit else each for each in rules["sensors"]
        ]
        parts += [(total, own, rules)] if trees else []
    walked = [(total, walk(rules, own)) for total, own, rules in parts]
    return {
        name: sum(total * metrics[name] for total, metrics in walked)
        for name in ("cost", "detection", "false_alarm_rate", "time")
    }


@pytest.mark.parametrize("name", ["lane", "lane-waits", "terminal"])
def test_the_reference_ports(name):
    request = case(name)
    result = solved(request)
    metrics, limits = result.policy.metrics, request["limits"]
    assert (result.stop, result.warnings) == ("optimal", ())
    assert result.objective == pytest.approx(EXPECTED[name]["objective"], abs=1e-6)
    assert result.objective == pytest.approx(metrics.detection, abs=1e-15)
    assert metrics.yearly["cost"] <= limits["yearly_budget"]
    for station, queue in metrics.queues.items():
        if station in limits.get("wait", ()):
            assert queue["wait"] <= limits["wait"][station]
        else:
            assert queue["utilization"] <= result.limits["utilization"][station] == 0.9
    assert load_request(dump_request(load_request(request))) == load_request(request)
    assert cargosieve.load_policy(result.policy.to_dict()).metrics == metrics


def test_yearly_figures_are_those_of_a_container_times_the_traffic():
    metrics = solved(case("lane")).policy.metrics
    assert metrics.yearly["cost"] == pytest.approx(1.2e6 * metrics.cost)
    assert metrics.yearly["currency"] == "USD"
    assert metrics.yearly["containers"]["inspect"] == pytest.approx(3 * 0.5 * 8760 * 0.9)
    assert metrics.queues["inspect"]["utilization"] == 0.9


@pytest.mark.parametrize(
    ("name", "limit", "station"),
    [
        ("lane-waits", "wait", "inspect"),
        ("lane", "utilization", "inspect"),
        ("terminal", "wait", "xray"),
        ("terminal", "yearly_budget", None),
    ],
)
def test_a_shadow_price_is_in_the_units_that_were_asked_in(name, limit, station):
    request = with_limits(case(name), yearly_budget=5e6) if station is None else case(name)
    result = solved(request)
    value, price = (
        of[limit][station] if station else of[limit] for of in (result.limits, result.shadow_prices)
    )
    more = value * (1 + 1e-5)
    raised = request["limits"].get(limit, {}) | {station: more} if station else more
    gain = solved(with_limits(request, **{limit: raised})).objective - result.objective
    assert price > 0
    assert price == pytest.approx(gain / (more - value), rel=1e-3)
    assert any("raises detection" in line for line in shadow_prices_in_words(result.to_dict()))


def test_only_the_tightest_limit_on_a_station_has_a_price():
    request = with_limits(case("lane-waits"), utilization={"inspect": 0.8}, load={"inspect": 0.5})
    prices = solved(request).shadow_prices
    assert prices["wait"]["inspect"] > 0 == prices["utilization"]["inspect"]
    assert prices["load"] == {"inspect": 0}


def test_a_conflict_is_in_the_units_that_were_asked_in():
    request = case("lane-waits") | {"limits": {"detection": 0.82, "wait": {"inspect": 30}}}
    result = solved(request)
    (clash,) = [clash for clash in result.conflict if clash.limit == "wait"]
    assert (result.stop, clash.name, clash.value, clash.enough) == (
        "infeasible",
        "inspect",
        30,
        True,
    )
    assert solved(with_limits(request, wait={"inspect": clash.nearest})).stop == "optimal"
    assert solved(with_limits(request, wait={"inspect": clash.nearest * 0.999})).conflict
    for units, stop in ((clash.units, "optimal"), (clash.units - 1, "infeasible")):
        request["problem"]["inspection"]["capacity"]["units"] = units
        assert solved(request).stop == stop


def test_an_audit_that_no_station_can_take_is_a_conflict():
    result = solved(case("lane-waits") | {"problem": LANE | {"audit": 0.05}}, limits={})
    (clash,) = result.conflict
    assert (clash.limit, clash.name, clash.units) == ("utilization", "inspect", 16)
    assert clash.nearest is None, "no utilization can be over 1"
    assert "cannot keep up at all, and needs 16 units" in conflict_in_words(result.to_dict())[0]
    assert solved({"problem": LANE | {"audit": 0.05}}).conflict == result.conflict


@pytest.mark.parametrize("seed", range(24))
def test_an_audited_optimum_has_its_figures_and_keeps_its_limits(seed):
    problem = with_shared_costs(seed, general_problem(seed)) | {"audit": 0.03}
    request = random_request(seed, problem, expansion=seed % 4 == 0)
    result = solved(request)
    for clash in (clash for clash in result.conflict if clash.enough):
        limits = request["limits"]
        moved = limits[clash.limit] | {clash.name: clash.nearest} if clash.name else clash.nearest
        assert solved(with_limits(request, **{clash.limit: moved})).policy is not None
    if result.policy is None:
        assert result.conflict
        return
    policy, metrics = result.policy.to_dict(), result.policy.metrics
    assert [tree["weight"] for tree in policy["trees"] if tree.get("audit")] == [0.03]
    check_format(problem | {"sensors": [s | {"required": 1} for s in problem["sensors"]]}, policy)
    walked = audited_metrics(problem, policy, unchecked_walk)
    assert {name: getattr(metrics, name) for name in walked} == pytest.approx(walked, rel=1e-9)
    bought = sum(request["expansion"][name]["cost"] * n for name, n in result.expansion.items())
    assert metrics.cost + bought <= result.limits.get("budget", 1e9) * (1 + 1e-12)
    assert metrics.detection >= result.limits.get("detection", 0)
    assert all(
        metrics.load[n] <= most * (1 + 1e-12) for n, most in result.limits.get("load", {}).items()
    )
    goals = {"min_cost": metrics.cost + bought, "max_detection": metrics.detection}
    weakest = min(metrics.detection_by_type.values())
    assert result.objective == pytest.approx(goals.get(result.goal, weakest))


def test_capacity_that_the_audit_needs_can_be_bought():
    fields = {"kind": "optimize", "problem": LANE | {"audit": 0.001}}
    limits, step = {"budget": 5, "load": {"portal": 0}}, {"step": 0.25, "cost": 0.1, "max_steps": 9}
    bought = solved(fields, limits=limits, expansion={"portal": step})
    assert bought.expansion == {"portal": 4}
    assert bought.objective == pytest.approx(solved(fields, limits={"budget": 4.6}).objective)
    assert solved(fields, limits=limits, expansion={"portal": step | {"cost": 9}}).conflict


def test_the_weakest_type_is_judged_with_what_the_audit_finds():
    request = case("terminal") | {"objective": "max_worst_detection"}
    request["problem"] |= {"audit": 0.004}
    request["problem"]["inspection"]["detection"] = {"bare": 0.6, "shielded": 0.85}
    best = solved(request).objective
    for rise, stop in ((-1e-9, "optimal"), (1e-7, "infeasible")):
        floors = dict.fromkeys(("bare", "shielded"), best + rise)
        assert solved(with_limits(request, detection_by_type=floors)).stop == stop


@pytest.mark.parametrize("seed", range(14))
def test_a_frontier_under_limits_is_the_optimum_at_each_budget(seed):
    plain = card_problem(seed) if seed % 2 else with_shared_costs(seed, general_problem(seed))
    problem, limits = at_a_port(seed, plain)
    fields = {"problem": problem, "tolerance": 2e-3 if seed % 2 else 1e-7}
    form = "card" if seed % 4 == 1 else "tree"
    whole = cargosieve.solve(fields | {"limits": limits, "form": form})
    if whole.conflict:
        assert cargosieve.solve(fields | {"kind": "optimize", "limits": limits}).conflict
        return
    assert whole.stop == "optimal"
    low, high = whole.frontier.cost[[0, -1]] * 876_000
    for yearly_budget in (low + share * (high - low) + 1e-3 for share in (0.02, 0.4, 1.2)):
        one = cargosieve.optimize(fields, limits=limits | {"yearly_budget": yearly_budget})
        policy = whole.frontier.policy(yearly_budget=yearly_budget)
        metrics = policy.metrics
        assert -one.gap - 1e-9 <= one.objective - metrics.detection <= whole.gap + 1e-9
        assert metrics.yearly["cost"] <= yearly_budget * (1 + 1e-10)
        for limit in ("wait", "utilization"):
            for name, most in one.limits.get(limit, {}).items():
                assert metrics.queues[name][limit] <= most * (1 + 1e-9)
    walker = scored_metrics if form == "card" else unchecked_walk
    walked = audited_metrics(problem, policy.to_dict(), walker)
    assert {name: getattr(metrics, name) for name in walked} == pytest.approx(walked, rel=1e-8)


def test_a_card_with_an_audit_is_still_a_card():
    problem = port(sensor("a", 1, "shifted"), sensor("b", 500, "wider"), audit=0.01)
    policy = cargosieve.solve_frontier(problem, form="card", tolerance=1e-2).frontier.policy(
        budget=9
    )
    document = policy.to_dict()
    assert {node["score"] for node in document["nodes"] if "sensor" in node} == {"total"}
    assert (policy.metrics.cost, policy.metrics.load["b"]) == pytest.approx((9, 0.01))
    assert scored_metrics(problem, document)["detection"] == pytest.approx(policy.metrics.detection)


def test_a_yearly_budget_out_of_reach_gives_the_range_in_years():
    frontier = solved({"problem": LANE | {"audit": 0.001}}).frontier
    with pytest.raises(OutOfReachError, match="yearly_budget from 768600 to"):
        frontier.policy(yearly_budget=1000)
    with pytest.raises(InputError, match="give the problem `traffic`"):
        solved(case("four-sensors-2-bins")).frontier.policy(yearly_budget=1000)


def test_a_study_weighs_a_fourth_bay_against_what_it_costs():
    bay = {"name": "fourth bay", "units": {"inspect": 4}, "yearly_cost": 400_000}
    gone = {"name": "no xray", "remove": ["xray"], "yearly_cost": -100_000}
    waits = case("lane-waits")["limits"]["wait"]
    study = cargosieve.study(LANE, [bay, gone], limits={"wait": waits}, tolerance=0)
    base, more, _ = study.compare(yearly_budget=6e6)["variants"]
    larger = copy.deepcopy(LANE)
    larger["inspection"]["capacity"]["units"] = 4
    direct = cargosieve.optimize(larger, limits={"wait": waits, "yearly_budget": 5.6e6})
    assert more["detection"] == pytest.approx(direct.objective)
    assert more["gain"] == pytest.approx(direct.objective - base["detection"])
    assert (more["yearly_cost"], more["yearly_total"]) == (400_000, 6e6)
    assert study.compare(budget=5)["variants"][1] == pytest.approx(more)
    cheaper = study.compare(detection=0.7)["variants"][1]
    assert (cheaper["yearly_saving"], cheaper["saving"]) == pytest.approx((-400_000, -1 / 3))
    assert "fourth bay" in study.render(yearly_budget=6e6)


def test_todays_practice_is_judged_at_the_same_port():
    alarmed = {"labels": ["alarm"], "next": "inspect"}
    today = {"sensor": "portal", "branches": [{"labels": ["clear"], "next": "release"}, alarmed]}
    result = cargosieve.evaluate(LANE | {"audit": 0.001}, today)
    queue = result.policy.metrics.queues["inspect"]
    assert queue == {"utilization": pytest.approx(1.916, abs=1e-3), "wait": None, "wait_95": None}
    added, endless, compared = result.warnings
    assert ("audit was added" in added, "no end" in endless) == (True, True)
    assert "may load a station as much as it does" in compared
    again = cargosieve.evaluate(LANE | {"audit": 0.001, "max_depth": 1}, result.policy)
    assert again.policy.metrics.cost == pytest.approx(result.policy.metrics.cost)
    with pytest.raises(InputError, match=r"audits a share of 0\.001 and the problem 0\.002"):
        cargosieve.evaluate(LANE | {"audit": 0.002}, result.policy)


def test_a_learned_policy_keeps_to_the_port():
    traffic, bays = {"containers": 876_000}, {"inspect": {"units": 2, "per_hour": 2}}
    options = simulated.options(traffic=traffic, capacities=bays, audit=0.01, model="scorecard")
    result = cargosieve.learn(simulated.independent(0, 150, 600).csv(), **options)
    policy = result.frontier.policy(yearly_budget=1e9)
    metrics = policy.metrics
    assert policy.trees[-1][::3] == (0.01, True)
    assert metrics.queues["inspect"]["utilization"] == pytest.approx(0.9)
    assert metrics.intervals["cost"]["low"] <= metrics.cost <= metrics.intervals["cost"]["high"]
    assert min(metrics.load.values()) >= 0.01
    assert cargosieve.load_policy(policy.to_dict()).trees == policy.trees


@pytest.mark.parametrize(
    ("limits", "guess"),
    [
        ({"budget": 9e6}, "call it `yearly_budget`"),
        ({"yearly_budget": 7.5}, "call it `budget`"),
        ({"yearly_budget": 1e12}, "more than opening every container"),
        ({"load": {"xray": 20}}, "containers an hour"),
        ({"time": 30}, "use `wait`"),
        ({"utilization": {"xray": 1}}, "no end"),
    ],
)
def test_a_limit_in_other_units_gets_a_guess(limits, guess):
    (warning,) = load_request(case("lane") | {"limits": limits}).warnings
    assert guess in warning


NO_TRAFFIC = case("four-sensors-2-bins")["problem"]
MORE_UNITS = {"kind": "study", "problem": LANE, "variants": [{"name": "a", "units": {"portal": 2}}]}


@pytest.mark.parametrize(
    ("request_", "pointer", "detail"),
    [
        ({"problem": LANE | {"traffic": None}}, "/problem/inspection/capacity", "traffic"),
        ({"problem": LANE | {"audit": 1}}, "/problem/audit", "1"),
        ({"problem": LANE, "limits": {"budget": 5}}, "/limits/budget", "look up"),
        ({"problem": LANE, "limits": {"wait": {"portal": 5}}}, "/limits/wait/portal", "no queue"),
        ({"problem": LANE, "limits": {"wait": {"xrays": 5}}}, "/limits/wait/xrays", "'xray'"),
        (case("lane") | {"problem": NO_TRAFFIC}, "/limits/yearly_budget", "traffic"),
        (MORE_UNITS, "/variants/0/units/portal", "no `capacity`"),
    ],
)
def test_what_cannot_be_meant_is_refused(request_, pointer, detail):
    with pytest.raises(InputError) as refused:
        load_request(request_)
    assert refused.value.errors[0].pointer == pointer
    assert detail in refused.value.errors[0].detail


def test_an_audit_begins_as_other_visits_do():
    backwards = LANE | {"sensors": LANE["sensors"][::-1], "audit": 0.001}
    policy = solved(case("lane") | {"problem": backwards}).policy
    assert {policy.nodes[tree.root].sensor for tree in policy.trees} == {"portal"}
