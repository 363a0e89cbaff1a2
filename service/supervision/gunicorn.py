"""The API under gunicorn, on the listening socket whose descriptor is the one argument.

Gunicorn's own command is not used: it imports from the working folder, and reads settings there.
"""

import gc
import logging
import signal
import sys
from typing import Any

from flask import Flask
from gunicorn.app.base import BaseApplication

from service import logs
from service.api import create_app
from service.api.process.context import EXTENSION
from service.settings import Settings
from service.supervision.children import die_with

_GRACE_SECONDS = 3
# A large policy or batch makes a million objects, none of them in a cycle.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class Server(BaseApplication):  # type: ignore[misc]
    def __init__(self, settings: Settings, descriptor: int) -> None:
        self._settings = settings
        self._descriptor = descriptor
        super().__init__()

    def load_config(self) -> None:
        options = {
            "bind": f"fd://{self._descriptor}",
            "workers": self._settings.api_processes,
            "worker_class": "gthread",
            "threads": self._settings.api_threads,
            # Longer than a load balancer's usual 60 s, so that the balancer is the one to hang up.
            "keepalive": 75,
            "graceful_timeout": _GRACE_SECONDS,
            "control_socket_disable": True,
            "loglevel": "warning",
            "on_starting": _log_as_json,
            "post_fork": _die_with_arbiter,
        }
        for name, value in options.items():
            self.cfg.set(name, value)

    def load(self) -> Flask:
        app = create_app(self._settings)
        if not self._settings.embedded_broker:  # So that a wrong URL shows in the log at once.
            logs.thread(app.extensions[EXTENSION].broker_up)
        gc.freeze()  # So that garbage collection never delays a request to scan loaded modules.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        return app


def _log_as_json(_arbiter: Any) -> None:
    errors = logging.getLogger("gunicorn.error")
    errors.handlers.clear()
    errors.propagate = True


def _die_with_arbiter(_arbiter: Any, worker: Any) -> None:
    die_with(worker.ppid, signal.SIGKILL)


def main() -> None:
    settings = Settings.from_env()
    logs.configure(settings, "api")
    gc.freeze()
    Server(settings, int(sys.argv[1])).run()


if __name__ == "__main__":
    main()
