"""Fresh databases: an SQLite file, or a schema of its own under CARGOSIEVE_TEST_DATABASE_URL."""

import os
import tempfile
import uuid
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

from sqlalchemy import create_engine, make_url

from service.store.database import Database


@contextmanager
def fresh_database_url(folder):
    """The URL of an empty, unmigrated database, which is dropped afterwards."""
    shared = os.environ.get("CARGOSIEVE_TEST_DATABASE_URL")
    if not shared:
        yield f"sqlite:///{folder}/cargosieve.db"
        return
    url = make_url(shared).set(drivername="postgresql+psycopg")
    schema = f"test_{uuid.uuid4().hex[:12]}"
    _run(url, f"CREATE SCHEMA {schema}")
    try:
        own = url.update_query_dict({"options": f"-csearch_path={schema}"})
        yield own.render_as_string(hide_password=False)
    finally:
        _run(url, f"DROP SCHEMA {schema} CASCADE")


def migrated(url):
    """The database at `url`, migrated. A new SQLite file starts as a copy, which is quicker."""
    address = make_url(url)
    if address.get_backend_name() == "sqlite" and not Path(address.database).exists():
        Path(address.database).write_bytes(_migrated_file())
    database = Database(url)
    database.migrate()
    return database


@cache
def _migrated_file():
    with tempfile.TemporaryDirectory() as folder:
        with closing(Database(f"sqlite:///{folder}/empty.db")) as database:
            database.migrate()
        return Path(folder, "empty.db").read_bytes()


def _run(url, statement):
    engine = create_engine(url)
    with engine.begin() as connection:
        connection.exec_driver_sql(statement)
    engine.dispose()
