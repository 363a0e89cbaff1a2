"""Runs at the start of each Python process of a test, as `conftest.py` puts it on PYTHONPATH.

Only this file reads the two variables below, and the wheel does not ship it.
"""

import fcntl
import hashlib
import os
import secrets
import sys
import time
from pathlib import Path

SEED_FILE = "TESTS_SEED_FILE"
HELD_FOLDER = "TESTS_HELD_FOLDER"


def seeded_bytes(count=32):
    """The next secret of the running test. A file keeps count, so no two processes get the same."""
    with open(os.environ[SEED_FILE], "r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        state = file.read()
        file.write(b".")
    return hashlib.shake_256(state).digest(count)


def seed_routing_secrets():
    """Ids, which `token_hex` and `token_urlsafe` make from `token_bytes`, stay random."""
    real = secrets.token_bytes

    def token_bytes(count=32):
        for_id = sys._getframe(1).f_globals is vars(secrets)
        return real(count) if for_id else seeded_bytes(count)

    secrets.token_bytes = token_bytes


def hold_jobs():
    """A job does not end while the folder has a file with its problem's name."""
    from cargosieve.solvers import dispatch

    def run(request, monitor, solve=dispatch.run):
        while Path(os.environ[HELD_FOLDER], request.problem.name or "").is_file():
            monitor.out_of_time()
            time.sleep(0.02)
        return solve(request, monitor)

    dispatch.run = run


if __name__ == "sitecustomize":
    if os.path.exists(os.environ.get(SEED_FILE, "")):
        seed_routing_secrets()
    if HELD_FOLDER in os.environ and "worker" in sys.orig_argv:
        hold_jobs()
