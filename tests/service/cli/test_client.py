"""The HTTP client, against a scripted server on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from cargosieve.errors import InputError
from service import client as module
from service.client import Client, path
from service.errors import ServiceError, UnavailableError
from service.settings import Settings

HANG_UP = None
BUSY = 503, {"detail": "the database is down"}
QUEUED, DONE = {"id": "j", "status": "queued"}, {"id": "j", "status": "succeeded"}


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(module, "_POLL_SECONDS", 0.01)


@contextmanager
def scripted(*replies):
    """A server's URL, and the requests that it has had. It gives these replies in turn."""
    seen, script = [], iter(replies)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            seen.append(self)
            if reply := next(script):
                self.send_response_only(reply[0])
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                body = reply[1] if isinstance(reply[1], str) else json.dumps(reply[1])
                self.wfile.write(body.encode())

        do_POST = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", seen
        finally:
            server.shutdown()


def test_a_dropped_submission_is_repeated_under_the_same_idempotency_key():
    with scripted(HANG_UP, (202, QUEUED)) as (url, seen):
        assert Client(url, "key").submit({}) == QUEUED
    assert seen[0].headers["Idempotency-Key"] == seen[1].headers["Idempotency-Key"] is not None


def test_waiting_rides_out_a_restart_but_not_for_ever(monkeypatch):
    with scripted(HANG_UP, BUSY, (502, "<html>"), (200, QUEUED), (200, DONE), BUSY) as (url, _):
        assert Client(url, "key").wait(QUEUED) == DONE
        monkeypatch.setattr(module, "_PATIENCE_SECONDS", 0)
        with pytest.raises(UnavailableError, match="the database is down"):
            Client(url, "key").wait(QUEUED)


def test_lists_are_followed_to_their_end_under_a_path_prefix():
    pages = (200, {"items": [1, 2], "next": "c"}), (200, {"items": [3], "next": None})
    with scripted(*pages) as (url, seen):
        assert list(Client(f"{url}/sieve/", None).items(path("jobs", "a/b?"), 2)) == [1, 2, 3]
    assert seen[1].path == "/sieve/v1/jobs/a%2Fb%3F?limit=2&cursor=c"


@pytest.mark.parametrize("reply", [(302, ""), (200, "<html>"), (404, "<html>"), (500, [])])
def test_something_other_than_cargosieve_is_named_and_not_followed(reply):
    with scripted(reply) as (url, seen), pytest.raises(ServiceError, match="cargosieve"):
        Client(url, "key").call("GET", path("jobs"))
    assert len(seen) == 1


def test_no_answer_says_how_to_start_a_server():
    with scripted(HANG_UP) as (url, _), pytest.raises(UnavailableError, match="cargosieve serve"):
        Client(url, "key").call("GET", path("jobs"))


@pytest.mark.parametrize(
    "url", ["ftp://a", "http://", "http://a:b", "http://u:pw@a", "http://[", "a b"]
)
def test_an_unusable_url_is_bad_input(url):
    with pytest.raises(InputError, match="must look like"):
        Client(url, None)


def test_the_local_key_is_used_only_on_this_machine(tmp_path):
    def key_for(**settings):
        return Client.found(Settings(data_dir=tmp_path, **settings))._key

    (tmp_path / "api-key").write_text("local\n")
    assert key_for() == key_for(url="localhost:9000") == "local"
    assert key_for(url="https://port.invalid") is None
    assert key_for(url="https://port.invalid", api_key="given") == "given"


def test_the_feed_keeps_its_cursor_through_an_outage():
    pages = [{"items": items, "next": at} for items, at in (([1], "4"), ([], "6"), ([2], "7"))]
    with scripted((200, pages[0]), BUSY, HANG_UP, *((200, p) for p in pages[1:])) as (url, seen):
        feed = Client(url, "key").feed("gate")
        assert [next(feed) for _ in pages] == pages
    assert [call.path.partition("cursor=")[2] for call in seen] == ["", "4", "4", "4", "6"]
