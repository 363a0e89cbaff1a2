"""Gates that route and report findings while a chaos run strikes, and the check of their record."""

import csv
import http.client
import io
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from tests.support import traffic
from tests.support.servers import eventually

GATE = "/v1/deployments/chaos"
BATCH_SIZES = (1, 1, 20)
_PAUSE_SECONDS = 0.1


@dataclass
class Replied:
    """By decision's id, its container and action; the findings that were taken; and retries."""

    decisions: dict = field(default_factory=dict)
    threats: list = field(default_factory=list)
    retries: list = field(default_factory=list)


class Checked(NamedTuple):
    replied: int
    repeated: int
    lost: int
    doubled: int
    miscounted: int

    @property
    def defects(self):
        return self.lost + self.doubled + self.miscounted


@contextmanager
def routing(service, seed):
    change = {"job": service.solve(traffic.port()), "budget": traffic.BUDGET, "record": True}
    assert service.call("PUT", GATE, change).status == 201
    # The chaos run counts every job as its own.
    service.call("DELETE", f"/v1/jobs/{change['job']}")
    replied, closing = Replied(), threading.Event()
    with ThreadPoolExecutor(len(BATCH_SIZES)) as pool:
        lanes = [
            pool.submit(_run_lane, service, (seed, lane), size, replied, closing)
            for lane, size in enumerate(BATCH_SIZES)
        ]
        try:
            yield replied
        finally:
            closing.set()
        for lane in lanes:
            lane.result()


def check(service, replied):
    """Each call was repeated until it got its reply, so the record holds those and no others."""
    rows = list(csv.DictReader(io.StringIO(service.get(f"{GATE}/decisions?format=csv"))))
    stored = {row["decision_id"]: (row["container_id"], row["action"]) for row in rows}
    report = service.get(f"{GATE}/report")
    found = sum(report["threats"].values())
    return Checked(
        replied=len(replied.decisions),
        repeated=len(replied.retries),
        lost=len(replied.decisions.items() - stored.items()),
        doubled=sum(n - 1 for n in Counter(row["container_id"] for row in rows).values()),
        miscounted=abs(report["containers"] - len(replied.decisions))
        + abs(found - sum(replied.threats))
        + report["awaiting_findings"],
    )


def _run_lane(service, seed, size, replied, closing):
    def answered(path, body):
        def attempt():
            with suppress(OSError, http.client.HTTPException):
                reply = service.call("POST", GATE + path, body)
                assert reply.status in (200, 503), reply
                if reply.status == 200:
                    return reply.body
            replied.retries.append(path)
            time.sleep(_PAUSE_SECONDS)
            return None

        return eventually(attempt, f"a reply from {path}", 300)

    for turn in count():
        if closing.wait(_PAUSE_SECONDS):
            return
        drawn = traffic.cargo([*seed, turn], size)
        items = drawn.items(f"L{seed[1]}T{turn}N")
        if size == 1:
            decisions = [answered("/route", items[0])]
        else:
            decisions = answered("/route-batch", {"containers": items})["items"]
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
