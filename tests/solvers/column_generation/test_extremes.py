"""Limits at the very edge, degenerate problems, deadlines and cancels."""

import itertools
import time

import numpy as np
import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.errors import CancelledError
from cargosieve.schemas import load_request
from cargosieve.solvers import chain
from tests.support.optimizing import answer, check_answer, model_of
from tests.support.problems import EXPECTED, case
from tests.support.solvers import optimize


class Impatient(Monitor):
    """Runs out of time after a number of looks at the clock, the same on any machine."""

    def __init__(self, looks):
        super().__init__()
        object.__setattr__(self, "looks", itertools.count(looks, -1))

    def out_of_time(self):
        return next(self.looks) <= 0


def request_for(problem, **fields):
    return {"kind": "optimize", "problem": problem, "tolerance": 0, **fields}


@pytest.mark.parametrize("few_states", [0, chain.FEW_STATES])
@pytest.mark.parametrize(
    ("fields", "objective"),
    [
        ({"limits": {"false_alarm_rate": 0}}, 0),
        ({"limits": {"load": {"inspect": 0}}}, 0),
        ({"limits": {"load": {"release": 0}, "budget": 600}}, 1),
        ({"objective": "min_cost", "limits": {"detection": 1, "load": {"s4": 0, "s3": 0}}}, 600),
    ],
)
def test_far_tails_do_not_slip_under_a_limit_of_zero(fields, objective, few_states, monkeypatch):
    monkeypatch.setattr(chain, "FEW_STATES", few_states)
    problem = case("four-sensors")["problem"]
    for sensor in problem["sensors"]:
        sensor["thresholds"] = [-2, 0, 2, 4, 6, 9]
    result = answer(request_for(problem, **fields))
    assert (result["stop"], result["warnings"]) == ("optimal", [])
    assert result["objective"] == pytest.approx(objective, abs=1e-9)


@pytest.mark.parametrize(("prior", "detection"), [(0, 0.5), (1e-15, 0)])
def test_even_the_rarest_threat_needs_an_inspection_bay(prior, detection):
    sensor = {"name": "a", "cost": 1, "probabilities": {"good": [1, 0], "bad": [0.5, 0.5]}}
    problem = {"inspection": {"cost": 100}, "sensors": [sensor], "prior": prior}
    assert answer(request_for(problem, limits={"load": {"inspect": 0}}))["objective"] == detection


@pytest.mark.parametrize("method", ["column_generation", "path_lp"])
@pytest.mark.parametrize(
    ("change", "detection"),
    [({"sensors": []}, 0.01), ({"max_depth": 0}, 0.01), ({"inspection": {"cost": 0}}, 1)],
)
def test_problems_with_nothing_to_choose(change, detection, method):
    problem = case("four-sensors-2-bins")["problem"] | change
    request = request_for(problem, limits={"budget": 6}, method=method)
    result = answer(request)
    assert result["objective"] == pytest.approx(detection)
    check_answer(request, result)


def test_the_weakest_threat_counts_even_with_no_share():
    request = case("worst-threat") | {"tolerance": 0}
    request["problem"]["types"][2]["share"], request["problem"]["types"][3]["share"] = 1, 0
    assert answer(request)["objective"] == pytest.approx(EXPECTED["worst-threat"]["objective"])


@pytest.mark.parametrize("name", ["capacity-7-bins", "expansion", "everything"])
def test_a_deadline_gives_a_feasible_policy_whose_gap_holds(name):
    request, gaps = case(name) | {"tolerance": 0}, []
    unit = 600 if request.get("objective") == "min_cost" else -1
    for looks in (0, 2, 5, 9):
        result = answer(request, Impatient(looks))
        assert result["stop"] == "time_limit"
        check_answer(request, result)
        assert -1e-6 <= (result["objective"] - EXPECTED[name]["objective"]) / unit <= result["gap"]
        gaps.append(result["gap"])
    assert gaps[-1] < gaps[0]


@pytest.mark.parametrize("method", ["column_generation", "path_lp"])
def test_a_deadline_before_any_feasible_policy_is_not_called_infeasible(method):
    request = case("infeasible") | {"limits": {"detection": 0.9, "budget": 50}, "method": method}
    result = answer(request, Monitor(deadline=time.monotonic()))
    assert (result["stop"], result["policy"]) == ("time_limit", None)
    assert "raise time_limit" in result["warnings"][0]
    assert answer(request)["stop"] == "optimal"


def test_a_deadline_during_a_conflict_says_so():
    results = [answer(case("infeasible"), Impatient(looks)) for looks in range(8)]
    cut_short = next(result for result in results if result["stop"] == "infeasible")
    assert {clash["limit"] for clash in cut_short["conflict"]} == {"budget", "detection"}
    assert "narrowed down" in cut_short["warnings"][0]


@pytest.mark.parametrize("method", ["column_generation", "path_lp"])
def test_a_cancel_stops_the_solve(method):
    looks = itertools.count()
    with pytest.raises(CancelledError):
        answer(case("expansion") | {"method": method}, Monitor(cancelled=lambda: next(looks) > 3))
    assert next(looks) < 10


@pytest.mark.parametrize("name", ["capacity-7-bins", "expansion"])
def test_progress_shows_the_gap_closing(name):
    seen = []
    answer(case(name), Monitor(on_progress=seen.append))
    gaps = [progress.gap for progress in seen if progress.gap is not None]
    fractions = [progress.fraction for progress in seen]
    assert len(set(gaps)) > 2
    assert gaps == sorted(gaps, reverse=True)
    assert fractions == sorted(fractions)


def test_unexplained_infeasibility_gives_the_share_left_out_and_its_prices():
    request = case("four-sensors-2-bins") | {"kind": "optimize"}
    request["problem"]["sensors"][0]["required"] = True
    request["limits"] = {"load": {"s1": 0.25}}
    result = optimize(model_of(request), load_request(request), Monitor(), explain=False)
    assert (result.stop, result.conflict) == ("infeasible", ())
    assert result.shortfall == pytest.approx(0.75)
    assert sum(tree.weight for tree in result.policy.trees) == pytest.approx(0.25)
    assert np.flatnonzero(result.prices).tolist() == [0]
