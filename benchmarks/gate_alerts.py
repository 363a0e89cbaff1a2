"""Alerts through a real `serve`: a whole port is routed step by step, and then skips exams.

It uses SQLite, or PostgreSQL where CARGOSIEVE_TEST_DATABASE_URL is set.
"""

import tempfile
from collections.abc import Iterator

from benchmarks.api import Caller
from benchmarks.monitoring import BATCHES
from benchmarks.report import table
from tests.support import whole_port
from tests.support.servers import running_service

Row = tuple[object, ...]


def route(api: Caller, gate: str, drawn: list[tuple], skipping: bool = False) -> None:
    """Sends each reading when it is asked for, and then each exam's finding."""
    waiting, found = [(each, each[0] | {"readings": {}}) for each in drawn], []
    while waiting:
        body = {"containers": [sent for _, sent in waiting]}
        replies, asked = api.call("POST", f"{gate}/route-batch", body)["items"], []
        for ((item, kind, luck), sent), reply in zip(waiting, replies, strict=True):
            if sensor := reply.get("sensor"):
                sent["readings"][sensor] = item["readings"][sensor]
                asked.append(((item, kind, luck), sent))
            elif (threat := whole_port.finding(reply["action"], kind, luck)) is not None:
                found.append({"decision_id": reply["decision_id"], "threat": threat})
        waiting = asked
    if skipping:
        audits = api.call("GET", f"{gate}/decisions?audit=true&awaiting=true&limit=1000")["items"]
        spared = {each["decision_id"] for each in audits}
        for each in found[::2]:
            each["threat"] &= each["decision_id"] in spared
    if found:
        api.call("POST", f"{gate}/findings", {"items": found})


def runs(api: Caller, job: str) -> Iterator[Row]:
    for batch, skipping in (*((size, False) for size in BATCHES), (2000, True)):
        gate, count = f"/v1/deployments/gate-{batch}", min(max(100 * batch, 200), 5000)
        api.call("PUT", gate, {"job": job, "record": True})
        spells = [("night", []), ("day", ["xray"]), *[("day", [])] * (1 + skipping)]
        for number, (shift, down) in enumerate(spells):
            api.call("PUT", f"{gate}/outages", {"down": down})
            drawn = list(whole_port.containers(10 * batch + number, count, shift=shift))
            for start in range(0, count, batch):
                route(api, gate, drawn[start : start + batch], skipping)
        report = api.call("GET", f"{gate}/report")
        codes = sorted({alert["code"] for alert in report["alerts"] + report["ended_alerts"]})
        rates = (report[name] and report[name]["observed"] for name in ("detection", "caught"))
        counts = report["containers"], report["threats"]["audited"]
        yield batch, "half" if skipping else "none", *counts, *rates, ", ".join(codes) or "none"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, running_service(folder) as service:
        made = service.call("POST", "/v1/keys", {"name": "bench", "scopes": ["write", "route"]})
        job = service.solve(whole_port.request() | {"outages": [["xray"]]})
        headers = "Batch", "Skipped", "Containers", "Audited threats", "Detection", "Caught"
        rows = runs(Caller(service.url, made.body["key"]), job)
        table("Streams, shifts and a declared outage", (*headers, "Alerts"), rows)


if __name__ == "__main__":
    main()
