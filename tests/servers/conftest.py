"""Tests against real servers and tools. Each module sets `pytestmark = pytest.mark.servers`."""

import uuid

import pytest

from tests.support.stacks import Postgres, own_server


@pytest.fixture(scope="session")
def postgres():
    with own_server(Postgres) as server:
        yield server


@pytest.fixture
def new_database(postgres):
    """Makes an empty database whose sessions start with these settings, and returns its URL."""

    def make(how="", **defaults):
        name = f"test_{uuid.uuid4().hex[:12]}"
        postgres.execute(f"CREATE DATABASE {name} {how}")
        for setting, value in defaults.items():
            postgres.execute(f"ALTER DATABASE {name} SET {setting} = '{value}'")
        return f"{postgres.url.rpartition('/')[0]}/{name}"

    return make
