"""Backups. Whatever the database, a backup is a gzipped SQLite file, and restores into either kind.

SQLite keeps no checksums, so gzip's is what finds a backup that was cut short or altered.
"""

import gzip
import os
import shutil
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import (
    URL,
    Connection,
    Table,
    delete,
    exc,
    func,
    insert,
    inspect,
    select,
    tuple_,
    update,
)

from cargosieve.errors import InputError
from service.store import tables
from service.store.database import Database
from service.store.job_record import ConflictError

# The tables that are counted for the user. The others depend on these, or describe processes.
_COUNTED = {"jobs": tables.jobs, "deployments": tables.deployments, "keys": tables.keys}
# Counted too, but reported only if not empty. An earlier release's backup lacks them.
_OPTIONAL = {"histories": tables.histories, "decisions": tables.decisions}
_NARROW = (tables.vertices, tables.decisions, tables.findings, tables.arrivals)
_NARROW_ROWS_AT_ONCE = 5000
_WIDE_ROWS_AT_ONCE = 50


def back_up(database: Database, path: Path) -> dict[str, int]:
    """Writes a consistent snapshot while the service runs. `path` appears only when complete."""
    with _scratch_file(path.parent) as snapshot, _scratch_file(path.parent) as draft:
        _take_snapshot(database, snapshot)
        counts = _verify(snapshot, "the database is damaged, or has no tables yet")
        with snapshot.open("rb") as plain, draft.open("wb") as file:
            with gzip.GzipFile(fileobj=file, mode="wb", compresslevel=1) as packed:
                shutil.copyfileobj(plain, packed)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    return counts


def restore(database: Database, path: Path) -> dict[str, int]:
    """Fills an empty database from a backup of this or any earlier release, all or nothing."""
    unsound = f"{path} is damaged, or is not a file that `cargosieve backup` wrote"
    with _scratch_file(None) as snapshot:
        try:
            with gzip.open(path) as packed, snapshot.open("wb") as plain:
                shutil.copyfileobj(packed, plain)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError(unsound) from None
        counts = _verify(snapshot, unsound)
        with closing(_open(snapshot)) as backup:
            backup.migrate()
            database.migrate()
            with backup.read() as source, database.write() as target:
                _require_empty(target)
                for table in (tables.tallies, tables.totals_position):
                    target.execute(delete(table))
                _copy_rows(source, target)
                _continue_numbering(target)
    return counts


def _take_snapshot(database: Database, path: Path) -> None:
    if database.sqlite:
        with database.read() as source:
            source.exec_driver_sql("VACUUM INTO ?", (str(path),))
        return
    database.check_schema()
    with closing(_open(path)) as copy:
        copy.migrate()
        with database.snapshot() as source, copy.write() as target:
            _copy_rows(source, target)


def _verify(path: Path, complaint: str) -> dict[str, int]:
    with closing(_open(path)) as backup, suppress(exc.DatabaseError), backup.read() as connection:
        sound = connection.exec_driver_sql("PRAGMA quick_check").scalar() == "ok"
        if sound and inspect(connection).has_table("alembic_version"):
            return _counts(connection)
    raise InputError(complaint)


def _counts(connection: Connection) -> dict[str, int]:
    counts = {
        name: connection.execute(select(func.count()).select_from(table)).scalar_one()
        for name, table in (_COUNTED | _OPTIONAL).items()
        if name in _COUNTED or inspect(connection).has_table(table.name)
    }
    return {name: count for name, count in counts.items() if count or name in _COUNTED}


def _require_empty(connection: Connection) -> None:
    held = [name for name, count in _counts(connection).items() if count]
    if held:
        raise ConflictError(
            f"the database already holds {' and '.join(held)}, and a restore overwrites nothing; "
            "restore into a new --data-dir or an empty database"
        )


def _copy_rows(source: Connection, target: Connection) -> None:
    for table in tables.metadata.sorted_tables:
        if table is not tables.workers:
            for rows in _batches(source, table):
                target.execute(insert(table), rows)


def _batches(connection: Connection, table: Table) -> Iterator[list[dict[str, object]]]:
    """Yields a table's rows in batches by primary key, which puts a study before its variants."""
    key = list(table.primary_key)
    size = _NARROW_ROWS_AT_ONCE if table in _NARROW else _WIDE_ROWS_AT_ONCE
    first = statement = select(table).order_by(*key).limit(size)
    while rows := [dict(row) for row in connection.execute(statement).mappings()]:
        yield rows
        statement = first.where(tuple_(*key) > tuple(rows[-1][column.name] for column in key))


def _continue_numbering(connection: Connection) -> None:
    """Moves the sequences past the restored rows, which SQLite does by itself.

    Decisions go on from the time in microseconds. That is past every number that a feed's cursor or
    the totals can hold, also of decisions that were pruned, or made after the backup.
    """
    # The numbers of pruned arrivals will be reused, and must not be taken as counted already.
    latest = select(func.coalesce(func.max(tables.arrivals.c.number), 0)).scalar_subquery()
    beyond = tables.totals_position.c.arrival > latest
    connection.execute(update(tables.totals_position).where(beyond).values(arrival=latest))
    used = tables.decisions.c.number, tables.totals_position.c.decision
    last = max(time.time_ns() // 1000, *(connection.scalar(select(func.max(c))) or 0 for c in used))
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("DELETE FROM sqlite_sequence WHERE name = 'decisions'")
        connection.exec_driver_sql("INSERT INTO sqlite_sequence VALUES ('decisions', ?)", (last,))
        return
    for table in tables.metadata.sorted_tables:
        if table.dialect_options["sqlite"]["autoincrement"]:
            sequence = func.pg_get_serial_sequence(table.name, "number")
            start = last if table is tables.decisions else func.max(table.c.number)
            connection.execute(select(func.setval(sequence, start)))


def _open(path: Path) -> Database:
    return Database(URL.create("sqlite", database=str(path)).render_as_string())


@contextmanager
def _scratch_file(folder: Path | None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix=".cargosieve-", dir=folder) as private:
        path = Path(private, "cargosieve.db").absolute()
        path.touch(mode=0o600)
        yield path
