"""The data folder, which only its owner can open. It holds the first key and the server's URL."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from service.logs import KEY_PREFIX
from service.settings import Settings
from service.supervision.errors import StartError


def ensure_key(settings: Settings) -> str:
    """The admin key that is set, or the one from an earlier start, or else a new one."""
    key = settings.find_key()
    if key is None:
        key = KEY_PREFIX + secrets.token_urlsafe(32)
        _write_private(settings.key_file, key)
    return key


def make_private_folder(path: Path) -> None:
    """Creates `path`, or checks that only this user can open it: in /tmp, anyone could make it."""
    path.mkdir(mode=0o700, exist_ok=True)
    found = path.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise StartError(f"{path} must be a folder that only you can open; remove it")


@contextmanager
def sole_use(settings: Settings) -> Iterator[None]:
    """Locks out a second `serve`, whose embedded broker would take over the first one's socket."""
    import fcntl  # Windows has none, and must get far enough to be told that it is not supported.

    with (settings.data_dir / "serve.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StartError(
                f"another `cargosieve serve` is using {settings.data_dir}, at "
                f"{settings.find_url()}; stop it, or give this one its own --data-dir"
            ) from None
        yield


@contextmanager
def advertised(settings: Settings, url: str) -> Iterator[None]:
    """Writes `url` to the address file, where the command line finds it, until the block ends."""
    _write_private(settings.address_file, url)
    try:
        yield
    finally:
        settings.address_file.unlink(missing_ok=True)


def _write_private(path: Path, line: str) -> None:
    """Atomically writes a file that only its owner can read."""
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    draft.touch(mode=0o600)
    try:
        draft.write_text(line + "\n", encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
