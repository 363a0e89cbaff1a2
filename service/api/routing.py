"""The gate's calls. They need the database, but no broker and no worker.

The router checks each container itself; a schema for each would take longer than routing it.
"""

from collections import Counter
from typing import Any

from marshmallow import ValidationError, fields

from cargosieve.common import ceilings
from cargosieve.errors import Fault, InputError
from cargosieve.routing import Router
from cargosieve.schemas import StrictSchema, faults, load
from cargosieve.schemas.fields import Count, Flag, Items, Label, Part, as_list
from service.api import responses
from service.api.access import caller, require
from service.api.blueprint import Blueprint
from service.api.bodies import json_body
from service.api.context import context
from service.api.problem_details import input_details
from service.store import deployments
from service.store.deployments import LAST_VERSION

blueprint = Blueprint(
    "routing",
    __name__,
    url_prefix="/v1/deployments/<name>",
    description="Route containers by their readings so far.",
)

EXAMPLE = {"container_id": "MSKU1234565", "visit_id": "2031-0042", "readings": {}}
_REFUSED = ""


class ExplainQuery(StrictSchema):
    explain = Flag("Give the path too. It shows thresholds, so it needs the scope `read` as well.")


class _Options(ExplainQuery):
    version = Count(
        1,
        LAST_VERSION,
        "The version that it began under; by default the live one.",
        allow_none=True,
    )


class VisitSchema(StrictSchema):
    container_id = Label("Only its letters and digits count, in any case.", required=True)
    visit_id = Label("The port's own id for this visit of the box.", required=True)
    readings = fields.Dict(
        metadata={
            "description": "By sensor: a number (also `5:48`, `<0.3` or `ND`) or a label, a list "
            "of them for a sensor that is read several times, or null if the sensor is down."
        }
    )


class ContainerSchema(_Options, VisitSchema):
    pass


class _Containers(Items):
    """Only its length is checked here, so that one bad item does not spoil the others."""

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        return as_list(value, self.most)


class BatchSchema(_Options):
    """`version` and `explain` apply to each container that does not give its own."""

    containers = _Containers(Part(ContainerSchema), ceilings.MAX_BATCH, required=True)


_OPTIONS = _Options().fields
_BATCH = BatchSchema()
_OUTCOME = {"oneOf": [responses.DecisionSchema, responses.RefusedContainerSchema]}
_OUTCOMES = {
    "type": "object",
    "required": ["items"],
    "properties": {"items": {"type": "array", "items": _OUTCOME}},
}


@blueprint.post("/route")
@blueprint.scope("route")
@blueprint.query(ExplainQuery)
@blueprint.body(ContainerSchema, example=EXAMPLE)
@blueprint.reply(200, responses.DecisionSchema)
@blueprint.refuses(404)
def route(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """Route one container

    The answer is the next sensor to read, or the final action. `visit_id` is the port's own id for
    this visit of the box, and is the same on each call about it.
    """
    decision = _Gate(name, query).decide(json_body(finite=False))
    context().counters.decisions.labels(name, decision["action"], caller().name).inc()
    return decision


@blueprint.post("/route-batch")
@blueprint.scope("route")
@blueprint.query(ExplainQuery)
@blueprint.body(BatchSchema, example={"containers": [EXAMPLE]})
@blueprint.reply(200, _OUTCOMES)
@blueprint.refuses(404)
def route_batch(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """Route many containers

    The items are in the order of the containers. One that is refused has an `error` and no action.
    """
    batch = load(_BATCH, json_body(finite=False))
    gate = _Gate(name, query | batch)
    # A deployment or version that does not exist is the whole call's fault, not each item's.
    gate.router(batch.get("version"))
    items = []
    for index, container in enumerate(batch["containers"]):
        try:
            items.append(gate.decide(container))
        except InputError as error:
            placed = (Fault(f"/containers/{index}{at}", detail) for at, detail in error.errors)
            items.append({"error": input_details(InputError(placed))})
    for action, count in Counter(item.get("action", _REFUSED) for item in items).items():
        context().counters.decisions.labels(name, action, caller().name).inc(count)
    return {"items": items}


class _Gate:
    """One call's view of a deployment: each version is found once, so a batch has one live one."""

    def __init__(self, name: str, defaults: dict[str, Any]) -> None:
        self._name = name
        self._version: int | None = defaults.get("version")
        self._explain: bool = defaults.get("explain", False)
        self._routers: dict[int | None, tuple[int, Router]] = {}

    def decide(self, container: object) -> dict[str, Any]:
        version, explain = self._version, self._explain
        if isinstance(container, dict):
            version = _option(container, "version", version)
            explain = _option(container, "explain", explain)
        if explain:
            require("read", "`explain`")
        number, router = self.router(version)
        decision = router.route_item(container, explain, also=_OPTIONS).to_dict()
        decision["version"] = number
        return decision

    def router(self, version: int | None) -> tuple[int, Router]:
        if version not in self._routers:
            shared, found = context(), caller().live
            if found is None or version not in (None, found.version):
                found = deployments.handle(shared.database, self._name, version)
            router = deployments.router(shared.database, shared.routers, self._name, found)
            self._routers[version] = found.version, router
        return self._routers[version]


def _option(container: dict[str, Any], name: str, default: Any) -> Any:
    if (value := container.get(name)) is None:
        return default
    try:
        return _OPTIONS[name].deserialize(value)
    except ValidationError as error:
        raise InputError(faults(error.messages, f"/{name}")) from None
