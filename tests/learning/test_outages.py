"""Learned fall-backs, against fresh rows whose truth is known."""

import json

import pytest

import cargosieve
from cargosieve.trees.scores import all_terms
from tests.support import learned_port, simulated
from tests.support.learned import HISTORY, with_few_folds


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    with_few_folds(monkeypatch)


def assert_sound(policy):
    """No fall-back reads or scores a sensor that is down, and the document loads as it is."""
    for down, own in policy.fallbacks.items():
        terms = all_terms(term for score in own.scores for term in score.terms)
        assert {*(node[0] for node in own.nodes), *(term.source for term in terms)}.isdisjoint(down)
        assert (own.metrics.shifts is None) == (policy.metrics.shifts is None)
    loaded = cargosieve.load_policy(json.loads(json.dumps(policy.to_dict())))
    assert [own.nodes for own in loaded.fallbacks.values()] == [
        own.nodes for own in policy.fallbacks.values()
    ]


def test_a_fallback_keeps_its_promise_on_fresh_rows():
    outages = [["xray"], list(simulated.COSTS)]
    options = simulated.options(model="scorecard", required=["xray"], audit=0.01, outages=outages)
    policy = cargosieve.learn(HISTORY, **options).frontier.policy(budget=80)
    assert_sound(policy)
    without_xray, blind = policy.fallbacks.values()
    loads = simulated.Truth(simulated.dependent(2, 5000, 5000)).loads(without_xray)
    promised = without_xray.metrics.intervals["detection"]
    assert promised["low"] <= loads["inspect"][1] <= promised["high"]
    assert blind.metrics.detection == pytest.approx(80 / simulated.INSPECTION)


def test_the_request_s_budget_serves_a_lookup_that_has_none():
    options = simulated.options(model="scorecard", limits={"budget": 50}, outages=[["xray"]])
    policy = cargosieve.learn(HISTORY, **options).frontier.policy(vertex=0)
    assert policy.metrics.outages[0]["cost"] == pytest.approx(50)


def test_a_whole_port_has_learned_fallbacks():
    options = learned_port.options(outages=[["gamma"]])
    policy = cargosieve.learn(learned_port.history(0, 3000), **options).frontier.policy(budget=20)
    assert_sound(policy)
    assert policy.fallbacks["gamma",].metrics.streams.keys() == policy.metrics.streams.keys()
