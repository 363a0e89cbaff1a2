"""Uploaded histories, kept as the bytes that were sent.

A file is written and read in compressed parts, one statement each, so a large one blocks no other
writer. It becomes visible only once its `size` is set.
"""

import hashlib
import secrets
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import partial
from itertools import count
from typing import IO, Any

from sqlalchemy import Connection, delete, func, insert, or_, select, update

from cargosieve.common.input_limits import MIB
from cargosieve.common.messages import quoted
from cargosieve.errors import InputError
from cargosieve.requests.request import LearnRequest, Request
from service.store.clock import now
from service.store.database import UNAVAILABLE, Database, lock
from service.store.job_record import UNFINISHED, ConflictError, NotFoundError
from service.store.tables import histories, history_parts, jobs

_PART_BYTES = MIB


@dataclass(frozen=True)
class History:
    """A stored history. `layout` holds the reader options that were uploaded with it.

    `rows` is None if the file cannot be read without more options. One that was taken from
    `deployments` is closed to keys that are limited to others.
    """

    number: int
    id: str
    name: str | None
    size: int
    sha256: str
    rows: int | None
    layout: dict[str, Any]
    created_at: datetime
    created_by: str
    deployments: list[str] | None


_COLUMNS = [histories.c[field.name] for field in fields(History)]
_WHOLE = select(*_COLUMNS).where(histories.c.size.is_not(None))


def add(
    database: Database,
    file: IO[bytes],
    *,
    name: str | None,
    layout: Mapping[str, Any],
    preview: Mapping[str, Any],
    by: str,
    deployments: Sequence[str] = (),
) -> History:
    row = {"name": name, "layout": layout, "preview": preview, "rows": preview["rows"]}
    row["deployments"] = " ".join(deployments) or None
    adding = insert(histories).values(id=secrets.token_hex(12), created_at=now(), created_by=by)
    with database.write() as connection:
        number = connection.execute(adding.returning(histories.c.number), row).scalar_one()
    own = histories.c.number == number
    try:
        written = _write_parts(database, number, file)
        with database.write() as connection:
            whole = update(histories).where(own).values(written).returning(*_COLUMNS)
            return _history(connection.execute(whole).one())
    except BaseException:
        with suppress(*UNAVAILABLE), database.write() as connection:
            connection.execute(delete(histories).where(own))
        raise


def get(connection: Connection, history_id: str) -> History:
    row = connection.execute(_WHOLE.where(histories.c.id == history_id)).first()
    if row is None:
        raise _no_history(history_id)
    return _history(row)


def named(connection: Connection, history_id: str | None) -> History:
    """The history that a request names. Raises an `InputError` at `/history` if there is none."""
    if history_id is None:
        raise InputError("is required: the id that POST /v1/histories gave the file", "/history")
    try:
        return get(connection, history_id)
    except NotFoundError as error:
        raise InputError(f"{error}; POST /v1/histories stores one", "/history") from None


def hold(connection: Connection, history_id: str | None) -> History:
    """The history that a request names, locked against deletion until the transaction ends."""
    lock(connection, f"history {history_id}")
    return named(connection, history_id)


def preview(connection: Connection, history: History) -> dict[str, Any]:
    found = connection.scalar(select(histories.c.preview).where(histories.c.id == history.id))
    if found is None:
        raise _no_history(history.id)
    return dict(found)


def newest(
    connection: Connection, *, before: int | None, limit: int, among: Collection[str] | None = None
) -> list[History]:
    """Lists histories. With `among`, those taken from other deployments are left out."""
    page = _WHOLE if before is None else _WHOLE.where(histories.c.number < before)
    if among is not None:
        taken = histories.c.deployments
        # Unlike LIKE on SQLite, `replace` tells upper case from lower.
        spaced = " " + taken + " "
        own = (func.replace(spaced, f" {name} ", "") != spaced for name in among)
        page = page.where(or_(taken.is_(None), *own))
    page = page.order_by(histories.c.number.desc()).limit(limit)
    return list(map(_history, connection.execute(page)))


def content(database: Database, history: History) -> Iterator[bytes]:
    """Yields the file in parts. Raises `NotFoundError` if it is deleted meanwhile."""
    parts, left = history_parts.c, history.size
    for number in count():
        if not left:
            return
        wanted = select(parts.data).where(parts.history == history.number, parts.number == number)
        with database.read() as connection:
            packed = connection.scalar(wanted)
        if packed is None:
            raise _no_history(history.id)
        part = zlib.decompress(packed)
        left -= len(part)
        yield part


def supplied(database: Database, request: Request) -> Request:
    """Fills a learn request with its history's data and options. Other kinds are unchanged."""
    if not isinstance(request, LearnRequest):
        return request
    with database.read() as connection:
        history = named(connection, request.history)
    data = b"".join(content(database, history))
    return replace(request, data=data, layout={**history.layout, **request.layout})


def remove(connection: Connection, history_id: str) -> None:
    lock(connection, f"history {history_id}")
    history = get(connection, history_id)
    waiting = select(jobs.c.id).where(jobs.c.history == history_id, jobs.c.status.in_(UNFINISHED))
    if job_id := connection.scalar(waiting.limit(1)):
        raise ConflictError(f"job {job_id} is still learning from it; wait for that, or cancel it")
    connection.execute(delete(histories).where(histories.c.number == history.number))


def _write_parts(database: Database, history: int, file: IO[bytes]) -> dict[str, Any]:
    digest, size = hashlib.sha256(), 0
    for number, part in enumerate(iter(partial(file.read, _PART_BYTES), b"")):
        digest.update(part)
        size += len(part)
        row = {"history": history, "number": number, "data": zlib.compress(part, 1)}
        with database.write() as connection:
            connection.execute(insert(history_parts), row)
    return {"size": size, "sha256": digest.hexdigest()}


def _history(row: Sequence[Any]) -> History:
    return replace(History(*row), deployments=row[-1] and row[-1].split())


def _no_history(history_id: str) -> NotFoundError:
    return NotFoundError(f"there is no history {quoted(history_id)}")
