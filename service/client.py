"""The command line's client of the HTTP API.

It uses no proxy and follows no redirect, so the key goes to the named server and nowhere else.
"""

import json
import math
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import IO, Any, Self
from urllib.parse import quote, urlencode, urlsplit

from cargosieve.errors import Fault, InputError, OutOfReachError
from service.errors import ServiceError, UnavailableError
from service.settings import Settings

UNFINISHED = ("queued", "running")

# Longer than a server may take to read an upload.
_TIMEOUT_SECONDS = 240
_POLL_SECONDS = 1
_PART_BYTES = 2**16
# Long enough to ride out a restart of the API or of its database.
_PATIENCE_SECONDS = 60
_BAD_INPUT = (400, 404, 413, 415, 422)
_BUSY = (429, 502, 503, 504)
_LOOPBACK = ("127.0.0.1", "::1", "localhost")


def path(*steps: str) -> str:
    return "/v1/" + "/".join(quote(step, safe="", errors="replace") for step in steps)


class Client:
    def __init__(self, url: str, key: str | None) -> None:
        try:
            self._address = address = urlsplit(url if "://" in url else f"http://{url}")
            usable = address.hostname and address.port != 0 and url.isascii() and " " not in url
        except ValueError:
            usable = False
        if not usable or address.scheme not in ("http", "https") or "@" in address.netloc:
            raise InputError("the server's URL must look like http://HOST:PORT or https://HOST")
        self.url = f"{address.scheme}://{address.netloc}{address.path.rstrip('/')}"
        self._key = key

    @classmethod
    def found(cls, settings: Settings) -> Self:
        """Builds a client from settings. The key that `serve` made is sent to no other host."""
        client = cls(settings.find_url(), settings.api_key)
        if settings.url is None or client._address.hostname in _LOOPBACK:
            client._key = settings.find_key()
        return client

    def call(
        self,
        method: str,
        path: str,
        body: object = None,
        headers: Mapping[str, str] | None = None,
        **query: object,
    ) -> Any:
        """Calls the API and returns its JSON reply, if any.

        Raises `InputError` or `ServiceError`.
        """
        text = self.text(method, path, body, headers, **query)
        try:
            return json.loads(text) if text else None
        except ValueError:
            raise ServiceError(f"{self.url} did not answer in JSON; is it cargosieve?") from None

    def text(
        self,
        method: str,
        path: str,
        body: object = None,
        headers: Mapping[str, str] | None = None,
        **query: object,
    ) -> str:
        return b"".join(self._parts(method, path, body, headers, query)).decode(errors="replace")

    def download(self, path: str, file: IO[bytes], **query: object) -> None:
        """Streams a reply of any length into `file`."""
        file.writelines(self._parts("GET", path, None, None, query))

    def _parts(
        self,
        method: str,
        path: str,
        body: object,
        headers: Mapping[str, str] | None,
        query: Mapping[str, object],
    ) -> Iterator[bytes]:
        given = {name: value for name, value in query.items() if value is not None}
        target = self._address.path.rstrip("/") + path
        target += f"?{urlencode(given, True, errors='replace', quote_via=quote)}" if given else ""
        media_type = "application/octet-stream" if isinstance(body, bytes) else "application/json"
        sent = {"Content-Type": media_type, **(headers or {})}
        if self._key:
            sent["Authorization"] = f"Bearer {self._key}"
        if not isinstance(body, bytes | None):
            body = json.dumps(body, separators=(",", ":")).encode()
        connect = HTTPSConnection if self._address.scheme == "https" else HTTPConnection
        try:
            with closing(connect(self._address.netloc, timeout=_TIMEOUT_SECONDS)) as connection:
                connection.request(method, target, body, sent)
                reply = connection.getresponse()
                if reply.status >= 300:
                    raise self._refusal(reply.status, reply.read().decode(errors="replace"))
                # Read a reply of known length at once: only then is a truncated one an error.
                yield from iter(lambda: reply.read(None if reply.length else _PART_BYTES), b"")
        except (OSError, HTTPException) as error:
            raise UnavailableError(
                f"no answer from {self.url} ({getattr(error, 'strerror', None) or error}); start "
                "`cargosieve serve`, or name the server with --url or CARGOSIEVE_URL"
            ) from None

    def items(self, path: str, page_size: int = 1000, **query: object) -> Iterator[Any]:
        """Yields every item of a paged list."""
        cursor = None
        while True:
            page = self.call("GET", path, None, None, **query, limit=page_size, cursor=cursor)
            yield from page["items"]
            if (cursor := page["next"]) is None:
                return

    def feed(self, name: str, cursor: str | None = None, **filters: object) -> Iterator[Any]:
        """Yields pages of a deployment's decisions, oldest first, and waits for more without end.

        Each page's `next` is the `cursor` to resume from. Once the server has answered, it may be
        away for a minute.
        """
        where, answered = path("deployments", name, "decisions"), -math.inf
        while True:
            try:
                page = self.call("GET", where, None, None, **filters, order="oldest", cursor=cursor)
            except UnavailableError:
                if time.monotonic() - answered > _PATIENCE_SECONDS:
                    raise
                page = {"items": [], "next": cursor}
            else:
                yield page
                answered = time.monotonic()
            cursor = page["next"]
            if not page["items"]:
                time.sleep(_POLL_SECONDS)

    def submit(self, request: object) -> Any:
        """Submits a job and returns it. Retries once, with the same idempotency key."""
        headers = {"Idempotency-Key": secrets.token_urlsafe()}
        try:
            return self.call("POST", path("jobs"), request, headers)
        except UnavailableError:
            time.sleep(_POLL_SECONDS / 2)
            return self.call("POST", path("jobs"), request, headers)

    def wait(self, job: Any, on_poll: Callable[[Any], None] = lambda job: None) -> Any:
        """Polls until the job has ended, and returns it."""
        answered = time.monotonic()
        while job["status"] in UNFINISHED:
            on_poll(job)
            try:
                job = self.call("GET", path("jobs", job["id"]), wait=_POLL_SECONDS)
                answered = time.monotonic()
            except UnavailableError:
                if time.monotonic() - answered > _PATIENCE_SECONDS:
                    raise
                time.sleep(_POLL_SECONDS)
        return job

    def _refusal(self, status: int, text: str) -> Exception:
        try:
            problem = json.loads(text)
            detail = str(problem["detail"])
            faults = [Fault(each["pointer"], each["detail"]) for each in problem.get("errors", ())]
            if reach := problem.get("range"):
                return OutOfReachError(faults[0].pointer[1:], reach["low"], reach["high"])
        except (ValueError, LookupError, TypeError):
            kind = UnavailableError if status in _BUSY else ServiceError
            return kind(f"{self.url} answered {status}, and not as cargosieve does; check the URL")
        if status in _BAD_INPUT:
            return InputError(faults or detail)
        if status == 401:
            refused = "refused the key" if self._key else "needs a key"
            return ServiceError(
                f"{self.url} {refused}; set CARGOSIEVE_API_KEY, or give --data-dir the folder "
                "that `cargosieve serve` uses"
            )
        return UnavailableError(detail) if status in _BUSY else ServiceError(detail)
