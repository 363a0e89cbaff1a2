"""What the console needs of the server. These tests need no browser."""

import re

import pytest

from cargosieve import examples
from service.console import STATIC
from tests.support.api import pointers, refusal
from tests.support.problems import case


def test_every_file_is_served_without_a_key_under_a_strict_policy(app):
    files = [path.relative_to(STATIC).as_posix() for path in STATIC.rglob("*.*")]
    for path in ("/", *(f"/console/{name}" for name in files)):
        with app.test_client().get(path) as reply:
            assert reply.status_code == 200
            policy = reply.headers["Content-Security-Policy"]
            assert policy.startswith("default-src 'none'; script-src 'self';")
            assert "unsafe" not in policy
            assert (reply.mimetype == "text/javascript") == path.endswith(".js")
            assert set(re.findall(r"https?://[\w.]+", reply.text)) <= {"http://www.w3.org"}


@pytest.mark.parametrize("name", ["../__init__.py", "%2e%2e/__init__.py", "js", "none.js"])
def test_nothing_else_is_served(app, name):
    refusal(app.test_client().get(f"/console/{name}"), 404)


def test_the_examples_are_listed_in_pages_and_can_be_submitted(client):
    first = client.get("/v1/examples?limit=2").json
    rest = client.get(f"/v1/examples?cursor={first['next']}").json
    assert [item["name"] for item in first["items"] + rest["items"]] == examples.names()
    assert rest["next"] is None
    request = client.get("/v1/examples/capacity").json["request"]
    assert client.post("/v1/jobs?validate_only=true", json=request).json["kind"] == "optimize"
    assert "capacity" in refusal(client.get("/v1/examples/capacty"), 404)["detail"]


def test_roc_curves_come_for_each_sensor_and_faults_point_into_the_problem(client):
    problem = case("port-rules")["problem"]
    items = client.post("/v1/roc-curves", json=problem).json["items"]
    assert [item["name"] for item in items] == ["manifest", "portal", "xray", "spectrum"]
    assert items[0]["points"][1] == pytest.approx({"fpr": 0.053, "tpr": 0.749})
    problem["sensors"][1]["cost"] = -1
    assert pointers(client.post("/v1/roc-curves", json=problem)) == ["/sensors/1/cost"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", ['{"name": "Gênes", "sensors": 5}', "name: Gênes\nsensors: 5"])
def test_a_saved_file_is_decoded_but_not_checked(client, text, encoding):
    reply = client.post("/v1/decode", data=text.encode(encoding)).json
    assert reply["document"] == {"name": "Gênes", "sensors": 5}
    assert bool(reply["warnings"]) == (encoding == "cp1252")


def test_a_file_that_holds_no_object_is_refused(client):
    assert "must be an object" in refusal(client.post("/v1/decode", data="[1]"), 422)["detail"]
