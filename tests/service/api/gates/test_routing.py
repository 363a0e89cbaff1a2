import json
import math
from collections import Counter

import numpy as np
import pytest
from sqlalchemy import update

from cargosieve.common import input_limits
from service.store import tables
from tests.support.api import client_of, open_app, pointers, refusal
from tests.support.problems import case

GATE = "/v1/deployments/gate"
REQUEST = case("four-sensors-2-bins")
BOX = {"container_id": "MSKU1234565", "visit_id": "v1"}
QUIET = dict.fromkeys(("s1", "s2", "s3", "s4"), -9)
LOUD = dict.fromkeys(QUIET, 9)


@pytest.fixture
def job(client, solved):
    job = solved(REQUEST)
    assert client.put(GATE, json={"job": job, "detection": 0.815}).status_code == 201
    return job


@pytest.fixture
def gate(job, client_with):
    return client_with("route")


def batch(client, containers, **options):
    reply = client.post(f"{GATE}/route-batch", json={"containers": containers, **options})
    assert reply.status_code == 200, reply.text
    return reply.json["items"]


def first_steps(client, spell="MSKU{:07}", visit="v", **options):
    """The two trees of this policy begin with different sensors, so the first step shows which."""
    containers = [{"container_id": spell.format(n), "visit_id": visit} for n in range(300)]
    return [item["sensor"] for item in batch(client, containers, **options)]


@pytest.mark.parametrize(("true_readings", "action"), [(QUIET, "release"), (LOUD, "inspect")])
def test_a_container_is_led_from_sensor_to_sensor(gate, true_readings, action):
    readings = {}
    while "sensor" in (step := gate.post(f"{GATE}/route", json=BOX | {"readings": readings}).json):
        assert step == {"action": "test", "sensor": step["sensor"], "version": 1}
        assert step["sensor"] not in readings
        readings[step["sensor"]] = true_readings[step["sensor"]]
    assert readings
    assert step == {"action": action, "version": 1}


def test_the_draw_is_the_same_in_every_process_and_for_every_spelling(settings, gate):
    drawn = first_steps(gate)
    assert set(drawn) == {"s1", "s2"}
    assert first_steps(gate, "msku {:07}-") == drawn
    assert first_steps(gate, visit="next visit") != drawn
    with open_app(settings) as other:
        assert first_steps(client_of(other, settings.api_key)) == drawn


def test_each_version_has_its_own_draw_and_an_old_one_keeps_its_own(client, gate):
    drawn = first_steps(gate)
    client.put(GATE, json={"version": 1})
    assert first_steps(gate) != drawn
    assert first_steps(gate, version=1) == drawn


def test_a_new_version_is_live_at_once_and_a_container_can_finish_under_its_own(
    settings, gate, job
):
    loud = BOX | {"readings": LOUD}
    assert gate.post(f"{GATE}/route", json=loud).json == {"action": "inspect", "version": 1}
    with open_app(settings) as other:
        client_of(other, settings.api_key).put(GATE, json={"job": job, "budget": 0})
    old, new = {"action": "inspect", "version": 1}, {"action": "release", "version": 2}
    for version, expected in ((None, new), (2, new), (1, old)):
        assert gate.post(f"{GATE}/route", json=loud | {"version": version}).json == expected
    assert batch(gate, [loud, loud | {"version": 1}]) == [new, old]
    assert batch(gate, [loud, loud | {"version": 2}], version=1) == [old, new]


def test_a_sensor_that_is_down_means_inspect(gate):
    step = gate.post(f"{GATE}/route", json=BOX | {"readings": dict.fromkeys(QUIET)}).json
    assert step["action"] == "inspect"
    assert "down" in step["reason"]


BAD = [
    ({"container_id": "MSKU1234565"}, "/visit_id"),
    ({"visit_id": "v1"}, "/container_id"),
    (BOX | {"readings": {"s9": 1}}, "/readings/s9"),
    (BOX | {"readings": {"s1": "1"}}, "/readings/s1"),
    (BOX | {"readings": {"s1": math.nan}}, "/readings/s1"),
    (BOX | {"readings": {"s1": 10**400}}, "/readings/s1"),
    (BOX | {"reading": QUIET}, "/reading"),
    (BOX | {"version": 2}, "/version"),
    (BOX | {"version": True}, "/version"),
    (BOX | {"version": 10**20}, "/version"),
    (BOX | {"explain": "yes"}, "/explain"),
    (None, ""),
]


def test_a_bad_container_is_refused_and_spoils_no_other(gate):
    for container, pointer in BAD:
        assert pointers(gate.post(f"{GATE}/route", data=json.dumps(container))) == [pointer]
    containers = [*(container for container, _ in BAD), BOX | {"readings": QUIET}]
    body = json.dumps({"containers": containers})
    *refused, good = gate.post(f"{GATE}/route-batch", data=body).json["items"]
    assert good == {"action": "release", "version": 1}
    for index, (item, (_, pointer)) in enumerate(zip(refused, BAD, strict=True)):
        assert list(item) == ["error"]
        assert item["error"]["errors"][0]["pointer"] == f"/containers/{index}{pointer}"


def test_a_fault_of_the_whole_batch_refuses_it_whole(gate):
    assert batch(gate, []) == []
    for body, pointer in (
        ({}, "/containers"),
        ({"containers": {}}, "/containers"),
        ({"containers": [{}] * (input_limits.MAX_BATCH + 1)}, "/containers"),
        ({"containers": [BOX], "version": 2}, "/version"),
    ):
        assert pointers(gate.post(f"{GATE}/route-batch", json=body)) == [pointer]
    refusal(gate.post("/v1/deployments/other/route-batch", json={"containers": []}), 404)
    refusal(gate.post("/v1/deployments/other/route", json=BOX), 404)


def test_the_path_is_only_for_a_key_that_may_read_the_policy(gate, client_with):
    both, quiet = client_with("route", "read"), BOX | {"readings": QUIET}
    for path, body in (
        ("route?explain=true", quiet),
        ("route", quiet | {"explain": True}),
        ("route-batch?explain=true", {"containers": [quiet]}),
        ("route-batch", {"containers": [quiet], "explain": True}),
        ("route-batch", {"containers": [quiet | {"explain": True}]}),
    ):
        assert "'read'" in refusal(gate.post(f"{GATE}/{path}", json=body), 403)["detail"]
        answer = both.post(f"{GATE}/{path}", json=body).json
        assert answer.get("items", [answer])[0]["path"][0]["reading"] == -9
    assert "path" not in both.post(f"{GATE}/route", json=quiet).json


def simulate(client, kind, count):
    """How often each sensor is read first, and how often each sensor and action is used."""
    rng, firsts, uses = np.random.default_rng(list(kind.encode())), Counter(), Counter()
    laws = [sensor["distributions"][kind] for sensor in REQUEST["problem"]["sensors"]]
    drawn = np.column_stack([draw(rng, law, count) for law in laws])
    for start in range(0, count, input_limits.MAX_BATCH):
        lane = [
            {
                "container_id": f"B{n}",
                "visit_id": kind,
                "readings": dict(zip(QUIET, r, strict=True)),
            }
            for n, r in enumerate(drawn[start : start + input_limits.MAX_BATCH].tolist(), start)
        ]
        for decision in batch(client, lane, explain=True):
            read = [step["sensor"] for step in decision["path"]]
            firsts[read[0]] += 1
            uses.update([*read, decision["action"]])
    return firsts, uses


def draw(rng, law, count):
    if "normal" in law:
        return rng.normal(law["normal"]["mean"], law["normal"]["sd"], count)
    part = rng.choice(len(law["mixture"]), count, p=[each["weight"] for each in law["mixture"]])
    return np.choose(part, [draw(rng, each, count) for each in law["mixture"]])


@pytest.mark.slow
def test_simulated_traffic_gives_what_the_policy_promises(client, job, database):
    with database.write() as connection:
        connection.execute(update(tables.versions).values(secret=b"the same on every run"))
    count, policy = 100_000, client.get(f"{GATE}/policy").json

    def assert_near(seen, chance):
        assert abs(seen - count * chance) <= 4 * math.sqrt(max(count * chance * (1 - chance), 0))

    (harmless_firsts, harmless), (threat_firsts, threats) = (
        simulate(client, kind, count) for kind in ("good", "bad")
    )
    assert_near(threats["inspect"], policy["metrics"]["detection"])
    for move, load in policy["metrics"]["load"].items():
        assert_near(harmless[move], load)
    for tree in policy["trees"]:
        for firsts in (harmless_firsts, threat_firsts):
            assert_near(firsts[policy["nodes"][tree["root"]]["sensor"]], tree["weight"])
