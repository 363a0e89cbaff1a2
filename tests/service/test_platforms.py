import sqlite3
import sys
import sysconfig

import pytest
from click.testing import CliRunner

from service.cli import main
from service.cli.commands.serving import serve  # noqa: F401 (loaded before the platform is changed)
from service.platforms import require_supported


@pytest.mark.parametrize("verb", [["serve", "--port=0"], ["worker"], ["migrate"]])
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ((sys, "platform", "win32"), "not run on Windows"),
        ((sysconfig, "get_config_var", lambda _: "x86_64-pc-linux-musl"), "not run on musl"),
        ((sqlite3, "sqlite_version_info", (3, 34, 1)), "SQLite 3.34.1, and the service needs 3.35"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(verb, change, named, tmp_path, monkeypatch):
    monkeypatch.setattr("service.logs.configure", lambda *_: None)
    with monkeypatch.context() as patch:
        patch.setattr(*change)
        run = CliRunner().invoke(main, [*verb, f"--data-dir={tmp_path}"])
    assert run.exit_code == 1
    assert named in run.stderr
    assert not list(tmp_path.iterdir())


def test_postgresql_needs_no_recent_sqlite(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    assert require_supported("postgresql+psycopg://db/cargo") is None
