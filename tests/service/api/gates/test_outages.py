"""The outage switch, and `down` in a route call."""

import csv
import io

import pytest

import cargosieve
from tests.support import traffic
from tests.support.api import as_documented, client_of, open_app, pointers, refusal
from tests.support.problems import case
from tests.support.records import GATE, SUSPECT, Gate

SWITCH = f"{GATE}/outages"


@pytest.fixture
def gate(client, solved):
    return Gate(client, solved(traffic.port()))


def test_the_switch_holds_at_once_in_another_process(gate, client, client_with, settings):
    first = gate.route("A", {}).json["sensor"]
    box = {"container_id": "A", "visit_id": 1}
    key = client.post("/v1/keys", json={"name": "gate", "scopes": ["route"]}).json["key"]
    with open_app(settings) as app:
        other = client_of(app, key)
        assert other.post(f"{GATE}/route", json=box).json["sensor"] == first
        reply = as_documented(client_with("write").put(SWITCH, json={"down": [first]}))
        assert (reply["down"], reply["fallback"]) == ([first], None)
        assert "no fall-back" in reply["warnings"][0]
        gate.deploy()
        for body in (box, box | {"version": 1}, box | {"down": []}):
            assert "is down" in other.post(f"{GATE}/route", json=body).json["reason"]
        client.put(SWITCH, json={"down": []})
        assert other.post(f"{GATE}/route", json=box).json["sensor"] == first
    recorded = as_documented(client.get(f"{GATE}/decisions"))["items"]
    assert [(d["outage"], d["fallback"], d["down"]) for d in recorded] == [
        ([first], None, first)
    ] * 2
    assert gate.report()["containers"] == 1


def test_the_history_says_who_changed_it_and_when(gate, client, client_with):
    sensor, writer = next(iter(SUSPECT)), client_with("write", name="ann")
    assert as_documented(client.get(SWITCH))["history"] == []
    for _ in range(2):
        writer.put(SWITCH, json={"down": [sensor, sensor]})
    client.put(SWITCH, json={"down": [], "note": "Repaired"})
    found = as_documented(client.get(SWITCH))
    changes = [(each["down"], each["key"], each["note"]) for each in found["history"]]
    assert changes == [([], "bootstrap", "Repaired"), ([sensor], "ann", None)]
    assert found["history"][0]["time"] >= found["history"][1]["time"]
    cursor = client.get(f"{SWITCH}?limit=1").json["next"]
    assert client.get(f"{SWITCH}?cursor={cursor}").json["history"] == found["history"][1:]


def test_bad_input_points_at_its_field(gate, client):
    for body, at in (({}, "/down"), ({"down": "xray"}, "/down"), ({"down": ["x"]}, "/down/0")):
        assert pointers(client.put(SWITCH, json=body)) == [at]
    refusal(client.put("/v1/deployments/none/outages", json={"down": []}), 404)
    refusal(client.get("/v1/deployments/none/outages"), 404)
    box = {"container_id": "A", "visit_id": 1, "down": ["x"]}
    assert pointers(client.post(f"{GATE}/route", json=box)) == ["/down/0"]
    assert gate.batch([box])[0]["error"]["errors"][0]["pointer"] == "/containers/0/down/0"


@pytest.fixture
def planned(client, solved):
    return Gate(client, solved(traffic.port(outages=[["xray"], ["xray", "gamma"]])))


def test_a_decision_names_its_outage_and_the_fallback_that_served(planned, client):
    client.delete(f"/v1/jobs/{planned.job}")
    readings = {"portal": 6, "gamma": 6}
    assert client.put(SWITCH, json={"down": ["xray"]}).json["fallback"] == ["xray"]
    assert "reason" not in planned.route("A", readings).json
    box = {"container_id": "B", "visit_id": 1, "readings": readings}
    batch = {"containers": [box, box | {"visit_id": 2, "down": ["portal"]}], "down": ["gamma"]}
    client.post(f"{GATE}/route-batch", json=batch)
    assert [(d["outage"], d["fallback"], d["action"]) for d in planned.decisions()[::-1]] == [
        (["xray"], ["xray"], "inspect"),
        (["gamma", "xray"], ["xray", "gamma"], "inspect"),
        (["portal", "xray"], ["xray"], "inspect"),
    ]
    assert planned.report()["containers"] == 3
    client.put(SWITCH, json={"down": []})
    path = client.get(f"{GATE}/decisions/{planned.decisions()[1]['decision_id']}").json["path"]
    assert [step["sensor"] for step in path] == ["portal"]


def test_the_csv_gains_the_outage_and_the_fallback_once_there_is_one(planned, client):
    def exported():
        return client.get(f"{GATE}/decisions?format=csv&order=oldest").text

    planned.route("A", SUSPECT)
    assert exported().splitlines()[0].endswith(",finding,note")
    for box, down in (("B", ["portal"]), ("C", ["portal", "xray"])):
        client.put(SWITCH, json={"down": down})
        planned.route(box, SUSPECT)
    assert [row[-2:] for row in csv.reader(io.StringIO(exported()))] == [
        ["outage", "fallback"],
        ["", ""],
        ['["portal"]', ""],
        ['["portal","xray"]', '["xray"]'],
    ]
    filled = io.BytesIO(exported().replace("bootstrap,,", "bootstrap,threat,").encode())
    reply = client.post(f"{GATE}/findings/upload", data={"file": (filled, "opened.csv")})
    assert reply.json["stored"] == 3


def test_a_version_that_lacks_the_fallback_in_use_gets_a_warning(planned, client, solved):
    client.put(SWITCH, json={"down": ["xray"]})
    assert planned.deploy()["warnings"] == []
    (warning,) = planned.deploy(job=solved(traffic.port()))["warnings"]
    assert "no fall-back for 'xray'" in warning


@pytest.mark.parametrize(
    "request_",
    [
        case("four-sensors")["problem"] | {"tolerance": 1e-3},
        case("four-sensors-2-bins") | {"form": "card", "tolerance": 0.01},
        case("whole-port-frontier") | {"tolerance": 0.01},
    ],
    ids=["many pages", "cards", "whole port"],
)
def test_a_stored_frontier_gives_the_fallbacks_of_one_in_memory(client, solved, request_):
    job = solved(asked := request_ | {"outages": "each"})
    frontier = cargosieve.solve(asked).frontier
    one_lane = not frontier.model.operations.whole  # A whole port's vertices are mixes.
    for target in ({"budget": 12}, {"detection": 0.6, "pure": one_lane}):
        stored = as_documented(client.get(f"/v1/jobs/{job}/policy", query_string=target))
        assert stored == frontier.policy(**target).to_dict()
        assert len(stored["metrics"]["outages"]) == 4


def test_a_policy_can_be_had_for_one_outage(planned, client):
    whole = client.get(f"{GATE}/policy").json
    own = client.get(f"{GATE}/policy?down=gamma&down=xray").json
    assert own["metrics"] == whole["fallbacks"][1]["metrics"]
    assert {node.get("sensor") for node in own["nodes"]} == {"portal", None}
    assert "Fall-back with xray down" in client.get(f"{GATE}/policy.html?down=xray").text
    assert pointers(client.get(f"{GATE}/policy?down=portal")) == ["/down"]
