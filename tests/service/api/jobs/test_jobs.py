import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace

import pytest
import yaml
from sqlalchemy import func, select

from cargosieve.common.monitor import Progress
from service.api.process.context import EXTENSION
from service.store import jobs, leases, results, tables
from tests.support.api import (
    all_pages,
    claim,
    client_of,
    open_app,
    pointers,
    refusal,
    solve_text,
    submit,
    work,
)
from tests.support.problems import case

REQUEST = case("four-sensors-2-bins")


def named(name):
    return REQUEST["problem"] | {"name": name}


def listed(client, **query):
    return [job["id"] for job in client.get("/v1/jobs", query_string=query).json["items"]]


def test_a_submission_is_accepted_with_no_broker(client):
    reply = client.post("/v1/jobs", json=named("North gate"))
    job = reply.json
    assert reply.status_code == 202
    assert reply.headers["Location"] == f"/v1/jobs/{job['id']}"
    assert reply.headers["Retry-After"] == "1"
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", job["created_at"])
    expected = {"kind": "frontier", "name": "North gate", "status": "queued", "progress": 0}
    expected |= {"attempts": 0, "started_at": None, "finished_at": None, "error": None}
    assert expected.items() <= job.items()
    assert client.get(reply.headers["Location"]).json == job


def test_a_worker_is_woken_only_after_the_commit(app, client, database, monkeypatch):
    claimed = []
    publisher = app.extensions[EXTENSION].publisher
    monkeypatch.setattr(publisher, "publish", lambda id: claimed.append((id, claim(database).id)))
    job_id = submit(client, REQUEST)
    assert claimed == [(job_id, job_id)]


def test_a_job_shows_its_progress_and_then_its_failure(client, database):
    path = f"/v1/jobs/{submit(client, REQUEST)}"
    lease = claim(database)
    with database.write() as connection:
        leases.renew(connection, lease, 60, Progress(0.25, "bounding", 0.5))
    reply = client.get(path)
    running = {"status": "running", "progress": 0.25, "stage": "bounding", "gap": 0.5}
    assert running.items() <= reply.json.items()
    assert "Retry-After" in reply.headers
    with database.write() as connection:
        leases.fail(connection, lease, leases.Failure("out_of_memory", "use fewer sensors"))
    reply = client.get(path)
    assert reply.json["error"] == {"code": "out_of_memory", "detail": "use fewer sensors"}
    assert "Retry-After" not in reply.headers
    assert "use fewer sensors" in refusal(client.get(f"{path}/result"), 409)["detail"]


def test_the_request_comes_back_as_it_was_asked(client):
    for request in (REQUEST, named("Île \U0001f6a2")):
        assert client.get(f"/v1/jobs/{submit(client, request)}/request").json == request


def test_a_request_may_be_yaml(client):
    reply = client.post("/v1/jobs", data=yaml.safe_dump(REQUEST), content_type="application/yaml")
    assert client.get(f"{reply.headers['Location']}/request").json == REQUEST


def test_bad_input_names_the_field_and_leaves_no_job(client):
    reply = client.post("/v1/jobs", json=REQUEST | {"tolerence": 0.1})
    assert pointers(reply) == ["/tolerence"]
    assert "did you mean 'tolerance'" in reply.json["detail"]
    assert listed(client) == []


def test_validate_only_sizes_the_request_and_queues_nothing(client, settings):
    reply = client.post("/v1/jobs?validate_only=true", json=REQUEST | {"time_limit": 1e9})
    assert reply.status_code == 200
    assert {"sensors": 4, "solves": 1, "states": 16}.items() <= reply.json["size"].items()
    assert reply.json["time_limit"] == settings.max_time_limit
    assert pointers(client.post("/v1/jobs?validate_only=true", json={})) == ["/problem"]
    assert pointers(client.post("/v1/jobs?validate=true", json=REQUEST)) == ["/validate"]
    assert listed(client) == []


def test_a_repeated_idempotency_key_gives_the_same_job(client, client_with):
    once = {"Idempotency-Key": "order 17"}
    first = client.post("/v1/jobs", json=REQUEST, headers=once)
    reordered = json.dumps(dict(reversed(REQUEST.items())), indent=3)
    again = client.post("/v1/jobs", data=reordered, headers=once)
    assert (again.status_code, again.json) == (202, first.json)
    changed = client.post("/v1/jobs", json=named("other"), headers=once)
    assert "different request" in refusal(changed, 422)["detail"]
    assert listed(client) == [first.json["id"]]
    someone_else = client_with("write").post("/v1/jobs", json=REQUEST, headers=once)
    assert someone_else.json["id"] != first.json["id"]


def test_retries_that_race_make_one_job(settings, database):
    def post(app):
        together.wait()
        client = client_of(app, settings.api_key)
        return client.post("/v1/jobs", json=REQUEST, headers={"Idempotency-Key": "k"}).json["id"]

    together = threading.Barrier(4)
    with ExitStack() as stack, ThreadPoolExecutor(4) as pool:
        apps = [stack.enter_context(open_app(settings)) for _ in range(4)]
        assert len(set(pool.map(post, apps))) == 1


@pytest.mark.parametrize("key", ["", "x" * 256, "caf\xe9"])
def test_an_unusable_idempotency_key_is_refused(client, key):
    reply = client.post("/v1/jobs", json=REQUEST, headers={"Idempotency-Key": key})
    assert "Idempotency-Key" in refusal(reply, 422)["detail"]


def test_a_key_may_have_only_so_many_jobs_waiting(settings, database, client_with):
    other = client_with("write")
    with open_app(replace(settings, max_waiting_jobs=2)) as app:
        client = client_of(app, settings.api_key)
        submit(other, REQUEST)
        submit(client, REQUEST)
        once = {"Idempotency-Key": "k"}
        assert client.post("/v1/jobs", json=REQUEST, headers=once).status_code == 202
        full = client.post("/v1/jobs", json=REQUEST)
        assert "the limit is 2" in refusal(full, 429)["detail"]
        assert "Retry-After" in full.headers
        assert client.post("/v1/jobs", json=REQUEST, headers=once).status_code == 202
        work(database)
        submit(client, REQUEST)


def test_pages_run_newest_first_and_hold_still_while_jobs_arrive(client):
    ids = [submit(client, REQUEST) for _ in range(5)][::-1]
    pages = all_pages(client, "/v1/jobs", limit=2)
    assert [[job["id"] for job in page] for page in pages] == [ids[:2], ids[2:4], ids[4:]]
    cursor = client.get("/v1/jobs?limit=2").json["next"]
    submit(client, REQUEST)
    client.delete(f"/v1/jobs/{ids[1]}")
    assert listed(client, cursor=cursor, limit=10**9) == ids[2:]
    assert client.get("/v1/jobs?limit=5").json["next"] is None


def test_filters_combine(client, solved):
    done = solved(named("Straße 100%"))
    waiting = submit(client, named("STRASSE 1000"))
    optimizing = submit(client, case("capacity-2-bins"))
    assert listed(client, status="queued") == [optimizing, waiting]
    assert listed(client, kind="frontier", status="queued") == [waiting]
    assert listed(client, name="Straße 100%") == [done]
    assert listed(client, name="Straße") == []
    assert listed(client, search="strasse") == [waiting, done]
    assert listed(client, search="0%") == [done]


def test_a_bad_parameter_is_named(client):
    for query in ("status=done", "limit=0", "limit=1.5", "limit=1_0", "cursor=x", "name=%00"):
        assert pointers(client.get(f"/v1/jobs?{query}")) == [f"/{query.partition('=')[0]}"]
    assert pointers(client.get("/v1/jobs?kind=study&kind=frontier")) == ["/kind"]


def test_a_long_poll_returns_when_the_job_ends_or_its_time_is_up(client, database):
    path = f"/v1/jobs/{submit(client, REQUEST)}"
    assert client.get(f"{path}?wait=0.05").json["status"] == "queued"
    with database.read() as connection:  # Solved first, as the longest wait may not cover that.
        solve_text(results.request(connection, jobs.get(connection, path.rpartition("/")[2])))
    worker = threading.Timer(0.05, work, [database])
    worker.start()
    assert client.get(f"{path}?wait=1e9").json["status"] == "succeeded"
    worker.join()
    assert pointers(client.get(f"{path}?wait=nan")) == pointers(client.get(f"{path}?wait=-1"))


def test_cancelling_takes_the_job_from_its_worker(client, database):
    path = f"/v1/jobs/{submit(client, REQUEST)}"
    lease = claim(database)
    cancelled = client.post(f"{path}/cancel").json
    assert cancelled["status"] == "cancelled"
    assert cancelled["finished_at"] >= cancelled["started_at"]
    with database.read() as connection:
        assert not leases.holds(connection, lease)
    assert client.post(f"{path}/cancel").json == cancelled
    assert "cancelled" in refusal(client.get(f"{path}/result"), 409)["detail"]


def test_a_job_that_has_succeeded_cannot_be_cancelled(client, solved):
    path = f"/v1/jobs/{solved(REQUEST)}"
    refusal(client.post(f"{path}/cancel"), 409)
    assert client.get(path).json["status"] == "succeeded"


def test_deleting_a_job_leaves_nothing_of_it(client, solved, database):
    path = f"/v1/jobs/{solved(REQUEST)}"
    assert client.get(f"{path}/policy?budget=10").status_code == 200
    assert client.delete(path).status_code == 204
    for tail in ("", "?wait=1", "/request", "/result", "/frontier", "/policy?budget=10"):
        refusal(client.get(path + tail), 404)
    refusal(client.delete(path), 404)
    refusal(client.post(f"{path}/cancel"), 404)
    with database.read() as connection:
        for table in (tables.requests, tables.results, tables.vertices, tables.forest_pages):
            assert connection.scalar(select(func.count()).select_from(table)) == 0
