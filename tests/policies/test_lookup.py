import math

import numpy as np
import pytest

import cargosieve
from cargosieve import InputError, OutOfReachError
from cargosieve.policies.extraction import extract
from cargosieve.trees import packing
from tests.support.problems import case
from tests.support.slow import walk


@pytest.fixture(scope="module")
def frontier():
    return cargosieve.solve_frontier(case("port-rules"), tolerance=0).frontier


@pytest.mark.parametrize("budget", [4.35, 5, 20, 80])
def test_a_mix_spends_the_budget_and_a_pure_tree_stays_within_it(frontier, budget):
    mixed, pure = frontier.policy(budget=budget), frontier.policy(budget=budget, pure=True)
    assert len(mixed.trees) <= 2
    assert mixed.metrics.cost == pytest.approx(budget)
    assert len(pure.trees) == 1
    assert pure.metrics.cost == pytest.approx(frontier.cost[frontier.cost <= budget].max())


def test_a_pure_tree_meets_the_detection_at_the_least_cost(frontier):
    pure = frontier.policy(detection=0.9, pure=True).metrics
    assert pure.detection == pytest.approx(frontier.detection[frontier.detection >= 0.9].min())


def test_targets_past_the_ends_that_are_still_met(frontier):
    assert frontier.policy(budget=1e9).metrics.cost == pytest.approx(frontier.cost[-1])
    assert frontier.policy(detection=0).metrics.cost == pytest.approx(4.35)
    assert frontier.policy(detection=1).metrics.detection == pytest.approx(1)


@pytest.mark.parametrize("miss_cost", [0, 3, 50, 1e3, 1e9])
def test_a_miss_cost_gives_the_least_total(frontier, miss_cost):
    metrics = frontier.policy(miss_cost=miss_cost).metrics
    least = np.min(frontier.cost + miss_cost * (1 - frontier.detection))
    assert metrics.cost + miss_cost * (1 - metrics.detection) == pytest.approx(least)


@pytest.mark.parametrize(
    ("query", "low"),
    [({"budget": 4}, 4.35), ({"detection": 1.01}, 0), ({"vertex": -1}, 0), ({"vertex": 10**9}, 0)],
)
def test_out_of_reach_gives_the_range(frontier, query, low):
    with pytest.raises(OutOfReachError) as caught:
        frontier.policy(**query)
    assert caught.value.low == pytest.approx(low)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({}, "exactly one"),
        ({"budget": 5, "detection": 0.5}, "budget and detection"),
        ({"budget": math.nan}, "finite"),
        ({"miss_cost": -1}, "0 or more"),
    ],
)
def test_a_bad_query_names_its_fault(frontier, query, message):
    with pytest.raises(InputError, match=message):
        frontier.policy(**query)


@pytest.mark.parametrize("name", ["four-sensors-7-bins", "port-joint", "port-types"])
def test_a_stored_frontier_gives_the_same_policies(name):
    frontier = cargosieve.solve_frontier(case(name)).frontier
    model = packing.unpack_model(packing.pack_model(packing.StoredModel(frontier.model))).model
    pages, asked = dict(packing.pack_forest(frontier.forest)), []

    def fetch(numbers):
        asked.extend(numbers)
        return {number: pages[number] for number in numbers}

    for vertex in list(frontier)[:: len(frontier) // 10]:
        asked.clear()
        policy = extract(model, packing.PagedForest(fetch), [(1.0, vertex.root)]).to_dict()
        assert policy == frontier.policy(vertex=vertex.number).to_dict()
        assert len(set(asked)) == len(asked) <= len(policy["nodes"])
        assert walk(case(name)["problem"], policy)["cost"] == pytest.approx(vertex.cost)


def test_a_newer_stored_format_asks_for_an_upgrade():
    with pytest.raises(packing.UnknownFormatError, match="upgrade"):
        packing.unpack_model(b'{"format": 4}')
    with pytest.raises(packing.UnknownFormatError, match="upgrade"):
        packing.PagedForest(lambda _: {0: bytes([2, 0, 0, 0, 0, 0, 0, 0])}).forks([0])


@pytest.mark.parametrize("order", [1, -1])
def test_a_tiny_tail_keeps_its_size_at_either_end(order):
    rows = {"good": [1e-21, 1.0][::order], "bad": [0.5, 0.5]}
    sensor = {"name": "s", "cost": 0, "thresholds": [0], "probabilities": rows}
    frontier = cargosieve.solve_frontier({"inspection": {"cost": 1}, "sensors": [sensor]}).frontier
    assert frontier.policy(detection=0.5).metrics.cost == pytest.approx(1e-21, abs=0)
