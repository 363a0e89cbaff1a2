"""The API in the test's own process, with the test standing in for a worker."""

import json
import re
from contextlib import contextmanager
from functools import cache
from importlib import import_module

from prometheus_client.parser import text_string_to_metric_families

from cargosieve.common.monitor import Monitor
from cargosieve.schemas import load_request
from service.api import create_app
from service.api.app import MODULES
from service.api.openapi import reference
from service.api.openapi.typed_document import typed
from service.api.process.context import EXTENSION
from service.store import histories, leases, results


@contextmanager
def open_app(settings):
    app = create_app(settings)
    try:
        yield app
    finally:
        app.extensions[EXTENSION].close()


def client_of(app, key):
    client = app.test_client()
    client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {key}"
    return client


def submit(client, request):
    reply = client.post("/v1/jobs", json=request)
    assert reply.status_code == 202, reply.text
    return reply.json["id"]


def claim(database):
    with database.write() as connection:
        return leases.claim(connection, "test", 600)


def work(database):
    """Solves every queued job."""
    while lease := claim(database):
        with database.read() as connection:
            text = results.request(connection, lease)
        if lease.history:
            result = _run(histories.supplied(database, load_request(json.loads(text))))
        else:
            result = solve_text(text)
        with database.write() as connection:
            assert leases.succeed(connection, lease, result)
            if lease.parent_id:
                leases.settle_study(connection, lease.parent_id)


@cache
def solve_text(text):
    return _run(load_request(json.loads(text)))


def _run(request):
    from cargosieve.solvers.dispatch import run

    return run(request, Monitor())


def refusal(reply, status):
    """The problem details of a reply that must have this status."""
    assert reply.status_code == status, reply.text
    assert reply.content_type == "application/problem+json"
    assert reply.json["status"] == status
    return reply.json


def pointers(reply):
    """Where a 422 says that the faults are."""
    return [fault["pointer"] for fault in refusal(reply, 422)["errors"]]


def sample(page, name, **labels):
    """The sum of a metric's series that have these labels, of which there must be one."""
    families = text_string_to_metric_families(page)
    named = [s for family in families for s in family.samples if s.name == f"cargosieve_{name}"]
    values = [each.value for each in named if labels.items() <= each.labels.items()]
    assert values, page
    return sum(values)


def all_pages(client, path, **query):
    pages = []
    while not pages or pages[-1]["next"]:
        cursor = {"cursor": pages[-1]["next"]} if pages else {}
        reply = client.get(path, query_string=query | cursor)
        assert reply.status_code == 200, reply.text
        pages.append(reply.json)
    return [page["items"] for page in pages]


def as_documented(reply):
    """The reply's JSON, which must be as the OpenAPI document says."""
    request = reply.request
    _reference().find_operation_by_path(request.method, request.path).validate_response(reply)
    return reply.json


@cache
def _reference():
    import schemathesis

    documented = [import_module(f"service.api.{module}").blueprint for module in MODULES]
    return schemathesis.openapi.from_dict(
        json.loads(json.dumps(typed(reference.openapi(documented), one_reply_type=False)))
    )


def without_origin(page):
    """A printed page as the library gives it: without the line that has its job and the date."""
    return re.sub(r'<p class="note origin">.*\n', "", page)
