"""Reading request bodies within their size limit, and decoding them strictly."""

from flask import g, request
from werkzeug.exceptions import RequestEntityTooLarge, TooManyRequests, UnsupportedMediaType

from cargosieve.common import input_limits
from cargosieve.documents import decode, decode_json
from service.api.process.context import context

_YAML_TYPES = ("application/yaml", "application/x-yaml", "text/yaml", "text/x-yaml")
_LARGE_BYTES = 2 * input_limits.MIB
_PART_BYTES = 2**15
_TURN_SECONDS = 10


def json_body(*, finite: bool = True) -> object:
    """Decodes the body as JSON whatever its Content-Type, since curl's default is a form."""
    return decode_json(raw_body(), finite=finite)


def json_or_yaml_body() -> object:
    return decode(raw_body(), ".yaml") if request.mimetype in _YAML_TYPES else json_body()


def raw_body() -> bytes:
    body: bytes | None = g.get("body")
    if body is None:
        _check_headers()
        body = g.body = _read()
    return body


def release_slot(_: BaseException | None) -> None:
    """Releases the request's slot for large bodies, if it took one. Runs at teardown."""
    if g.pop("has_slot", False):
        context().large_bodies.release()


def _check_headers() -> None:
    environ = request.environ
    if environ.get("CONTENT_TYPE", "").startswith("multipart/"):
        raise UnsupportedMediaType("send the document as the body itself, not as a form upload")
    if environ.get("HTTP_CONTENT_ENCODING", "identity").lower() != "identity":
        raise UnsupportedMediaType("send the body uncompressed, with no Content-Encoding")


def _read() -> bytes:
    """Reads the body. Once it proves large, waits for a slot before reading the rest."""
    try:
        stream = request.stream
        parts, size = [], 0
        while part := stream.read(_PART_BYTES):
            parts.append(part)
            size += len(part)
            if size > input_limits.MAX_BODY_BYTES:
                raise RequestEntityTooLarge
            if size > _LARGE_BYTES and "has_slot" not in g:
                _take_slot()
    except RequestEntityTooLarge:
        raise _too_large() from None
    return b"".join(parts)


def _take_slot() -> None:
    if not context().large_bodies.acquire(timeout=_TURN_SECONDS):
        raise TooManyRequests("the server is busy with other large bodies; try again shortly")
    g.has_slot = True


def _too_large() -> RequestEntityTooLarge:
    most = input_limits.MAX_BODY_BYTES // input_limits.MIB
    return RequestEntityTooLarge(f"the body is over the limit of {most} MiB; send less at a time")
