"""A backtest on a deployment's own record."""

import pytest

from cargosieve.common import input_limits
from tests.support import traffic
from tests.support.api import as_documented, pointers, refusal
from tests.support.learned import upload
from tests.support.records import GATE

pytestmark = pytest.mark.usefixtures("uploads_in_process")

NAME = GATE.rpartition("/")[2]
CLASSES = {"class_column": "threat", "threat": ["1"], "selective": True, "audit_column": "audit"}


@pytest.fixture
def run(client, audited):
    audited.run(traffic.cargo(1, 400, prior=0.2))
    return lambda **rows: client.post("/v1/backtests", json={"deployment": NAME, **CLASSES, **rows})


def test_a_record_gives_what_its_download_does_and_stores_nothing(client, run):
    found = as_documented(run(record={"deployment": NAME, "from": "2021-03-01"}))
    assert (found["rows"], client.get("/v1/histories").json["items"]) == (400, [])
    assert run(history=upload(client, client.get(f"{GATE}/history?all=true").data)).json == found
    worded = as_documented(run(record={"deployment": NAME}, words=True))["detection"]
    assert worded == found["detection"] | {"verdict": "as promised", "worse": False}


def test_a_record_that_cannot_be_used_is_refused(client, run, monkeypatch):
    own = {"deployment": NAME}
    assert pointers(run(record={"deployment": "none"})) == ["/record/deployment"]
    assert pointers(run(record=own | {"to": 5})) == ["/record/to"]
    assert pointers(run(record=own, history="x")) == ["/record"]
    assert "no container" in refusal(run(record=own | {"to": "2021-03-01"}), 422)["detail"]
    monkeypatch.setattr(input_limits, "MAX_UPLOAD_BYTES", 1000)
    assert "shorter period" in run(record=own).json["detail"]


def test_a_key_cannot_backtest_on_a_record_that_it_may_not_read(client, run):
    asked = {"name": "south", "scopes": ["plan"], "deployments": ["south"]}
    headers = {"Authorization": f"Bearer {client.post('/v1/keys', json=asked).json['key']}"}
    body = {"policy": {"action": "inspect"}, "record": {"deployment": NAME}, **CLASSES}
    assert client.post("/v1/backtests", json=body, headers=headers).status_code == 403
