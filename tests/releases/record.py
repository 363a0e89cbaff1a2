"""Writes a new release's interface, its database, and the API's answers from that database.

Run `python -m tests.releases.record` once, after raising the version.
The data is invented, and so are the keys, which open nothing but this file.
"""

import json
import tempfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from cargosieve import examples
from service.settings import Settings
from service.store import backups, keys, leases
from service.store.database import Database
from tests.releases.interface import interface
from tests.support import selective
from tests.support.api import client_of, open_app, submit, work
from tests.support.learned import learn_job, upload
from tests.support.problems import case
from tests.support.quay import quay

FOLDER = Path(__file__).parent
GATE = "/v1/deployments/north-gate"
WATCHED = "/v1/deployments/south-gate"
WHOLE = "/v1/deployments/east-gate"
TWO_BINS = case("four-sensors-2-bins")


def fill(client, database):
    """Stores a job of each kind and status, and a deployment. Returns the paths worth reading."""
    problems = (TWO_BINS, case("port-rules"), case("port-joint")["problem"])
    frontiers = [submit(client, each) for each in problems]
    singles = [submit(client, e) for e in (case("expansion"), examples.load("current-practice"))]
    infeasible = submit(client, case("infeasible"))
    variants = [{"name": "Scanner à moitié prix", "costs": {"s3": 28}}]
    study = submit(client, TWO_BINS | {"kind": "study", "variants": variants})
    later, real = later_jobs(client), real_port_jobs(client)
    work(database)
    _failed, _running, cancelled, _queued = (submit(client, TWO_BINS) for _ in range(4))
    with database.write() as connection:
        lease = leases.claim(connection, "gone", 0)
        leases.fail(connection, lease, leases.Failure("worker_lost", "its worker died"))
        leases.claim(connection, "gone", 0)
    client.post(f"/v1/jobs/{cancelled}/cancel")
    for change in ({"job": frontiers[0], "detection": 0.7}, {"job": singles[0]}, {"version": 1}):
        assert client.put(GATE, json=change | {"note": "Invented"}).status_code < 300
    return [
        *("/v1/jobs", "/v1/keys", "/v1/deployments", f"{GATE}/versions"),
        *(f"{GATE}/policy?version={number}&shares=true" for number in (1, 2)),
        *(f"/v1/jobs/{job}/result" for job in (*frontiers, *singles, infeasible, study)),
        *(f"/v1/jobs/{job}/policy?shares=true" for job in singles),
        *(f"/v1/jobs/{job}/policy?detection=0.8&shares=true" for job in frontiers),
        *(f"/v1/jobs/{frontiers[0]}/{tail}" for tail in ("request", "frontier")),
        f"/v1/jobs/{study}/comparison?budget=15",
        *watched(client, later),
        *bad_day(client, real),
    ]


def later_jobs(client):
    """Cards, a port's own units and learning, none of which the first release had."""
    lane = case("lane")["problem"] | {"audit": 0.001}
    bay = {"name": "Fourth bay", "units": {"inspect": 4}, "yearly_cost": 400_000}
    terminal = {"problem": case("terminal")["problem"], "limits": {"wait": {"xray": 10}}}
    requests = {
        "card": examples.load("four-sensors") | {"form": "card", "tolerance": 1e-2},
        "limited": terminal | {"tolerance": 1e-2, "metadata": {"asked by": "planning"}},
        "learned": learn_job(upload(client)),
        "study": {"kind": "study", "problem": lane, "variants": [bay]},
        "audited": examples.load("terminal"),
    }
    return {name: submit(client, request) for name, request in requests.items()}


def watched(client, jobs):
    """Deploys the audited policy with a record, and a withdrawn version before it."""
    for change in ({"job": jobs["card"], "budget": 20}, {"job": jobs["audited"], "record": True}):
        assert client.put(WATCHED, json=change).status_code < 300
    assert client.post(f"{WATCHED}/versions/1/revoke").status_code < 300
    readings = {"manifest": "high", "portal": "alarm", "xray": "alarm"}
    boxes = [{"container_id": f"box {n}", "visit_id": n} for n in range(12)]
    routed = {"containers": [box | {"readings": readings} for box in boxes]}
    found = {"items": [box | {"threat": box["visit_id"] == 0} for box in boxes[:3]]}
    for route, body in (("route-batch", routed), ("findings", found)):
        assert client.post(f"{WATCHED}/{route}", json=body).status_code == 200
    return [
        "/v1/histories",
        *(f"{WATCHED}/{tail}" for tail in ("versions", "policy", "decisions", "report")),
        *(f"/v1/jobs/{job}/result" for job in jobs.values()),
        *(f"/v1/jobs/{jobs[name]}/policy?budget=20" for name in ("card", "limited", "learned")),
        f"/v1/jobs/{jobs['study']}/comparison?yearly_budget=9000000",
    ]


def real_port_jobs(client):
    """Streams, fall-backs, trials, a stored target, a plain card and a selective record."""
    port, tried = examples.load("whole-port"), quay("frontier")
    tried["problem"]["sensors"][2]["trials"] = {"bad": 20, "good": 200}
    history = upload(client, selective.record(1, 3000, audit=0.2))
    whole_record = learn_job(history, costs=selective.COSTS) | selective.CLASSES
    requests = {
        "port": port | {"outages": [["xray"]]},
        "streams": {"problem": port["problem"], "tolerance": 1e-2, "target": {"budget": 20}},
        "tried": tried,
        "plain": examples.load("four-sensors") | {"form": "plain_card", "tolerance": 1e-2},
        "selective": whole_record | {"threat": ["drugs"]},
    }
    return {name: submit(client, request) for name, request in requests.items()}


def bad_day(client, jobs):
    """Deploys the whole port, and records visits before and in an outage, and an override."""
    assert client.put(WHOLE, json={"job": jobs["port"], "record": True}).status_code < 300
    seen = {"readings": {"manifest": "high", "portal": "alarm", "xray": "alarm"}}
    for visit, down in enumerate(([], ["xray"])):
        assert client.put(f"{WHOLE}/outages", json={"down": down}).status_code < 300
        boxes = [
            {"container_id": stream, "visit_id": visit, "stream": stream, "shift": shift} | seen
            for stream, shift in (("trusted", "day"), ("general", "night"), ("watch list", "day"))
        ]
        routed = client.post(f"{WHOLE}/route-batch", json={"containers": boxes})
        assert all("action" in item for item in routed.json["items"])
    visit = {"container_id": "watch list", "visit_id": 0}
    waived = visit | {"action": "release", "officer": "Badge 17", "reason": "No bay was free"}
    found = visit | {"visit_id": 1, "threat": True, "type": "fraud", "harm": 900}
    stored = client.post(f"{WHOLE}/findings", json={"items": [waived, found]})
    assert not any("error" in item for item in stored.json["items"])
    frontiers = [job for name, job in jobs.items() if name != "port"]
    return [
        *(f"{WHOLE}/{tail}" for tail in ("policy", "outages", "decisions", "report")),
        f"{WHOLE}/versions/1/request",
        f"/v1/jobs/{jobs['port']}/policy?stream=general&shift=night&down=xray",
        f"/v1/jobs/{jobs['tried']}/request",
        *(f"/v1/jobs/{job}/result" for job in jobs.values()),
        *(f"/v1/jobs/{job}/policy?budget=12" for job in frontiers),
    ]


def record(client, paths):
    containers = [{"container_id": f"msku {n:06}-5", "visit_id": n} for n in range(40)]
    calls = [{"method": "GET", "path": path} for path in paths] + [
        {"method": "POST", "path": f"{GATE}/route-batch", "json": {"containers": containers, **at}}
        for at in ({}, {"version": 1})
    ]
    replies = [client.open(**call) for call in calls]
    assert all(reply.status_code == 200 for reply in replies)
    return [{"call": call, "answer": r.json} for call, r in zip(calls, replies, strict=True)]


def main():
    stem = version("cargosieve")
    if any(FOLDER.glob(f"{stem}.*")):
        raise SystemExit(f"{stem} is already recorded, and must stay as it is; raise the version")
    (FOLDER / f"{stem}.txt").write_text("".join(f"{line}\n" for line in interface()))
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=folder)
        with closing(Database(settings.database_url)) as database, open_app(settings) as app:
            database.migrate()
            with database.write() as connection:
                _, key = keys.create(connection, "operator", ["admin"])
                _, revoked = keys.create(connection, "former", ["read"])
                keys.revoke(connection, "former")
            client = client_of(app, key)
            exchanges = record(client, fill(client, database))
            backups.back_up(database, FOLDER / f"{stem}.db.gz")
    recorded = {"key": key, "revoked_key": revoked, "exchanges": exchanges}
    (FOLDER / f"{stem}.json").write_text(json.dumps(recorded) + "\n")


if __name__ == "__main__":
    main()
