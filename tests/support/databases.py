"""Fresh databases: an SQLite file, or a schema of its own under CARGOSIEVE_TEST_DATABASE_URL."""

import os
import uuid
from contextlib import contextmanager

from sqlalchemy import create_engine, make_url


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


def _run(url, statement):
    engine = create_engine(url)
    with engine.begin() as connection:
        connection.exec_driver_sql(statement)
    engine.dispose()
