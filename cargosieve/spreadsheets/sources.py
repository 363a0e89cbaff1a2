"""A file that a caller gives by its path, by its content, open, or as a data frame.

A frame is read as the CSV file that it would be saved as, so that both get the same answer.
"""

import csv
import os
from pathlib import Path
from typing import Any, Protocol

from cargosieve.common.messages import quoted
from cargosieve.errors import InputError


class OpenFile(Protocol):
    def read(self) -> str | bytes: ...


class DataFrame(Protocol):
    """A pandas or Polars frame. Neither library is imported."""

    @property
    def columns(self) -> Any: ...


File = str | os.PathLike[str] | bytes | OpenFile
Source = File | DataFrame


def content(source: Source) -> bytes:
    given: Any = source
    if isinstance(given, bytes | bytearray | memoryview):
        return bytes(given)
    if isinstance(given, str | os.PathLike):
        return _from_disk(Path(given))
    if hasattr(given, "columns") and hasattr(given, "to_csv"):
        return _encoded(_from_pandas(given))
    if hasattr(given, "columns") and hasattr(given, "write_csv"):
        return _encoded(given.write_csv(quote_style="always"))
    if hasattr(given, "read"):
        return _from_open_file(given)
    kinds = "a path, a file's bytes, an open file, or a pandas or Polars DataFrame"
    raise InputError(f"must be {kinds}, not a {type(given).__name__}", "/file")


def _from_disk(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {quoted(path.name)}: {error.strerror}") from None


def _from_open_file(file: OpenFile) -> bytes:
    try:
        held = file.read()
    except UnicodeDecodeError:
        raise InputError('is not text in that encoding; open it with mode "rb"', "/file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read ({error}); open it for reading", "/file") from None
    if not held:
        raise InputError("has nothing left to read; if it was read before, seek(0)", "/file")
    return _encoded(held) if isinstance(held, str) else held


def _from_pandas(frame: Any) -> str:
    """Writes a frame as CSV. Its index counts as columns if it has names of its own."""
    if frame.columns.nlevels > 1:
        raise InputError("has several levels of column names; flatten them to one", "/file")
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    return str(frame.to_csv(index=named, quoting=csv.QUOTE_ALL, lineterminator="\n"))


def _encoded(text: str) -> bytes:
    """Encodes text as UTF-8 with a byte-order mark, so that the reader need not guess."""
    return text.removeprefix("\ufeff").encode("utf-8-sig", errors="replace")
