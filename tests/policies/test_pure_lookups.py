"""A lookup with `pure` gives one tree or a refusal, and never a random mix."""

import numpy as np
import pytest

import cargosieve
from cargosieve.errors import InputError
from cargosieve.schemas import load_problem
from cargosieve.schemas.limit_checks import doubts_of_target
from tests.support import gate
from tests.support.awkward_requests import is_lottery
from tests.support.problems import fault
from tests.support.slow_port import random_port

STREAMS = [{"name": "a", "share": 0.6}, {"name": "b", "share": 0.4, "risk": 5}]


@pytest.mark.parametrize("form", ["tree", "card"])
@pytest.mark.parametrize("port", [{}, {"streams": STREAMS}, {"audit": 0.001}])
def test_a_vertex_that_mixes_trees_is_refused_and_any_other_is_given(form, port):
    result = cargosieve.solve_frontier(fault("pure-lookup") | port, form=form, tolerance=1e-3)
    frontier, refused = result.frontier, 0
    for vertex in frontier:
        policy = frontier.policy(vertex=vertex.number)
        mixed = is_lottery(policy)
        targets = {"vertex": vertex.number, "budget": vertex.cost, "detection": vertex.detection}
        for target in ({name: value} for name, value in targets.items()):
            if mixed:
                found = gate.fault(lambda own=target: frontier.policy(**own, pure=True))
                assert (found.pointer, "'optimize'" in found.detail) == ("/pure", True)
            else:
                assert frontier.policy(**target, pure=True).trees == policy.trees
        refused += mixed
    assert 0 < refused < len(frontier)


@pytest.mark.parametrize("form", ["tree", "card"])
@pytest.mark.parametrize("port", [{}, {"streams": STREAMS}, {"audit": 0.001}])
def test_each_fallback_is_one_tree_too_or_the_lookup_is_refused(form, port):
    request = fault("pure-lookup") | port
    frontier = cargosieve.solve_frontier(
        request, form=form, tolerance=1e-3, outages="each"
    ).frontier
    given = refused = 0
    for budget in np.linspace(frontier.cost[0], frontier.cost[-1], 25).tolist():
        try:
            policy = frontier.policy(budget=budget, pure=True)
        except InputError as error:
            refused += "down, " in str(error)
        else:
            assert not any(map(is_lottery, (policy, *policy.fallbacks.values())))
            given += any(map(is_lottery, frontier.policy(budget=budget).fallbacks.values()))
    assert given
    assert refused


def test_a_mix_that_keeps_adversaries_guessing_is_refused():
    port = random_port(4) | {"adversaries": [{"name": "all", "share": 1}]}
    frontier = cargosieve.solve_frontier(port, tolerance=1e-2).frontier
    with pytest.raises(InputError, match="random mix"):
        frontier.policy(vertex=len(frontier) - 1, pure=True)


def test_a_study_compares_no_mixes_as_single_trees():
    study = cargosieve.study(fault("pure-lookup"), [{"name": "cheap", "costs": {"xray": 5}}])
    with pytest.raises(InputError, match="'optimize'"):
        study.compare(budget=60, pure=True)


def test_an_audit_is_said_to_draw_lots():
    problem = fault("pure-lookup") | {"audit": 0.001}
    assert "drawn by lot" in doubts_of_target(load_problem(problem), {"pure": True})["pure"]
    assert "drawn by lot" in cargosieve.optimize(problem, pure=True).warnings[0]


def test_a_miss_cost_is_said_to_include_the_prior():
    problem, target = fault("miss-cost"), {"miss_cost": 10_000}
    assert cargosieve.solve_frontier(problem).frontier.policy(**target).metrics.cost == 500
    assert doubts_of_target(load_problem(problem), target)["miss_cost"].endswith("give 10")
    assert doubts_of_target(load_problem(problem | {"prior": 0}), target) == {}
