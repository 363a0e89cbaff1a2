"""Fixtures for the store and the API. They import the service only when a test asks for them."""

import pytest

pytest_plugins = ["tests.support.determinism"]

ADMIN_KEY = "admin-key-for-tests"


@pytest.fixture
def database_url(tmp_path):
    """An empty database with no tables."""
    from tests.support.databases import fresh_database_url

    with fresh_database_url(tmp_path) as url:
        yield url


@pytest.fixture
def settings(tmp_path, database_url):
    """No broker listens at these settings' address. No test outlasts their lease."""
    from service.settings import Settings

    return Settings(
        data_dir=tmp_path, database_url=database_url, api_key=ADMIN_KEY, lease_seconds=600
    )


@pytest.fixture
def database(settings):
    """A migrated, empty database."""
    from tests.support.databases import migrated

    database = migrated(settings.database_url)
    yield database
    database.close()


@pytest.fixture
def app(settings, database, monkeypatch):
    """Decisions are added up when a report asks, and not by a thread at a moment of its own."""
    from service.api.process import follower
    from tests.support.api import open_app

    monkeypatch.setattr(follower, "_PAUSE_SECONDS", 3600)
    with open_app(settings) as app:
        yield app


@pytest.fixture
def client(app):
    """A Flask test client that sends the admin key."""
    from tests.support.api import client_of

    return client_of(app, ADMIN_KEY)


@pytest.fixture
def client_with(app, database):
    """Makes a client that sends a new key with the given scopes, named after them."""
    from service.store import keys
    from tests.support.api import client_of

    def make(*scopes, name=None):
        with database.write() as connection:
            _, token = keys.create(connection, name or "-".join(scopes), scopes)
        return client_of(app, token)

    return make


@pytest.fixture
def solved(client, database):
    """Submits a request and solves it in this process. Returns the job's id."""
    from tests.support.api import submit, work

    def solve(request):
        job_id = submit(client, request)
        work(database)
        return job_id

    return solve


@pytest.fixture
def uploads_in_process(monkeypatch):
    """Uploads are read without starting an interpreter for each."""
    import json

    from service.uploads import child, launching

    def ask(task):
        return json.loads(json.dumps(child.answer(json.loads(json.dumps(task))), allow_nan=False))

    monkeypatch.setattr(launching, "_ask", ask)
