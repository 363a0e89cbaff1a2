"""PostgreSQL as providers set it up, behind a pooler, and while it fails over."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from typing import Any, NamedTuple

import pytest
from sqlalchemy import select, text

from service.settings import Settings
from service.store import backups, keys, tables
from service.store.database import Database, SchemaError
from service.store.patience import Patience
from tests.support.api import client_of, open_app, refusal, submit, work
from tests.support.faults import SHORT_LEASE_SECONDS, held_job
from tests.support.problems import case
from tests.support.proxies import PgBouncer
from tests.support.servers import eventually, running_service
from tests.support.stacks import Postgres, Standby, own_server

pytestmark = pytest.mark.servers

REQUEST = case("four-sensors-2-bins")
BOX = {"container_id": "MSKU1234565", "visit_id": "1", "readings": {}}
ROUTE = "/v1/deployments/gate/route"
ODD_DEFAULTS = {
    "extra_float_digits": -3,
    "default_transaction_isolation": "repeatable read",
    "DateStyle": "SQL, DMY",
    "TimeZone": "Asia/Kathmandu",
    "bytea_output": "escape",
    "client_encoding": "LATIN1",
    "standard_conforming_strings": "off",
    "lock_timeout": "1ms",
    "idle_in_transaction_session_timeout": "20ms",
    "synchronous_commit": "off",
}


class Api(NamedTuple):
    """An API with a solved job, deployed as `gate`. Each client sends a stored key."""

    app: Any
    key: str
    database: Database
    job: str

    @property
    def client(self):
        return client_of(self.app, self.key)


@contextmanager
def api_on(url, folder):
    settings = Settings(data_dir=folder, database_url=url)
    with closing(Database(settings.database_url)) as database, open_app(settings) as app:
        database.migrate()
        with database.write() as connection:
            _, key = keys.create(connection, "tests", ["admin"])
        client = client_of(app, key)
        job = submit(client, REQUEST)
        work(database)
        deployed = client.put("/v1/deployments/gate", json={"job": job, "detection": 0.815})
        assert deployed.status_code < 300, deployed.text
        yield Api(app, key, database, job)


@pytest.fixture(params=["direct", "pgbouncer"])
def reached(request):
    """Turns a database's URL into the one that the service is given."""
    with ExitStack() as stack:
        if request.param == "direct":
            yield lambda url: url
        else:
            yield lambda url: stack.enter_context(own_server(PgBouncer, url)).url


def at_once(call, times):
    with ThreadPoolExecutor(min(times, 24)) as threads:
        return list(threads.map(call, range(times)))


@pytest.fixture
def seconds_to_refuse(monkeypatch):
    """Makes a call that must be refused, and gives the time that it allowed the database."""
    own, enter = threading.local(), Patience.__enter__

    def noting(patience):
        vars(own).setdefault("seconds", patience.seconds)
        enter(patience)

    def seconds(call):
        vars(own).clear()
        assert call().headers["Retry-After"]
        return own.seconds

    monkeypatch.setattr(Patience, "__enter__", noting)
    return seconds


def lookups(api):
    vertices = api.client.get(f"/v1/jobs/{api.job}/frontier?limit=1000").json["items"]
    targets = [
        {name: vertex[field], "pure": "true"}
        for vertex in vertices
        for name, field in (("budget", "cost"), ("detection", "detection"))
    ]
    path = f"/v1/jobs/{api.job}/policy"
    return vertices, [api.client.get(path, query_string=target).json for target in targets]


@pytest.mark.usefixtures("within_one_day")
def test_no_default_of_the_server_changes_an_answer(new_database, reached, tmp_path):
    with (
        api_on("", tmp_path) as on_sqlite,
        api_on(reached(new_database(**ODD_DEFAULTS)), tmp_path) as api,
    ):
        assert lookups(api) == lookups(on_sqlite)
        assert api.client.post(ROUTE, json=BOX).json["action"] == "test"
        named = {"problem": REQUEST["problem"] | {"name": "港 \\ 50%"}}
        job = api.client.get(f"/v1/jobs/{submit(api.client, named)}").json
        assert abs(datetime.fromisoformat(job["created_at"]) - datetime.now(UTC)).seconds < 60
        assert api.client.get("/v1/jobs", query_string={"search": "港 \\"}).json["items"] == [job]
        api.client.put("/v1/deployments/gate", json={"job": api.job, "budget": 0, "record": True})
        api.client.post(ROUTE, json=BOX)
        api.client.post(f"{ROUTE}-batch", json={"containers": [BOX | {"visit_id": "2"}] * 2})
        report = api.client.get("/v1/deployments/gate/report").json
        assert [(day["day"], day["containers"]) for day in report["days"]] == [
            (job["created_at"][:10], 2)
        ]
        with api.database.write() as connection:
            assert connection.scalar(text("SHOW synchronous_commit")) == "local"

        backups.back_up(api.database, tmp_path / "backup.gz")
        copy = Settings(database_url=reached(new_database(**ODD_DEFAULTS))).database_url
        with closing(Database(copy)) as restored:
            backups.restore(restored, tmp_path / "backup.gz")
            for table in tables.metadata.sorted_tables:
                assert rows_of(restored, table) == rows_of(api.database, table)
            for table in (tables.vertices, tables.forest_pages):
                assert rows_of(restored, table) == rows_of(on_sqlite.database, table)


def rows_of(database, table):
    with database.read() as connection:
        return connection.execute(select(table).order_by(*table.primary_key)).all()


def test_calls_at_once_all_succeed_and_a_repeated_key_makes_one_job(
    new_database, reached, tmp_path
):
    with api_on(reached(new_database(**ODD_DEFAULTS)), tmp_path) as api:

        def calls(index):
            client, repeated = api.client, {"Idempotency-Key": str(index // 6)}
            submitted = client.post("/v1/jobs", json=REQUEST, headers=repeated)
            deployed = client.put("/v1/deployments/gate", json={"job": api.job, "budget": index})
            replies = submitted, deployed, client.post(ROUTE, json=BOX)
            assert [reply.status_code < 300 for reply in replies] == [True] * 3
            return submitted.json["id"], deployed.json["version"]

        jobs, versions = zip(*at_once(calls, 60), strict=True)
        assert (len(set(jobs)), sorted(versions)) == (10, list(range(2, 62)))


def test_a_statement_timeout_ends_no_write(new_database):
    url = Settings(database_url=new_database(statement_timeout="200ms")).database_url
    with closing(Database(url)) as database, database.write() as connection:
        assert connection.scalar(text("SELECT 1 FROM pg_sleep(0.4)")) == 1


def test_statements_stay_prepared_where_there_is_no_pooler(new_database):
    url = Settings(database_url=new_database()).database_url
    with closing(Database(url)) as database, database.read() as connection:
        prepared = text("SELECT count(*) FROM pg_prepared_statements")
        counts = [connection.scalar(prepared) for _ in range(10)]
    assert (counts[0], counts[-1]) == (0, 1)


def test_an_encoding_that_cannot_hold_every_name_is_refused(new_database):
    url = Settings(database_url=new_database("ENCODING LATIN1 TEMPLATE template0")).database_url
    with closing(Database(url)) as database, pytest.raises(SchemaError, match=r"LATIN1.*UTF8"):
        database.migrate()


def test_gates_and_probes_do_not_wait_for_a_frozen_server(
    postgres, new_database, reached, tmp_path, seconds_to_refuse
):
    with api_on(reached(new_database()), tmp_path) as api:

        def refused(index):
            call = api.client.post if index % 3 else api.client.get
            path, body = (ROUTE, {"json": BOX}) if index % 3 else ("/readyz", {})
            return seconds_to_refuse(lambda: call(path, **body))

        assert {r.status_code for r in at_once(lambda _: api.client.get("/readyz"), 8)} == {200}
        with postgres.frozen():
            # First on the connections that it had, and then on new ones.
            assert max(at_once(refused, 24) + at_once(refused, 24)) < 5
        assert api.client.post(ROUTE, json=BOX).status_code == 200


def test_a_gate_that_gives_up_on_a_lock_leaves_no_session_waiting(
    postgres, new_database, tmp_path, seconds_to_refuse
):
    waiting = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
    with api_on(new_database(), tmp_path) as api, api.database.write() as connection:
        connection.execute(text("LOCK TABLE api_keys"))
        assert seconds_to_refuse(lambda: api.client.post(ROUTE, json=BOX)) < 5
        eventually(lambda: postgres.execute(waiting) == [(0,)], "the session to end")


def test_a_list_of_hosts_follows_a_failover(tmp_path):
    with own_server(Postgres) as first, own_server(Standby, first) as second:
        hosts = f"127.0.0.1:{second.port},127.0.0.1:{first.port}"
        with api_on(first.url.replace(f"127.0.0.1:{first.port}", hosts), tmp_path) as api:
            recording = {"job": api.job, "budget": 0, "record": True}
            api.client.put("/v1/deployments/recorded", json=recording)
            copied = "SELECT 1 FROM pg_stat_replication WHERE replay_lsn = pg_current_wal_lsn()"
            eventually(lambda: first.execute(copied), "the standby to catch up")
            first.crash()
            assert api.client.post(ROUTE, json=BOX).status_code == 200
            recorded = api.client.post("/v1/deployments/recorded/route", json=BOX)
            assert "read-only" in refusal(recorded, 503)["detail"]
            assert "read-only" in refusal(api.client.post("/v1/jobs", json=REQUEST), 503)["detail"]
            ready = api.client.get("/readyz").json
            assert (ready["status"], ready["down"][0]) == ("degraded", "writes")

            second.promote()
            submit(api.client, REQUEST)
            assert "writes" not in api.client.get("/readyz").json["down"]


@pytest.mark.usefixtures("holding_jobs")
def test_a_result_waits_for_a_server_that_is_read_only_for_longer_than_a_lease(tmp_path):
    with (
        own_server(Postgres) as server,
        own_server(PgBouncer, server.url) as pooler,
        running_service(
            tmp_path, database_url=pooler.url, lease_seconds=SHORT_LEASE_SECONDS
        ) as service,
    ):
        with held_job(service) as job_id:
            eventually(lambda: service.job(job_id)["status"] == "running", "the job to start")
            server.execute("ALTER SYSTEM SET default_transaction_read_only = on")
            server.execute("SELECT pg_reload_conf()")
            eventually(lambda: "writes" in service.get("/readyz")["down"], "the change")
        eventually(lambda: service.log(message="cannot end the job yet"), "the solve to end")
        time.sleep(SHORT_LEASE_SECONDS + 1)
        assert service.call("POST", "/v1/jobs", REQUEST).status == 503
        assert "writes" in service.get("/readyz")["down"]
        server.execute("ALTER SYSTEM RESET default_transaction_read_only")
        server.execute("SELECT pg_reload_conf()")
        job = service.wait(job_id)
        assert (job["status"], job["attempts"]) == ("succeeded", 1)
        assert not service.log(message="unexpected error")
