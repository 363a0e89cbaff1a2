"""The service behind nginx with its defaults, under path prefixes."""

import re
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.console import Console
from tests.support.manual import blocks
from tests.support.problems import case
from tests.support.proxies import Nginx
from tests.support.servers import Client, running_service
from tests.support.stacks import own_server

pytestmark = pytest.mark.servers

REQUEST = case("four-sensors-2-bins")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """It has no worker, so a long-poll lasts as long as it may."""
    with running_service(tmp_path_factory.mktemp("nginx"), workers=0) as started:
        yield started


@pytest.fixture(scope="module")
def proxy(service):
    [documented] = blocks("operations.md", "nginx")
    locations = f"""
        {documented.replace("http://127.0.0.1:8000", service.url)}
        location /kept {{ proxy_pass {service.url}; proxy_set_header X-Forwarded-Prefix /kept; }}
        location /untold/ {{ proxy_pass {service.url}/; }}
    """
    with own_server(Nginx, locations) as nginx:
        yield Client(nginx.url, service.key)


@pytest.mark.parametrize("prefix", ["/cargosieve", "/kept"])
def test_replies_lead_back_through_the_prefix(proxy, prefix):
    made = proxy.call("POST", f"{prefix}/v1/jobs", REQUEST)
    assert made.headers["Location"] == f"{prefix}/v1/jobs/{made.body['id']}"
    assert proxy.get(made.headers["Location"])["id"] == made.body["id"]
    assert proxy.get(f"{prefix}/openapi.json")["servers"] == [{"url": prefix}]
    assert proxy.call("GET", prefix).headers["Location"].endswith(f"{prefix}/")


def test_the_readmes_long_poll_is_answered_before_nginx_gives_up(service, proxy):
    path = f"/untold/v1/jobs/{service.submit(REQUEST)}?wait=60"
    reply = proxy.call("GET", path, timeout=90)
    assert (reply.status, reply.body["status"]) == (200, "queued")


def test_the_console_and_the_reference_work_under_each_prefix(service, proxy):
    service.submit(REQUEST | {"problem": REQUEST["problem"] | {"name": "Behind a proxy"}})
    with chromium() as browser:
        for prefix in ("/cargosieve", "/kept", "/untold"):
            with browser.new_context() as context:
                under = SimpleNamespace(url=proxy.url + prefix, key=proxy.key)
                console = Console(context, under).sign_in()
                console.sees("Behind a proxy")
                console.page.get_by_role("link", name="API", exact=True).click()
                operation = console.page.locator(".opblock").filter(has_text="/healthz")
                operation.get_by_text("/healthz").click()
                console.button("Try it out").click()
                with console.page.expect_response(re.compile("healthz$")) as sent:
                    console.button("Execute").click()
                assert (sent.value.url, sent.value.status) == (f"{under.url}/healthz", 200)
                assert console.complaints() == []

                console.page.goto(f"{proxy.url}{'/kept' if prefix != '/kept' else '/untold'}/")
                expect(console.button("Sign in")).to_be_visible()
