"""The API against its targets, through a real `serve` and over one kept-alive connection.

It uses SQLite, or PostgreSQL where CARGOSIEVE_TEST_DATABASE_URL is set. Calls carry a stored key,
as a gate's would. Each ratio compares medians of calls that take turns with `/healthz`.
"""

import http.client
import json
import random
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import urlsplit

from benchmarks.report import best_of, isolated, table
from benchmarks.stored_jobs import add_copies, solve_and_store
from cargosieve.common.input_limits import MAX_BATCH
from tests.support.problems import case
from tests.support.servers import running_service

Row = tuple[object, ...]

STORED_JOBS = 100_000
CASE = "four-sensors-7-bins"
GATE = "/v1/deployments/gate"


class Caller:
    def __init__(self, url: str, key: str) -> None:
        self._connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
        self._headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}

    def send(self, method: str, path: str, body: bytes | None = None) -> bytes:
        self._connection.request(method, path, body, self._headers)
        reply = self._connection.getresponse()
        data = reply.read()
        assert reply.status < 300, data
        return data

    def reconnect(self) -> None:
        """After a long pause, in which the server may have closed the connection."""
        self._connection.close()

    def call(self, method: str, path: str, document: object = None) -> Any:
        return json.loads(self.send(method, path, None if document is None else encoded(document)))

    def solve(self, request: object) -> tuple[str, dict[str, Any]]:
        """The job's path and its result."""
        job = f"/v1/jobs/{self.call('POST', '/v1/jobs', request)['id']}"
        self.call("GET", f"{job}?wait=60")
        return job, self.call("GET", f"{job}/result")

    def against_health(self, call: Callable[[], object], runs: int = 1000) -> tuple[float, float]:
        """The call's median in milliseconds, and its ratio to that of `/healthz`."""
        pairs = [
            (best_of(call, 1), best_of(lambda: self.send("GET", "/healthz"), 1))
            for _ in range(runs)
        ]
        own, health = map(statistics.median, zip(*pairs, strict=True))
        return own * 1e3, own / health

    def lookups(self, job: str, runs: int = 1000) -> tuple[float, float]:
        """At a different target each time."""
        targets = random.Random(1)
        return self.against_health(
            lambda: self.send("GET", f"{job}/policy?detection={targets.uniform(0.3, 0.99)}"), runs
        )


def encoded(document: object) -> bytes:
    return json.dumps(document).encode()


def container(rng: random.Random) -> dict[str, Any]:
    readings = {f"s{sensor}": rng.gauss(1, 1.5) for sensor in (1, 2, 3, 4)}
    identity = {"container_id": f"MSKU{rng.randrange(10**7):07}", "visit_id": str(rng.random())}
    return identity | {"readings": readings}


def targets(api: Caller) -> Iterator[Row]:
    request = case(CASE)
    job, _ = api.solve(request)
    seconds = statistics.median(best_of(lambda: api.solve(request), 1) for _ in range(21))
    yield f"`{CASE}`, submit to result", f"{seconds * 1e3:.0f} ms", "under 250 ms"
    yield "Lookup on it", "{:.2f} ms, {:.2f} x /healthz".format(*api.lookups(job)), "5 x"
    api.call("PUT", GATE, {"job": job.rpartition("/")[2], "detection": 0.815})
    rng = random.Random(2)
    bodies = [encoded(container(rng)) for _ in range(2000)]
    routing = api.against_health(lambda: api.send("POST", f"{GATE}/route", bodies.pop()), 2000)
    yield "Routing one container", "{:.2f} ms, {:.2f} x /healthz".format(*routing), "2 x"
    for size in (1000, MAX_BATCH):
        batch = encoded({"containers": [container(rng) for _ in range(size)]})
        send = lambda batch=batch: api.send("POST", f"{GATE}/route-batch", batch)  # noqa: E731
        seconds = statistics.median(best_of(send, 1) for _ in range(7))
        yield f"Batches of {size:,}", f"{size / seconds:,.0f} containers/s", "20,000"


def by_frontier_size(api: Caller) -> Iterator[Row]:
    """One problem at ever finer tolerances: the frontier grows, and its policies far less."""
    request = case(CASE)
    for sensor in request["problem"]["sensors"]:
        sensor["thresholds"] = [-1 + 6 * cut / 31 for cut in range(32)]
    for tolerance in (1e-3, 1e-6, 0):
        job, result = api.solve(request | {"tolerance": tolerance})
        path = f"{job}/policy?detection=0.815"
        started = time.perf_counter()
        policy = api.call("GET", path)
        first = (time.perf_counter() - started) * 1e3
        branches = sum(len(node.get("branches", ())) for node in policy["nodes"])
        later, _ = api.against_health(lambda path=path: api.send("GET", path), 50)
        whole = best_of(lambda job=job: api.send("GET", f"{job}/frontier?format=csv"), 3) * 1e3
        yield f"{result['vertex_count']:,}", branches, first, later, later * 1e3 / branches, whole


def by_stored_jobs(api: Caller, database_url: str) -> Iterator[Row]:
    job, _ = api.solve(case(CASE))
    small, _ = api.solve({"problem": case("four-sensors-2-bins")["problem"], "tolerance": 0.05})
    lists = ("", "&status=succeeded", "&status=failed", "&kind=study", "&name=x", "&search=x")

    def measure() -> dict[str, float]:
        times = {"Lookup": api.lookups(job, 200)[0]}
        for path in (job, *(f"/v1/jobs?limit=20{filters}" for filters in lists)):
            name = "One job" if path == job else f"`{path}`"
            times[name] = api.against_health(lambda path=path: api.send("GET", path), 30)[0]
        return times | {
            "`/metrics`": api.against_health(lambda: api.send("GET", "/metrics"), 30)[0]
        }

    few = measure()
    add_copies(database_url, small.rpartition("/")[2], STORED_JOBS)
    api.reconnect()
    for name, many in measure().items():
        yield name, few[name], many


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, running_service(folder) as service:
        made = service.call("POST", "/v1/keys", {"name": "bench", "scopes": ["write", "route"]})
        api = Caller(service.url, made.body["key"])
        url = service.settings.database_url
        on = "SQLite" if url.startswith("sqlite") else "PostgreSQL"
        table(f"The API on {on}", ("What", "Measured", "Target"), targets(api))
        sizes = ("Vertices", "Branches in the policy", "First lookup, ms", "Later, ms")
        headers = (*sizes, "Per branch, µs", "Whole curve as CSV, ms")
        table("Lookup time by the frontier's size", headers, by_frontier_size(api))
        headers = ("Call", "With 30 jobs, ms", f"With {STORED_JOBS:,}, ms")
        table("Time by the number of stored jobs", headers, by_stored_jobs(api, url))
    (vertices, seconds), peak = isolated(solve_and_store, "random-15x2")
    row = ("`random-15x2`", vertices, seconds, f"{peak / 1e6:,.0f} MB", "under 1 GB")
    table("Solved and stored", ("Input", "Vertices", "Seconds", "Peak memory", "Target"), [row])


if __name__ == "__main__":
    main()
