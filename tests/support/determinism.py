"""A pytest plugin that gives each test the same secrets on every run, and fixtures for clocks."""

import itertools
import os
import random
import secrets
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.startup import sitecustomize

_DAY_SECONDS = 86_400
_LONGEST_TEST_SECONDS = 600


def pytest_configure(config):
    file = tempfile.NamedTemporaryFile(prefix="seed")  # noqa: SIM115
    patch = pytest.MonkeyPatch()
    patch.setenv(sitecustomize.SEED_FILE, file.name)
    patch.setenv("PYTHONPATH", str(Path(sitecustomize.__file__).parent), prepend=os.pathsep)
    config.add_cleanup(file.close)
    config.add_cleanup(patch.undo)


@contextmanager
def seeded(seed):
    """Routing secrets in every process, and ids in this one, follow from `seed`."""
    file, ids = Path(os.environ[sitecustomize.SEED_FILE]), random.Random(seed)
    before = file.read_bytes()
    file.write_bytes(seed.encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(secrets, "token_bytes", sitecustomize.seeded_bytes)
        patch.setattr(secrets, "token_hex", lambda count=32: ids.randbytes(count).hex())
        patch.setattr(secrets, "token_urlsafe", lambda count=32: ids.randbytes(count).hex())
        try:
            yield
        finally:
            file.write_bytes(before)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """The seed is the test's name without its path, so moving a file changes no draw."""
    with seeded(item.name):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_fixture_setup(fixturedef, request):
    """A shared fixture has its own seed, so it is the same whichever test asks first."""
    if fixturedef.scope == "function":
        return (yield)
    with seeded(f"{fixturedef.argname} {request.param_index}"):
        return (yield)


@pytest.fixture(scope="module")
def holding_jobs(tmp_path_factory):
    """Workers that start after this take part in `faults.held_job`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(sitecustomize.HELD_FOLDER, str(tmp_path_factory.mktemp("held")))
        yield


@pytest.fixture
def ticking_clock(monkeypatch):
    """`time.monotonic` advances by a millisecond a call, however fast or busy the machine is."""
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks) / 1000)


@pytest.fixture
def within_one_day():
    """Waits out a midnight (UTC) that is near: records take their day from the database's clock."""
    while (left := -time.time() % _DAY_SECONDS) < _LONGEST_TEST_SECONDS:
        time.sleep(left + 1)
