"""A whole port learned over HTTP: stored, looked up, deployed, routed and backtested."""

import numpy as np
import pytest

from cargosieve import load_policy
from tests.support import learned_port
from tests.support.api import as_documented, pointers
from tests.support.learned import learn_job, upload, with_few_folds
from tests.support.learned_port import COSTS, PRIOR, STREAMS
from tests.support.records import Gate

pytestmark = pytest.mark.usefixtures("uploads_in_process")

SHIFTS = learned_port.SHIFTS
PORT = {"costs": COSTS, "prior": PRIOR, "stream_column": "lane"}


@pytest.mark.servers
def test_a_learned_port_keeps_its_promise_at_the_gate(client, solved, monkeypatch):
    with_few_folds(monkeypatch)
    streams = [{"name": name, "without": ["release"] * (name == "watch")} for name in STREAMS]
    asked = PORT | {"streams": streams, "shifts": SHIFTS, "traffic": {"containers": 1e5}}
    asked["capacities"] = {"xray": {"units": 20, "per_hour": 4}}
    job = solved(learn_job(upload(client, learned_port.history(1, 2500)), **asked))
    policy = load_policy(as_documented(client.get(f"/v1/jobs/{job}/policy?budget=25")))
    assert policy.metrics.cost == pytest.approx(25)
    assert policy.metrics.shifts["night"]["load"]["xray"] == 0

    gate, (rows, lanes, _) = Gate(client, job, budget=25), learned_port.traffic(2, 1000)
    shifts = np.where(np.arange(1000) % 10 < 7, "day", "night")
    readings = [{name: own[n] for name, own in rows.columns.items()} for n in range(1000)]
    items = [
        {"container_id": n, "visit_id": 1, "stream": lane, "shift": shift, "readings": own}
        for n, (lane, shift, own) in enumerate(zip(lanes, shifts, readings, strict=True))
    ]
    held = np.array([reply["action"] == "inspect" for reply in gate.batch(items)])
    assert held[lanes == "watch"].all()
    assert held.mean() == pytest.approx(policy.metrics.load["inspect"], abs=0.03)
    assert pointers(gate.route("lost", readings[0], shift="day")) == ["/stream"]

    rows, lanes, _ = learned_port.traffic(3, 10_000)
    fresh = upload(client, rows.csv(lane=lanes, shift=np.tile(shifts, 10)))
    tried = {"history": fresh, "class_column": "threat", "threat": [1], "stream_column": "lane"}
    seen = as_documented(client.post("/v1/backtests", json=tried | {"deployment": "gate"}))
    for name in ("cost", "detection"):
        ends = policy.metrics.intervals[name]
        assert ends["low"] < seen[name]["observed"] < ends["high"]


def test_a_stream_that_the_history_lacks_leaves_no_job(client):
    streams = [{"name": name} for name in (*STREAMS, "rail")]
    asked = learn_job(upload(client, learned_port.history(1, 600)), **PORT, streams=streams)
    assert pointers(client.post("/v1/jobs", json=asked)) == ["/streams/4/name"]
    assert client.get("/v1/jobs").json["items"] == []
