"""Redis over TLS: who is trusted, and what the service does when the broker is not."""

from contextlib import closing

import pytest

from service.broker import Publisher
from service.settings import Settings
from tests.support.problems import case
from tests.support.proxies import TlsRedis
from tests.support.servers import eventually, redis_client, running_service
from tests.support.stacks import Redis, own_server

pytestmark = pytest.mark.servers

REQUEST = case("four-sensors-2-bins")


@pytest.fixture(scope="module")
def broker():
    with own_server(TlsRedis) as server:
        yield server


def advice_on(url):
    """None if the broker answers."""
    with closing(Publisher(Settings(broker_url=url))) as publisher:
        return None if publisher.ping() else publisher.trouble.advice or "unexplained"


def logins(broker):
    with redis_client(f"{broker.url}?ssl_ca_certs={broker.certificate}") as client:
        calls = client.info("commandstats")
        return sum(calls.get(f"cmdstat_{name}", {}).get("calls", 0) for name in ("auth", "hello"))


def test_an_unknown_certificate_is_sent_no_password(broker):
    before, own = logins(broker), -logins(broker) + logins(broker)
    assert "ssl_ca_certs" in advice_on(broker.url)
    assert logins(broker) == before + 3 * own


def test_a_ca_can_be_named_or_the_check_left_out(broker, monkeypatch):
    trusting = f"{broker.url}?ssl_ca_certs={broker.certificate}"
    by_another_name = trusting.replace("127.0.0.1", "localhost")
    assert advice_on(trusting) is None
    assert "another name" in advice_on(by_another_name)
    assert advice_on(f"{by_another_name}&ssl_check_hostname=false") is None
    assert advice_on(f"{broker.url}?ssl_cert_reqs=none") is None
    assert advice_on(f"{broker.url}?ssl_cert_reqs=CERT_NONE") is None
    assert "refused the password" in advice_on(trusting.replace(broker.PASSWORD, "wrong"))
    assert "holds no certificate" in advice_on(f"{broker.url}?ssl_ca_certs={broker.key}")
    monkeypatch.setenv("SSL_CERT_FILE", str(broker.certificate))
    assert advice_on(broker.url) is None


def test_a_client_certificate_is_shown():
    with own_server(TlsRedis, True) as broker:
        trusting = f"{broker.url}?ssl_ca_certs={broker.certificate}"
        shown = f"{trusting}&ssl_certfile={broker.certificate}&ssl_keyfile={broker.key}"
        assert advice_on(trusting) is not None
        assert advice_on(shown) is None


def test_the_service_works_without_a_broker_that_it_cannot_trust_and_says_why(broker, tmp_path):
    with running_service(tmp_path, broker_url=broker.url) as service:
        assert service.log(job_id=service.solve(REQUEST), woken_by="sweep")
        ready = service.get("/readyz")
        assert ready["down"] == ["broker"]
        assert "ssl_ca_certs" in ready["detail"]
        for component in ("api", "worker"):
            lines = service.log(component=component, message="broker unreachable")
            assert 1 <= len(lines) <= 2
            assert "certificate verify failed" in lines[0]["cause"]
        assert broker.PASSWORD not in service.log_file.read_text()


def test_messages_go_by_tls_whatever_celerys_variables_say(broker, tmp_path, monkeypatch):
    with own_server(Redis) as other:
        for name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND"):
            monkeypatch.setenv(f"CELERY_{name}", other.url)
        for name in ("CONFIG_MODULE", "LOADER"):
            monkeypatch.setenv(f"CELERY_{name}", "another.application")
        monkeypatch.chdir(broker.certificate.parent)
        url = f"{broker.url}?ssl_ca_certs={broker.certificate.name}&db=2"
        with running_service(tmp_path, broker_url=url) as service:
            eventually(
                lambda: service.log(job_id=service.solve(REQUEST), woken_by="message"), "a message"
            )
            assert service.get("/readyz")["status"] == "ready"
        with redis_client(other.url) as client:
            # One to see that it had started, and this one.
            assert client.info()["total_connections_received"] == 2
    with redis_client(f"{broker.url}?ssl_ca_certs={broker.certificate}") as client:
        assert "db2" in client.info("keyspace")
