"""Child processes that are restarted when they die, and that die with their parent."""

import ctypes
import logging
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

_PR_SET_PDEATHSIG = 1
_STEADY_SECONDS = 5.0
_FIRST_DELAY_SECONDS = 0.25
_LONGEST_DELAY_SECONDS = 5.0

log = logging.getLogger(__name__)


def python_module(name: str, *arguments: object) -> list[str]:
    """The command that runs a module of this package. -P keeps the working folder off sys.path."""
    return [sys.executable, "-P", "-m", name, *map(str, arguments)]


def die_with(parent: int, signum: int) -> None:
    """Asks Linux to send this process `signum` when `parent` ends, even by kill -9."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signum), 0, 0, 0)
    if os.getppid() != parent:
        os._exit(1)


@dataclass
class Child:
    """A command, run in a process group of its own so that its descendants end with it."""

    name: str
    command: Sequence[str]
    environment: Mapping[str, str] = field(repr=False)
    pass_fds: Sequence[int] = ()
    orphan_signal: int = signal.SIGKILL

    _process: subprocess.Popen[bytes] | None = field(default=None, init=False)
    _started_at: float = field(default=-math.inf, init=False)
    _restart_at: float = field(default=-math.inf, init=False)
    _delay: float = field(default=0.0, init=False)

    def start(self) -> None:
        self._started_at = time.monotonic()
        self._process = subprocess.Popen(
            self.command,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=sys.stderr,
            pass_fds=self.pass_fds,
            start_new_session=True,
            preexec_fn=partial(die_with, os.getpid(), self.orphan_signal),
        )
        log.info("child started", extra={"child": self.name, "child_pid": self._process.pid})

    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def keep_running(self) -> None:
        """Restarts the child if it has died, with backoff if it keeps dying soon after starting."""
        if self._process is not None and not self.is_running():
            status = self._process.returncode
            log.error("child died", extra={"child": self.name, "exit_status": status})
            self._kill_and_reap()
            self._schedule_restart()
        if self._process is None and time.monotonic() >= self._restart_at:
            try:
                self.start()
            except OSError as error:
                log.error("child did not start", extra={"child": self.name, "cause": str(error)})
                self._schedule_restart()

    def ask_to_stop(self) -> None:
        if self._process is not None:
            self._process.terminate()

    def stop_by(self, deadline: float) -> None:
        """Waits for the child to end until `deadline`, on the monotonic clock, then kills it."""
        if self._process is not None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(max(0.0, deadline - time.monotonic()))
            self._kill_and_reap()

    def _kill_and_reap(self) -> None:
        assert self._process is not None
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._process = None

    def _schedule_restart(self) -> None:
        now = time.monotonic()
        longer = min(max(2 * self._delay, _FIRST_DELAY_SECONDS), _LONGEST_DELAY_SECONDS)
        self._delay = 0.0 if now - self._started_at > _STEADY_SECONDS else longer
        self._restart_at = now + self._delay
