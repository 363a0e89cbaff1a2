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
from tests.support.api import client_of, open_app, submit, work
from tests.support.problems import case

FOLDER = Path(__file__).parent
GATE = "/v1/deployments/north-gate"
TWO_BINS = case("four-sensors-2-bins")


def fill(client, database):
    """Stores a job of each kind and status, and a deployment. Returns the paths worth reading."""
    problems = (TWO_BINS, case("port-rules"), case("port-joint")["problem"])
    frontiers = [submit(client, each) for each in problems]
    singles = [submit(client, e) for e in (case("expansion"), examples.load("current-practice"))]
    infeasible = submit(client, case("infeasible"))
    variants = [{"name": "Scanner à moitié prix", "costs": {"s3": 28}}]
    study = submit(client, TWO_BINS | {"kind": "study", "variants": variants})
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
