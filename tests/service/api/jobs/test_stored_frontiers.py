"""Frontiers whose vertices are scored trees or mixes, or that have none, answer as in memory."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cargosieve
from cargosieve.errors import InputError, NoPolicyError
from cargosieve.policies.lookup import Query
from cargosieve.results import comparison
from service.store import leases
from tests.support.api import claim, refusal, submit
from tests.support.learned import learned
from tests.support.problems import case

REQUEST = case("four-sensors-2-bins")


@pytest.fixture
def stored(client, database):
    """Ends a frontier job with the given result."""

    def store(result):
        job = submit(client, REQUEST)
        lease = claim(database)
        with database.write() as connection:
            leases.succeed(connection, lease, result)
        return job

    return store


def plain():
    return cargosieve.solve_frontier(REQUEST)


def mixed():
    result = plain()
    roots = result.frontier.roots.tolist()
    mixes = [[(0.75, root), (0.25, roots[-1])] for root in roots[:-1]] + [[(1.0, roots[-1])]]
    places = np.arange(len(roots), dtype=np.int32)
    return replace(result, frontier=replace(result.frontier, _mixes=mixes, roots=places))


def scored():
    return learned()


def scored_and_mixed():
    return learned(xray_load=0.1)


def empty():
    result, none = plain(), np.empty(0)
    figures = dict.fromkeys(("cost", "detection", "false_alarm_rate"), none)
    frontier = replace(result.frontier, **figures, roots=none.astype(np.int32))
    return replace(result, stop="infeasible", frontier=frontier)


@pytest.mark.parametrize("solve", [mixed, scored, scored_and_mixed])
def test_a_stored_frontier_answers_as_it_did_in_memory(client, stored, solve):
    frontier = solve().frontier
    job = stored(solve())
    for target in ({"budget": 7}, {"detection": 0.8}, {"budget": 7, "pure": True}, {"vertex": 0}):
        found = client.get(f"/v1/jobs/{job}/policy", query_string=target)
        try:
            assert found.json == json.loads(frontier.policy(**target).render("json"))
        except InputError as refused:  # The vertex is a mix, and so no answer to `pure`.
            assert (found.status_code, "pure" in target) == (422, True)
            assert found.json["errors"][0]["detail"] in str(refused)  # noqa: PT017
    policy = frontier.policy(budget=7)
    for format in ("text", "brief", "csv", "dot", "svg"):
        shown = client.get(f"/v1/jobs/{job}/policy?budget=7&format={format}")
        assert shown.text == policy.render(format)
    assert client.get(f"/v1/jobs/{job}/frontier?format=svg").text == frontier.render("svg")
    assert client.put("/v1/deployments/gate", json={"job": job, "budget": 7}).status_code == 201
    client.delete(f"/v1/jobs/{job}")
    assert client.get("/v1/deployments/gate/policy").json == json.loads(policy.render("json"))


def test_a_frontier_with_no_vertex_has_a_result_and_no_policy(client, stored):
    job = stored(empty())
    assert client.get(f"/v1/jobs/{job}/result").json["vertex_count"] == 0
    assert client.get(f"/v1/jobs/{job}/frontier").json == {"items": [], "next": None}
    for reply in (
        client.get(f"/v1/jobs/{job}/policy?budget=7"),
        client.get(f"/v1/jobs/{job}/frontier?format=csv"),
        client.get(f"/v1/jobs/{job}/frontier?format=svg"),
        client.put("/v1/deployments/gate", json={"job": job, "detection": 0.5}),
    ):
        assert "`conflict`" in refusal(reply, 409)["detail"]


def test_a_variant_with_no_vertex_is_out_of_reach():
    frontiers = [("base", plain().frontier), ("tight", empty().frontier)]
    rows = comparison.compare(frontiers, Query(budget=7))["variants"]
    assert [row["reachable"] for row in rows] == [True, False]
    with pytest.raises(NoPolicyError):
        comparison.compare(frontiers[1:], Query(budget=7))
