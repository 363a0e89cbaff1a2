"""How a worker stops: the main process passes SIGTERM on, and its pool hands its jobs back."""

import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

import psutil

from service import logs

_HAND_BACK_SECONDS = 4.0


def on_stop_signal(stop: Callable[[], object]) -> None:
    """Calls `stop` on SIGTERM, SIGINT or SIGQUIT. For the main process."""
    for signum in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
        signal.signal(signum, lambda *_: stop())


def stop_pool_and_exit() -> NoReturn:
    pool = psutil.Process().children()
    for process in pool:
        with suppress(psutil.NoSuchProcess):
            process.terminate()
    deadline = time.monotonic() + _HAND_BACK_SECONDS
    while any(map(_is_alive, pool)) and time.monotonic() < deadline:
        time.sleep(0.02)
    os._exit(0)


def leave_on_signal(leave: Callable[[], object]) -> None:
    """Calls `leave` from a thread when a pool process gets a stop signal.

    Call it before starting any thread, since threads inherit the signal mask. Celery's own handler
    would wait for native code to return, and its SystemExit can crash Numba or be mistaken for the
    job's fault.
    """
    signals = {signal.SIGTERM, signal.SIGQUIT, signal.SIGHUP}
    signal.pthread_sigmask(signal.SIG_BLOCK, signals)

    def wait_and_leave() -> None:
        signal.sigwait(signals)
        leave()

    logs.thread(wait_and_leave)


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
