"""Jobs under seeded random faults: none may be lost, end twice, or differ from a direct solve.

Gates route throughout, while outages come and go. Each decision that gets a reply must be on record
exactly once, and a client that polls the feed must see it exactly once.
With CARGOSIEVE_TEST_DATABASE_URL and CARGOSIEVE_TEST_BROKER_URL set, it starts its own
PostgreSQL and Redis. The seed fixes the jobs and the faults, but not the instant that each strikes.
"""

import argparse
import http.client
import json
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from sqlalchemy import func, select

from benchmarks import gates
from benchmarks.report import table
from cargosieve.common.monitor import Monitor
from cargosieve.schemas import load_request
from cargosieve.solvers import dispatch
from service.store import tables
from service.store.clock import now
from tests.support.faults import FAULTS, endings, hard_request, record_endings
from tests.support.problems import random_problem
from tests.support.servers import eventually
from tests.support.stacks import own_stack

WORKERS = 2
# Faults here are far denser than in life, and one unlucky job may meet many of them.
MAX_ATTEMPTS = 100


class Outcome(NamedTuple):
    stack: str
    faults: Counter
    accepted: int
    restarts: int
    lost: int
    doubled: int
    ended_twice: int
    failed: int
    wrong: int
    record: gates.Checked

    @property
    def defects(self):
        jobs = self.lost + self.doubled + self.ended_twice + self.failed + self.wrong
        return jobs + self.record.defects


def random_request(rng):
    """Mostly quick ones, and some slow enough for a fault to land in the middle of them."""
    problem = random_problem(rng.randrange(10**9), sensors=rng.randint(2, 5), rules=True)
    draw = rng.random()
    if draw < 0.2:
        return hard_request(600, sensors=rng.randint(9, 11))
    if draw < 0.35:
        return {"kind": "optimize", "problem": problem, "limits": {"budget": rng.uniform(20, 60)}}
    if draw < 0.45:
        variants = [{"name": "dearer", "costs": {"s0": 50}}]
        return {"kind": "study", "problem": problem, "variants": variants}
    return {"problem": problem}


def submit(service, number, request):
    """As a careful client would: again and again under one idempotency key, until a 202."""

    def accepted():
        with suppress(OSError, http.client.HTTPException):
            reply = service.call("POST", "/v1/jobs", request, {"Idempotency-Key": str(number)})
            assert reply.status in (202, 503), reply
            if reply.status == 202:
                return reply.body["id"]
        time.sleep(0.2)
        return None

    return eventually(accepted, f"request {number} to be accepted", 300)


def wait_for_a_long_solve(stack):
    """Or for a second, if none comes. Most faults would otherwise find the workers idle."""
    jobs = tables.jobs.c
    under_way = jobs.lease_token.is_not(None), jobs.started_at.between(now(-1), now(-0.1))
    with suppress(AssertionError):
        eventually(lambda: count_jobs(stack, *under_way), "a long solve", 1)


def strike(stack, rng, requests, faults):
    """Submits the requests, a share of them around each fault. Returns the jobs' ids."""
    pending, shares = [], len(faults)
    with ThreadPoolExecutor(4) as clients:
        for turn, name in enumerate(faults):
            share = range(turn * len(requests) // shares, (turn + 1) * len(requests) // shares)
            pending += [clients.submit(submit, stack.service, n, requests[n]) for n in share]
            wait_for_a_long_solve(stack)
            lease = stack.service.settings.lease_seconds
            with FAULTS[name](stack):
                time.sleep(lease * rng.uniform(1, 1.4) if "paused" in name else rng.uniform(0, 0.8))
            if rng.random() < 0.5:  # Otherwise the next fault lands on a service still recovering.
                stack.service.wait_for_workers()
        return [future.result() for future in pending]


def stored_answer(service, job_id):
    answer = service.get(f"/v1/jobs/{job_id}/result")
    if answer["kind"] == "frontier":
        answer["vertices"], page = [], {"next": ""}
        while page["next"] is not None:
            cursor = page["next"] and f"&cursor={page['next']}"
            page = service.get(f"/v1/jobs/{job_id}/frontier?limit=10000{cursor}")
            answer["vertices"] += page["items"]
    return answer


def essence(answer):
    figures = ("cost", "detection", "false_alarm_rate")
    vertices = [[vertex[name] for name in figures] for vertex in answer.get("vertices", [])]
    variants = [[v["name"], v["stop"], v["gap"]] for v in answer.get("variants", [])]
    return answer["stop"], answer["gap"], answer.get("policy"), vertices, variants


@cache
def direct_answer(request_text):
    result = dispatch.run(load_request(json.loads(request_text)), Monitor(threads=1))
    return essence(json.loads(json.dumps(result.to_dict())))


def is_right(service, job_id, request):
    return essence(stored_answer(service, job_id)) == direct_answer(json.dumps(request))


def count_jobs(stack, *conditions):
    with stack.database.read() as connection:
        return connection.scalar(select(func.count()).select_from(tables.jobs).where(*conditions))


def run(folder, jobs, faults, seed, lease_seconds):
    rng = random.Random(seed)
    requests = [random_request(rng) for _ in range(jobs)]
    # Drawn without replacement, so that even a short run has different kinds.
    names = rng.sample(list(FAULTS) * -(-faults // len(FAULTS)), faults)
    settings = {"lease_seconds": lease_seconds, "max_attempts": MAX_ATTEMPTS, "solver_threads": 1}
    with own_stack(folder, WORKERS, **settings) as stack:
        record_endings(stack)
        with gates.routing(stack.service, seed) as replied:
            job_ids = strike(stack, rng, requests, names)
        columns = tables.jobs.c
        with suppress(AssertionError):  # Whatever is unfinished by then counts as lost.
            unfinished = columns.finished_at.is_(None)
            eventually(lambda: not count_jobs(stack, unfinished), "the queue", 60 + jobs)
        replies = [stack.service.call("GET", f"/v1/jobs/{job_id}") for job_id in job_ids]
        statuses = [reply.body["status"] for reply in replies]
        starts = [line["job_id"] for line in stack.service.log(message="job started")]
        return Outcome(
            stack=stack.name,
            faults=Counter(names),
            accepted=len(set(job_ids)),
            restarts=len(starts) - len(set(starts)),
            lost=sum(status not in ("succeeded", "failed") for status in statuses),
            doubled=count_jobs(stack, columns.parent_id.is_(None), columns.id.not_in(job_ids)),
            ended_twice=sum(times > 1 for times in endings(stack).values()),
            failed=statuses.count("failed"),
            wrong=sum(
                status == "succeeded" and not is_right(stack.service, job_id, request)
                for job_id, request, status in zip(job_ids, requests, statuses, strict=True)
            ),
            record=gates.check(stack.service, replied),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--lease-seconds", type=float, default=15.0)
    options = parser.parse_args()
    if min(options.jobs, options.faults) < 1:
        parser.error("give at least one job and one fault")
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        outcome = run(folder, **vars(options))
    title = f"Chaos on {outcome.stack}, seed {options.seed}, {time.monotonic() - started:.0f} s"
    rows = [
        ("jobs accepted", outcome.accepted, options.jobs),
        ("faults", outcome.faults.total(), options.faults),
        ("solves cut short and started again", outcome.restarts, ""),
        ("lost", outcome.lost, 0),
        ("queued twice by a repeated request", outcome.doubled, 0),
        ("ended twice", outcome.ended_twice, 0),
        ("failed", outcome.failed, 0),
        ("unlike a direct solve", outcome.wrong, 0),
        ("decisions that got a reply", outcome.record.replied, ""),
        ("calls that were sent again", outcome.record.repeated, ""),
        ("outages begun or ended", outcome.record.switched, ""),
        ("decisions by a fall-back", outcome.record.on_fallbacks, ""),
        ("decisions not on record as they were replied", outcome.record.lost, 0),
        ("on record twice", outcome.record.doubled, 0),
        ("containers and findings that the report miscounts", outcome.record.miscounted, 0),
        ("routed under another outage than was set", outcome.record.misrouted, 0),
        ("decisions that the feed left out", outcome.record.not_fed, 0),
        ("decisions that the feed gave twice", outcome.record.fed_twice, 0),
    ]
    table(title, ["What", "Count", "Target"], rows)
    table("Faults", ["Fault", "Times"], sorted(outcome.faults.items()))
    sys.exit(1 if outcome.defects else 0)


if __name__ == "__main__":
    main()
