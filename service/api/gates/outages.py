"""The routes of the outage switch, which tells every gate that sensors are down."""

import logging
from typing import Any

from marshmallow import Schema, fields

from cargosieve.common import input_limits
from cargosieve.common.messages import listed
from cargosieve.policies.policy import Policy
from cargosieve.schemas import StrictSchema, load
from cargosieve.schemas.fields import Items, Name
from cargosieve.trees.fallbacks import checked_down, fallback_for
from cargosieve.trees.graph import Down, Read
from service.api.http import paging
from service.api.http.access import caller
from service.api.http.blueprint import Blueprint
from service.api.http.bodies import json_body
from service.api.process.context import context
from service.api.schemas.request_fields import Note
from service.api.schemas.response_fields import always, list_of
from service.store import deployments, outages

blueprint = Blueprint(
    "outages",
    __name__,
    url_prefix="/v1/deployments/<name>/outages",
    description="Mark sensors as down, so that containers follow a fall-back.",
)

log = logging.getLogger(__name__)


class SwitchSchema(StrictSchema):
    down = Items(
        Name(), input_limits.MAX_SENSORS, "Every sensor that is out of service.", required=True
    )
    note = Note("Why.")


class OutageChangeSchema(Schema):
    down = fields.List(fields.String(), **always("Empty where an outage ended."))
    time = fields.DateTime(**always())
    key = fields.String(**always("The name of the key that set it."))
    note = fields.String(**always(null=True))


class OutagesSchema(Schema):
    down = fields.List(fields.String(), **always("The sensors that are down now."))
    fallback = fields.List(
        fields.String(), **always("The live version's fall-back that serves, if any.", null=True)
    )
    warnings = fields.List(fields.String(), **always())
    history = list_of(OutageChangeSchema, **always("Newest first."))
    next = fields.String(**always("The cursor of the history's next page.", null=True))


_SWITCH, _FIRST_PAGE = SwitchSchema(), paging.PageQuery().load({})


@blueprint.put("")
@blueprint.scope("write")
@blueprint.body(SwitchSchema, example={"down": [], "note": "Repaired"})
@blueprint.reply(200, OutagesSchema)
@blueprint.refuses(404)
def set_outages(name: str) -> dict[str, Any]:
    """Say which sensors are down

    It holds for every call from then on, in every process and under every version, until the next
    change. `[]` ends the outage.
    """
    change, policy = load(_SWITCH, json_body()), _newest_policy(name)
    with context().database.write() as connection:
        # A sensor stays known while it is down, even if a later version lacks it.
        known = dict.fromkeys((*policy.sensors, *outages.current(connection, name)))
        down = checked_down(change["down"], known)
        outages.switch(connection, name, down, caller().name, change.get("note"))
    log.info("outage set", extra={"deployment": name, "down": list(down)})
    return _document(name, policy, _FIRST_PAGE)


@blueprint.get("")
@blueprint.scope("read")
@blueprint.query(paging.PageQuery)
@blueprint.reply(200, OutagesSchema)
@blueprint.refuses(404)
def get_outages(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """Get the sensors that are down, and who changed that when"""
    return _document(name, _newest_policy(name), query)


def outage_warnings(policy: Policy, down: Down) -> list[str]:
    """Warns if the policy will still ask for a sensor that is down."""
    nodes = policy.under(fallback_for(policy.fallbacks, down)).nodes
    read = {node.sensor for node in nodes if isinstance(node, Read)} if down else set()
    if not (lacking := [sensor for sensor in down if sensor in read]):
        return []
    return [
        f"this policy has no fall-back for {listed(down)}, so every container that needs "
        f"{listed(lacking)} is inspected; solve it again with these sensors among its 'outages'"
    ]


def _newest_policy(name: str) -> Policy:
    shared = context()
    with shared.database.read() as connection:
        version = deployments.get(connection, name).version
        return deployments.oversight(connection, shared.routers, name, version).policy


def _document(name: str, policy: Policy, query: dict[str, Any]) -> dict[str, Any]:
    with context().database.snapshot() as connection:
        down, limit = outages.current(connection, name), query["limit"]
        found = outages.history(connection, name, before=query.get("cursor"), limit=limit + 1)
    page, after = paging.split(found, limit, lambda change: change.number)
    return {
        "down": down,
        "fallback": fallback_for(policy.fallbacks, down) or None,
        "warnings": outage_warnings(policy, down),
        "history": [dict(zip(change._fields[1:], change[1:], strict=True)) for change in page],
        "next": after,
    }
