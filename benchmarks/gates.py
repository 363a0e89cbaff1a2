"""The clients of a deployment while a chaos run strikes, and the check of its record.

Gates route and report findings, a supervisor switches outages, and a port's system polls the feed.
"""

import csv
import http.client
import io
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import NamedTuple

from tests.support import traffic
from tests.support.servers import eventually

GATE = "/v1/deployments/chaos"
BATCH_SIZES = (1, 1, 20)
FALLBACKS = [["xray"], ["portal", "gamma"]]
OUTAGES = [*FALLBACKS, ["gamma"], ["gamma", "xray"]]
_PAUSE_SECONDS = 0.1


@dataclass
class Replied:
    """What the clients were told.

    `decisions` has each id's container and action, and `outages` its sensors that were down, if the
    `switch` did not move during the call. `retried` has the containers of calls that were repeated.
    """

    decisions: dict = field(default_factory=dict)
    outages: dict = field(default_factory=dict)
    threats: list = field(default_factory=list)
    retries: list = field(default_factory=list)
    retried: set = field(default_factory=set)
    switch: tuple | None = (0, [])
    fed: list = field(default_factory=list)


class Checked(NamedTuple):
    replied: int
    repeated: int
    switched: int
    on_fallbacks: int
    lost: int
    doubled: int
    miscounted: int
    misrouted: int
    not_fed: int
    fed_twice: int

    @property
    def defects(self):
        return sum(self[self._fields.index("lost") :])


@contextmanager
def routing(service, seed):
    job = service.solve(traffic.port(outages=FALLBACKS))
    change = {"job": job, "budget": traffic.BUDGET, "record": True}
    assert service.call("PUT", GATE, change).status == 201
    # The chaos run counts every job as its own.
    service.call("DELETE", f"/v1/jobs/{job}")
    replied, closing, closed = Replied(), threading.Event(), threading.Event()
    with ThreadPoolExecutor(len(BATCH_SIZES) + 2) as pool:
        clients = [
            pool.submit(_run_lane, service, (seed, lane), size, replied, closing)
            for lane, size in enumerate(BATCH_SIZES)
        ]
        clients.append(pool.submit(_switch_outages, service, seed, replied, closing))
        feed = pool.submit(_poll_feed, service, replied, closed)
        try:
            yield replied
        finally:
            closing.set()
            wait(clients)
            closed.set()
        for client in (*clients, feed):
            client.result()


def check(service, replied):
    """Each call was repeated until it got its reply, so the record holds those decisions.

    It holds another only where a reply was lost, and the switch moved before the call was repeated.
    """
    text = service.get(f"{GATE}/decisions?format=csv").removeprefix("\ufeff")
    rows = list(csv.DictReader(io.StringIO(text)))
    stored = {row["decision_id"]: (row["container_id"], row["action"]) for row in rows}
    untold = (stored[key][0] for key in stored.keys() - replied.decisions.keys())
    report, fed = service.get(f"{GATE}/report"), {one["decision_id"]: one for one in replied.fed}
    found = sum(report["threats"].values())
    return Checked(
        replied=len(replied.decisions),
        repeated=len(replied.retries),
        switched=replied.switch[0],
        on_fallbacks=sum(bool(one["fallback"]) for one in fed.values()),
        lost=len(replied.decisions.items() - stored.items()),
        doubled=len(rows)
        - len(set(stored.values()))
        + sum(c not in replied.retried for c in untold),
        miscounted=abs(report["containers"] - len(replied.decisions))
        + abs(found - sum(replied.threats))
        + report["awaiting_findings"],
        misrouted=sum(fed[k]["outage"] != down for k, down in replied.outages.items() if k in fed),
        not_fed=len(stored.keys() ^ fed.keys()),
        fed_twice=len(replied.fed) - len(fed),
    )


def _answered(service, replied, method, path, body=None):
    """Repeats a call until it gets its reply."""

    def attempt():
        with suppress(OSError, http.client.HTTPException):
            reply = service.call(method, GATE + path, body)
            assert reply.status in (200, 503), reply
            if reply.status == 200:
                return reply.body
        replied.retries.append(path)
        if path.startswith("/route"):
            replied.retried.update(one["container_id"] for one in body.get("containers", [body]))
        time.sleep(_PAUSE_SECONDS)
        return None

    return eventually(attempt, f"a reply from {path}", 300)


def _switch_outages(service, seed, replied, closing):
    rng = random.Random(seed)
    for turn in count(1):
        if closing.wait(rng.uniform(0.2, 2)):
            return
        down, replied.switch = rng.choice(OUTAGES) if turn % 2 else [], None
        _answered(service, replied, "PUT", "/outages", {"down": down})
        replied.switch = turn, down


def _poll_feed(service, replied, closed):
    """Follows the feed, until a page that was asked for after the last decision is empty."""
    cursor = ""
    while True:
        ended = closed.wait(_PAUSE_SECONDS)
        page = _answered(service, replied, "GET", f"/decisions?order=oldest&limit=200{cursor}")
        replied.fed += page["items"]
        cursor = f"&cursor={page['next']}"
        if ended and not page["items"]:
            return


def _run_lane(service, seed, size, replied, closing):
    answered = partial(_answered, service, replied, "POST")
    for turn in count():
        if closing.wait(_PAUSE_SECONDS):
            return
        drawn = traffic.cargo([*seed, turn], size)
        items = drawn.items(f"L{seed[1]}T{turn}N")
        switch = replied.switch
        if size == 1:
            decisions = [answered("/route", items[0])]
        else:
            decisions = answered("/route-batch", {"containers": items})["items"]
        if switch and switch == replied.switch:
            replied.outages.update((one["decision_id"], switch[1]) for one in decisions)
        found = []
        for item, decision, threat in zip(items, decisions, drawn.threat.tolist(), strict=True):
            replied.decisions[decision["decision_id"]] = item["container_id"], decision["action"]
            if decision["action"] != "release":
                found.append(
                    {"container_id": item["container_id"], "visit_id": 1, "threat": threat}
                )
        if found:
            assert answered("/findings", {"items": found})["stored"] == len(found)
            replied.threats += [finding["threat"] for finding in found]
