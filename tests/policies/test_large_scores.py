"""Work on many terms grows with their number, and ends when it is told to."""

import itertools
import random
import time

import pytest

import cargosieve
from cargosieve.common.monitor import Monitor
from cargosieve.errors import CancelledError
from cargosieve.schemas import load_request
from cargosieve.solvers import dispatch
from cargosieve.trees import scoring
from tests.support.gate import fault
from tests.support.slow_scores import SCORED_PORT, random_policy

LAWS = {"good": {"normal": {"mean": 0, "sd": 1}}, "bad": {"normal": {"mean": 1, "sd": 1}}}
PORT = {
    "inspection": {"cost": 100},
    "sensors": [{"name": f"s{n}", "cost": 1, "distributions": LAWS} for n in range(3)],
}


def halves(cut, below, above):
    return [{"from": None, "below": cut, **below}, {"from": cut, "below": None, **above}]


def policy_of(scores):
    nodes = [
        {"id": n, "sensor": f"s{n}", "score": scores[-1]["name"]}
        | {"branches": halves(-1e6, {"next": 4}, {"next": n + 1})}
        for n in range(3)
    ]
    nodes += [{"id": 3, "action": "release"}, {"id": 4, "action": "inspect"}]
    return {"format": 2, "trees": [{"weight": 1, "root": 0}], "scores": scores, "nodes": nodes}


def nested(count):
    rng = random.Random(0)

    def term(depth):
        sides = ({"term": term(depth - 1)} if depth else {"points": n} for n in (-1, 1))
        return {"sensor": f"s{rng.randrange(3)}", "cases": halves(rng.randrange(30) / 30, *sides)}

    return policy_of([{"name": "risk", "terms": [term(1) for _ in range(count)]}])


def chained(count):
    cases = halves(0, {"points": -1}, {"points": 1})
    sources = [{"sensor": "s0"}, *({"score": f"c{n}"} for n in range(count - 1))]
    terms = ([{**source, "cases": cases}] for source in sources)
    return policy_of([{"name": f"c{n}", "terms": own} for n, own in enumerate(terms)])


@pytest.fixture
def slow_machine(monkeypatch):
    """Each look at a clock takes 10 ms."""
    ticks = itertools.count()
    for clock in ("monotonic", "thread_time"):
        monkeypatch.setattr(time, clock, lambda: next(ticks) / 100)
    return ticks


@pytest.mark.parametrize("port", [{}, {"streams": [{"name": "all", "share": 1}]}])
def test_an_evaluation_that_outlasts_its_time_limit_is_refused_then(slow_machine, port):
    request = load_request({"kind": "evaluate", "problem": PORT | port, "policy": nested(100)})
    found = fault(dispatch.solve, request, Monitor().within(2))
    assert (found.pointer, "backtest" in found.detail) == ("/time_limit", True)
    assert next(slow_machine) / 100 < 2.1


def test_a_small_policy_is_measured_even_with_no_time_left():
    hurried = cargosieve.evaluate(SCORED_PORT, random_policy(0), time_limit=1e-9)
    assert hurried.policy == cargosieve.evaluate(SCORED_PORT, random_policy(0)).policy


def test_a_cancel_ends_the_work_on_a_score():
    request = load_request({"kind": "evaluate", "problem": PORT, "policy": nested(100)})
    polls = itertools.count()
    with pytest.raises(CancelledError) as raised:
        dispatch.solve(request, Monitor(cancelled=lambda: next(polls) > 5))
    assert any(entry.path.name == "array_scoring.py" for entry in raised.traceback)


def test_the_officers_page_works_out_each_chained_score_once_a_reading(monkeypatch):
    calls, leaves = itertools.count(), scoring._leaves
    monkeypatch.setattr(scoring, "_leaves", lambda *given: (next(calls), leaves(*given))[1])
    assert "c99" in cargosieve.load_policy(chained(100)).render("html")
    assert next(calls) <= 100 * 3 * 200
