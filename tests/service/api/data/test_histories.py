"""Stored histories, the jobs that learn from them, and backtests on them."""

import hashlib
import io
import json
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest
from sqlalchemy import func, insert, select

import cargosieve
from service.store import backups, histories, pruning, tables
from service.store.clock import now
from service.store.database import Database
from service.store.job_record import FINISHED
from tests.support.api import (
    all_pages,
    as_documented,
    client_of,
    open_app,
    pointers,
    refusal,
    submit,
    work,
)
from tests.support.databases import fresh_database_url
from tests.support.learned import HISTORY, learn_job, learned, upload, with_few_folds

CLASSES = {"class_column": "threat", "threat": [1]}


@pytest.fixture(autouse=True)
def _quickly(monkeypatch, uploads_in_process):
    with_few_folds(monkeypatch)


def test_a_history_is_described_listed_returned_whole_and_deleted(app, client, monkeypatch):
    monkeypatch.setattr(histories, "_PART_BYTES", 5000)
    reply = client.post("/v1/histories", data={"file": (io.BytesIO(HISTORY), "march.csv")})
    stored = as_documented(reply)
    assert reply.status_code == 201
    assert (stored["name"], stored["rows"], stored["size"]) == ("march.csv", 720, len(HISTORY))
    assert stored["sha256"] == hashlib.sha256(HISTORY).hexdigest()
    assert [column["name"] for column in stored["columns"]][-2:] == ["xray", "threat"]
    assert client.get(reply.location).json == stored
    assert client.get(f"{reply.location}/file").data == HISTORY
    bare = client.post("/v1/histories?name=April&where=threat=1", data=HISTORY).json
    assert (bare["name"], bare["rows"], bare["layout"]) == ("April", 120, {"where": ["threat=1"]})
    listed = [item["id"] for (item,) in all_pages(client, "/v1/histories", limit=1)]
    assert listed == [bare["id"], stored["id"]]
    assert client.delete(reply.location).status_code == 204
    for gone in (client.get(reply.location), client.delete(reply.location)):
        refusal(gone, 404)


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"", "required"), (b"%PDF-1.7\n\0\0", "PDF"), (b"a,b\n", "no rows"), (b"\n\n", "empty")],
)
def test_what_is_no_table_is_not_stored(client, data, words):
    assert words in refusal(client.post("/v1/histories", data=data), 422)["detail"]
    assert client.get("/v1/histories").json["items"] == []


def test_a_file_that_needs_an_option_can_get_it_from_the_job(client):
    headless = client.post("/v1/histories", data=HISTORY.partition(b"\n")[2]).json
    assert (headless["rows"], "no header" in headless["warnings"][0]) == (None, True)
    asked = learn_job(headless["id"])
    assert pointers(client.post("/v1/jobs", json=asked)) == ["/columns"]
    asked["columns"] = HISTORY.partition(b"\n")[0].decode().split(",")
    checked = client.post("/v1/jobs?validate_only=true", json=asked).json
    assert checked["size"].items() >= {"rows": 720, "threats": 120, "sensors": 4}.items()


def test_an_upload_that_fails_half_way_leaves_nothing(database, monkeypatch):
    class Breaking(io.BytesIO):
        def read(self, size):
            if self.tell():
                raise OSError
            return super().read(10)

    with pytest.raises(OSError):  # noqa: PT011
        histories.add(database, Breaking(HISTORY), name=None, layout={}, preview={"rows": 1}, by="")
    with database.read() as connection:
        for table in (tables.histories, tables.history_parts):
            assert connection.scalar(select(func.count()).select_from(table)) == 0


def test_a_learn_job_gives_what_the_library_does_and_outlives_its_history(app, client, database):
    history = upload(client)
    job = submit(client, learn_job(history))
    assert job in refusal(client.delete(f"/v1/histories/{history}"), 409)["detail"]
    work(database)
    assert client.delete(f"/v1/histories/{history}").status_code == 204
    shown = as_documented(client.get(f"/v1/jobs/{job}"))
    assert (shown["kind"], shown["history"], shown["gap"]) == ("learn", history, None)
    result = as_documented(client.get(f"/v1/jobs/{job}/result"))
    assert (result["stop"], result["report"]) == ("learned", learned().report)
    policy = as_documented(client.get(f"/v1/jobs/{job}/policy?budget=12"))
    assert policy == json.loads(learned().frontier.policy(budget=12).render("json"))
    assert "`with`" in refusal(client.get(f"/v1/jobs/{job}/comparison?budget=9"), 409)["detail"]

    deployed = client.put("/v1/deployments/gate", json={"job": job, "budget": 12, "pure": True})
    assert "intervals" in as_documented(deployed)["metrics"]
    box = {"container_id": "A", "visit_id": 1, "explain": True}
    box["readings"] = {"risk": 2, "mass": 3, "gamma": 4, "xray": 5}
    decision = as_documented(client.post("/v1/deployments/gate/route", json=box))
    offline = cargosieve.Router(learned().frontier.policy(budget=12, pure=True))
    assert decision == offline.route_item(box, True, ["explain"]).to_dict() | {"version": 1}
    assert (decision["action"], bool(decision["path"][-1]["points"])) == ("inspect", True)
    del box["explain"]
    tried = client.post(f"/v1/jobs/{job}/route?budget=12&pure=true", json=box)
    assert as_documented(tried) | {"version": 1} == decision


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"history": None}, "/history", "POST /v1/histories"),
        ({"history": "abc"}, "/history", "there is no history"),
        ({"class_column": "thread"}, "/class_column", "threat"),
        ({"threat": ["drugs"]}, "/threat", "no row is a threat"),
        ({"costs": {"xrey": 1}}, "/costs", "xray"),
        ({"where": ["threat=0"]}, "/threat", "one class only"),
        ({"time_column": "day"}, "/time_column", "day"),
        ({"sheet": "March"}, "/sheet", "xlsx"),
    ],
)
def test_what_cannot_be_learned_from_leaves_no_job(client, change, pointer, words):
    asked = {k: v for k, v in (learn_job(upload(client)) | change).items() if v is not None}
    (fault,) = refusal(client.post("/v1/jobs", json=asked), 422)["errors"]
    assert fault["pointer"] == pointer
    assert words in fault["detail"]
    assert client.get("/v1/jobs").json["items"] == []


def test_a_repeated_learn_request_finds_its_job_though_the_history_is_gone(client):
    asked, headers = learn_job(upload(client)), {"Idempotency-Key": "k"}
    job = client.post("/v1/jobs", json=asked, headers=headers).json["id"]
    client.post(f"/v1/jobs/{job}/cancel")
    assert client.delete(f"/v1/histories/{asked['history']}").status_code == 204
    assert client.post("/v1/jobs", json=asked, headers=headers).json["id"] == job


def test_a_backtest_takes_a_job_a_deployment_or_a_document(app, client, solved):
    history = upload(client)
    job, policy = solved(learn_job(history)), learned().frontier.policy(budget=12)
    client.put("/v1/deployments/gate", json={"job": job, "budget": 12})
    expected = cargosieve.backtest(policy, HISTORY, **CLASSES).to_dict()

    def run(**source):
        return client.post("/v1/backtests", json={"history": history, **CLASSES, **source})

    for source in ({"job": job, "budget": 12}, {"deployment": "gate"}):
        assert as_documented(run(**source)) == expected
    assert run(policy=policy.to_dict()).json == expected
    assert pointers(run()) == [""]
    assert pointers(run(job="x", budget=1)) == ["/job"]
    assert pointers(run(deployment="x")) == ["/deployment"]
    assert pointers(run(deployment="gate", budget=1)) == ["/budget"]
    assert pointers(run(deployment="gate", version=2)) == ["/version"]
    assert pointers(run(deployment="gate", sensor_columns={"risk": "x"})) == ["/sensor_columns"]
    assert pointers(run(policy={"trees": []})) == ["/policy/trees"]
    assert pointers(run(deployment="gate", problem={"sensors": 1}))[0].startswith("/problem/")


def test_pruning_keeps_a_history_while_a_job_names_it(client, database):
    used, _ = upload(client), upload(client)
    job = submit(client, learn_job(used))
    cut_off = {"layout": {}, "preview": {}, "created_by": ""}
    with database.write() as connection:
        for name, age in (("old", 7200), ("coming", 1)):
            adding = insert(tables.histories).values(id=name, created_at=now(-age), **cut_off)
            connection.execute(adding)
    for expected in ({"jobs": 0, "histories": 2}, {"jobs": 1, "histories": 1}):
        for step in (pruning.count, pruning.prune):
            assert step(database, 0, FINISHED, ("jobs", "histories")) == expected
        client.post(f"/v1/jobs/{job}/cancel")
    with database.read() as connection:
        assert list(connection.scalars(select(tables.histories.c.id))) == ["coming"]


def test_a_backup_holds_histories(client, database, settings, tmp_path):
    history = upload(client)
    assert backups.back_up(database, tmp_path / "backup")["histories"] == 1
    with fresh_database_url(tmp_path / "new") as url, closing(Database(url)) as restored:
        backups.restore(restored, tmp_path / "backup")
        with open_app(replace(settings, database_url=url)) as app:
            other = client_of(app, settings.api_key)
            assert other.get(f"/v1/histories/{history}/file").data == HISTORY
            assert upload(other) != history


def test_neither_the_api_nor_its_subprocess_loads_a_learning_library(client, solved, settings):
    history = upload(client)
    asked = learn_job(history, model="boosted")
    script = """
import json, sys
from service.api.wsgi import app
from service.uploads import child
from tests.support.api import client_of
client, job, asked = client_of(app, sys.argv[1]), sys.argv[2], json.loads(sys.argv[3])
assert client.post("/v1/jobs", json=asked).status_code == 202
assert client.get(f"/v1/jobs/{job}/policy?budget=12&format=svg").status_code == 200
assert client.put("/v1/deployments/g", json={"job": job, "budget": 12}).status_code == 201
box = {"container_id": "A", "visit_id": 1, "readings": dict.fromkeys(asked["costs"], 1)}
assert client.post("/v1/deployments/g/route", json=box).json["action"] != "test"
print(*sys.modules)
"""
    command = [sys.executable, "-c", script, settings.api_key, solved(asked), json.dumps(asked)]
    loaded = subprocess.check_output(command, env=settings.to_env(), text=True).split()
    assert "cargosieve.learning.history" in loaded
    assert not {"xgboost", "numba", "scipy"} & set(loaded)
