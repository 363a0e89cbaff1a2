import ast
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import insert, text, update

from service.api.process.context import EXTENSION
from service.store import leases, tables
from service.store.clock import now
from tests.support.api import claim, client_of, open_app, refusal, sample, submit
from tests.support.manual import ROOT
from tests.support.problems import case
from worker import failures

REQUEST = case("four-sensors-2-bins")


def add_worker(database, name, seconds_ago):
    seen = now(-seconds_ago)
    with database.write() as connection:
        connection.execute(insert(tables.workers).values(id=name, started_at=seen, seen_at=seen))


def test_readiness_names_what_is_down_but_keeps_traffic_coming(app, database, monkeypatch):
    anyone = app.test_client()
    add_worker(database, "silent", 3600)
    degraded = {"status": "degraded", "down": ["broker", "workers"], "workers": 0}
    assert (anyone.get("/readyz").status_code, anyone.get("/readyz").json) == (200, degraded)
    add_worker(database, "live", 0)
    assert anyone.get("/readyz").json["down"] == ["broker"]
    monkeypatch.setattr(app.extensions[EXTENSION].publisher, "ping", lambda: True)
    assert anyone.get("/readyz").json == {"status": "ready", "down": [], "workers": 1}


@pytest.fixture
def closed_port():
    """A port of our own at which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def test_with_the_database_down_the_answer_is_503_with_no_password(settings, closed_port, caplog):
    url = f"postgresql://someone:hunter2hunter2@127.0.0.1:{closed_port}/cargo"
    with open_app(replace(settings, database_url=url)) as app:
        client, stored = client_of(app, settings.api_key), f"csk_{'0' * 12}_{'0' * 64}"
        for reply in (
            client.post("/v1/jobs", json=REQUEST),
            client.get("/v1/jobs/x/policy?budget=1"),
            client_of(app, stored).post("/v1/deployments/x/route", json={}),
            client.get("/readyz"),
        ):
            assert "database" in refusal(reply, 503)["detail"]
            assert reply.headers["Retry-After"] == "2"
            assert "hunter2" not in reply.text
        assert client.get("/readyz").json["down"] == ["database", "broker"]
        assert client.get("/healthz").status_code == 200
        assert sample(client.get("/metrics").text, "database_up") == 0
    assert "hunter2" not in str([vars(record) for record in caplog.records])


def test_a_schema_that_does_not_fit_names_the_command(settings, request):
    with open_app(settings) as app:
        client = client_of(app, settings.api_key)
        for path in ("/v1/jobs", "/readyz"):
            assert "`cargosieve migrate`" in refusal(client.get(path), 503)["detail"]
        database = request.getfixturevalue("database")
        assert client.get("/v1/jobs").status_code == 200
        with database.write() as connection:
            connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
            connection.execute(text("ALTER TABLE jobs RENAME COLUMN stage TO phase"))
        for path in ("/v1/jobs", "/readyz"):
            assert "upgrade cargosieve" in refusal(client.get(path), 503)["detail"]


def test_metrics_show_the_queue_and_keep_totals_of_deleted_jobs(client, database, solved):
    done = solved(REQUEST)
    seconds = client.get(f"/v1/jobs/{done}/result").json["stats"]["seconds"]
    ids = [submit(client, REQUEST) for _ in range(4)]
    failing, _ = claim(database), claim(database)
    with database.write() as connection:
        leases.fail(connection, failing, leases.Failure("worker_lost", "it died"))
        waiting = update(tables.jobs).where(tables.jobs.c.id == ids[2])
        connection.execute(waiting.values(created_at=now(-1000)))
    add_worker(database, "live", 0)
    for job_id in (done, failing.id):
        client.delete(f"/v1/jobs/{job_id}")
    page = client.get("/metrics").text
    assert [sample(page, name) for name in ("queue_depth", "running_jobs")] == [2, 1]
    assert 1000 <= sample(page, "queue_age_seconds") < 2000
    assert [sample(page, name) for name in ("live_workers", "database_up")] == [1, 1]
    assert sample(page, "broker_up") == 0
    assert sample(page, "job_failures_total", code="worker_lost") == 1
    assert sample(page, "solve_seconds_count", kind="frontier") == 1
    assert sample(page, "solve_seconds_sum", kind="frontier") == seconds


def test_every_failure_code_has_a_series_before_its_first_failure(client):
    page, manual = client.get("/metrics").text, (ROOT / "docs/operations.md").read_text()
    sources = "".join(path.read_text() for path in (Path(failures.__file__), Path(leases.__file__)))
    codes = set(re.findall(r'Failure\(\s*"(\w+)"', sources))
    assert codes == set(re.findall(r'job_failures_total\{code="(\w+)"\} 0', page))
    assert [code for code in codes if f"`{code}`" not in manual] == []
    assert sample(page, "solve_seconds_count", kind="frontier") == 0


def test_metrics_count_calls_and_decisions_by_key_name(client, client_with, solved):
    client.put("/v1/deployments/gate", json={"job": solved(REQUEST), "budget": 0})
    gate, box = client_with("route", name="lane-1"), {"container_id": "A", "visit_id": 1}
    gate.post("/v1/deployments/gate/route", json=box)
    gate.post("/v1/deployments/gate/route-batch", json={"containers": [box, box, {}]})
    gate.get("/v1/jobs")
    page = client.get("/metrics").text
    of_gate = {"deployment": "gate", "key": "lane-1"}
    assert sample(page, "routing_decisions_total", action="release", **of_gate) == 3
    assert sample(page, "routing_decisions_total", action="", **of_gate) == 1
    assert sample(page, "http_requests_total", key="lane-1") == 3
    assert sample(page, "http_requests_total", key="lane-1", status="403", route="/v1/jobs") == 1


def test_callers_cannot_add_series_to_the_metrics(client):
    def series_after(word):
        client.get(f"/{word}")
        client.open("/healthz", method=word)
        client.post(f"/v1/deployments/{word}/route", json={})
        families = text_string_to_metric_families(client.get("/metrics").text)
        return sum(len(family.samples) for family in families)

    series_after("FIRST")
    assert series_after("SECOND") == series_after("THIRD")


def test_threads_take_turns_to_add_routes(settings, monkeypatch):
    def parse(*arguments, **options):
        with alone:
            met.append(len(inside))
            inside.append(None)
        time.sleep(0)
        inside.pop()
        return real(*arguments, **options)

    def describe(_):
        with open_app(settings) as app:
            return app.test_client().get("/openapi.json").status_code

    real, alone, inside, met = ast.parse, threading.Lock(), [], []
    monkeypatch.setattr(ast, "parse", parse)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(describe, range(3))) == [200] * 3
    assert set(met) == {0}
