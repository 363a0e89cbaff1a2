"""Checks at start-up that the service supports this operating system and SQLite version."""

import sqlite3
import sys
import sysconfig

from service.errors import ServiceError

# Jobs are added and claimed with RETURNING.
_OLDEST_SQLITE = (3, 35)


def require_supported(database_url: str) -> None:
    if sys.platform in ("win32", "cygwin"):
        raise ServiceError(
            "the service does not run on Windows; run it in WSL 2 or a Linux container. Verbs "
            "such as `solve`, and those that call a server, need no service here"
        )
    if "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or ""):
        raise ServiceError(
            "the service does not run on musl, as in Alpine, for which its solvers and its broker "
            "are not built; use a Linux with glibc, such as the image python:3.11-slim"
        )
    if database_url.startswith("sqlite") and sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        found = ".".join(map(str, sqlite3.sqlite_version_info))
        raise ServiceError(
            f"this Python has SQLite {found}, and the service needs 3.35 or later; use a Python "
            "with a newer one, or set CARGOSIEVE_DATABASE_URL to a PostgreSQL database"
        )
