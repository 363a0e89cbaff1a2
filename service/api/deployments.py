"""Putting a policy to work under a name, with a record of every change."""

import logging
import re
from dataclasses import asdict
from typing import Any

from flask import request, url_for
from flask.typing import ResponseReturnValue
from marshmallow import ValidationError, fields, validate
from werkzeug.datastructures import ETags

from cargosieve.common import ceilings
from cargosieve.errors import InputError
from cargosieve.schemas import PolicySchema, load
from cargosieve.schemas.fields import Count, Name, checked_name
from service.api import formats, paging, responses
from service.api.access import caller
from service.api.blueprint import Blueprint
from service.api.bodies import json_body
from service.api.context import context
from service.store import deployments, names
from service.store.answers import look_up
from service.store.deployments import LAST_VERSION, Source, Version
from service.store.job_record import NotFoundError

blueprint = Blueprint(
    "deployments",
    __name__,
    url_prefix="/v1/deployments",
    description="Freeze a policy under a name, and roll it back.",
)

_ETAG = {"ETag": "The version's number in quotes, for `If-Match`."}

log = logging.getLogger(__name__)


class _Note(fields.String):
    """Unlike a name, it may be blank, or run over several lines."""

    def __init__(self) -> None:
        about = {"description": "Why the change is made."}
        longest = validate.Length(max=ceilings.MAX_NOTE_LENGTH)
        super().__init__(allow_none=True, validate=longest, metadata=about)

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> str:
        flat = (re.sub("[ \t\r\n]", "-", value) or "-") if isinstance(value, str) else value
        checked_name(flat, ceilings.MAX_NOTE_LENGTH)
        return str(value)


class ChangeSchema(formats.TargetFields):
    """A `job`, with a target if it is a frontier job; or else an earlier `version`."""

    job = Name("The id of a job that has succeeded.")
    version = Count(1, LAST_VERSION, "The version to roll back to.")
    note = _Note()

    def build(self, **values: Any) -> dict[str, Any]:
        if ("job" in values) == ("version" in values):
            raise ValidationError("give either 'job' to deploy, or 'version' to roll back to")
        if "version" in values and (target := formats.target_in(values)):
            fix = "a rollback restores that version's policy as it was, so leave this out"
            raise ValidationError({name: [fix] for name in target})
        return values


class DeploymentsQuery(paging.PageQuery):
    cursor = paging.Cursor(names.PATTERN, str)


class VersionPolicyQuery(formats.FormatFields):
    version = Count(1, LAST_VERSION, "By default, the live one.")


_CHANGE = ChangeSchema()
_PAGE = paging.page_of(responses.VersionSchema)


@blueprint.put("/<name>")
@blueprint.scope("write")
@blueprint.header("If-Match", 'Change it only if this version, such as "3", is still live.')
@blueprint.header("If-None-Match", "With `*`: only if the deployment does not exist yet.")
@blueprint.body(ChangeSchema, example={"job": "JOB_ID", "detection": 0.815, "note": "First trial"})
@blueprint.reply(200, responses.VersionSchema, headers=_ETAG, description="The next version")
@blueprint.reply(201, responses.VersionSchema, headers=_ETAG, description="The first version")
@blueprint.refuses(404, 409, 412)
def deploy(name: str) -> ResponseReturnValue:
    """Deploy a policy, or roll back

    Either way the policy is frozen as the name's next version, and is live at once.
    """
    names.check_name(name)
    change = load(_CHANGE, json_body())
    source = _source(name, change)
    shared = context()
    deployments.warm_up(shared.routers, source)
    with shared.database.write() as connection:
        made = deployments.deploy(
            connection, name, source, by=caller().name, note=change.get("note"), expected=_expected
        )
    log.info("deployed", extra={"deployment": name, "version": made.version, "job_id": made.job_id})
    if made.version > 1:
        return _document(made), _etag(made)
    return _document(made), 201, _etag(made) | {"Location": url_for(".get_deployment", name=name)}


@blueprint.get("")
@blueprint.scope("read")
@blueprint.query(DeploymentsQuery)
@blueprint.reply(200, _PAGE)
def list_deployments(query: dict[str, Any]) -> dict[str, Any]:
    """List what is live, by name"""
    with context().database.read() as connection:
        found = deployments.all_live(
            connection, after=query.get("cursor"), limit=query["limit"] + 1
        )
    page, after = paging.split(found, query["limit"], lambda live: live.name)
    return {"items": list(map(_document, page)), "next": after}


@blueprint.get("/<name>")
@blueprint.scope("read")
@blueprint.reply(200, responses.VersionSchema, headers=_ETAG)
@blueprint.refuses(404)
def get_deployment(name: str) -> ResponseReturnValue:
    """Get the live version"""
    with context().database.read() as connection:
        live = deployments.live(connection, name)
    return _document(live), _etag(live)


@blueprint.get("/<name>/versions")
@blueprint.scope("read")
@blueprint.query(paging.PageQuery)
@blueprint.reply(200, _PAGE)
@blueprint.refuses(404)
def list_versions(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """List what was live when, and by whose key, newest first"""
    with context().database.read() as connection:
        found = deployments.history(
            connection, name, before=query.get("cursor"), limit=query["limit"] + 1
        )
    page, after = paging.split(found, query["limit"], lambda old: old.version)
    return {"items": list(map(_document, page)), "next": after}


@blueprint.get("/<name>/policy")
@blueprint.scope("read")
@blueprint.query(VersionPolicyQuery)
@blueprint.reply(200, PolicySchema, also=formats.TEXT_TYPES)
@blueprint.refuses(404)
def get_deployed_policy(name: str, query: dict[str, Any]) -> ResponseReturnValue:
    """Get a version's policy"""
    policy = deployments.policy(context().database, name, query.get("version"))
    return formats.policy_reply(policy, query)


def _source(name: str, change: dict[str, Any]) -> Source:
    shared, target = context(), formats.target_in(change)
    if "version" in change:
        return deployments.from_version(shared.database, name, change["version"])
    try:
        policy = look_up(shared.database, shared.frontiers, change["job"], target)
    except NotFoundError as error:
        raise InputError(str(error), "/job") from None
    return deployments.from_job(policy, change["job"], target)


def _expected(live: int | None) -> bool:
    """Weak tags count too: a proxy that compresses replies weakens them."""

    def named_in(tags: ETags) -> bool:
        return live is not None and tags.contains_weak(str(live))

    if "If-Match" in request.headers and not named_in(request.if_match):
        return False
    return not named_in(request.if_none_match)


def _etag(version: Version) -> dict[str, str]:
    return {"ETag": f'"{version.version}"'}


def _document(version: Version) -> dict[str, Any]:
    return {"job" if key == "job_id" else key: value for key, value in asdict(version).items()}
