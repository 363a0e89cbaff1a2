"""A whole port at the gate: false verdicts, and the speed of routing and records with many streams.

It uses SQLite, or PostgreSQL where CARGOSIEVE_TEST_DATABASE_URL is set.
"""

import argparse
import random
import tempfile
from collections.abc import Iterator
from functools import partial

import cargosieve
from benchmarks.api import Caller, encoded
from benchmarks.ports import many_streams
from benchmarks.report import best_of, table
from cargosieve.trees.graph import When
from cargosieve.trees.situations import serving
from tests.support.servers import running_service
from tests.support.whole_port import containers, oversight, sampled, visits

Row = tuple[object, ...]

GATE, BATCH = "/v1/deployments/port", 10_000


def departures(runs: int) -> Iterator[Row]:
    """Each run is a night and then a day. `monitoring` has the alerts of such runs."""
    judge, departed = oversight(), 0
    for seed in range(runs):
        seen = sampled(judge, [seed, 0], 2000, "night") + sampled(judge, [seed, 1], 8000, "day")
        figures = judge.figures(judge.totals(seen))
        names = ("cost", "detection", "caught", "false_alarm_rate")
        departed += any(figures[name]["departure"] for name in names)
    yield runs, departed


def by_stream(count: int) -> Iterator[Row]:
    """Each stream's promised figures, beside those of containers that the router has routed."""
    judge = oversight()
    seen = visits(judge, containers(0, count))
    for stream in judge.policy.metrics.streams:
        own = judge.totals(visit for visit in seen if visit.route.when.stream == stream)
        found = judge.figures(own, When(stream))
        each = found["cost"], found["load"]["inspect"], found["detection"]
        words = "{promised:.3g}; {observed:.3g} ({low:.3g} to {high:.3g})"
        yield stream, *(words.format(**figure) for figure in each)


def speed(streams: int) -> Iterator[Row]:
    request, rng = many_streams(streams, False), random.Random(0)
    policy = cargosieve.solve(request).policy
    situations, tables = policy.situations, request["problem"]["sensors"]

    def batch(visit: int) -> list[dict]:
        drawn = rng.choices(situations, [each.share for each in situations], k=BATCH)
        return [
            {"container_id": f"C{rng.getrandbits(40)}", "visit_id": visit}
            | {"stream": each.stream, "shift": each.shift, "readings": readings()}
            for each in drawn
        ]

    def readings() -> dict[str, str]:
        return {
            s["name"]: rng.choices(policy.sensors[s["name"]], s["probabilities"]["good"])[0]
            for s in tables
        }

    def each_call(router: cargosieve.Router, items: list[dict]) -> str:
        seconds = best_of(lambda: [router.route_item(item) for item in items], 5)
        return f"{seconds / BATCH * 1e6:.1f} µs"

    items, lane = batch(0), serving(policy, *situations[0][:2])
    yield f"A call, among {len(policy.trees):,} trees", each_call(cargosieve.Router(policy), items)
    bare = [item | {"stream": None, "shift": None} for item in items]
    yield "A call, for one lane of them", each_call(cargosieve.Router(lane), bare)
    with tempfile.TemporaryDirectory() as folder, running_service(folder) as service:
        made = service.call("POST", "/v1/keys", {"name": "bench", "scopes": ["write", "route"]})
        change = {"job": service.solve(request), "record": True}
        api = Caller(service.url, made.body["key"])
        yield "Deploying", f"{best_of(lambda: api.call('PUT', GATE, change), 1):.2f} s"
        bodies = [encoded({"containers": batch(visit)}) for visit in range(3)]
        send = partial(api.send, "POST", f"{GATE}/route-batch")
        report = partial(api.call, "GET", f"{GATE}/report")
        replied, added = best_of(lambda: list(map(send, bodies)), 1), best_of(report, 1)
        assert report()["containers"] == 3 * BATCH
        rates = (f"{3 * BATCH / seconds:,.0f}" for seconds in (replied, replied + added))
        yield "Recorded batches, containers a second; with their totals", "; ".join(rates)
        yield "A report", f"{best_of(report, 3):.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--streams", type=int, default=1000)
    options = parser.parse_args()
    table(
        f"{options.streams:,} streams in three shifts", ("What", "Measured"), speed(options.streams)
    )
    headers = "Stream", "Cost", "Inspected", "Harm stopped"
    table("Promised; observed in 100,000 routed containers", headers, by_stream(100_000))
    headers = ("Runs", "With a departure")
    table("Undisturbed runs of 10,000 containers", headers, departures(options.runs))


if __name__ == "__main__":
    main()
