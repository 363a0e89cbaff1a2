"""Routes that deploy, roll back, revoke and retire policies, and list their versions."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from flask import Response, request, url_for
from flask.typing import ResponseReturnValue
from marshmallow import Schema, ValidationError, fields
from werkzeug.datastructures import ETags

from cargosieve.schemas import PolicySchema, load
from cargosieve.schemas.fields import Count, Flag, Name
from service.api.gates import cautions, sources
from service.api.gates.assumptions import origin, port_name, version_number
from service.api.http import formats, paging
from service.api.http.access import caller
from service.api.http.blueprint import Blueprint
from service.api.http.bodies import json_body
from service.api.jobs import budget_warnings
from service.api.process.context import context
from service.api.schemas import responses
from service.api.schemas.request_fields import Note
from service.api.schemas.response_fields import always
from service.store import deployment_changes, deployments, names
from service.store.deployments import LAST_VERSION, Version

blueprint = Blueprint(
    "deployments",
    __name__,
    url_prefix="/v1/deployments",
    description="Freeze a policy under a name, roll it back, and withdraw it.",
)

_ETAG = {"ETag": "For `If-Match`. It changes with each version, with `record`, and on retiring."}
_CHANGED = _ETAG | budget_warnings.HEADER

log = logging.getLogger(__name__)


class ChangeSchema(formats.TargetFields):
    """A change to a deployment: a `job` and any target, an earlier `version`, or only `record`."""

    job = Name("The id of a job that has succeeded.")
    version = Count(1, LAST_VERSION, "The version to roll back to.")
    note = Note("Why the change is made.")
    record = Flag("Keep a record of decisions. It starts as false, and otherwise stays as it was.")

    def build(self, **values: Any) -> dict[str, Any]:
        if ("job" in values) == ("version" in values) and values.keys() != {"record"}:
            raise ValidationError("give either 'job' to deploy, or 'version' to roll back to")
        if "version" in values and (target := formats.target_in(values)):
            fix = "a rollback restores that version's policy as it was, so leave this out"
            raise ValidationError({name: [fix] for name in target})
        return values


class DeploymentsQuery(paging.PageQuery):
    cursor = paging.Cursor(names.PATTERN, str)
    retired = Flag("List retired names too.", load_default=False)


class ChangePreviewSchema(Schema):
    warnings = fields.List(fields.String(), **always())


class VersionPolicyQuery(formats.FormatFields):
    version = Count(1, LAST_VERSION, "By default, the live one.")


_CHANGE = ChangeSchema()
_PAGE = paging.page_of(responses.VersionSchema)


@blueprint.put("/<name>")
@blueprint.scope("write")
@blueprint.header("If-Match", "Change it only if this is still its ETag.")
@blueprint.header("If-None-Match", "With `*`: only if the deployment does not exist yet.")
@blueprint.body(ChangeSchema, example={"job": "JOB_ID", "detection": 0.815, "note": "First trial"})
@blueprint.reply(200, responses.VersionSchema, headers=_CHANGED, description="The next version")
@blueprint.reply(201, responses.VersionSchema, headers=_CHANGED, description="The first version")
@blueprint.refuses(404, 409, 412)
def deploy(name: str) -> ResponseReturnValue:
    """Deploy a policy, or roll back

    Either way the policy is frozen as the name's next version, and is live at once. With only
    `record`, no version is made.
    """
    names.check_name(name)
    change = load(_CHANGE, json_body())
    shared = context()
    if "job" not in change and "version" not in change:
        with shared.database.write() as connection:
            live = deployments.set_record(
                connection, name, change["record"], caller().name, _expected
            )
        log.info("recording set", extra={"deployment": name, "record": change["record"]})
        return _document(live), _etag(live)
    source = sources.source_of(name, change)
    headers = budget_warnings.headers(source.job_id, formats.target_in(change))
    deployments.warm_up(shared.routers, source)
    asked = {"by": caller().name, "note": change.get("note"), "record": change.get("record")}
    with shared.database.write() as connection:
        warnings = cautions.warnings_for(connection, name, source)
        made = deployments.deploy(
            connection, name, source, warnings=warnings, expected=_expected, **asked
        )
    log.info("deployed", extra={"deployment": name, "version": made.version, "job_id": made.job_id})
    reply, headers = _document(made), headers | _etag(made)
    if made.version > 1:
        return reply, headers
    return reply, 201, headers | {"Location": url_for(".get_deployment", name=name)}


@blueprint.post("/<name>/preview")
@blueprint.scope("write")
@blueprint.body(ChangeSchema)
@blueprint.reply(200, ChangePreviewSchema)
@blueprint.refuses(404, 409)
def preview_change(name: str) -> dict[str, Any]:
    """Get the warnings that a change would give, without making it"""
    change = load(_CHANGE, json_body())
    if "job" not in change and "version" not in change:
        return {"warnings": []}
    source = sources.source_of(name, change)
    with context().database.read() as connection:
        return {"warnings": cautions.warnings_for(connection, name, source)}


@blueprint.delete("/<name>")
@blueprint.scope("write")
@blueprint.header("If-Match", "Retire it only if this is still its ETag.")
@blueprint.reply(204)
@blueprint.refuses(404, 412)
def retire(name: str) -> ResponseReturnValue:
    """Retire a name

    Routing is 410 until it is deployed again. Its versions and records stay.
    """
    with context().database.write() as connection:
        deployments.retire(connection, name, caller().name, _expected)
    log.info("retired", extra={"deployment": name})
    return "", 204


@blueprint.post("/<name>/versions/<version>/revoke")
@blueprint.scope("write")
@blueprint.reply(200, responses.VersionSchema)
@blueprint.refuses(404, 409)
def revoke_version(name: str, version: str) -> dict[str, Any]:
    """Revoke a version for good

    Routing under it is 410 from then on, and names the live one. The live version is 409.
    """
    with context().database.write() as connection:
        revoked = deployments.revoke(connection, name, version_number(version), caller().name)
    log.info("revoked", extra={"deployment": name, "version": revoked.version})
    return _document(revoked)


@blueprint.get("")
@blueprint.scope("read")
@blueprint.query(DeploymentsQuery)
@blueprint.reply(200, _PAGE)
def list_deployments(query: dict[str, Any]) -> dict[str, Any]:
    """List what is live, by name"""
    with context().database.read() as connection:
        found = deployments.listing(
            connection,
            after=query.get("cursor"),
            limit=query["limit"] + 1,
            retired=query["retired"],
            among=caller().deployments,
        )
    page, after = paging.split(found, query["limit"], lambda live: live.name)
    return {"items": _documents(page), "next": after}


@blueprint.get("/<name>")
@blueprint.scope("read")
@blueprint.reply(200, responses.VersionSchema, headers=_ETAG)
@blueprint.refuses(404)
def get_deployment(name: str) -> ResponseReturnValue:
    """Get the live version, or a retired name's last"""
    with context().database.read() as connection:
        live = deployments.get(connection, name)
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
    return {"items": _documents(page), "next": after}


@blueprint.get("/<name>/versions/<version>/request")
@blueprint.scope("read")
@blueprint.reply(200, {"type": "object", "additionalProperties": True}, description="As submitted")
@blueprint.refuses(404)
def get_version_request(name: str, version: str) -> Response:
    """Get the request that a version was solved from

    It outlives the job.
    """
    return Response(origin(name, version)[1], content_type="application/json")


@blueprint.get("/<name>/policy")
@blueprint.scope("read")
@blueprint.query(VersionPolicyQuery)
@blueprint.reply(200, PolicySchema, also=formats.TEXT_TYPES)
@blueprint.refuses(404)
def get_deployed_policy(name: str, query: dict[str, Any]) -> ResponseReturnValue:
    """Get a version's policy"""
    database = context().database
    with database.read() as connection:
        version = deployments.get(connection, name, query.get("version")).version
    policy = deployments.policy(database, name, version)
    return formats.policy_reply(
        policy,
        query,
        lambda: formats.Origin((port_name(name, version), name, f"version {version}")),
    )


def _expected(tag: str | None) -> bool:
    """Whether a deployment's tag meets the request's If-Match and If-None-Match headers.

    Weak ETags match too, since a proxy that compresses replies weakens them.
    """

    def named_in(tags: ETags) -> bool:
        return tag is not None and tags.contains_weak(tag)

    if "If-Match" in request.headers and not named_in(request.if_match):
        return False
    return not named_in(request.if_none_match)


def _etag(version: Version) -> dict[str, str]:
    return {"ETag": f'"{version.tag}"'}


def _document(version: Version) -> dict[str, Any]:
    return _documents([version])[0]


def _documents(versions: Sequence[Version]) -> list[dict[str, Any]]:
    with context().database.read() as connection:
        changes = deployment_changes.by_version(connection, [(v.name, v.version) for v in versions])
    documents = list(map(asdict, versions))
    for each in documents:
        each["job"], each["etag"] = each.pop("job_id"), f'"{each.pop("tag")}"'
        each["record"], each["warnings"] = bool(each["record"]), each["warnings"] or []
        each["changes"] = [change._asdict() for change in changes[each["name"], each["version"]]]
    return documents
