import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.support.api import all_pages, client_of, open_app, pointers, refusal, submit
from tests.support.problems import case

GATE = "/v1/deployments/north-gate"


@pytest.fixture
def job(solved):
    return solved(case("four-sensors-2-bins"))


def test_a_version_records_who_when_why_and_what(client_with, job):
    planner = client_with("write", name="planner")
    reply = planner.put(GATE, json={"job": job, "detection": 0.815, "note": "Trial,\nweek 1"})
    version = reply.json
    assert (reply.status_code, reply.headers["ETag"], reply.location) == (201, '"1"', GATE)
    expected = {"name": "north-gate", "version": 1, "created_by": "planner", "job": job}
    expected |= {"note": "Trial,\nweek 1", "query": {"detection": 0.815}, "rollback_to": None}
    assert expected.items() <= version.items()
    assert version["created_at"] >= planner.get(f"/v1/jobs/{job}").json["finished_at"]
    assert round(version["metrics"]["cost"], 2) == 16.75
    assert planner.get(GATE).json == version


def test_a_deployment_outlives_its_job_and_rolls_back_in_one_call(client, job):
    looked_up = {}
    for version, budget in ((1, 5), (2, 50)):
        client.put(GATE, json={"job": job, "budget": budget})
        looked_up[version] = client.get(f"/v1/jobs/{job}/policy?budget={budget}&shares=true").json
    client.delete(f"/v1/jobs/{job}")
    assert client.get(f"{GATE}/policy?shares=true").json == looked_up[2]
    back = client.put(GATE, json={"version": 1, "note": "Too dear"})
    assert back.status_code == 200
    expected = {"version": 3, "rollback_to": 1, "job": job, "query": {"budget": 5}}
    assert expected.items() <= back.json.items()
    assert client.get(f"{GATE}/policy?shares=true").json == looked_up[1]
    assert client.get(f"{GATE}/policy?shares=true&version=2").json == looked_up[2]
    pages = all_pages(client, f"{GATE}/versions", limit=2)
    assert [[old["version"] for old in page] for page in pages] == [[3, 2], [1]]


def test_the_list_shows_what_is_live(client, job):
    for name in ("south", "east", "south", "north"):
        client.put(f"/v1/deployments/{name}", json={"job": job, "vertex": 1})
    pages = all_pages(client, "/v1/deployments", limit=2)
    live = [[(each["name"], each["version"]) for each in page] for page in pages]
    assert live == [[("east", 1), ("north", 1)], [("south", 2)]]


def test_an_optimize_job_is_deployed_with_no_target(client, solved):
    job = solved(case("capacity-2-bins"))
    assert client.put(GATE, json={"job": job}).status_code == 201
    assert client.get(f"{GATE}/policy").json == client.get(f"/v1/jobs/{job}/policy").json


def test_conditions_guard_against_a_change_made_meanwhile(client, job):
    def put(header, value):
        return client.put(GATE, json={"job": job, "budget": 5}, headers={header: value}).status_code

    assert [put("If-Match", tag) for tag in ('"1"', "*")] == [412, 412]
    assert [put("If-None-Match", "*") for _ in range(2)] == [201, 412]
    assert [put("If-Match", tag) for tag in ('"1"', '"1"', "", '"x')] == [200, 412, 412, 412]
    assert [put("If-Match", tag) for tag in ('"1", "2"', 'W/"3"', "4", "*")] == [200] * 4
    assert client.get(GATE).headers["ETag"] == '"6"'


def test_changes_that_race_never_share_a_version(settings, job):
    def race(app):
        client, change = client_of(app, settings.api_key), {"job": job, "budget": 5}
        together.wait()
        made = [client.put(GATE, json=change).json["version"] for _ in range(3)]
        together.wait()
        return made, client.put(GATE, json=change, headers={"If-Match": '"12"'}).status_code

    together = threading.Barrier(4, timeout=60)
    with ExitStack() as stack, ThreadPoolExecutor(4) as pool:
        apps = [stack.enter_context(open_app(settings)) for _ in range(4)]
        made, statuses = zip(*pool.map(race, apps), strict=True)
    assert sorted(version for some in made for version in some) == list(range(1, 13))
    assert sorted(statuses) == [200, 412, 412, 412]


def test_a_bad_change_is_named_and_changes_nothing(client, job):
    refusal(client.put(GATE, json={"version": 1}), 404)
    client.put(GATE, json={"job": job, "budget": 5})
    for change, pointer in (
        ({}, ""),
        ({"job": job}, ""),
        ({"job": job, "version": 1}, ""),
        ({"job": "missing", "budget": 5}, "/job"),
        ({"job": job, "detection": 2}, "/detection"),
        ({"job": job, "budget": "5"}, "/budget"),
        ({"version": 2}, "/version"),
        ({"version": 1, "budget": 5}, "/budget"),
        ({"version": 1, "note": "\x1b[2J"}, "/note"),
        ({"version": 1, "note": "x" * 2001}, "/note"),
    ):
        assert pointers(client.put(GATE, json=change)) == [pointer]
    unfinished = submit(client, case("four-sensors-2-bins"))
    refusal(client.put(GATE, json={"job": unfinished, "budget": 5}), 409)
    for name in ("north gate", "<b>", "-x", "x" * 101):
        reply = client.put(f"/v1/deployments/{name}", json={"job": job, "budget": 5})
        assert pointers(reply) == ["/name"]
    assert [each["version"] for each in client.get("/v1/deployments").json["items"]] == [1]


def test_an_unknown_deployment_is_not_found(client):
    for path in (GATE, f"{GATE}/versions", f"{GATE}/policy", "/v1/deployments/a%00b"):
        refusal(client.get(path), 404)
