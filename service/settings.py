"""The service's settings. Each field is read from the variable `CARGOSIEVE_<FIELD>`."""

import hashlib
import math
import os
import re
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from cargosieve.errors import Fault, InputError
from service import broker_address

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8000
PATH_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)+", re.ASCII)

_DATABASE_SCHEMES = {
    "sqlite": "sqlite",
    "sqlite+pysqlite": "sqlite",
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "postgresql+psycopg": "postgresql+psycopg",
}
_ONE_WORD = re.compile(r"[!-~]+")
_LARGEST_NUMBER = 10**9
_LOG_LEVELS = ("debug", "info", "warning", "error")
# A unix socket's path is limited to about 100 bytes, and this one must also fit in a URL.
_SOCKET_PATH = re.compile(r"[\w./-]{1,100}", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The service's settings. Empty URLs mean SQLite and the embedded broker, in `data_dir`."""

    data_dir: Path = Path(".cargosieve")
    database_url: str = field(default="", repr=False)
    broker_url: str = field(default="", repr=False)
    queue: str = "cargosieve"
    api_key: str | None = field(default=None, repr=False)
    url: str | None = None
    path_prefix: str = ""
    log_level: str = "info"

    api_processes: int = 1
    api_threads: int = 128
    max_long_polls: int = 96
    max_waiting_jobs: int = 10_000

    default_time_limit: float = 600.0
    max_time_limit: float = 3600.0
    lease_seconds: float = 15.0
    max_attempts: int = 3
    job_memory_mb: int | None = None
    solver_threads: int | None = None

    def __post_init__(self) -> None:
        self._fill("data_dir", Path(self.data_dir).expanduser().absolute())
        self._fill("database_url", _with_driver(self.database_url or self._own_database_url))
        self._fill("broker_url", _checked_broker(self.broker_url or self._own_broker_url))
        self._fill("path_prefix", self.path_prefix.rstrip("/"))
        self._fill("log_level", self.log_level.lower())
        self._fill("default_time_limit", min(self.default_time_limit, self.max_time_limit))
        if self.path_prefix and not PATH_PREFIX.fullmatch(self.path_prefix):
            raise _refusal("path_prefix", "give a path such as /cargosieve")
        if self.log_level not in _LOG_LEVELS:
            raise _refusal("log_level", f"use one of {', '.join(_LOG_LEVELS)}")
        if self.api_key and not _ONE_WORD.fullmatch(self.api_key):
            raise _refusal("api_key", "a key goes in an HTTP header: use ASCII, with no spaces")

    @classmethod
    def from_env(cls, environ: Mapping[str, str] | None = None, **overrides: Any) -> Self:
        """Reads the settings from the environment. Overrides that are not None win."""
        environ = os.environ if environ is None else environ
        values = {
            setting.name: _parse(setting, text)
            for setting in fields(cls)
            if (text := environ.get(variable(setting.name), "").strip())
        }
        return cls(**values | {name: v for name, v in overrides.items() if v is not None})

    def to_env(self) -> dict[str, str]:
        """The variables that give a child process these settings, from any working folder."""
        values = {setting.name: getattr(self, setting.name) for setting in fields(self)}
        return {variable(name): "" if v is None else str(v) for name, v in values.items()}

    def time_limit(self, asked: float | None) -> float:
        """The seconds that a job gets when its request asks for `asked`."""
        return self.default_time_limit if asked is None else min(asked, self.max_time_limit)

    @property
    def embedded_broker(self) -> bool:
        return self.broker_url == self._own_broker_url

    @property
    def broker_socket(self) -> Path:
        beside_data = self.data_dir / "broker.sock"
        if _SOCKET_PATH.fullmatch(str(beside_data)):
            return beside_data
        digest = hashlib.sha256(os.fsencode(self.data_dir.resolve())).hexdigest()[:16]
        return Path("/tmp", f"cargosieve-{digest}", "broker.sock")

    @property
    def key_file(self) -> Path:
        """Where `serve` keeps the admin key that it makes when none is set."""
        return self.data_dir / "api-key"

    @property
    def address_file(self) -> Path:
        """Where a running `serve` leaves its URL."""
        return self.data_dir / "address"

    def find_key(self) -> str | None:
        """The key that is set, or else the one that `serve` made."""
        return self.api_key or _read(self.key_file)

    def find_url(self) -> str:
        """The URL that is set, or else the running `serve`'s, or else the default."""
        return self.url or _read(self.address_file) or f"http://{DEFAULT_HOST}:{DEFAULT_PORT}"

    @property
    def _own_database_url(self) -> str:
        escaped = str(self.data_dir).replace("%", "%25").replace("?", "%3F")
        return f"sqlite:///{escaped}/cargosieve.db"

    @property
    def _own_broker_url(self) -> str:
        return f"redis+socket://{self.broker_socket}"

    def _fill(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def variable(name: str) -> str:
    return f"CARGOSIEVE_{name.upper()}"


def _parse(setting: Field[Any], text: str) -> Any:
    if setting.type not in (int, int | None, float):
        return text
    kind, words = (float, "a number") if setting.type is float else (int, "a whole number")
    try:
        number = kind(text)
    except ValueError:
        number = math.nan
    if not 0 < number <= _LARGEST_NUMBER:
        raise _refusal(setting.name, f"give {words} above 0, up to a billion, not {text!r}")
    return number


def _with_driver(url: str) -> str:
    """Adds the installed driver to a database URL, and makes an SQLite path absolute."""
    scheme, _, rest = url.partition("://")
    if scheme not in _DATABASE_SCHEMES or not rest:
        fix = "give postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///FILE"
        raise _refusal("database_url", fix)
    if scheme.startswith("sqlite"):
        if rest in ("/", "/:memory:") or not rest.startswith("/"):
            raise _refusal("database_url", "name a file that processes can share: sqlite:///FILE")
        rest = f"/{Path(rest[1:]).absolute()}"
    return f"{_DATABASE_SCHEMES[scheme]}://{rest}"


def _checked_broker(url: str) -> str:
    try:
        return broker_address.parse(url).whole
    except ValueError as error:
        raise _refusal("broker_url", str(error)) from None


def _refusal(name: str, fix: str) -> InputError:
    return InputError([Fault("", f"{variable(name)}: {fix}")])


def _read(path: Path) -> str | None:
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace").strip()
    except (FileNotFoundError, NotADirectoryError):
        return None
    if text and not _ONE_WORD.fullmatch(text):
        raise InputError(f"{path} must hold one word of ASCII; delete it and restart `serve`")
    return text or None
