"""A recording deployment, as a gate and its officers use it."""

import json

from tests.support import traffic
from tests.support.api import as_documented

GATE = "/v1/deployments/gate"
RELEASED = dict.fromkeys(traffic.SHIFTS, -3)
SUSPECT = dict.fromkeys(traffic.SHIFTS, 6)


class Gate:
    def __init__(self, client, job, **change):
        self.client, self.job = client, job
        self.deploy(**{"record": True} | change)

    def deploy(self, **change):
        change = {"job": self.job, "budget": traffic.BUDGET} | change
        reply = self.client.put(GATE, json={k: v for k, v in change.items() if v is not None})
        assert reply.status_code in (200, 201), reply.text
        return as_documented(reply)

    def route(self, container, readings, visit="1", **more):
        body = {"container_id": container, "visit_id": visit, "readings": readings, **more}
        return self.client.post(f"{GATE}/route", json=body)

    def batch(self, items):
        body = json.dumps({"containers": items})
        return self.client.post(f"{GATE}/route-batch", data=body).json["items"]

    def step_by_step(self, items, rounds=99):
        """Sends each reading only when it is asked for. Gives the visits that are left."""
        waiting = [(item, item | {"readings": {}}) for item in items]
        return self.go_on(waiting, rounds)

    def go_on(self, waiting, rounds=99):
        for _ in range(rounds):
            replies = self.batch([sent for _, sent in waiting]) if waiting else []
            asked = [
                (*each, r["sensor"])
                for each, r in zip(waiting, replies, strict=True)
                if "sensor" in r
            ]
            for item, sent, sensor in asked:
                sent["readings"][sensor] = item["readings"][sensor]
            waiting = [each[:2] for each in asked]
            if replies:
                self.report()  # So that the alerts' tests look after every round.
        return waiting

    def run(self, drawn, prefix="C"):
        """Routes the cargo, and reports on each container that is opened. Gives the replies."""
        items = drawn.items(prefix)
        replies = self.batch(items)
        found = zip(items, replies, drawn.threat.tolist(), strict=True)
        self.find(
            *((i["container_id"], t) for i, reply, t in found if reply["action"] != "release")
        )
        return replies

    def find(self, *found, **more):
        items = [{"container_id": c, "visit_id": "1", "threat": t, **more} for c, t in found]
        return self.client.post(f"{GATE}/findings", json={"items": items}).json

    def decisions(self, **query):
        reply = self.client.get(f"{GATE}/decisions", query_string={"limit": 1000} | query)
        assert reply.status_code == 200, reply.text
        return reply.json["items"]

    def report(self, **query):
        reply = self.client.get(f"{GATE}/report", query_string=query)
        assert reply.status_code == 200, reply.text
        return as_documented(reply)
