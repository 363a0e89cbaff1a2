import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

from sqlalchemy import bindparam, func, insert, select, text

from service.store.cache import Cache
from service.store.clock import now
from service.store.prepared_reads import Prepared
from service.store.tables import workers

COUNT = Prepared(select(func.count()).where(workers.c.id == bindparam("id")))


def test_quick_reads_see_each_commit_and_need_no_pooled_connection(database):
    assert database.prepared.rows(COUNT, id="w") == [(0,)]
    with database.write() as connection:
        connection.execute(insert(workers).values(id="w", started_at=now(), seen_at=now()))
        assert database.prepared.rows(COUNT, id="w") == [(0,)]
    with ThreadPoolExecutor(16) as pool:
        found = pool.map(lambda id: database.prepared.rows(COUNT, id=id), "wx" * 100)
        assert list(found) == [[(1,)], [(0,)]] * 100
    assert database.engine.pool.checkedout() == 0


def test_connections_that_were_closed_meanwhile_cost_no_call(database):
    with database.read() as first, database.read() as second:
        database.prepared.rows(COUNT, id="w")
        quick = database.prepared._idle[-1]._connection
        if database.sqlite:
            quick.close()
        else:
            for driver in (quick, first.connection.driver_connection):
                second.execute(select(func.pg_terminate_backend(driver.info.backend_pid, 10_000)))
    assert database.prepared.rows(COUNT, id="w") == [(0,)]
    with database.read() as first, database.write() as second:
        assert [each.scalar(text("SELECT 1")) for each in (first, second)] == [1, 1]


def test_the_cache_drops_what_was_used_longest_ago():
    cache = Cache(25_000)
    for key in "abc":
        cache.put(key, key.upper(), 10_000)
        cache.get("a")
    assert [cache.get(key) for key in "abc"] == ["A", None, "C"]
    cache.put("huge", "H", 10**9)
    assert [cache.get(key) for key in ("a", "huge")] == [None, "H"]


def test_the_cache_lets_go_of_what_is_no_longer_used():
    cache, value = Cache(25_000, idle_seconds=0.01), threading.Event()
    cache.put("once", value, 10)
    held = weakref.ref(value)
    del value
    time.sleep(0.02)
    cache.put("next", "N", 10)
    assert held() is None


def test_threads_that_miss_at_once_make_one_value():
    cache, made, together = Cache(1000), [], threading.Barrier(8)

    def make():
        made.append(object())
        threading.Event().wait(0.05)
        return made[-1], 1

    def ask(_):
        together.wait()
        return cache.made("key", make)

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(ask, range(8))) == made * 8
