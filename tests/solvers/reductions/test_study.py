import numpy as np
import pytest

import cargosieve
from cargosieve.common.monitor import Monitor
from cargosieve.errors import CancelledError
from cargosieve.results.study import expand, summarise
from cargosieve.schemas import dump_request, load_problem, load_request
from cargosieve.solvers.dispatch import run
from tests.support.gate import GONE, edited, fault, problem
from tests.support.problems import case

DOG = {"name": "dog", "cost": 3, "probabilities": {"good": [0.8, 0.2], "bad": [0.2, 0.8]}}


def varied(port, **variant):
    request = load_request(
        {"kind": "study", "problem": port, "variants": [{"name": "v", **variant}]}
    )
    (base, unchanged), (_, changed) = expand(request)
    assert (base, unchanged.problem) == ("base", request.problem)
    assert load_request(dump_request(changed)).problem == changed.problem
    return changed.problem


def test_each_variant_matches_the_problem_edited_by_hand():
    variants = {
        "dog": ({"add": [DOG]}, {"/sensors/2": DOG}),
        "no xray": ({"remove": ["xray"]}, {"/sensors/1": GONE}),
        "prices": (
            {"costs": {"xray": 5, "inspect": 900}},
            {"/sensors/1/cost": 5, "/inspection/cost": 900},
        ),
    }
    result = cargosieve.study(problem(), [{"name": n, **v} for n, (v, _) in variants.items()])
    base, *at_budget = result.compare(budget=20)["variants"]
    dearest, *at_detection = result.compare(detection=0.9)["variants"]
    for (name, (_, edits)), gained, saved in zip(
        variants.items(), at_budget, at_detection, strict=True
    ):
        frontier = cargosieve.solve_frontier(problem(edits)).frontier
        assert gained["name"] == saved["name"] == name
        detection = frontier.policy(budget=20).metrics.detection
        assert gained["gain"] == pytest.approx(detection - base["detection"])
        cost = frontier.policy(detection=0.9).metrics.cost
        assert saved["saving"] == pytest.approx(dearest["cost"] - cost)
    assert (base["gain"], dearest["saving"]) == (0, 0)
    assert at_budget[0]["gain"] > 0 > at_budget[1]["gain"]


def test_leaving_a_sensor_out_never_helps():
    result = cargosieve.study(case("four-sensors-2-bins"), leave_one_out=True, tolerance=0)
    base, *rest = result.compare(detection=0.815)["variants"]
    assert base["cost"] == pytest.approx(16.74872, abs=1e-5)
    assert [row["name"] for row in rest] == [f"without s{n}" for n in range(1, 5)]
    assert all(row["saving"] < 0 for row in rest)


def test_the_only_sensor_can_be_left_out():
    result = cargosieve.study(problem({"/sensors/1": GONE}), leave_one_out=True)
    assert result.compare(budget=60)["variants"][1]["detection"] == pytest.approx(0.1)


def test_nothing_waits_for_a_removed_sensor_unless_it_is_replaced():
    lane = problem({"/sensors/1/after": ["manifest"]})
    assert varied(lane, remove=["manifest"]).sensors[0].after == ()
    replaced = varied(lane, remove=["manifest"], add=[DOG | {"name": "manifest"}])
    assert [(s.cost, s.after) for s in replaced.sensors] == [(57, ("manifest",)), (3, ())]


def test_removing_a_joint_sensor_leaves_the_marginal():
    port = case("port-joint")["problem"]
    rest = varied(port, remove=["portal"])
    assert rest.joint == ()
    for kind, table in port["joint"][0]["probabilities"].items():
        assert rest.sensors[-1].probabilities[kind] == pytest.approx(np.sum(table, axis=0))
    assert varied(port, remove=["portal", "spectrum"]).joint == ()
    assert varied(port, remove=["xray"]).joint == load_problem(port).joint


def test_an_action_can_be_repriced():
    assert varied(case("port-rules")["problem"], costs={"tailgate": 9}).actions[0].cost == 9


def test_a_variant_out_of_reach_does_not_spoil_the_others():
    result = cargosieve.study(problem({"/sensors/1/required": True}), leave_one_out=True)
    base, _, free = result.compare(budget=10)["variants"]
    assert (base["reachable"], base["detection"], base["gain"]) == (False, None, None)
    assert (free["reachable"], free["cost"], free["gain"]) == (True, pytest.approx(10), None)
    assert "from 0 to" in fault(result.compare, budget=-1).detail
    assert "exactly one" in fault(result.compare).detail


def test_the_summary_is_as_good_as_the_worst_variant():
    base = {"stop": "optimal", "gap": 1e-6, "warnings": ["all"], "stats": {"seconds": 1}}
    late = edited(base, {"/stop": "time_limit", "/gap": 0.1, "/warnings/1": "own"})
    whole = summarise([("base", base), ("late", late)])
    assert (whole["stop"], whole["gap"], whole["stats"]) == ("time_limit", 0.1, {"seconds": 2})
    assert whole["warnings"] == ["all", "late: own"]


def test_a_study_out_of_time_still_has_every_variant():
    result = cargosieve.study(case("four-sensors-7-bins"), leave_one_out=True, time_limit=1e-9)
    assert (result.stop, len(result.variants)) == ("time_limit", 5)
    assert result.compare(budget=12)["variants"][0]["detection"] + result.gap >= 0.8120485


def test_progress_rises_across_the_variants_and_cancel_stops_them():
    request, seen = load_request(problem({"/kind": "study", "/leave_one_out": True})), []
    run(request, Monitor(lambda progress: seen.append(progress.fraction)))
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with pytest.raises(CancelledError):
        run(request, Monitor(cancelled=lambda: True))
