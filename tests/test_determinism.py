"""Routing secrets are seeded in the tests' processes, and only there."""

import os
import subprocess
import sys

from cargosieve import Router
from tests.support.determinism import seeded

COIN = {
    "format": 1,
    "trees": [{"weight": 0.5, "root": 0}, {"weight": 0.5, "root": 1}],
    "nodes": [{"id": 0, "action": "release"}, {"id": 1, "action": "inspect"}],
}
SCRIPT = f"""
from cargosieve import Router
router = Router({COIN})
print(*(router.route("A", visit).action for visit in range(128)))
"""


def draws_here():
    router = Router(COIN)
    return [router.route("A", visit).action for visit in range(128)]


def draws_in_a_child():
    return subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split()


def test_a_seed_gives_the_same_secrets_whichever_process_draws_them():
    with seeded("one"):
        first, second = draws_here(), draws_in_a_child()
    with seeded("one"):
        assert [draws_in_a_child(), draws_here()] == [first, second]
    assert first != second


def test_the_product_by_itself_ignores_the_seed(monkeypatch):
    others = (path for path in os.environ["PYTHONPATH"].split(os.pathsep) if "startup" not in path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(others))
    with seeded("one"):
        first = draws_in_a_child()
    with seeded("one"):
        assert draws_in_a_child() != first
