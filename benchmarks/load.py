"""Clients that submit, poll, route and report without a pause: no 5xx, and level memory.

The deployment records, and its containers are invented. Each is carried to its final action, a
reading at a time, and gets a finding if it is opened.

The clients share the machine with the service, so its rates here are lower than it can reach.
For a long run at a steady rate, give `--seconds 1800 --clients 20 --every 10`.
"""

import argparse
import http.client
import json
import random
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np

from benchmarks.report import table
from tests.support.problems import case
from tests.support.servers import FINISHED, running_service

ROLES = ("api", "pool")
PARTS = 6
GATE = "/v1/deployments/gate"
VISITS_PER_JOB = 10
JOBS_PER_REPORT = 5
MOST_JOBS_PER_CLIENT = 2000
NO_REPLY = 599


class Call(NamedTuple):
    name: str
    status: int
    seconds: float


class Port:
    """One client, on one connection that it keeps open."""

    def __init__(self, service, seed):
        self.calls, self.decided = [], set()
        self._rng = random.Random(seed)
        self._headers = {
            "Authorization": f"Bearer {service.key}",
            "Content-Type": "application/json",
        }
        self._connection = http.client.HTTPConnection(urlsplit(service.url).netloc, timeout=60)

    def work_until(self, deadline, every):
        request = case("four-sensors-7-bins")
        started = time.monotonic() + self._rng.uniform(0, every)
        with closing(self._connection):
            for turn in range(MOST_JOBS_PER_CLIENT):
                time.sleep(max(0.0, started + turn * every - time.monotonic()))
                request["problem"]["inspection"]["cost"] = self._rng.uniform(400, 800)
                if job := self._call("submit", "POST", "/v1/jobs", request):
                    self._follow(f"/v1/jobs/{job['id']}", deadline + 60)
                self._call("list", "GET", "/v1/jobs?limit=20")
                self._serve_gate(turn)
                if time.monotonic() > deadline:
                    break

    def _follow(self, path, deadline):
        while time.monotonic() < deadline:
            job = self._call("poll", "GET", f"{path}?wait=10")
            if job and job["status"] in FINISHED:
                break
            time.sleep(0.2)
        self._call("policy", "GET", f"{path}/policy?budget={self._rng.uniform(1, 50)}")

    def _serve_gate(self, turn):
        opened = []
        for number in range(VISITS_PER_JOB):
            box = f"MSKU{self._rng.randrange(10**7):07}"
            visit = {"container_id": box, "visit_id": f"{turn}-{number}"}
            if self._final_action(visit) == "inspect":
                opened.append(visit | {"threat": False})
        if opened:
            self._call("findings", "POST", f"{GATE}/findings", {"items": opened})
        if turn % JOBS_PER_REPORT == 0:
            self._call("report", "GET", f"{GATE}/report")

    def _final_action(self, visit):
        """Of a harmless container; None if a call was refused."""
        readings = {}
        while reply := self._call("route", "POST", f"{GATE}/route", visit | {"readings": readings}):
            if reply["action"] != "test":
                self.decided.add(reply["decision_id"])
                return reply["action"]
            readings[reply["sensor"]] = self._rng.gauss(0, 1)
        return None

    def _call(self, name, method, path, body=None):
        """The reply's document, or None if it was a refusal."""
        started = time.perf_counter()
        try:
            self._connection.request(method, path, body and json.dumps(body), self._headers)
            reply = self._connection.getresponse()
            status, content = reply.status, reply.read()
        except (OSError, http.client.HTTPException):
            self._connection.close()
            status = NO_REPLY
        self.calls.append(Call(name, status, time.perf_counter() - started))
        return json.loads(content) if status < 300 else None


def run(service, clients, seconds, every=0.0):
    """Every call, each role's resident megabytes by the second, and the visits decided."""
    request = case("four-sensors-7-bins")
    request["problem"]["audit"] = 0.05
    service.call("PUT", GATE, {"job": service.solve(request), "detection": 0.815, "record": True})
    ports = [Port(service, seed) for seed in range(clients)]
    memory = {role: [] for role in ROLES}
    with ThreadPoolExecutor(clients) as threads:
        deadline = time.monotonic() + seconds
        working = [threads.submit(port.work_until, deadline, every) for port in ports]
        while wait(working, timeout=1).not_done:
            for role, samples in memory.items():
                samples.append(sum(p.memory_info().rss for p in service.parts(role)) / 2**20)
        for future in working:
            future.result()
    calls = [call for port in ports for call in port.calls]
    return calls, memory, len(set().union(*(port.decided for port in ports)))


def summary(calls, name):
    own = [call for call in calls if call.name == name]
    median, slow = 1000 * np.percentile([call.seconds for call in own], [50, 99])
    refused = sum(400 <= call.status < 500 for call in own)
    errors = sum(call.status >= 500 for call in own)
    return name, len(own), f"{median:.0f}", f"{slow:.0f}", refused, errors


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--every", type=float, default=0, help="seconds between a client's jobs")
    options = parser.parse_args()
    if options.seconds < 10 or min(options.clients, options.workers) < 1:
        parser.error("give at least 10 seconds, one client and one worker")
    with tempfile.TemporaryDirectory() as folder, running_service(folder, options.workers) as up:
        calls, memory, decided = run(up, options.clients, options.seconds, options.every)
        reported = up.get(f"{GATE}/report")["containers"]
    table(
        f"{options.clients} clients for {options.seconds:g} s: {len(calls):,} calls",
        ["Call", "Count", "Median, ms", "99th percentile, ms", "4xx", "5xx or none (target 0)"],
        [summary(calls, name) for name in dict.fromkeys(call.name for call in calls)],
    )
    table(
        f"Peak resident memory in each of {PARTS} parts of the run, MB",
        ["Processes", *map(str, range(1, PARTS + 1))],
        [(r, *(f"{max(part):.1f}" for part in np.array_split(memory[r], PARTS))) for r in ROLES],
    )
    table("Visits", ["Given a final action", "In the report"], [(decided, reported)])
    sys.exit(1 if decided != reported or any(call.status >= 500 for call in calls) else 0)


if __name__ == "__main__":
    main()
