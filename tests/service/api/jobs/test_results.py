import csv
import io
import json
import random
from xml.etree import ElementTree

import pytest

from cargosieve import examples
from cargosieve.errors import OutOfReachError
from cargosieve.rendering import MEDIA_TYPES
from cargosieve.trees.packing import PAGE_NODES
from service.api.process.context import EXTENSION
from tests.support.api import all_pages, pointers, refusal, solve_text, submit
from tests.support.problems import case, random_problem
from tests.support.slow import walk

TWO_BINS = case("four-sensors-2-bins") | {"tolerance": 0}


def in_memory(request):
    return solve_text(json.dumps(request))


def test_the_published_policy_is_looked_up(client, solved):
    policy = client.get(f"/v1/jobs/{solved(TWO_BINS)}/policy?detection=0.815").json
    assert round(policy["metrics"]["cost"], 2) == 16.75
    assert sorted(round(tree["weight"], 3) for tree in policy["trees"]) == [0.079, 0.921]
    assert walk(TWO_BINS["problem"], policy)["detection"] == pytest.approx(0.815)


@pytest.mark.parametrize(
    "problem",
    [
        case("four-sensors-7-bins"),
        case("port-joint")["problem"],
        *(random_problem(seed, 4, rules=True) for seed in range(3)),
    ],
)
def test_a_stored_frontier_answers_as_the_one_in_memory(client, solved, problem):
    path, frontier = f"/v1/jobs/{solved(problem)}/policy", in_memory(problem).frontier
    rng = random.Random(0)
    some = [rng.randrange(len(frontier)) for _ in range(3)] + [0, len(frontier) - 1]
    targets = [("vertex", v) for v in (*some, len(frontier), 2**40)] + [("miss_cost", 1e300)]
    for name, axis in (("budget", "cost"), ("detection", "detection"), ("miss_cost", "miss_cost")):
        at_vertices = getattr(frontier, axis)[some].tolist()
        targets += [(name, value * scale) for value in at_vertices for scale in (1, 0.97, 1.03)]
    for name, value in targets:
        query = {name: value, "pure": rng.random() < 0.3}
        reply = client.get(path, query_string=query | {"shares": "true"})
        try:
            expected = frontier.policy(**query).to_dict(shares=True)
        except OutOfReachError as miss:
            expected = {"low": miss.low, "high": miss.high}
        assert reply.json.get("range", reply.json) == expected


def test_a_lookup_reads_only_the_pages_of_its_own_trees(app, client, solved):
    request = {"problem": random_problem(0, 7, 4, awkward=False), "tolerance": 1e-8}
    job_id, frontier = solved(request), in_memory(request).frontier
    client.get(f"/v1/jobs/{job_id}/policy?vertex=1")
    nodes = [int(frontier.roots[1])]
    for node in nodes:
        nodes += set(frontier.forest.fork(node).nexts) - set(nodes)
    pages = range(len(frontier.forest) // PAGE_NODES + 1)
    read = {page for page in pages if app.extensions[EXTENSION].frontiers.get((job_id, page))}
    assert read == {node // PAGE_NODES for node in nodes}
    assert len(read) < len(pages) / 2


def test_the_result_leaves_out_the_vertices_and_the_frontier_pages_them(client, solved):
    path, whole = f"/v1/jobs/{solved(TWO_BINS)}", in_memory(TWO_BINS).to_dict()
    vertices = whole.pop("vertices")
    assert client.get(f"{path}/result").json == whole | {"vertex_count": len(vertices)}
    assert client.get(f"{path}/frontier").json == {"items": vertices, "next": None}
    pages = all_pages(client, f"{path}/frontier", limit=4)
    assert pages == [vertices[start : start + 4] for start in range(0, len(vertices), 4)]
    rows = csv.DictReader(io.StringIO(client.get(f"{path}/frontier?format=csv&limit=1").text))
    assert [{name: float(cell) for name, cell in row.items()} for row in rows] == vertices


def test_each_format_has_its_type_and_keeps_names_as_text(client, solved):
    name = '=<script>alert("é")</script>'
    problem = random_problem(1, 1, awkward=False) | {"name": name}
    problem["sensors"][0] |= {"name": name, "cost": 0}
    path = f"/v1/jobs/{solved(problem)}"
    policy = in_memory(problem).frontier.policy(detection=0.5)
    for format in ("text", "csv", "dot", "svg"):
        reply = client.get(f"{path}/policy?detection=0.5&format={format}")
        assert reply.content_type == f"{MEDIA_TYPES[format]}; charset=utf-8"
        assert reply.text == policy.render(format)
        assert "alert" not in str(reply.headers)
        assert reply.headers["X-Content-Type-Options"] == "nosniff"
        assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
    for tail in ("policy?detection=0.5&format=svg", "frontier?format=svg"):
        picture = ElementTree.fromstring(client.get(f"{path}/{tail}").data)
        assert picture.tag.endswith("svg")
        assert not any(element.tag.endswith("script") for element in picture.iter())


def test_a_bad_target_is_named(client, solved):
    path = f"/v1/jobs/{solved(TWO_BINS)}/policy"
    beyond = client.get(f"{path}?detection=81.5")
    assert (pointers(beyond), beyond.json["range"]) == (["/detection"], {"low": 0, "high": 1})
    for query in ("", "budget=1&detection=0.5"):
        assert "exactly one" in refusal(client.get(f"{path}?{query}"), 422)["detail"]
    for query in ("budget=nan", "budget=1e999", "budget=1,5", "budget=", "vertex=-1", "format=pdf"):
        assert pointers(client.get(f"{path}?{query}")) == [f"/{query.partition('=')[0]}"]
    assert "did you mean 'budget'" in refusal(client.get(f"{path}?budjet=1"), 422)["detail"]
    assert client.get(f"{path}?budget=1e+1").json == client.get(f"{path}?budget=10").json


def test_an_unfinished_job_has_no_results_yet(client):
    path = f"/v1/jobs/{submit(client, TWO_BINS)}"
    for tail in ("result", "frontier", "policy?budget=1", "comparison?budget=1"):
        reply = client.get(f"{path}/{tail}")
        assert "queued" in refusal(reply, 409)["detail"]
        assert reply.headers["Retry-After"] == "1"


@pytest.mark.parametrize("asked", [case("everything"), examples.load("current-practice")])
def test_optimize_and_evaluate_jobs_have_one_policy(client, solved, asked):
    path, result = f"/v1/jobs/{solved(asked)}", in_memory(asked)
    assert client.get(f"{path}/result").json == json.loads(json.dumps(result.to_dict()))
    assert client.get(f"{path}/policy").json == result.policy.to_dict()
    assert client.get(f"{path}/policy?shares=1").json == result.policy.to_dict(shares=True)
    assert client.get(f"{path}/policy?format=text").text == result.policy.render("text")
    assert pointers(client.get(f"{path}/policy?budget=0")) == ["/budget"]
    assert "/policy" in refusal(client.get(f"{path}/frontier"), 409)["detail"]


def test_infeasible_is_a_result_with_no_policy(client, solved):
    job_id = solved(case("infeasible"))
    result = client.get(f"/v1/jobs/{job_id}/result").json
    assert result["stop"] == "infeasible"
    assert result["conflict"]
    refusal(client.get(f"/v1/jobs/{job_id}/policy"), 409)
    refusal(client.put("/v1/deployments/gate", json={"job": job_id}), 409)
