"""What only a real server shows: several processes, a fixed number of threads, and sockets."""

import http.client
import resource
import socket
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest

from cargosieve.common import input_limits
from service.store.database import Database
from tests.support.api import sample, work
from tests.support.problems import case
from tests.support.servers import Client, eventually, running_service

GATE = "/v1/deployments/gate"
BOX = {"container_id": "MSKU1234565", "visit_id": "1"}
REQUEST = case("four-sensors-2-bins")


def deploy(service):
    job = service.submit(REQUEST)
    with closing(Database(service.settings.database_url)) as database:
        work(database)
    assert service.call("PUT", GATE, {"job": job, "budget": 15}).status == 201


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """One process with eight threads, and no worker."""
    with running_service(tmp_path_factory.mktemp("small"), workers=0, api_threads=8) as service:
        deploy(service)
        yield service


def connect(service):
    address = urlsplit(service.url)
    return socket.create_connection((address.hostname, address.port), timeout=60)


def head(service, line, *headers):
    lines = (f"{line} HTTP/1.1", "Host: test", f"Authorization: Bearer {service.key}", *headers)
    return "\r\n".join((*lines, "", "")).encode()


def status_of(connection):
    with closing(http.client.HTTPResponse(connection)) as reply:
        reply.begin()
        return reply.status


def test_waiting_clients_never_starve_routing_and_free_their_place_when_they_go(small):
    poll = f"/v1/jobs/{small.submit(REQUEST)}"

    def turned_away():
        return len(small.log(route="/v1/jobs/<id>", status=429))

    with ExitStack() as waiting:
        for _ in range(20):
            waiting.enter_context(connect(small)).sendall(head(small, f"GET {poll}?wait=60"))
        eventually(lambda: turned_away() == 20 - 6, "all but six to be turned away")
        assert small.call("POST", f"{GATE}/route", BOX).status == 200
        assert small.call("GET", poll).status == 200
        refused = small.call("GET", f"{poll}?wait=1")
        assert (refused.status, refused.headers["Retry-After"]) == (429, "1")
    eventually(lambda: small.call("GET", f"{poll}?wait=0.01").status == 200, "a free place", 45)


def test_a_body_that_says_it_is_too_large_is_refused_before_it_is_sent(small):
    with connect(small) as connection:
        connection.sendall(head(small, "POST /v1/jobs", f"Content-Length: {10**12}"))
        assert status_of(connection) == 413


def test_a_client_that_sends_everything_before_it_reads_still_gets_its_refusal(small):
    body = b" " * 20 * input_limits.MIB
    with closing(http.client.HTTPConnection(urlsplit(small.url).netloc, timeout=60)) as connection:
        for _ in range(2):
            connection.request("POST", "/v1/jobs", body, {"Authorization": "Bearer wrong"})
            with connection.getresponse() as reply:
                assert (reply.status, b"revoked" in reply.read()) == (401, True)


def test_a_broken_chunk_is_the_callers_fault(small):
    with connect(small) as connection:
        connection.sendall(head(small, "POST /v1/jobs", "Transfer-Encoding: chunked") + b"zz\r\n")
        assert status_of(connection) == 400


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="capping a process needs Linux")
def test_input_past_each_limit_is_refused_under_a_memory_cap(small):
    (process,) = small.parts("api")
    process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + 600 * input_limits.MIB, -1))
    sensor = {"cost": 1, "probabilities": {"good": [0.9, 0.1], "bad": [0.1, 0.9]}}
    labels = dict.fromkeys(("good", "bad"), [0] * (input_limits.MAX_LABELS + 1))

    def problem(count, **more):
        sensors = [sensor | {"name": f"s{n}", **more} for n in range(count)]
        return {"inspection": {"cost": 1}, "sensors": sensors}

    for path, body, status, words in (
        ("/v1/jobs", "x" * (input_limits.MAX_BODY_BYTES - 1), 413, "MiB"),
        ("/v1/jobs", [[]] * input_limits.MAX_VALUES, 413, "values"),
        ("/v1/jobs", problem(input_limits.MAX_SENSORS + 1), 422, "the limit is 64"),
        ("/v1/jobs", problem(1, probabilities=labels), 422, "the limit is 100,000"),
        ("/v1/jobs", problem(1, copies=input_limits.MAX_COPIES + 1), 422, "10,000"),
        (f"{GATE}/route-batch", {"containers": [BOX] * 100_000}, 422, "the limit is 10,000"),
    ):
        reply = small.call("POST", path, body)
        assert (reply.status, words in reply.body["detail"]) == (status, True), reply.body
    assert small.parts("api") == [process]


def test_every_process_sees_changes_at_once_and_counts_into_one_total(tmp_path):
    with running_service(tmp_path, workers=0, api_processes=2) as service:
        deploy(service)
        made = service.call("POST", "/v1/keys", {"name": "lane", "scopes": ["route"]})
        lane, processes = (
            Client(service.url, made.body["key"]),
            eventually(lambda: len(parts := service.parts("api")) == 2 and parts, "both processes"),
        )

        def from_each():
            return [answer_of(process, processes, lane) for process in processes]

        first, second = from_each()
        assert (first.status, first.body) == (200, second.body)
        service.call("PUT", GATE, {"version": 1})
        assert [reply.body["version"] for reply in from_each()] == [2, 2]
        service.call("DELETE", "/v1/keys/lane")
        assert [reply.status for reply in from_each()] == [401, 401]
        assert sample(service.get("/metrics"), "routing_decisions_total", key="lane") == 4


def answer_of(process, processes, lane):
    """Pausing the other process leaves only this one to accept the call."""
    with ExitStack() as paused:
        for other in (other for other in processes if other != process):
            other.suspend()
            paused.callback(other.resume)
            eventually(lambda other=other: other.status() == "stopped", "the pause")
        return lane.call("POST", f"{GATE}/route", BOX)
