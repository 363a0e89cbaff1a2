import re
from dataclasses import fields
from pathlib import Path

import pytest
from sqlalchemy import make_url

from cargosieve.errors import InputError
from service.broker import celery_app
from service.settings import Settings, variable
from tests.support.manual import ROOT


@pytest.mark.parametrize("folder", ["plain", "a b/ü", "50%41?x#y", "deep/" * 30])
def test_defaults_live_in_the_data_folder_and_reach_a_child_unchanged(folder):
    settings = Settings.from_env({"CARGOSIEVE_DATA_DIR": folder, "CARGOSIEVE_API_KEY": " "})
    assert make_url(settings.database_url).database == str(Path.cwd() / folder / "cargosieve.db")
    assert settings.embedded_broker
    assert settings.api_key is None
    assert len(bytes(settings.broker_socket)) <= 100
    assert Settings.from_env(settings.to_env()) == settings


def test_a_flag_wins_over_the_environment_unless_it_was_not_given():
    environ = {"CARGOSIEVE_DATA_DIR": "/from/variable", "CARGOSIEVE_LEASE_SECONDS": "2.5"}
    assert Settings.from_env(environ, data_dir=Path("/flag")).data_dir == Path("/flag")
    settings = Settings.from_env(environ, data_dir=None)
    assert (settings.data_dir, settings.lease_seconds) == (Path("/from/variable"), 2.5)


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg"])
def test_every_usual_postgresql_url_gets_the_driver_that_is_installed(scheme):
    settings = Settings(database_url=f"{scheme}://me:hush@db/name", api_key="hush")
    assert settings.database_url == "postgresql+psycopg://me:hush@db/name"
    assert "hush" not in repr(settings)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("DATABASE_URL", "mysql://me:hush@db/name"),
        ("DATABASE_URL", "sqlite://"),
        ("DATABASE_URL", "sqlite:///:memory:"),
        ("BROKER_URL", "amqp://me:hush@broker"),
        ("BROKER_URL", "redis://:hush/hush@broker:6379/0"),
        ("BROKER_URL", "redis://broker:port/0"),
        ("BROKER_URL", "redis://broker/name"),
        ("BROKER_URL", "redis://me:1?hush@broker"),
        ("BROKER_URL", "redis://:hush@broker?socket_timeout=5"),
        ("BROKER_URL", "redis://:hush@broker?ssl_cert_reqs=required"),
        ("BROKER_URL", "redis://:hush@broker?db=main"),
        ("BROKER_URL", "rediss://:hush@broker?ssl_cert_reqs=require"),
        ("BROKER_URL", "rediss://:hush@broker?ssl_ca_certs=/no/such/file"),
        ("BROKER_URL", "redis+socket://broker"),
        ("PATH_PREFIX", "cargo sieve"),
        ("API_KEY", "hush hush"),
        ("LOG_LEVEL", "loud"),
        ("LEASE_SECONDS", "nan"),
        ("LEASE_SECONDS", "0"),
        ("LEASE_SECONDS", "1e300"),
        ("MAX_ATTEMPTS", "1.5"),
        ("JOB_MEMORY_MB", "4GB"),
    ],
)
def test_a_bad_setting_is_named_without_showing_a_secret(name, text):
    with pytest.raises(InputError, match=f"^CARGOSIEVE_{name}: ") as refusal:
        Settings.from_env({f"CARGOSIEVE_{name}": text})
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("redis://:a;b@broker", ("broker", "a;b", "0")),
        ("redis://me:a%40b@[::1]:6380/1?db=2", ("::1", "a@b", "2")),
        ("redis+socket:///run/r.sock?db=3", ("socket:///run/r.sock?virtual_host=3", None, "/")),
    ],
)
def test_a_brokers_url_reaches_celery_whole(url, expected, monkeypatch):
    monkeypatch.setenv("CELERY_BROKER_WRITE_URL", "memory://")
    connection = celery_app(Settings(broker_url=url)).connection_for_write()
    assert (connection.hostname, connection.password, connection.virtual_host) == expected


def test_a_key_file_saved_by_an_editor_is_read_or_named(tmp_path):
    settings = Settings(data_dir=tmp_path)
    settings.key_file.write_text("the-key\r\n", encoding="utf-8-sig")
    assert settings.find_key() == "the-key"
    settings.key_file.write_text("the-key", encoding="utf-16")
    with pytest.raises(InputError, match="api-key must hold one word"):
        settings.find_key()


def test_time_limits_have_a_default_and_an_input_limit():
    settings = Settings(default_time_limit=10, max_time_limit=20)
    assert [settings.time_limit(asked) for asked in (None, 15, 30)] == [10, 15, 20]
    assert Settings(max_time_limit=5).time_limit(None) == 5


def test_the_docs_list_every_setting():
    page = (ROOT / "docs/operations.md").read_text()
    listed = set(re.findall(r"^\| `(CARGOSIEVE_\w+)`", page, re.M))
    assert listed == {variable(setting.name) for setting in fields(Settings)}
