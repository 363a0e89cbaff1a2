"""Strict decoding of bytes into a document of plain dicts, lists, text and finite numbers."""

import json
from collections.abc import Callable

from cargosieve.common import input_limits
from cargosieve.documents.errors import MalformedError, TooLargeError
from cargosieve.documents.json_text import parse_json

__all__ = ["MalformedError", "TooLargeError", "decode", "decode_json"]

Warn = Callable[[str], None]


def decode_json(data: bytes, *, finite: bool = True, local: bool = False) -> object:
    """JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    With `finite` off, NaN and numbers beyond any float come through as floats, for a caller that
    refuses them one item at a time. A `local` file is the user's own, and may be far larger than
    what a server takes from strangers, so that any result can be read back.
    """
    _check_size(data, local)
    return parse_json(_text(data, None), finite=finite)


def decode(
    data: bytes, filename: str = "", warn: Warn | None = None, *, local: bool = False
) -> object:
    """JSON or YAML, told apart by the file's name or else by its content.

    Text that is not Unicode is read as Windows-1252, but only if there is a `warn` to say so.
    """
    _check_size(data, local)
    text = _text(data, warn)
    suffix = filename.rpartition(".")[2].lower()
    if suffix == "json":
        return parse_json(text)
    if suffix in ("yaml", "yml") or not text.lstrip().startswith(("{", "[")):
        return _parse_yaml(text)
    try:
        return parse_json(text)
    except MalformedError as as_json:
        try:
            return _parse_yaml(text)
        except (MalformedError, TooLargeError):
            raise as_json from None


def _parse_yaml(text: str) -> object:
    # PyYAML is slow to import, and most documents are JSON.
    from cargosieve.documents.yaml_text import parse_yaml

    return parse_yaml(text)


def _check_size(data: bytes, local: bool) -> None:
    most = input_limits.MAX_LOCAL_BYTES if local else input_limits.MAX_DOCUMENT_BYTES
    if len(data) > most:
        raise TooLargeError(f"the document is over {most // input_limits.MIB:,} MiB")
    # Counted before parsing, since an empty list takes 20 times more memory than its text.
    if not local and sum(map(data.count, b",[{")) > input_limits.MAX_VALUES:
        raise TooLargeError(f"the document has more than {input_limits.MAX_VALUES:,} values")


def _text(data: bytes, warn: Warn | None) -> str:
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        text = _legacy_text(data, error, warn)
    # Editors that add a mark do not always look for one first, and DOS ends a file with ^Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise MalformedError("the document is empty")
    return text


def _legacy_text(data: bytes, error: UnicodeDecodeError, warn: Warn | None) -> str:
    line = data.count(b"\n", 0, error.start) + 1
    found = f"line {line} is not {error.encoding.upper()} text"
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        text = None
    partly_utf8 = not data.decode(errors="ignore").isascii()
    if warn is None or text is None or "\0" in text or partly_utf8:
        raise MalformedError(f"{found}; save the document as JSON or YAML in UTF-8") from None
    warn(f"{found}, so the file was read as Windows-1252; if names look wrong, save it as UTF-8")
    return text
