import logging
import os
import time

import psutil

from service.supervision.children import Child
from tests.support.servers import eventually, is_alive


def starts(caplog):
    return [record.child_pid for record in caplog.records if record.message == "child started"]


def test_a_child_that_keeps_dying_is_restarted_ever_more_slowly(caplog):
    caplog.set_level(logging.INFO)
    child = Child("doomed", ["false"], os.environ)
    eventually(lambda: child.keep_running() or len(starts(caplog)) == 3, "three starts")
    child.stop_by(time.monotonic())
    first, second, third = (r.created for r in caplog.records if r.message == "child started")
    assert second - first >= 0.25
    assert third - second >= 0.5


def test_a_child_that_ignores_sigterm_is_killed_with_its_own_children(caplog):
    caplog.set_level(logging.INFO)
    child = Child("stubborn", ["sh", "-c", "trap '' TERM; sleep 600 & wait"], os.environ)
    child.start()
    shell = psutil.Process(starts(caplog)[0])
    [sleeper] = eventually(shell.children, "its child")
    child.ask_to_stop()
    child.stop_by(time.monotonic() + 0.1)
    assert not is_alive(shell)
    eventually(lambda: not is_alive(sleeper), "its child to end")
