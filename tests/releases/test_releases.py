"""A database that any release wrote opens whole, and gives the answers that it gave then."""

import gzip
import json
from contextlib import closing
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import pytest

from service.store import backups, leases
from service.store.database import Database
from tests.support.api import client_of, open_app, work

FOLDER = Path(__file__).parent
RELEASES = sorted(path.stem for path in FOLDER.glob("*.json"))


def assert_holds(now, then, at):
    """Later releases may add fields, and may round a sum differently."""
    if isinstance(then, dict):
        for key in then:
            assert_holds(now[key], then[key], f"{at}/{key}")
    elif isinstance(then, list):
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{at}/{index}")
    else:
        assert now == (pytest.approx(then, rel=1e-12) if isinstance(then, float) else then), at


def test_this_release_has_left_a_database():
    assert version("cargosieve") in RELEASES


@pytest.mark.parametrize("way", ["migrated in place", "restored"])
@pytest.mark.parametrize("release", RELEASES)
def test_an_old_database_opens_whole(release, way, settings, tmp_path):
    recorded, backup = json.loads((FOLDER / f"{release}.json").read_text()), f"{release}.db.gz"
    if way == "migrated in place":
        (tmp_path / "old.db").write_bytes(gzip.decompress((FOLDER / backup).read_bytes()))
        settings = replace(settings, database_url=f"sqlite:///{tmp_path}/old.db")
    with closing(Database(settings.database_url)) as database, open_app(settings) as app:
        if way == "restored":
            backups.restore(database, FOLDER / backup)
        database.migrate()
        client = client_of(app, recorded["key"])
        for exchange in recorded["exchanges"]:
            call = exchange["call"]
            assert_holds(client.open(**call).json, exchange["answer"], call["path"])
        for name in (one["name"] for one in client.get("/v1/deployments").json["items"]):
            for one in client.get(f"/v1/deployments/{name}/versions").json["items"]:
                asked = client.get(f"/v1/jobs/{one['job']}/request")
                kept = client.get(f"/v1/deployments/{name}/versions/{one['version']}/request")
                assert kept.status_code == asked.status_code
                assert kept.json == asked.json or asked.status_code == 404
        assert client_of(app, recorded["revoked_key"]).get("/v1/key").status_code == 401
        with database.write() as connection:
            leases.recover(connection, settings.max_attempts)
        work(database)
        queued, _, running = client.get("/v1/jobs?limit=3").json["items"]
        assert (queued["status"], running["status"]) == ("succeeded", "succeeded")
        for job in client.get("/v1/jobs?kind=frontier&status=succeeded").json["items"]:
            last = client.get(f"/v1/jobs/{job['id']}/frontier").json["items"][-1]
            weighted = client.get(f"/v1/jobs/{job['id']}/result").json.get("weighted")
            assert job["figures"] == last | ({"weighted": True} if weighted else {})
        for job in client.get("/v1/jobs?kind=optimize&status=succeeded").json["items"]:
            policy = client.get(f"/v1/jobs/{job['id']}/result").json["policy"]
            assert (job["figures"] and job["figures"]["cost"]) == (
                policy and policy["metrics"]["cost"]
            )


def test_a_deployment_of_the_first_release_routes_as_before_once_it_records(settings):
    recorded = json.loads((FOLDER / "1.0.0.json").read_text())
    batches = [each for each in recorded["exchanges"] if "/route" in each["call"]["path"]]
    with closing(Database(settings.database_url)) as database, open_app(settings) as app:
        backups.restore(database, FOLDER / "1.0.0.db.gz")
        client = client_of(app, recorded["key"])
        for exchange in batches:
            gate = exchange["call"]["path"].rpartition("/")[0]
            assert client.put(gate, json={"record": True}).status_code == 200
            assert_holds(client.open(**exchange["call"]).json, exchange["answer"], gate)
        readings = dict.fromkeys(("s1", "s2", "s3", "s4"), 9)
        boxes = [{"container_id": n, "visit_id": 1, "readings": readings} for n in range(200)]
        client.post(f"{gate}/route-batch", json={"containers": boxes})
        report = client.get(f"{gate}/report").json
        assert report["containers"] == 200
        assert "inspect" in [alert["action"] for alert in report["alerts"]]
