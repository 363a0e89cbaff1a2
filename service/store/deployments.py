"""Deployments: a name, and the numbered, frozen policies that it has pointed at."""

import secrets
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Text, bindparam, case, insert, select, update

from cargosieve.common.messages import quoted
from cargosieve.errors import InputError
from cargosieve.monitoring.oversight import Oversight
from cargosieve.monitoring.reference import Reference
from cargosieve.policies.policy import Policy
from service.store import deployed_requests, deployment_changes
from service.store.cache import Cache
from service.store.clock import now
from service.store.database import Database, lock
from service.store.deployment_changes import RECORD_OFF, RECORD_ON, RETIRED
from service.store.job_record import ConflictError, GoneError, NotFoundError, StaleError
from service.store.policies import pack_policy, unpack_policy
from service.store.prepared_reads import Prepared
from service.store.tables import deployments, revocations, versions

LAST_VERSION = 2**31 - 1
# A router's Python objects take about this many times the bytes of its stored policy.
_ROUTER_GROWTH = 3

Expected = Callable[[str | None], bool]
"""A precondition on a deployment's tag, which is None for a new name."""


@dataclass(frozen=True)
class Version:
    """One version of a deployment.

    `job_id` and `query` say where the policy first came from, also after a rollback. `record`
    and the fields after it are the deployment's current state.
    """

    name: str
    version: int
    created_at: datetime
    created_by: str
    note: str | None
    job_id: str
    query: dict[str, Any]
    rollback_to: int | None
    metrics: dict[str, Any]
    warnings: list[str] | None
    revoked_at: datetime | None
    revoked_by: str | None
    record: bool | None
    retired_at: datetime | None
    retired_by: str | None
    tag: str


class Handle(NamedTuple):
    """The fields that routing needs: a version's number and secret, and the deployment's state."""

    version: int
    secret: bytes
    record: bool | None
    retired_by: str | None
    down: str | None


class Source(NamedTuple):
    """The content of a new version. `reference` is the expected distribution of readings."""

    policy: str
    metrics: dict[str, Any]
    job_id: str
    query: dict[str, Any]
    reference: dict[str, Any] | None
    rollback_to: int | None
    secret: bytes


# The entity tag: the newest version's number, then a count of any later changes, as in 3 or 3.1.
_EDITS = case((deployments.c.edits > 0, "." + deployments.c.edits.cast(Text)), else_="")
_TAG = (deployments.c.version.cast(Text) + _EDITS).label("tag")
_COLUMNS = {**revocations.c, **deployments.c, **versions.c, "tag": _TAG}
_REVOKED = (revocations.c.name == versions.c.name) & (revocations.c.version == versions.c.version)
_IS_NEWEST = versions.c.version == deployments.c.version
_VERSIONS = select(*(_COLUMNS[field.name] for field in fields(Version))).select_from(
    versions.join(deployments).outerjoin(revocations, _REVOKED)
)
_HANDLES = select(*(_COLUMNS[field] for field in Handle._fields)).join_from(versions, deployments)
LIVE_HANDLE = _HANDLES.where(versions.c.name == bindparam("name"), _IS_NEWEST)
_LIVE_HANDLE = Prepared(LIVE_HANDLE)
_HANDLE = Prepared(
    _HANDLES.add_columns(revocations.c.revoked_by)
    .outerjoin(revocations, _REVOKED)
    .where(versions.c.name == bindparam("name"), versions.c.version == bindparam("version"))
)


def from_job(policy: Policy, job_id: str, query: dict[str, Any], reference: Any) -> Source:
    assert policy.metrics is not None
    metrics = policy.metrics.to_dict()
    return Source(pack_policy(policy), metrics, job_id, query, reference, None, _new_secret())


def from_version(connection: Connection, name: str, version: int) -> Source:
    if get(connection, name, version).revoked_at:
        raise ConflictError(
            f"version {version} was revoked, so its policy cannot come back by a rollback; "
            "deploy it from its job, if you mean to"
        )
    return _stored(connection, name, version)._replace(secret=_new_secret())


def warm_up(cache: Cache, source: Source) -> None:
    """Builds and caches the router before its version is live, so no container waits for it."""
    cache.put(source.secret, *_build(source))


def deploy(
    connection: Connection,
    name: str,
    source: Source,
    *,
    by: str,
    note: str | None = None,
    record: bool | None = None,
    warnings: Sequence[str] = (),
    expected: Expected = lambda live: True,
) -> Version:
    """Makes `source` the next version. A retired name is live again."""
    version = (_lock_deployment(connection, name, expected) or 0) + 1
    state = {"version": version, "retired_at": None, "retired_by": None, "edits": 0}
    if record is not None and record != bool(version > 1 and get(connection, name).record):
        state["record"] = record
        deployment_changes.log(connection, name, version, RECORD_ON if record else RECORD_OFF, by)
    if version == 1:
        connection.execute(insert(deployments).values(name=name, **state))
    else:
        connection.execute(update(deployments).filter_by(name=name).values(state))
    row = {"name": name, "version": version, "created_by": by, "note": note, **source._asdict()}
    connection.execute(insert(versions).values(created_at=now(), warnings=warnings, **row))
    deployed_requests.keep(connection, source.job_id)
    return get(connection, name)


def set_record(
    connection: Connection, name: str, record: bool, by: str, expected: Expected
) -> Version:
    _lock_deployment(connection, name, expected)
    if (live := get(connection, name)).retired_at:
        raise ConflictError(f"{quoted(name)} is retired; give a 'job' or a 'version' to revive it")
    if record != bool(live.record):
        _edit(connection, live, RECORD_ON if record else RECORD_OFF, by, record=record)
    return get(connection, name)


def revoke(connection: Connection, name: str, version: int, by: str) -> Version:
    newest = _lock_deployment(connection, name, lambda _: True)
    found = numbered(connection, name, version)
    if version == newest and not found.retired_at:
        raise ConflictError(
            f"version {version} is live; first deploy another or roll back, or retire the name"
        )
    if not found.revoked_at:
        row = {"name": name, "version": version, "revoked_by": by}
        connection.execute(insert(revocations).values(revoked_at=now(), **row))
    return get(connection, name, version)


def retire(connection: Connection, name: str, by: str, expected: Expected) -> None:
    _lock_deployment(connection, name, expected)
    if not (live := get(connection, name)).retired_at:
        _edit(connection, live, RETIRED, by, retired_at=now(), retired_by=by)


def get(connection: Connection, name: str, version: int | None = None) -> Version:
    """Reads a version, by default the newest, which is live unless the name is retired."""
    which = _IS_NEWEST if version is None else versions.c.version == version
    row = connection.execute(_VERSIONS.where(versions.c.name == name, which)).first()
    if row is None:
        raise _no_deployment(name) if version is None else _no_version(get(connection, name))
    return Version(*row)


def numbered(connection: Connection, name: str, version: int) -> Version:
    """Reads a version that a URL's path names, so that an unknown one is `NotFoundError`."""
    try:
        return get(connection, name, version)
    except InputError as error:
        raise NotFoundError(error.errors[0].detail) from None


def live_names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(deployments.c.name).filter_by(retired_at=None)))


def listing(
    connection: Connection,
    *,
    after: str | None,
    limit: int,
    retired: bool = False,
    among: Collection[str] | None = None,
) -> list[Version]:
    """Lists each deployment's newest version, by name."""
    page = _VERSIONS.where(_IS_NEWEST, deployments.c.name > (after or ""))
    page = page if retired else page.where(deployments.c.retired_at.is_(None))
    page = page if among is None else page.where(deployments.c.name.in_(among))
    rows = connection.execute(page.order_by(deployments.c.name).limit(limit))
    return [Version(*row) for row in rows]


def history(connection: Connection, name: str, *, before: int | None, limit: int) -> list[Version]:
    """Lists a deployment's versions, newest first."""
    newest = get(connection, name).version
    last = newest if before is None else min(newest, before - 1)
    page = _VERSIONS.where(versions.c.name == name, versions.c.version <= last)
    page = page.order_by(versions.c.version.desc()).limit(limit)
    return [Version(*row) for row in connection.execute(page)]


def policy(database: Database, name: str, version: int | None) -> Policy:
    """Reads a version's policy, by default the newest one's."""
    with database.read() as connection:
        packed = _stored(connection, name, get(connection, name, version).version).policy
    return unpack_policy(packed)


def handle(database: Database, name: str, version: int | None, live: Handle | None) -> Handle:
    """Finds a version's handle, by default the live one's. Passing `live` saves a query.

    Raises `GoneError` if the name is retired or the version is revoked.
    """
    if live is None:
        if not (rows := database.prepared.rows(_LIVE_HANDLE, name=name)):
            raise _no_deployment(name)
        live = Handle(*rows[0])
    if live.retired_by is not None:
        raise GoneError(f"{quoted(name)} is retired, and routes nothing until it is deployed again")
    if version in (None, live.version):
        return live
    for *found, revoked_by in database.prepared.rows(_HANDLE, name=name, version=version):
        if revoked_by is None:
            return Handle(*found)
        detail = f"version {version} is revoked; start again under the live version, {live.version}"
        raise GoneError(detail, live.version)
    with database.read() as connection:
        raise _no_version(get(connection, name))


def at_gate(database: Database, cache: Cache, name: str, of: Handle) -> Oversight:
    """The cached `Oversight` of a version, which routes and monitors its containers.

    The cache key is the secret: after a restore, a name and number can mean another policy.
    """

    def build() -> tuple[Oversight, int]:
        with database.read() as connection:
            source = _stored(connection, name, of.version)
        return _build(source)

    return cache.made(of.secret, build)


def oversight(connection: Connection, cache: Cache, name: str, version: int) -> Oversight:
    """The cached `Oversight` of a version, read on a connection that the caller holds."""
    secret = connection.scalar(select(versions.c.secret).filter_by(name=name, version=version))
    return cache.made(secret, lambda: _build(_stored(connection, name, version)))


def _stored(connection: Connection, name: str, version: int) -> Source:
    columns = (versions.c["version" if f == "rollback_to" else f] for f in Source._fields)
    row = connection.execute(select(*columns).filter_by(name=name, version=version)).one()
    return Source._make(row)


def _build(source: Source) -> tuple[Oversight, int]:
    reference = Reference.from_dict(source.reference) if source.reference else Reference()
    built = Oversight(unpack_policy(source.policy), source.secret, reference)
    return built, _ROUTER_GROWTH * len(source.policy)


def _lock_deployment(connection: Connection, name: str, expected: Expected) -> int | None:
    """Locks a deployment, checks the precondition, and returns its newest version's number."""
    lock(connection, f"deployment {name}")
    found = select(deployments.c.version, _TAG, deployments.c.retired_at).filter_by(name=name)
    was, tag, retired = connection.execute(found).first() or (None, None, None)
    if not expected(tag):
        state = "is retired" if retired else f"is at version {was}"
        state = "does not exist" if was is None else f'{state}, with the ETag "{tag}"'
        raise StaleError(f"{quoted(name)} {state}, which is not what the request expects")
    return was


def _edit(connection: Connection, live: Version, change: str, by: str, **state: Any) -> None:
    """Changes a deployment without making a version. That is logged, and changes its tag."""
    editing = update(deployments).filter_by(name=live.name)
    connection.execute(editing.values(edits=deployments.c.edits + 1, **state))
    deployment_changes.log(connection, live.name, live.version, change, by)


def _new_secret() -> bytes:
    return secrets.token_bytes(32)


def _no_deployment(name: str) -> NotFoundError:
    return NotFoundError(f"there is no deployment {quoted(name)}")


def _no_version(newest: Version) -> InputError:
    detail = f"no such version; {quoted(newest.name)} has versions 1 to {newest.version}"
    return InputError(detail, "/version")
