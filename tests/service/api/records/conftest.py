import pytest

from tests.support import traffic
from tests.support.records import Gate


@pytest.fixture
def gate(client, solved):
    """It has no audit, so that a container's readings alone decide."""
    return Gate(client, solved(traffic.port(audit=0)), budget=60)


@pytest.fixture
def audited(client, solved):
    return Gate(client, solved(traffic.port(audit=0.3)), budget=260)
