"""Timeouts, hang-ups and lingering close on the client's socket, which WSGI does not expose."""

import select
import socket
import threading
import time
from contextlib import suppress
from typing import Any

from flask import Response, request

from cargosieve.common import input_limits

_LINGER_SECONDS = 5
_lingering = threading.Semaphore(4)


def hung_up() -> bool:
    client = _client()
    if type(client) is not socket.socket:
        return False
    poll = select.poll()
    poll.register(client, select.POLLIN)
    try:
        return bool(poll.poll(0)) and not client.recv(1, socket.MSG_PEEK)
    except OSError:
        return True


def limit_silence() -> None:
    """Sets a read timeout, so that a client that dies mid-body cannot hold a thread for ever."""
    if request.method != "GET" and (client := _client()):
        client.settimeout(input_limits.MAX_SILENCE_SECONDS)


def linger(refusal: Response) -> Response:
    """Drains the rest of the request's body for a short while after the error reply is sent.

    Many clients read no reply until they have sent everything. Closing on them would show as a
    broken pipe, in place of the 401 or 413 that names the cause.
    """
    if request.method != "GET" and (client := _client()):
        body = request.environ["wsgi.input"]
        refusal.call_on_close(lambda: _discard(body, client))
    return refusal


def _discard(body: Any, client: socket.socket) -> None:
    if not _lingering.acquire(blocking=False):
        return
    try:
        deadline = time.monotonic() + _LINGER_SECONDS
        # Whatever goes wrong, the reply is out, and gunicorn then closes the connection.
        with suppress(Exception):
            client.settimeout(1)
            while time.monotonic() < deadline and body.read(2**16):
                pass
    finally:
        _lingering.release()


def _client() -> socket.socket | None:
    client: socket.socket | None = request.environ.get("gunicorn.socket")
    return client
