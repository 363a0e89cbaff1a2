"""Deployments: a name, and the numbered, frozen policies that it has pointed at."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, insert, select, update

from cargosieve.common.messages import quoted
from cargosieve.errors import InputError
from cargosieve.policies.policy import Policy
from cargosieve.routing import Router
from service.store.cache import Cache
from service.store.clock import now
from service.store.database import Database, lock
from service.store.job_record import NotFoundError, StaleError
from service.store.policies import pack_policy, unpack_policy
from service.store.prepared_reads import Prepared
from service.store.tables import deployments, versions

LAST_VERSION = 2**31 - 1
# A router's Python objects take about this many times the bytes of its stored policy.
_ROUTER_GROWTH = 3


@dataclass(frozen=True)
class Version:
    """`job_id` and `query` say where the policy first came from, also after a rollback."""

    name: str
    version: int
    created_at: datetime
    created_by: str
    note: str | None
    job_id: str
    query: dict[str, Any]
    rollback_to: int | None
    metrics: dict[str, Any]


class Handle(NamedTuple):
    """A version's number, and the secret of its draws."""

    version: int
    secret: bytes


class Source(NamedTuple):
    """What a new version is to hold."""

    policy: str
    metrics: dict[str, Any]
    job_id: str
    query: dict[str, Any]
    rollback_to: int | None
    secret: bytes


_VERSIONS = select(*(versions.c[field.name] for field in fields(Version)))
_LIVE = _VERSIONS.join(deployments).where(versions.c.version == deployments.c.version)
_HANDLES = select(versions.c.version, versions.c.secret).where(versions.c.name == bindparam("name"))
LIVE_HANDLE = _HANDLES.join(deployments).where(versions.c.version == deployments.c.version)
_LIVE_HANDLE = Prepared(LIVE_HANDLE)
_HANDLE = Prepared(_HANDLES.where(versions.c.version == bindparam("version")))


def from_job(policy: Policy, job_id: str, query: dict[str, Any]) -> Source:
    assert policy.metrics is not None
    return Source(pack_policy(policy), policy.metrics.to_dict(), job_id, query, None, _new_secret())


def from_version(database: Database, name: str, version: int) -> Source:
    handle(database, name, version)
    columns = (versions.c[field] for field in ("policy", "metrics", "job_id", "query", "version"))
    earlier = select(*columns).where(versions.c.name == name, versions.c.version == version)
    with database.read() as connection:
        return Source._make((*connection.execute(earlier).one(), _new_secret()))


def warm_up(cache: Cache, source: Source) -> None:
    """Builds the router before its version is live, so that no container waits for it here."""
    cache.put(source.secret, *_build(source.policy, source.secret))


def deploy(
    connection: Connection,
    name: str,
    source: Source,
    *,
    by: str,
    note: str | None = None,
    expected: Callable[[int | None], bool] = lambda live: True,
) -> Version:
    """Makes `source` the next version, if the live version's number, or None, is as `expected`."""
    lock(connection, f"deployment {name}")
    was = _live_number(connection, name)
    if not expected(was):
        state = "does not exist" if was is None else f"is at version {was}"
        raise StaleError(f"{quoted(name)} {state}, which is not what the request expects")
    version = (was or 0) + 1
    if was is None:
        connection.execute(insert(deployments).values(name=name, version=version))
    else:
        named = deployments.c.name == name
        connection.execute(update(deployments).where(named).values(version=version))
    row = {"name": name, "version": version, "created_by": by, "note": note, **source._asdict()}
    connection.execute(insert(versions).values(created_at=now(), **row))
    return live(connection, name)


def live(connection: Connection, name: str) -> Version:
    row = connection.execute(_LIVE.where(deployments.c.name == name)).first()
    if row is None:
        raise _no_deployment(name)
    return Version(*row)


def all_live(connection: Connection, *, after: str | None, limit: int) -> list[Version]:
    page = _LIVE.where(deployments.c.name > (after or "")).order_by(deployments.c.name)
    return [Version(*row) for row in connection.execute(page.limit(limit))]


def history(connection: Connection, name: str, *, before: int | None, limit: int) -> list[Version]:
    """Newest first."""
    newest = live(connection, name).version
    last = newest if before is None else min(newest, before - 1)
    page = _VERSIONS.where(versions.c.name == name, versions.c.version <= last)
    page = page.order_by(versions.c.version.desc()).limit(limit)
    return [Version(*row) for row in connection.execute(page)]


def policy(database: Database, name: str, version: int | None) -> Policy:
    """That version's policy, or the live one's."""
    number = handle(database, name, version).version
    return unpack_policy(from_version(database, name, number).policy)


def handle(database: Database, name: str, version: int | None) -> Handle:
    """Of that version, or of the one that is live at this moment."""
    if version is not None and (
        rows := database.prepared.rows(_HANDLE, name=name, version=version)
    ):
        return Handle(*rows[0])
    if not (rows := database.prepared.rows(_LIVE_HANDLE, name=name)):
        raise _no_deployment(name)
    newest = Handle(*rows[0])
    if version not in (None, newest.version):
        detail = f"no such version; {quoted(name)} has versions 1 to {newest.version}"
        raise InputError(detail, "/version")
    return newest


def router(database: Database, cache: Cache, name: str, of: Handle) -> Router:
    """Cached by its secret: after a restore, a name and a number can mean another policy."""
    return cache.made(
        of.secret, lambda: _build(from_version(database, name, of.version).policy, of.secret)
    )


def _build(packed: str, secret: bytes) -> tuple[Router, int]:
    return Router(unpack_policy(packed), secret), _ROUTER_GROWTH * len(packed)


def _live_number(connection: Connection, name: str) -> int | None:
    number = select(deployments.c.version).where(deployments.c.name == name)
    return connection.execute(number).scalar_one_or_none()


def _new_secret() -> bytes:
    return secrets.token_bytes(32)


def _no_deployment(name: str) -> NotFoundError:
    return NotFoundError(f"there is no deployment {quoted(name)}")
