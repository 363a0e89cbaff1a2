"""The Celery worker: a main process that listens to the broker, and a pool of processes.

Celery only delivers wake-up calls. Retries, cancel and time limits all go through SQL, so
messages are acknowledged early and there is no result backend. The main process never opens the
database or keeps a thread, as neither survives a fork.

Celery's own ways do not suit long solves in native code:

- With late acknowledgement, a job that outlives the visibility timeout starts twice, and one that
  crashes its worker is retried for ever. So jobs have leases, with a cap on attempts.
- A revoke is lost while no worker is up, and a soft time limit's signal waits for native code to
  return. So solvers poll a monitor, kernels release the GIL, and the hard limit is a backstop.
- A warm shutdown waits for running solves, and without bound on a frozen broker. So pool processes
  hand their jobs back and exit.
- Results must be queried and outlive the broker, so they go to the store.
"""

import gc
import logging
import os
import secrets
import sys
import warnings
from typing import Any

from celery import Celery, signals
from celery.apps.worker import Worker
from celery.exceptions import SecurityWarning
from celery.worker.consumer import Consumer

from cargosieve.solvers import warming
from service.broker import TASK, Trouble, celery_app
from service.settings import Settings
from worker.pool_process import PoolProcess
from worker.shutdown import on_stop_signal, stop_pool_and_exit

_BROKER_TIMEOUT_SECONDS = 5
_RECONNECT_SECONDS = 1
_REAP_SECONDS = 0.5
_COMPILE_SECONDS = 1800
_SAVE_SECONDS = 600
_RECYCLE_ABOVE_KIB = 1024 * 1024

log = logging.getLogger(__name__)


def run(settings: Settings, concurrency: int) -> None:
    # Celery imports from the working folder, where a user's files could shadow a module.
    os.chdir("/")
    warnings.simplefilter("ignore", SecurityWarning)  # Of root with pickle; only JSON is accepted.
    logging.getLogger("multiprocessing").handlers = logging.root.handlers  # The pool's own log.
    _load_solvers()
    process = PoolProcess(settings, secrets.token_hex(4), concurrency)
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_process_init.connect(lambda **_: process.open(), weak=False)
    signals.worker_process_shutdown.connect(lambda **_: process.leave(), weak=False)

    def run_job(_job_id: str) -> None:
        """Runs the oldest queued job, whichever job the message names."""
        process.on_message()

    app = _configured_app(settings)
    app.task(run_job, name=TASK)
    _PromptWorker(
        app=app,
        concurrency=concurrency,
        consumer_cls=_PromptConsumer,
        quiet=True,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    ).start()
    sys.exit(1)  # A requested stop never returns here, so Celery has given up.


def _load_solvers() -> None:
    """Loads the solvers before the fork, so that every pool process starts with them loaded."""
    log.info("loading the solvers")
    if sys.platform == "linux":  # On macOS, the system's linear algebra does not survive a fork.
        warming.load()
    gc.collect()
    gc.freeze()  # Keeps shared pages shared: a collection would copy them into each process.


def _configured_app(settings: Settings) -> Celery:
    app = celery_app(
        settings,
        socket_timeout=_BROKER_TIMEOUT_SECONDS,
        socket_connect_timeout=_BROKER_TIMEOUT_SECONDS,
        socket_keepalive=True,
    )
    app.conf.update(
        broker_channel_error_retry=True,
        broker_connection_retry_on_startup=True,
        # A message may wait for a job that its process claimed by polling, and then run another.
        task_time_limit=2 * settings.max_time_limit + _SAVE_SECONDS,
        # It affects only late acknowledgements, but unset it brings a warning at each reconnect.
        worker_cancel_long_running_tasks_on_connection_loss=True,
        worker_disable_prefetch=True,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_lost_wait=0.1,
        worker_max_memory_per_child=_RECYCLE_ABOVE_KIB,
        worker_proc_alive_timeout=_COMPILE_SECONDS,
    )
    return app


class _PromptConsumer(Consumer):  # type: ignore[misc]
    """A consumer that reconnects and reaps processes quickly. Celery waits up to 30 s and 5 s."""

    def ensure_connected(self, conn: Any) -> Any:
        trouble = Trouble()

        def note(error: Exception | None, _interval: float = 0.0) -> None:
            trouble.cause = None if error is None else str(error)
            trouble.report()

        conn.ensure_connection(
            note, max_retries=None, interval_start=0.1, interval_max=_RECONNECT_SECONDS
        )
        note(None)
        self.first_connection_attempt = False
        return conn

    def register_with_event_loop(self, hub: Any) -> None:
        super().register_with_event_loop(hub)
        hub.call_repeatedly(_REAP_SECONDS, self.pool.maintain_pool)


class _PromptWorker(Worker):  # type: ignore[misc]
    """A worker that stops promptly. Celery's waits for solves, and for ever on a frozen broker."""

    def install_platform_tweaks(self, worker: Worker) -> None:
        on_stop_signal(stop_pool_and_exit)
