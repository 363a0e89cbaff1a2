import sqlite3
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from sqlalchemy import event, exc

from service.store import engines
from service.store.database import Database
from service.store.engines import make_engine
from service.store.patience import Patience, Turns


@pytest.mark.parametrize(
    ("hosts", "host", "port"),
    [
        ("a:5432,b:5433", "a,b", "5432,5433"),
        ("a,b.example:6432", "a,b.example", ",6432"),
        ("[::1]:5432,[::2]:5433", "::1,::2", "5432,5433"),
        ("%2Frun%2Fpostgresql", "/run/postgresql", None),
        ("a:5433", "a", 5433),
    ],
)
def test_hosts_are_read_as_libpq_reads_them(hosts, host, port):
    engine = make_engine(f"postgresql+psycopg://me:a,b%40c@{hosts}/cargo?sslmode=require")
    _, given = engine.dialect.create_connect_args(engine.url)
    assert (given["host"], given.get("port")) == (host, port)
    assert (given["password"], given["dbname"], given["sslmode"]) == ("a,b@c", "cargo", "require")


def test_waits_add_up_until_the_database_is_heard_from():
    turns, patience = Turns(0, "busy"), Patience(0.05)
    with patience, pytest.raises(exc.TimeoutError, match="busy"), turns:
        pass
    assert patience.left == 0
    patience.renew()
    patience.spend(time.monotonic() - 0.02)
    assert 0 <= patience.left <= 0.03


def test_a_write_waits_for_sqlites_lock_no_longer_than_its_caller_can(tmp_path):
    first, second = (Database(f"sqlite:///{tmp_path}/data.db") for _ in range(2))
    statements = []
    event.listen(
        second.engine, "checkout", lambda driver, *_: driver.set_trace_callback(statements.append)
    )
    locked = pytest.raises(exc.OperationalError, match="locked")
    with first.write(), Patience(0.05), locked, second.write():
        pass
    setting = statements[statements.index("BEGIN IMMEDIATE") - 1]
    assert int(setting.removeprefix("PRAGMA busy_timeout = ")) <= 50
    first.close()
    second.close()


def test_a_new_file_that_another_process_is_setting_up_is_waited_for(tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "data.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        clock = SimpleNamespace(monotonic=time.monotonic, sleep=lambda _: other.commit())
        monkeypatch.setattr(engines, "time", clock)
        with closing(Database(f"sqlite:///{tmp_path}/data.db")) as database:
            assert database.migrate()
        assert not other.in_transaction
