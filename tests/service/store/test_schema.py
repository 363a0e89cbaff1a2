import stat
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import insert, select, text

from service.store import tables
from service.store.clock import now
from service.store.database import REVISIONS, Database, SchemaError, alembic_config


def test_migrations_equal_the_models(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, tables.metadata) == []


def test_the_listed_revisions_are_the_migrations():
    scripts = ScriptDirectory.from_config(alembic_config()).walk_revisions()
    assert tuple(script.revision for script in scripts)[::-1] == REVISIONS


def test_an_unmigrated_database_names_the_command(database_url):
    database = Database(database_url)
    with pytest.raises(SchemaError, match="run `cargosieve migrate`"):
        database.check_schema()
    assert database.migrate()
    database.check_schema()
    assert not database.migrate()
    database.close()


def test_a_later_schema_is_refused_with_the_command(database):
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    for step in (database.check_schema, database.migrate):
        with pytest.raises(SchemaError, match="pip install --upgrade cargosieve"):
            step()


def test_of_several_migrations_at_once_one_does_the_work(database_url):
    databases = [Database(database_url) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(Database.migrate, databases)) == 1
    for database in databases:
        database.close()


def test_a_write_that_raises_leaves_nothing(database):
    def fail_half_way():
        with database.write() as connection:
            connection.execute(
                insert(tables.workers).values(id="w", started_at=now(), seen_at=now())
            )
            raise KeyError

    with pytest.raises(KeyError):
        fail_half_way()
    with database.read() as connection:
        assert connection.execute(select(tables.workers)).all() == []


def test_the_clock_is_utc_and_can_be_shifted(database):
    with database.read() as connection:
        earlier, present, later = connection.execute(select(now(-1.5), now(), now(3600))).one()
    assert abs((present - datetime.now(UTC)).total_seconds()) < 60
    assert (present - earlier).total_seconds() == 1.5
    assert (later - present).total_seconds() == 3600


def test_an_sqlite_file_is_for_its_owner_alone(tmp_path):
    database = Database(f"sqlite:///{tmp_path}/new/data.db")
    database.migrate()
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "new").iterdir()}
    database.close()
    assert modes == {"data.db": 0o600, "data.db-wal": 0o600, "data.db-shm": 0o600}
