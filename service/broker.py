"""The broker client, which wakes workers. SQL holds the jobs, so a lost message costs only time."""

import logging
import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from celery import Celery

from service.settings import Settings

TASK = "cargosieve.run_job"

_TIMEOUT_SECONDS = 0.5
_REST_SECONDS = 1.0

log = logging.getLogger(__name__)


def celery_app(settings: Settings, **transport_options: Any) -> Celery:
    """What the publisher's and the worker's Celery apps must agree on."""
    app = Celery("cargosieve", set_as_current=False, fixups=[])
    app.conf.update(
        # Unlike `broker_url`, these two are not overridden by a stray CELERY_BROKER_URL.
        broker_read_url=settings.broker_url,
        broker_write_url=settings.broker_url,
        broker_transport_options=transport_options,
        task_default_queue=settings.queue,
        task_ignore_result=True,
        task_publish_retry=False,
        accept_content=["json"],
    )
    return app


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

    def publish(self, job_id: str) -> None:
        """Wake one worker. It returns at once, so a frozen broker holds up no request."""
        with suppress(RuntimeError):  # It has been closed, as its process is ending.
            self._sender.submit(self._send, job_id)

    def backlog(self) -> int | None:
        """How many messages wait, or None if the broker does not answer."""
        try:
            with self._app.connection_for_write() as connection:
                return int(connection.default_channel.client.llen(self._queue))
        except Exception:  # Kombu, redis-py and the socket each raise their own kinds.
            return None

    def ping(self) -> bool:
        return self.backlog() is not None

    def close(self) -> None:
        """Send what is pending, and disconnect."""
        self._sender.shutdown()
        self._app.close()

    def _send(self, job_id: str) -> None:
        # After a failure the rest would each wait out a time-out. Workers' sweeps replace them.
        if time.monotonic() < self._failed_at + _REST_SECONDS:
            return
        try:
            self._app.send_task(TASK, args=[job_id], ignore_result=True)
        except Exception as error:
            self._failed_at = time.monotonic()
            log.warning("broker unreachable", extra={"job_id": job_id, "cause": str(error)})
