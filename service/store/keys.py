"""API keys. Only a digest is stored; a key is 256 random bits, so a slow hash would add nothing."""

import hashlib
import hmac
import re
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, insert, select, true, update

from cargosieve.common.messages import quoted, unknown
from cargosieve.errors import InputError
from service.logs import KEY_PREFIX
from service.store.clock import now
from service.store.database import Database, lock
from service.store.deployments import LIVE_HANDLE, Handle
from service.store.job_record import ConflictError, NotFoundError
from service.store.names import check_name
from service.store.prepared_reads import Prepared
from service.store.tables import keys

# The scopes that each scope grants. `write` omits `route`, which would let a caller learn which
# tree of a mix a container gets. The routes for `plan` also take `write`, so no key needs both.
GRANTS = {
    "route": ("route",),
    "read": ("read",),
    "plan": ("read", "plan"),
    "write": ("read", "write"),
    "admin": ("route", "read", "write", "admin"),
}
SCOPES = tuple(GRANTS)
# The name under which the server's own key, CARGOSIEVE_API_KEY, is recorded.
BOOTSTRAP = "bootstrap"

# The id finds the row, so that the secret part is only ever compared in constant time.
_FORM = re.compile(rf"{KEY_PREFIX}(?P<id>[0-9a-f]{{12}})_[0-9a-f]{{64}}")
_IN_USE = keys.c.revoked_at.is_(None)
_KEY = select(keys.c.digest, keys.c.name, keys.c.scopes, keys.c.deployments).where(
    keys.c.id == bindparam("id"), _IN_USE
)
_LIVE = LIVE_HANDLE.subquery()
_BY_ID = Prepared(_KEY)
_WITH_LIVE = Prepared(_KEY.add_columns(*_LIVE.c).join_from(keys, _LIVE, true(), isouter=True))


class Caller(NamedTuple):
    """The holder of a valid key, with every scope that it grants.

    `deployments` are the only names that it may use, if it is limited to some.
    """

    name: str
    scopes: tuple[str, ...]
    deployments: tuple[str, ...] | None = None
    live: Handle | None = None


@dataclass(frozen=True)
class Key:
    id: str
    name: str
    scopes: tuple[str, ...]
    created_at: datetime
    revoked_at: datetime | None
    deployments: tuple[str, ...] | None


def create(
    connection: Connection,
    name: str,
    scopes: Collection[str],
    deployments: Collection[str] | None = None,
) -> tuple[Key, str]:
    """Creates a key. Returns its record and its secret token, which cannot be read again."""
    check_name(name)
    if not scopes:
        raise InputError(f"give at least one of {', '.join(SCOPES)}", "/scopes")
    for scope in (scope for scope in scopes if scope not in SCOPES):
        raise InputError(unknown("scope", scope, SCOPES), "/scopes")
    for index, deployment in enumerate(deployments or ()):
        check_name(deployment, f"/deployments/{index}")
    if deployments and "admin" in scopes:
        detail = "an admin could make itself a key with no limit; use the scopes write and route"
        raise InputError(detail, "/deployments")
    limited = " ".join(dict.fromkeys(deployments or ())) or None
    lock(connection, "keys")
    taken = connection.scalar(select(keys.c.id).where(keys.c.name == name, _IN_USE))
    if taken or name == BOOTSTRAP:
        raise ConflictError(f"a key named {quoted(name)} is in use: choose another name")
    key_id = secrets.token_hex(6)
    token = f"{KEY_PREFIX}{key_id}_{secrets.token_hex(32)}"
    granted = tuple(s for s in SCOPES if any(s in GRANTS[scope] for scope in scopes))
    row = {"id": key_id, "name": name, "digest": digest(token), "scopes": " ".join(granted)}
    adding = insert(keys).values(created_at=now(), deployments=limited, **row)
    created_at = connection.execute(adding.returning(keys.c.created_at)).scalar_one()
    return Key(key_id, name, granted, created_at, None, _names(limited)), token


def identify(database: Database, token: str, deployment: str | None = None) -> Caller | None:
    """Finds a token's caller. Nothing is cached, so a revoked key stops at once in every process.

    With `deployment`, the same query also reads its live version, which routing needs.
    """
    if (form := _FORM.fullmatch(token)) is None:
        return None
    statement = _BY_ID if deployment is None else _WITH_LIVE
    for stored, name, scopes, limited, *live in database.prepared.rows(
        statement, id=form["id"], name=deployment
    ):
        if hmac.compare_digest(stored, digest(token)):
            handle = Handle(*live) if any(live) else None
            return Caller(name, tuple(scopes.split()), _names(limited), handle)
    return None


def listing(connection: Connection, *, skip: int = 0, limit: int | None = None) -> list[Key]:
    """Lists all keys, oldest first. No row is ever removed, so `skip` is a stable cursor."""
    page = select(keys).order_by(keys.c.created_at, keys.c.id).offset(skip).limit(limit)
    return [
        Key(
            row.id,
            row.name,
            tuple(row.scopes.split()),
            row.created_at,
            row.revoked_at,
            _names(row.deployments),
        )
        for row in connection.execute(page)
    ]


def revoke(connection: Connection, name: str) -> None:
    if name == BOOTSTRAP:
        raise ConflictError("this is the server's own key: change CARGOSIEVE_API_KEY and restart")
    revoking = update(keys).where(keys.c.name == name, _IN_USE).values(revoked_at=now())
    if not connection.execute(revoking).rowcount:
        raise NotFoundError(f"no key named {quoted(name)} is in use")


def digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def _names(stored: str | None) -> tuple[str, ...] | None:
    return None if stored is None else tuple(stored.split())
