"""What a migration works out from the rows that an earlier release stored."""

from contextlib import closing

from alembic import command
from sqlalchemy import text

from service.store.database import Database, alembic_config

THEN = "'2031-03-01 00:00:00.000000'"
ENDINGS = [("A", "inspect"), ("B", "release"), ("A", "release"), ("B", "inspect"), ("C", "inspect")]
ROWS = [
    f"deployments (name, version, retired_at, retired_by) VALUES ('gate', 1, {THEN}, 'ann')",
    "histories (id, name, layout, created_at, created_by, preview) VALUES "
    f"('1', 'Audits of gate to 2031-03-01', '{{}}', {THEN}, 'ann', '{{}}'), "
    f"('2', 'Audits of gate-2 to 2031-03-01', '{{}}', {THEN}, 'ann', '{{}}')",
    'findings (name, container, visit, threat, note, "time", "key") '
    f"VALUES ('gate', 'C', '1', true, 'cash', {THEN}, 'ann')",
    *(
        'decisions (name, "time", "key", container, visit, version, action, id, container_id, '
        f"readings, nodes, audit) VALUES ('gate', {THEN}, 'ann', '{container}', '1', 1, "
        f"'{action}', '{container}{action}', '{container}', '{{}}', '', false)"
        for container, action in ENDINGS
    ),
]


def test_earlier_reversals_retirements_and_stored_audits_are_recognized(database_url):
    with closing(Database(database_url)) as database:
        with database.write() as connection:
            command.upgrade(alembic_config(connection), "0005")
            for row in ROWS:
                connection.execute(text(f"INSERT INTO {row}"))
        database.migrate()

        def read(columns, table):
            with database.read() as connection:
                return connection.execute(
                    text(f"SELECT {columns} FROM {table} ORDER BY number")
                ).all()

        turns = [(0, True), (0, None), (1, None), (1, None), (0, None)]
        assert read("turn, reversed", "decisions") == turns
        assert read("threat, note, action", "findings") == [(True, "cash", None)]
        assert read('change, "key"', "deployment_changes") == [("retired", "ann")]
        assert read("deployments", "histories") == [("gate",), (None,)]
