"""Workers' heartbeats: one row for each pool process that is ready for jobs."""

import socket
from collections.abc import Collection

from sqlalchemy import Connection, delete, func, insert, select, update

from service.store.clock import now
from service.store.tables import workers


def host_prefix() -> str:
    """The prefix of the names of all workers on this machine or in this container."""
    return f"{socket.gethostname()}/"


def beat(connection: Connection, worker: str) -> None:
    seen = update(workers).where(workers.c.id == worker).values(seen_at=now())
    if not connection.execute(seen).rowcount:
        connection.execute(insert(workers).values(id=worker, started_at=now(), seen_at=now()))


def everyone(connection: Connection) -> list[str]:
    return list(connection.scalars(select(workers.c.id)))


def on_this_host(connection: Connection, seen_within: float) -> int:
    here = workers.c.id.startswith(host_prefix(), autoescape=True)
    live = select(func.count()).where(here, workers.c.seen_at > now(-seen_within))
    return connection.execute(live).scalar_one()


def forget(connection: Connection, gone: Collection[str], silent_seconds: float) -> None:
    """Deletes the rows of `gone` and of silent workers. A slow worker adds its row again."""
    stale = workers.c.id.in_(gone) | (workers.c.seen_at < now(-silent_seconds))
    unlocked = select(workers.c.id).where(stale).with_for_update(skip_locked=True)
    connection.execute(delete(workers).where(workers.c.id.in_(unlocked)))
