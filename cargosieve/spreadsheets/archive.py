"""Zip archives, which may unpack to far more than they weigh."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from cargosieve.common import input_limits
from cargosieve.documents import TooLargeError
from cargosieve.errors import InputError
from cargosieve.spreadsheets.options import file_error

_BOUNDED = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def is_archive(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def open_archive(data: bytes, most_bytes: int) -> zipfile.ZipFile:
    """Opens a zip after checking its members' stated sizes, which `zipfile` never exceeds."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    if len(members) > input_limits.MAX_ARCHIVE_FILES:
        detail = f"the file holds over {input_limits.MAX_ARCHIVE_FILES:,} parts"
        raise TooLargeError(detail, "/file")
    if sum(member.file_size for member in members) > most_bytes:
        most = most_bytes // input_limits.MIB
        raise TooLargeError(f"the file unpacks to over {most} MiB; save a table as CSV", "/file")
    if any(member.compress_type not in _BOUNDED for member in members):
        raise file_error("the file is packed by an unusual method; pack it as a plain zip")
    return archive


@contextmanager
def damage_reported(expected: str) -> Iterator[None]:
    """Turns any error of a zip or XML reader into an `InputError` about a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise file_error(f"the file is damaged, or is not {expected}; save it again") from error
