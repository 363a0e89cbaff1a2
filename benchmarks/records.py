"""Recording against its targets, through a real `serve`, and then with many decisions on record.

It uses SQLite, or PostgreSQL where CARGOSIEVE_TEST_DATABASE_URL is set. The large record is a year
of one batch's decisions under new container numbers, copied in by SQL and added up by the service.
"""

import argparse
import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import count

import numpy as np
import psutil
from sqlalchemy import BigInteger, String, cast, func, insert, literal, select

from benchmarks.api import Caller, encoded
from benchmarks.report import best_of, table
from cargosieve.common.input_limits import MAX_BATCH, MIB
from service.store.cache import Cache
from service.store.clock import Timestamp
from service.store.database import Database
from service.store.records.catching_up import catch_up
from service.store.tables import decisions, findings
from tests.support import traffic
from tests.support.servers import running_service

Row = tuple[object, ...]

RECORDED, PLAIN, LARGE = (f"/v1/deployments/{name}" for name in ("recorded", "plain", "large"))
_seeds = count()


def containers(number: int) -> list[dict]:
    """Their numbers come in no order, as at a gate."""
    seed = next(_seeds)
    items = traffic.cargo(seed, number).items()
    boxes = np.random.default_rng(seed).integers(10**10, size=number).tolist()
    return [item | {"container_id": f"C{box}"} for item, box in zip(items, boxes, strict=True)]


def singles(api: Caller, gate: str) -> Row:
    """Calls to the two deployments take turns."""

    def call(path: str, body: bytes) -> float:
        return best_of(lambda: api.send("POST", f"{path}/route", body), 1)

    pairs = [(call(gate, body), call(PLAIN, body)) for body in map(encoded, containers(2000))]
    recorded, plain = map(statistics.median, zip(*pairs, strict=True))
    measured = f"{recorded * 1e3:.2f} ms, {recorded / plain:.2f} x an unrecorded one"
    return "One recorded call", measured, "3 x"


def batches(api: Caller, process: psutil.Process, gate: str, size: int) -> Row:
    """The time includes that of adding them all up, which a report waits for."""
    bodies = [encoded({"containers": containers(size)}) for _ in range(100_000 // size)]
    started, busy = time.perf_counter(), sum(process.cpu_times()[:2])
    for body in bodies:
        api.send("POST", f"{gate}/route-batch", body)
    replied = time.perf_counter()
    assert api.call("GET", f"{gate}/report")["up_to_date"]
    rates = (100_000 / (end - started) for end in (replied, time.perf_counter()))
    measured = "{:,.0f} containers/s; {:,.0f} with their totals".format(*rates)
    measured += f"; {(sum(process.cpu_times()[:2]) - busy) * 10:.0f} µs of the API's CPU each"
    return f"Recorded batches of {size:,}", measured, "10,000"


def disk_sync(folder: str) -> Row:
    def write() -> None:
        os.pwrite(file.fileno(), bytes(4096), 0)
        os.fsync(file.fileno())

    with tempfile.TemporaryFile(dir=folder) as file:
        seconds = statistics.median(best_of(write, 1) for _ in range(200))
    return "For comparison: one sync of this disk", f"{seconds * 1e3:.2f} ms", ""


def fill(api: Caller, database: Database, total: int) -> None:
    items = containers(MAX_BATCH)
    replies = api.call("POST", f"{LARGE}/route-batch", {"containers": items})["items"]
    threats = traffic.cargo(next(_seeds) - 1, MAX_BATCH).threat.tolist()
    found = [
        {"container_id": item["container_id"], "visit_id": "1", "threat": threat}
        for item, reply, threat in zip(items, replies, threats, strict=True)
        if reply["action"] != "release"
    ]
    api.call("POST", f"{LARGE}/findings", {"items": found})
    copies, now = total // MAX_BATCH - 1, datetime.now(UTC)
    with database.write() as connection:
        if database.sqlite:
            connection.exec_driver_sql(f"PRAGMA cache_size = -{1024 * 1024}")
        for table_ in (findings, decisions):
            last = connection.scalar(select(func.max(table_.c.number)))
            names = [column.name for column in table_.c if column.name != "number"]
            for copy in range(copies):
                serial = cast(func.substr(table_.c.container, 2), BigInteger)
                box = "C" + cast((serial + (copy + 1) * 7_919_000_003) % 10**11, String)
                changed = {"container": box, "container_id": box, "visit": literal(str(copy + 2))}
                if table_ is decisions:
                    changed["id"] = func.substr(table_.c.id, 1, 18, type_=String) + f"{copy:06x}"
                changed["time"] = literal(now - timedelta(365) * (1 - copy / copies), Timestamp)
                rows = select(*(changed.get(name, table_.c[name]) for name in names))
                rows = rows.where(table_.c.name + "" == "large", table_.c.number <= last)
                rows = rows.where(table_.c.number > last - MAX_BATCH)
                connection.execute(insert(table_).from_select(names, rows))
    if not database.sqlite:
        with database.read() as connection:
            connection.exec_driver_sql("ANALYZE")
    assert catch_up(database, Cache(MIB))


def at_scale(api: Caller, process: psutil.Process) -> Iterator[Row]:
    half_a_year_ago = (datetime.now(UTC) - timedelta(182)).strftime("%Y-%m-%dT12:00:00Z")
    box = api.call("GET", f"{LARGE}/decisions?limit=1&to={half_a_year_ago}")["items"][0]
    calls = {
        "A report": "/report",
        "A report from the middle of a day": f"/report?from={half_a_year_ago}",
        "A search by container": f"/decisions?container_id={box['container_id']}",
        "The latest inspections that await a finding": "/decisions?awaiting=true",
        "The latest of one version": "/decisions?version=1",
        "The latest audits": "/decisions?audit=true",
    }
    for name, path in calls.items():
        times = [best_of(lambda path=path: api.send("GET", LARGE + path), 1) for _ in range(3)]
        yield name, f"{max(times) * 1e3:,.0f} ms, the slowest of 3", "under 1 s"
    yield "Containers in the report", f"{api.call('GET', f'{LARGE}/report')['containers']:,}", ""
    yield singles(api, LARGE)
    yield batches(api, process, LARGE, MAX_BATCH)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=10_000_000, help="0 leaves that part out")
    total, headers = parser.parse_args().records, ("What", "Measured", "Target")
    with tempfile.TemporaryDirectory() as folder, running_service(folder) as service:
        made = service.call("POST", "/v1/keys", {"name": "bench", "scopes": ["write", "route"]})
        api = Caller(service.url, made.body["key"])
        (process,) = service.parts("api")
        change = {"job": service.solve(traffic.port()), "budget": traffic.BUDGET}
        for gate in (RECORDED, PLAIN, LARGE):
            api.call("PUT", gate, change | {"record": gate != PLAIN})
        with closing(Database(service.settings.database_url)) as database:
            on = "SQLite" if database.sqlite else "PostgreSQL"
            rows = [
                singles(api, RECORDED),
                *(batches(api, process, RECORDED, n) for n in (1000, MAX_BATCH)),
            ]
            table(f"Recording on {on}", headers, [*rows, disk_sync(folder)])
            if total:
                fill(api, database, total)
                api.reconnect()
                table(
                    f"With {total:,} decisions on record, on {on}", headers, at_scale(api, process)
                )


if __name__ == "__main__":
    main()
