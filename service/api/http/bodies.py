"""Request bodies, decoded by the library's one strict decoder."""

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
    """The body's document. It is JSON whatever its type says, as curl's default says `form`."""
    return decode_json(raw_body(), finite=finite)


def json_or_yaml_body() -> object:
    return decode(raw_body(), ".yaml") if request.mimetype in _YAML_TYPES else json_body()


def raw_body() -> bytes:
    body: bytes | None = g.get("body")
    if body is None:
        _check_headers()
        body = g.body = _read()
    return body


def end_turn(_: BaseException | None) -> None:
    """Runs when a request ends."""
    if g.pop("has_turn", False):
        context().large_bodies.release()


def _check_headers() -> None:
    environ = request.environ
    if environ.get("CONTENT_TYPE", "").startswith("multipart/"):
        raise UnsupportedMediaType("send the document as the body itself, not as a form upload")
    if environ.get("HTTP_CONTENT_ENCODING", "identity").lower() != "identity":
        raise UnsupportedMediaType("send the body uncompressed, with no Content-Encoding")


def _read() -> bytes:
    """A body that turns out to be large waits for its turn before the rest of it is read."""
    try:
        stream = request.stream
        parts, size = [], 0
        while part := stream.read(_PART_BYTES):
            parts.append(part)
            size += len(part)
            if size > input_limits.MAX_BODY_BYTES:
                raise RequestEntityTooLarge
            if size > _LARGE_BYTES and "has_turn" not in g:
                _take_turn()
    except RequestEntityTooLarge:
        raise _too_large() from None
    return b"".join(parts)


def _take_turn() -> None:
    if not context().large_bodies.acquire(timeout=_TURN_SECONDS):
        raise TooManyRequests("the server is busy with other large bodies; try again shortly")
    g.has_turn = True


def _too_large() -> RequestEntityTooLarge:
    most = input_limits.MAX_BODY_BYTES // input_limits.MIB
    return RequestEntityTooLarge(f"the body is over the limit of {most} MiB; send less at a time")
