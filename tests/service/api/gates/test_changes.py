"""A deployment's tag, the log of its changes, its warnings, and the limit on its histories."""

import pytest

from tests.support import traffic
from tests.support.api import as_documented, client_of, pointers, refusal
from tests.support.records import GATE, Gate


@pytest.fixture
def gate(client, solved):
    return Gate(client, solved(traffic.port(audit=0.3)), budget=260)


def test_the_tag_changes_with_recording_and_with_retiring(gate):
    client = gate.client

    def tag():
        reply = client.get(GATE)
        assert reply.json["etag"] == reply.headers["ETag"]
        return {"If-Match": reply.headers["ETag"]}

    first = tag()
    assert client.put(GATE, json={"record": True}, headers=first).headers["ETag"] == '"1"'
    client.put(GATE, json={"record": False}, headers=first)
    refusal(client.put(GATE, json={"version": 1}, headers=first), 412)
    refusal(client.delete(GATE, headers=first), 412)
    second = tag()
    assert client.delete(GATE, headers=second).status_code == 204
    for change in ({"version": 1}, {"job": gate.job, "budget": 260}):
        assert "is retired" in refusal(client.put(GATE, json=change, headers=second), 412)["detail"]
    assert client.put(GATE, json={"version": 1}, headers=tag()).headers["ETag"] == '"2"'


def test_the_history_says_who_turned_the_record_off(gate, client_with):
    client_with("write").put(GATE, json={"record": False})
    gate.client.delete(GATE)
    gate.deploy(record=True, budget=260)
    gate.deploy(record=True, budget=260)
    versions = as_documented(gate.client.get(f"{GATE}/versions"))["items"]
    assert [[(c["change"], c["key"]) for c in one["changes"]] for one in versions] == [
        [],
        [("record_on", "bootstrap")],
        [("record_on", "bootstrap"), ("record_off", "write"), ("retired", "bootstrap")],
    ]


def test_a_name_that_is_nearly_a_live_ones_gets_a_warning(gate):
    def warned(name):
        reply = gate.client.put(f"/v1/deployments/{name}", json={"job": gate.job, "budget": 260})
        return bool(reply.json["warnings"])

    names = ("south-gate", "South-gate", "South-gate", "southgate", "lane-1-2", "lane-12")
    assert list(map(warned, names)) == [False, True, False, True, False, False]


def test_a_jobs_warnings_about_stations_are_the_deployments(client, solved):
    problem = traffic.port(audit=0)
    problem = problem.get("problem", problem) | {"traffic": {"containers": 10**5, "hours": 5000}}
    problem["inspection"] = problem["inspection"] | {"capacity": {"units": 2, "per_hour": 2}}
    policy = {
        "format": 1,
        "trees": [{"weight": 1, "root": 0}],
        "nodes": [{"id": 0, "action": "inspect"}],
    }
    job = solved({"kind": "evaluate", "problem": problem, "policy": policy})
    said = [w for w in client.get(f"/v1/jobs/{job}/result").json["warnings"] if "can take" in w]
    assert said
    assert client.post(f"{GATE}/preview", json={"job": job}).json["warnings"] == said
    assert client.put(GATE, json={"job": job}).json["warnings"] == said
    client.delete(f"/v1/jobs/{job}")
    assert "no end" in client.put(GATE, json={"version": 1}).json["warnings"][0]


@pytest.mark.usefixtures("uploads_in_process")
def test_a_history_taken_from_a_deployment_keeps_its_limit(gate, app):
    client = gate.client
    gate.run(traffic.cargo(1, 100, prior=0.3))

    def limited(name):
        asked = {"name": f"key-{name}", "scopes": ["write"], "deployments": [name]}
        return client_of(app, client.post("/v1/keys", json=asked).json["key"])

    def stored(data, query=""):
        return client.post(f"/v1/histories{query}", data=data)

    table = b"x,time,threat\n1,2031-03-01T00:00:00.000Z,0\n2,2031-03-01T00:00:00.000Z,1"
    taken = [stored(client.get(f"{GATE}/history").data), stored(table, "?deployment=gate")]
    own, other, public = limited("gate"), limited("Gate"), stored(table).json["id"]
    assert [one["id"] for one in other.get("/v1/histories").json["items"]] == [public]
    assert len(own.get("/v1/histories").json["items"]) == 3
    for history in map(as_documented, taken):
        assert history["deployments"] == ["gate"]
        url = f"/v1/histories/{history['id']}"
        used = {"history": history["id"], "class_column": "threat", "threat": [1]}
        learn = used | {"kind": "learn", "costs": {"x": 1}, "inspection": {"cost": 9}}
        refusal(other.post("/v1/backtests", json=used | {"job": gate.job, "budget": 260}), 403)
        refusal(other.post("/v1/jobs", json=learn), 403)
        for reply in (other.get(url), other.get(f"{url}/file"), other.delete(url)):
            refusal(reply, 403)
        assert own.delete(url).status_code == 204
    assert pointers(stored(table, "?deployment=none")) == ["/deployment"]
