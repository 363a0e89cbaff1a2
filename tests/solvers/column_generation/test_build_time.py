"""The time limit covers building the policy. The clock stands still in these tests."""

import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.schemas import load_request
from cargosieve.solvers import cost_model, dispatch
from tests.support.problems import fault
from tests.support.sensors import port, sensor


class OneSecondLeft(Monitor):
    def remaining(self):
        return 1.0


def answer(request, monitor):
    return dispatch.solve(load_request(request), monitor).to_dict()


@pytest.fixture
def copies():
    request = fault("late-copies")
    request["problem"]["sensors"][0]["copies"] = 12
    request["limits"]["false_alarm_rate"] = 1e-3
    return request


def test_a_policy_too_large_to_build_in_time_gives_way_to_a_smaller_one(copies, monkeypatch):
    whole = answer(copies, Monitor())
    monkeypatch.setattr(cost_model, "NODE_SECONDS", 3.5 / len(whole["policy"]["nodes"]))
    result = answer(copies, OneSecondLeft(deadline=1e18))
    assert result["stop"] == "time_limit"
    assert 2 < len(result["policy"]["nodes"]) < len(whole["policy"]["nodes"]) / 3
    assert 1e-3 < result["objective"] < whole["objective"] <= result["objective"] + result["gap"]


def test_limits_that_only_such_a_policy_keeps_are_not_called_infeasible(copies, monkeypatch):
    copies["limits"]["detection"] = 0.99 * answer(copies, Monitor())["objective"]
    monkeypatch.setattr(cost_model, "NODE_SECONDS", 0.05)
    result = answer(copies, OneSecondLeft(deadline=1e18))
    assert (result["stop"], result["policy"]) == ("time_limit", None)


def test_with_time_enough_nothing_changes(copies):
    result = answer(copies, OneSecondLeft(deadline=1e18))
    assert (result["stop"], result["policy"]) == ("optimal", answer(copies, Monitor())["policy"])


def test_time_that_the_answer_cannot_use_goes_to_the_bound(monkeypatch):
    problem = port(sensor("a", 1, "wider"), sensor("b", 8, "shifted"))
    request = {"kind": "optimize", "problem": problem, "limits": {"budget": 10}}
    best = answer(request, Monitor())["objective"]
    monkeypatch.setattr(cost_model, "NODE_SECONDS", 0.5)
    result = answer(request, OneSecondLeft(deadline=1e18))
    assert result["stop"] == "time_limit"
    # The bound of the round that ran out of time is 0.006 above the best.
    assert best <= result["objective"] + result["gap"] < best + 0.003
