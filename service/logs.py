"""JSON logs on standard error, one object a line, with secrets and thresholds kept out.

Log a fixed message, with the particulars in `extra`. Ids given to `bound` go on every line.
"""

import json
import logging
import math
import re
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from datetime import UTC, datetime
from types import MappingProxyType
from typing import Any
from urllib.parse import unquote

from service.settings import Settings

KEY_PREFIX = "csk_"

_HIDDEN = "***"
_URL_PASSWORD = re.compile(r"(://[^/:@\s]*:)(\S+)(?=@)")
_CREDENTIAL = re.compile(rf"(?i)(bearer\s+|(?:password|key|secret)=|{KEY_PREFIX})[^\s&\"',;]+")
# Hiding a shorter secret wherever it occurs would garble ordinary words, and so give it away.
_SHORTEST_SECRET = 8
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "data"}
_SAFE_TO_QUOTE = (AttributeError, ImportError, NameError, OSError)
_CHATTY = ("alembic", "celery", "kombu", "multiprocessing", "numba")

_context: ContextVar[Mapping[str, object]] = ContextVar("log", default=MappingProxyType({}))


@contextmanager
def bound(**ids: object) -> Iterator[None]:
    """Adds `ids`, such as `request_id` or `job_id`, to every line logged inside the block."""
    token = _context.set({**_context.get(), **ids})
    try:
        yield
    finally:
        _context.reset(token)


def thread(target: Callable[..., object], *arguments: object) -> threading.Thread:
    """Starts a daemon thread whose log lines carry the ids that are bound in this one."""
    started = threading.Thread(target=copy_context().run, args=(target, *arguments), daemon=True)
    started.start()
    return started


def redact(text: str, secrets: Iterable[str] = ()) -> str:
    """Masks API keys, passwords in URLs, and each of `secrets` in `text`."""
    for secret in secrets:
        text = text.replace(secret, _HIDDEN)
    return _CREDENTIAL.sub(rf"\1{_HIDDEN}", _URL_PASSWORD.sub(rf"\1{_HIDDEN}", text))


def secrets_of(settings: Settings) -> tuple[str, ...]:
    urls = (settings.database_url, settings.broker_url)
    passwords = [found[2] for url in urls if (found := _URL_PASSWORD.search(url))]
    secrets = {settings.api_key or "", *passwords, *map(unquote, passwords)}
    return tuple(secret for secret in secrets if len(secret) >= _SHORTEST_SECRET)


def cause_of(error: BaseException) -> str:
    """A database or socket error's first line, without the SQL statement and its values."""
    return redact(str(getattr(error, "orig", None) or error).strip().partition("\n")[0])


class JsonFormatter(logging.Formatter):
    def __init__(self, component: str, secrets: Iterable[str] = ()) -> None:
        super().__init__()
        self._component = component
        self._secrets = tuple(secrets)

    def format(self, record: logging.LogRecord) -> str:
        created = datetime.fromtimestamp(record.created, UTC)
        line: dict[str, Any] = {
            "time": created.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "component": self._component,
            "pid": record.process,
            "message": redact(record.getMessage(), self._secrets),
        }
        for name, value in _context.get().items():
            line[name] = self._clean(value)
        for name in sorted(vars(record).keys() - _STANDARD_FIELDS):
            line[name] = self._clean(getattr(record, name))
        if record.exc_info and record.exc_info[1] is not None:
            line |= _describe(record.exc_info[1])
        return json.dumps(line)

    def _clean(self, value: object) -> object:
        if value is None or (isinstance(value, int | float) and math.isfinite(value)):
            return value
        return redact(str(value), self._secrets)


def configure(settings: Settings, component: str) -> None:
    """Sends this process's logs and warnings to standard error."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter(component, secrets_of(settings)))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    # A full disk under the log must not turn each line into a traceback with its arguments.
    logging.raiseExceptions = False
    for name in _CHATTY:
        logging.getLogger(name).setLevel(max(logging.WARNING, logging.root.level))


def _describe(error: BaseException) -> dict[str, Any]:
    """Log fields for an exception: its type and traceback.

    The message is left out for most types, as it may quote thresholds.
    """
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "exception": type(error).__name__,
        **({"cause": cause_of(error)} if isinstance(error, _SAFE_TO_QUOTE) else {}),
        "traceback": [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames],
    }
