import gzip
import io
import json
import socket
import threading

import pytest

from cargosieve.common import input_limits
from service.api.http import bodies
from service.api.process.context import EXTENSION
from tests.support.api import refusal
from tests.support.problems import case

REQUEST = case("four-sensors-2-bins")["problem"] | {"name": "Quai d'été"}
TEXT = json.dumps(REQUEST, ensure_ascii=False)
READERS = (
    ("POST", "/v1/jobs"),
    ("POST", "/v1/keys"),
    ("PUT", "/v1/deployments/gate"),
    ("POST", "/v1/deployments/gate/route"),
    ("POST", "/v1/deployments/gate/route-batch"),
)


def test_json_is_read_in_any_unicode_encoding_whatever_its_type_says(client):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"):
        for content_type in ("application/json", "application/x-www-form-urlencoded", None):
            body = {"data": TEXT.encode(encoding), "content_type": content_type}
            assert client.post("/v1/jobs?validate_only=1", **body).json["name"] == REQUEST["name"]


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        pytest.param(b"", 400, "empty", id="empty"),
        pytest.param(b'{"a": 1,}', 400, "line 1", id="malformed"),
        pytest.param(TEXT.encode("cp1252"), 400, "UTF-8", id="code page"),
        pytest.param(b'{"a": 1, "a": 2}', 422, "duplicate key", id="duplicate"),
        pytest.param(b'{"a": "\\ud800"}', 422, "surrogate", id="surrogate"),
        pytest.param(b"[" * 5000 + b"]" * 5000, 422, "nest", id="deep"),
        pytest.param(b"[" + b"[]," * input_limits.MAX_VALUES + b"0]", 413, "values", id="wide"),
    ],
)
def test_every_reader_refuses_by_name(client, body, status, words):
    for method, path in READERS:
        assert words in refusal(client.open(path, method=method, data=body), status)["detail"]
    assert client.get("/v1/jobs").json["items"] == []


def test_numbers_that_no_float_holds_and_control_characters_are_named(client):
    for number in ("NaN", "-Infinity", "1e999", "9" * 5000):
        reply = client.post("/v1/jobs", data=TEXT.replace("600", number))
        assert refusal(reply, 422)["errors"][0]["pointer"] == "/inspection/cost"
    reply = client.post("/v1/jobs", json=REQUEST | {"name": "a\r\nSet-Cookie: b"})
    assert "control characters" in refusal(reply, 422)["detail"]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_may_be_as_long_as_the_limit_and_no_longer(client, chunked):
    def post(over):
        stream = io.BytesIO(TEXT.encode().ljust(input_limits.MAX_BODY_BYTES + over))
        unknown_length = {"wsgi.input_terminated": True, "HTTP_TRANSFER_ENCODING": "chunked"}
        overrides = unknown_length if chunked else {}
        return client.post("/v1/jobs", input_stream=stream, environ_overrides=overrides)

    assert post(0).status_code == 202
    for over in (1, 9):
        assert "MiB" in refusal(post(over), 413)["detail"]


def test_large_bodies_take_turns_and_small_ones_do_not_wait(app, client, monkeypatch):
    turns = threading.Semaphore(1)
    monkeypatch.setattr(app.extensions[EXTENSION], "large_bodies", turns)
    monkeypatch.setattr(bodies, "_TURN_SECONDS", 0.01)
    padding = " " * 3 * input_limits.MIB
    with turns:
        refusal(client.post("/v1/jobs", data=TEXT + padding), 429)
        assert client.post("/v1/jobs", data=TEXT).status_code == 202
    statuses = [client.post("/v1/jobs", data=t + padding).status_code for t in (TEXT, "{", TEXT)]
    assert statuses == [202, 400, 202]


def test_a_client_that_falls_silent_gives_its_thread_back(client, monkeypatch):
    monkeypatch.setattr(input_limits, "MAX_SILENCE_SECONDS", 0.05)
    ours, theirs = socket.socketpair()
    with ours, theirs, ours.makefile("rb") as stream:
        theirs.sendall(b"{")
        served = {"gunicorn.socket": ours, "wsgi.input": stream, "CONTENT_LENGTH": "99"}
        reply = client.post("/v1/jobs", environ_overrides=served)
    assert "stopped coming" in refusal(reply, 400)["detail"]


def test_yaml_aliases_cannot_multiply_a_small_body(client):
    lines = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(12)]
    body = "\n".join(["a0: &a0 [x]", *lines])
    reply = client.post("/v1/jobs", data=body, content_type="application/yaml")
    assert "alias" in refusal(reply, 413)["detail"]


def test_a_form_or_a_compressed_body_is_refused_with_the_fix(client):
    form = client.post("/v1/jobs", data={"file": (io.BytesIO(TEXT.encode()), "a.json")})
    assert "form" in refusal(form, 415)["detail"]
    packed = {"data": gzip.compress(TEXT.encode()), "headers": {"Content-Encoding": "gzip"}}
    assert "uncompressed" in refusal(client.post("/v1/jobs", **packed), 415)["detail"]


def test_unknown_paths_and_methods_are_problem_details_too(client):
    assert "/docs" in refusal(client.get("/v2/jobs"), 404)["detail"]
    reply = client.patch("/v1/jobs")
    assert "POST" in refusal(reply, 405)["detail"]
    assert "POST" in reply.headers["Allow"]
    assert reply.json["request_id"] == reply.headers["X-Request-ID"]
