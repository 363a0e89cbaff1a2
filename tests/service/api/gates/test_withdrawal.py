"""Revoking a version, retiring a name, and the warning on a weak policy."""

import pytest

from tests.support import traffic
from tests.support.api import as_documented, refusal
from tests.support.records import GATE, SUSPECT, Gate


@pytest.fixture
def gate(client, solved):
    return Gate(client, solved(traffic.port()))


def test_a_revoked_version_routes_nothing_and_names_the_live_one(gate, client, client_with):
    assert "is live" in refusal(client.post(f"{GATE}/versions/1/revoke"), 409)["detail"]
    gate.deploy()
    assert gate.route("A", SUSPECT, version=1).status_code == 200
    revoked = as_documented(client.post(f"{GATE}/versions/1/revoke"))
    assert revoked["revoked_by"] == "bootstrap"
    assert client.post(f"{GATE}/versions/1/revoke").json == revoked
    box = {"container_id": "A", "visit_id": 1, "readings": SUSPECT, "version": 1}
    gone = refusal(client_with("route").post(f"{GATE}/route", json=box), 410)
    assert (gone["live_version"], gone["detail"].endswith("live version, 2")) == (2, True)
    refused, routed = gate.batch([box, box | {"version": 2}])
    assert (refused["error"]["status"], routed["action"]) == (410, "inspect")
    refusal(client.post(f"{GATE}/route-batch", json={"containers": [], "version": 1}), 410)
    assert "revoked" in refusal(client.put(GATE, json={"version": 1}), 409)["detail"]
    assert client.get(f"{GATE}/policy?version=1").status_code == 200
    assert gate.report(version=1)["containers"] == 1
    for missing in ("3", "0", "x", "9" * 30):
        refusal(client.post(f"{GATE}/versions/{missing}/revoke"), 404)


def test_a_retired_name_routes_nothing_and_keeps_everything(gate, client, client_with):
    gate.route("A", SUSPECT)
    refusal(client.delete(GATE, headers={"If-Match": '"2"'}), 412)
    assert [client.delete(GATE).status_code for _ in range(2)] == [204, 204]
    box = {"container_id": "A", "visit_id": 1}
    for caller in (client, client_with("route")):
        for body in (box, box | {"version": 1}):
            assert "retired" in refusal(caller.post(f"{GATE}/route", json=body), 410)["detail"]
    assert client.get("/v1/deployments").json["items"] == []
    assert client.get("/v1/deployments?retired=true").json["items"] == [client.get(GATE).json]
    assert gate.find(("A", True))["stored"] == gate.report()["containers"] == 1
    refusal(client.put(GATE, json={"record": False}), 409)
    assert client.post(f"{GATE}/versions/1/revoke").status_code == 200
    revived = gate.deploy()
    assert (revived["version"], revived["retired_at"], revived["record"]) == (2, None, True)
    assert gate.route("A", SUSPECT).json["version"] == 2
    refusal(client.delete("/v1/deployments/none"), 404)


def test_a_policy_that_detects_far_less_gives_a_warning_which_can_be_had_first(gate, client):
    assert gate.deploy(budget=84)["warnings"] == []
    weak = {"job": gate.job, "budget": 40}
    (warning,) = as_documented(client.post(f"{GATE}/preview", json=weak))["warnings"]
    assert "far fewer than" in warning
    assert client.get(GATE).json["version"] == 2
    assert gate.deploy(budget=40)["warnings"] == [warning]
    assert client.put(GATE, json={"version": 1}).json["warnings"] == []
    assert client.put(GATE, json={"version": 3}).json["warnings"] != []
