"""A file that a caller gives by its path or by its content."""

import os
from pathlib import Path

from cargosieve.common.messages import quoted
from cargosieve.errors import InputError

Source = str | os.PathLike[str] | bytes


def content(source: Source) -> bytes:
    if isinstance(source, bytes):
        return source
    try:
        return Path(source).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {quoted(Path(source).name)}: {error.strerror}") from None
