"""The outage switch: a deployment's sensors that are down, and who said so when."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, insert, select, update

from cargosieve.trees.graph import Down
from service.store.clock import now
from service.store.database import lock
from service.store.tables import deployments, outages


class Change(NamedTuple):
    """One setting of the switch. `key` is the name of the key that made it."""

    number: int
    down: Down
    time: datetime
    key: str
    note: str | None


def packed(down: Down) -> str | None:
    """A list of sensors as a column holds it. No name has a line break."""
    return "\n".join(down) or None


def unpacked(stored: str | None) -> Down:
    return tuple(stored.split("\n")) if stored else ()


def current(connection: Connection, name: str) -> Down:
    return unpacked(connection.scalar(select(deployments.c.down).filter_by(name=name)))


def switch(connection: Connection, name: str, down: Down, key: str, note: str | None) -> None:
    """Replaces the sensors that are down. A repeat with no note changes nothing."""
    lock(connection, f"deployment {name}")
    if set(down) == set(current(connection, name)) and not note:
        return
    last = connection.scalar(select(func.max(outages.c.number)).filter_by(name=name)) or 0
    connection.execute(update(deployments).filter_by(name=name).values(down=packed(down)))
    row = {"name": name, "number": last + 1, "down": packed(down), "key": key, "note": note}
    connection.execute(insert(outages).values(time=now(), **row))


def history(connection: Connection, name: str, *, before: int | None, limit: int) -> list[Change]:
    """Lists the changes, newest first."""
    page = select(*(outages.c[field] for field in Change._fields)).filter_by(name=name)
    page = page if before is None else page.where(outages.c.number < min(before, 2**31 - 1))
    rows = connection.execute(page.order_by(outages.c.number.desc()).limit(limit))
    return [Change(number, unpacked(down), *rest) for number, down, *rest in rows]
