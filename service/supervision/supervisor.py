"""Starts the parts of the service, keeps them running, and stops them in order."""

import http.client
import logging
import os
import shutil
import signal
import socket
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from service.settings import Settings
from service.supervision import data_dir
from service.supervision.children import Child, python_module
from service.supervision.errors import StartError
from service.supervision.valkey import embedded_broker

_TICK_SECONDS = 0.1
_STOP_SECONDS = 6.0
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}

log = logging.getLogger(__name__)


def supervise(
    settings: Settings, host: str, port: int, workers: int, on_ready: Callable[[str], None]
) -> None:
    """Runs the service until SIGTERM, SIGINT or SIGHUP.

    `on_ready` gets the URL once the API answers.
    """
    stopping = _stop_signals()
    with ExitStack() as stack:
        own_broker = settings.embedded_broker
        brokers = [stack.enter_context(embedded_broker(settings))] if own_broker else []
        listener = stack.enter_context(_listen(host, port))
        address = _reachable_address(listener)
        settings = replace(settings, api_key=data_dir.ensure_key(settings))
        metrics = stack.enter_context(_metrics_environment(settings))
        parts = [_api_child(settings, listener, metrics)]
        parts += [_worker_child(settings, workers)] if workers else []

        # The broker starts first and stops last, so that a stopping worker can requeue its job.
        stack.enter_context(_running(brokers))
        stack.enter_context(_running(parts))
        while not stopping and not _answers(*address):
            _check_started(brokers + parts)
        if not stopping:
            stack.enter_context(data_dir.advertised(settings, _url(*address)))
            on_ready(_url(*address))
        while not stopping:
            for child in brokers + parts:
                child.keep_running()
            time.sleep(_TICK_SECONDS)
        log.info("stopping", extra={"signal": stopping[0]})


def _api_child(settings: Settings, listener: socket.socket, metrics: dict[str, str]) -> Child:
    command = python_module("service.supervision.gunicorn", listener.fileno())
    # One malloc arena: glibc would give threads many, and each would grow to its own peak.
    environment = {"MALLOC_ARENA_MAX": "1", **os.environ, **settings.to_env(), **metrics}
    return Child("api", command, environment, pass_fds=[listener.fileno()])


def _worker_child(settings: Settings, concurrency: int) -> Child:
    environment = {**os.environ, **replace(settings, api_key=None).to_env()}
    command = python_module("worker", concurrency)
    return Child("worker", command, environment, orphan_signal=signal.SIGTERM)


def _stop_signals() -> list[str]:
    """Installs stop handlers, and returns the list to which they append each signal's name.

    SIGHUP stays ignored under nohup.
    """
    received: list[str] = []
    for signum in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if signum != signal.SIGHUP or signal.getsignal(signum) != signal.SIG_IGN:
            signal.signal(signum, lambda got, _: received.append(signal.Signals(got).name))
    return received


@contextmanager
def _running(children: Sequence[Child]) -> Iterator[None]:
    try:
        for child in children:
            child.start()
        yield
    finally:
        for child in children:
            child.ask_to_stop()
        deadline = time.monotonic() + _STOP_SECONDS
        for child in children:
            child.stop_by(deadline)


def _check_started(children: Sequence[Child]) -> None:
    for child in children:
        if not child.is_running():
            raise StartError(f"the {child.name} ended as it started; its log above says why")


def _listen(host: str, port: int) -> socket.socket:
    """Opens the listening socket.

    The supervisor owns it, so clients queue while the API restarts.
    """
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0].lower()
        raise StartError(
            f"cannot listen on {host} port {port}: {cause}; choose another --port or --host"
        ) from None


def _reachable_address(listener: socket.socket) -> tuple[str, int]:
    host, port = listener.getsockname()[:2]
    return _LOOPBACK_OF.get(host, host), port


def _url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _answers(host: str, port: int) -> bool:
    with closing(http.client.HTTPConnection(host, port, timeout=0.5)) as connection:
        try:
            connection.request("GET", "/healthz")
            connection.getresponse().read()
        except (OSError, http.client.HTTPException):
            time.sleep(_TICK_SECONDS)
            return False
    return True


@contextmanager
def _metrics_environment(settings: Settings) -> Iterator[dict[str, str]]:
    """Yields the variables that let several API processes share counters in a temporary folder."""
    if settings.api_processes == 1:
        yield {}
        return
    folder = tempfile.mkdtemp(prefix="cargosieve-metrics-")
    try:
        yield {"PROMETHEUS_MULTIPROC_DIR": folder}
    finally:
        shutil.rmtree(folder, ignore_errors=True)
