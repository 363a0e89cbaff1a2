"""The broker client, which wakes workers. Jobs are in SQL, so a lost message only delays one."""

import logging
import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from celery import Celery
from celery.loaders.app import AppLoader

from service import broker_address
from service.settings import Settings

TASK = "cargosieve.run_job"

_TIMEOUT_SECONDS = 0.5
_REST_SECONDS = 1.0
# Fixes for configuration errors, by a fragment of the message, which is all that Kombu passes on.
_ADVICE = {
    "certificate verify failed": "the broker's certificate is not trusted, or is for another name; "
    "name its CA with ?ssl_ca_certs=FILE in CARGOSIEVE_BROKER_URL",
    "certificate required": "the broker wants a client certificate; "
    "give ssl_certfile and ssl_keyfile in CARGOSIEVE_BROKER_URL",
    "[ssl": "TLS to the broker failed; check CARGOSIEVE_BROKER_URL and the files that it names",
    "[x509": "the file of ssl_ca_certs in CARGOSIEVE_BROKER_URL holds no certificate",
    "password": "the broker refused the password in CARGOSIEVE_BROKER_URL",
    "authenticat": "the broker wants a password; give it in CARGOSIEVE_BROKER_URL",
}

log = logging.getLogger(__name__)


class _Loader(AppLoader):  # type: ignore[misc]
    def read_configuration(self, *_: object) -> dict[str, Any]:
        return {}


class _App(Celery):  # type: ignore[misc]
    """A Celery app that ignores the CELERY_* variables, which another application may have set."""

    def __init__(self, url: str) -> None:
        super().__init__(
            "cargosieve", loader=_Loader, backend="disabled", set_as_current=False, fixups=[]
        )
        self._url = url

    def connection_for_read(self, url: str | None = None, **options: Any) -> Any:
        return super().connection_for_read(self._url, **options)

    def connection_for_write(self, url: str | None = None, **options: Any) -> Any:
        return super().connection_for_write(self._url, **options)


def celery_app(settings: Settings, **transport_options: Any) -> Celery:
    """Builds a Celery app with the configuration that the publisher and the worker share."""
    address = broker_address.parse(settings.broker_url)
    app = _App(address.url)
    app.conf.update(
        broker_use_ssl=address.tls,
        broker_transport_options=transport_options,
        task_default_queue=settings.queue,
        task_ignore_result=True,
        task_publish_retry=False,
        accept_content=["json"],
    )
    return app


class Trouble:
    """The current cause, if any, of a process's failure to reach the broker."""

    def __init__(self) -> None:
        self.cause: str | None = None
        self._reported: str | None = None

    @property
    def advice(self) -> str | None:
        cause = (self.cause or "").lower()
        return next((fix for sign, fix in _ADVICE.items() if sign in cause), None)

    def report(self) -> None:
        """Logs the cause if it has changed since the last call."""
        if self.cause != self._reported:
            self._reported = self.cause
            if self.cause is None:
                log.info("broker reachable")
            else:
                log.warning("broker unreachable", extra={"cause": self.cause, "fix": self.advice})


class Publisher:
    """The sending end of the queue. It is safe across threads, and no method raises."""

    def __init__(self, settings: Settings) -> None:
        self._queue = settings.queue
        self._app = celery_app(
            settings,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            max_retries=0,
        )
        self._sender = ThreadPoolExecutor(1, thread_name_prefix="publisher")
        self._failed_at = -math.inf
        self.trouble = Trouble()

    def publish(self, job_id: str) -> None:
        """Wakes one worker. Returns at once, so a frozen broker delays no request."""
        with suppress(RuntimeError):  # The publisher is closed, as the process is ending.
            self._sender.submit(self._send, job_id)

    def backlog(self) -> int | None:
        """How many messages wait, or None if the broker does not answer."""
        try:
            with self._app.connection_for_write() as connection:
                waiting = int(connection.default_channel.client.llen(self._queue))
        except Exception as error:  # Kombu, redis-py and the socket each raise their own kinds.
            self.trouble.cause = str(error)
            return None
        self.trouble.cause = None
        return waiting

    def ping(self) -> bool:
        return self.backlog() is not None

    def close(self) -> None:
        """Sends the pending messages, and disconnects."""
        self._sender.shutdown()
        self._app.close()

    def _send(self, job_id: str) -> None:
        # Drop messages for a while after a failure, or each would wait for its own timeout.
        # Workers' sweeps publish them again.
        if time.monotonic() < self._failed_at + _REST_SECONDS:
            return
        try:
            self._app.send_task(TASK, args=[job_id], ignore_result=True)
        except Exception as error:
            self._failed_at = time.monotonic()
            log.warning("broker unreachable", extra={"job_id": job_id, "cause": str(error)})
