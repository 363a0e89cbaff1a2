"""Routes that manage API keys, as `cargosieve keys` does with access to the database."""

import logging
from dataclasses import asdict
from typing import Any

from flask.typing import ResponseReturnValue

from cargosieve.common import input_limits
from cargosieve.schemas import StrictSchema, load
from cargosieve.schemas.fields import Choice, Items, Name
from service.api.http import paging
from service.api.http.access import ANY_KEY, caller
from service.api.http.blueprint import Blueprint
from service.api.http.bodies import json_body
from service.api.process.context import context
from service.api.schemas import responses
from service.store import keys, names

blueprint = Blueprint("keys", __name__, url_prefix="/v1", description="Make and revoke API keys.")

log = logging.getLogger(__name__)


class KeyRequestSchema(StrictSchema):
    name = Name(
        "Who or what will hold it.", required=True, metadata={"pattern": f"^{names.PATTERN}$"}
    )
    scopes = Items(Choice(keys.SCOPES), len(keys.SCOPES), least=1, required=True)
    deployments = Items(
        Name(metadata={"pattern": f"^{names.PATTERN}$"}),
        input_limits.MAX_PAGE_ITEMS,
        "The only deployments that it may use. By default, all.",
        least=1,
    )


@blueprint.get("/key")
@blueprint.scope(ANY_KEY)
@blueprint.reply(200, responses.CallerSchema)
def get_own_key() -> dict[str, Any]:
    """Get the name and scopes of the key that is calling"""
    name, scopes, deployments, _ = caller()
    return {"name": name, "scopes": scopes} | ({"deployments": deployments} if deployments else {})


@blueprint.post("/keys")
@blueprint.scope("admin")
@blueprint.body(KeyRequestSchema, example={"name": "north-gate", "scopes": ["route"]})
@blueprint.reply(201, responses.NewKeySchema)
@blueprint.refuses(409)
def create_key() -> ResponseReturnValue:
    """Make a key"""
    asked = load(KeyRequestSchema(), json_body())
    with context().database.write() as connection:
        made, token = keys.create(connection, **asked)
    log.info("key created", extra={"key_name": made.name, "scopes": " ".join(made.scopes)})
    return asdict(made) | {"key": token}, 201


@blueprint.get("/keys")
@blueprint.scope("admin")
@blueprint.query(paging.PageQuery)
@blueprint.reply(200, paging.page_of(responses.KeySchema))
def list_keys(query: dict[str, Any]) -> dict[str, Any]:
    """List keys, oldest first, revoked ones too"""
    skip, limit = query.get("cursor", 0), query["limit"]
    with context().database.read() as connection:
        found = keys.listing(connection, skip=skip, limit=limit + 1)
    page, after = paging.split(found, limit, lambda _: skip + limit)
    return {"items": list(map(asdict, page)), "next": after}


@blueprint.delete("/keys/<name>")
@blueprint.scope("admin")
@blueprint.reply(204)
@blueprint.refuses(404, 409)
def revoke_key(name: str) -> ResponseReturnValue:
    """Revoke a key, at once and in every process"""
    with context().database.write() as connection:
        keys.revoke(connection, name)
    log.info("key revoked", extra={"key_name": name})
    return "", 204
