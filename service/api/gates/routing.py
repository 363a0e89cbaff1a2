"""The routes that gates call to route containers. They need no broker and no worker.

The router checks each container itself; a schema for each would take longer than routing it.
"""

from collections import Counter
from contextlib import nullcontext, suppress
from typing import Any

from marshmallow import ValidationError, fields

from cargosieve.common import input_limits
from cargosieve.errors import Fault, InputError
from cargosieve.monitoring.tracing import Tracer
from cargosieve.problems.problem import TEST
from cargosieve.routing import with_defaults
from cargosieve.schemas import StrictSchema, faults, load
from cargosieve.schemas.fields import Count, Flag, Items, Label, Name, Part
from service.api.http.access import caller, require
from service.api.http.blueprint import Blueprint
from service.api.http.bodies import json_body
from service.api.http.problem_details import gone_details, input_details
from service.api.process.context import context
from service.api.schemas import responses
from service.api.schemas.request_fields import SeparateItems
from service.store import deployments, outages
from service.store.database import UNAVAILABLE
from service.store.deployments import LAST_VERSION, Handle
from service.store.job_record import GoneError
from service.store.records import writing
from service.store.records.arrivals import Arrival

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


class RoutingQuery(ExplainQuery):
    dry_run = Flag("Record nothing, as for a trial. It needs the scope `read` as well.")


class _Options(ExplainQuery):
    version = Count(
        1,
        LAST_VERSION,
        "The version that it began under; by default the live one.",
        allow_none=True,
    )


class _Situation(StrictSchema):
    stream = Label("Its kind of traffic. Required if the policy depends on it.", allow_none=True)
    shift = Label("The shift. Required if the policy depends on it.", allow_none=True)
    down = Items(
        Name(),
        input_limits.MAX_SENSORS,
        "Sensors that are out of service, besides those of the deployment's `/outages`.",
        allow_none=True,
    )


class VisitSchema(_Situation):
    container_id = Label("Only its letters and digits count, in any case.", required=True)
    visit_id = Label("The port's own id for this visit of the box.", required=True)
    readings = fields.Dict(
        metadata={
            "description": "By sensor: a number (also `5:48`, `<0.3` or `ND`) or a label, a list "
            "of them for a sensor that is read several times, or null if the reading failed."
        }
    )


class ContainerSchema(_Options, VisitSchema):
    pass


class BatchSchema(_Options, _Situation):
    """A batch of containers. The other fields are the defaults for each of them."""

    containers = SeparateItems(Part(ContainerSchema), input_limits.MAX_BATCH, required=True)


_OPTIONS = _Options().fields
_SITUATION = tuple(_Situation().fields)
_BATCH = BatchSchema()
_OUTCOME = {"oneOf": [responses.DecisionSchema, responses.RefusedContainerSchema]}
_OUTCOMES = {
    "type": "object",
    "required": ["items"],
    "properties": {"items": {"type": "array", "items": _OUTCOME}},
}


@blueprint.post("/route")
@blueprint.scope("route")
@blueprint.query(RoutingQuery)
@blueprint.body(ContainerSchema, example=EXAMPLE)
@blueprint.reply(200, responses.DecisionSchema)
@blueprint.refuses(404, 410)
def route(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """Route one container

    The answer is the next sensor to read, or the final action. `visit_id` is the port's own id for
    this visit of the box, and is the same on each call about it. With `record`, a final action is
    stored before the reply, or else the reply is 503.
    """
    gate = _Gate(name, query)
    decision = gate.decide(json_body(finite=False))
    gate.record()
    context().counters.decisions.labels(name, decision["action"], caller().name).inc()
    return decision


@blueprint.post("/route-batch")
@blueprint.scope("route")
@blueprint.query(RoutingQuery)
@blueprint.body(BatchSchema, example={"containers": [EXAMPLE]})
@blueprint.reply(200, _OUTCOMES)
@blueprint.refuses(404, 410)
def route_batch(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """Route many containers

    The items are in the order of the containers. One that is refused has an `error` and no action.
    """
    batch = load(_BATCH, json_body(finite=False))
    gate = _Gate(name, query | batch)
    # An unknown deployment or version fails the whole call, instead of each item.
    gate.version(batch.get("version"))
    items = []
    for index, container in enumerate(batch["containers"]):
        try:
            items.append(gate.decide(container))
        except InputError as error:
            placed = (Fault(f"/containers/{index}{at}", detail) for at, detail in error.errors)
            items.append({"error": input_details(InputError(placed))})
        except GoneError as error:
            items.append({"error": gone_details(error)})
    gate.record()
    for action, count in Counter(item.get("action", _REFUSED) for item in items).items():
        context().counters.decisions.labels(name, action, caller().name).inc(count)
    return {"items": items}


class _Gate:
    """Routes one call's containers. Each version is loaded once, so a batch sees one live one."""

    def __init__(self, name: str, defaults: dict[str, Any]) -> None:
        self._name = name
        self._version: int | None = defaults.get("version")
        self._explain: bool = defaults.get("explain", False)
        self._dry_run: bool = defaults.get("dry_run", False)
        self._situation = {name: defaults[name] for name in _SITUATION if defaults.get(name)}
        self._live = caller().live
        self._found: dict[int | None, tuple[Handle, Tracer]] = {}
        self._entries: list[writing.Entry] = []
        self._replies: list[dict[str, Any]] = []
        self._calls: list[Arrival] = []
        # All calls are noted or none, so that quick visits get no later place than the rest.
        self._noted = False
        if self._dry_run:
            require("read", "`dry_run`")

    def decide(self, container: Any) -> dict[str, Any]:
        version, explain = self._version, self._explain
        if isinstance(container, dict):
            version = _option(container, "version", version)
            explain = _option(container, "explain", explain)
            if self._situation:
                container = with_defaults(container, self._situation)
        if explain:
            require("read", "`explain`")
        handle, tracer = self.version(version)
        down = outages.unpacked(handle.down)
        if not handle.record or self._dry_run:
            decision = tracer.route_item(container, explain, _OPTIONS, down).to_dict()
            decision["version"] = handle.version
            return decision
        trace = tracer.trace(container, explain, _OPTIONS, down)
        decision = trace.decision.to_dict()
        decision["version"] = handle.version
        deciding = tracer.deciding(trace.route.when)
        self._calls.append(writing.arrival(handle, trace, *deciding))
        self._noted |= any(deciding) or trace.decision.action == TEST
        if trace.decision.action != TEST:
            self._entries.append(writing.entry(handle, trace, container))
            self._replies.append(decision)
        return decision

    def version(self, number: int | None) -> tuple[Handle, Tracer]:
        if number not in self._found:
            shared = context()
            handle = deployments.handle(shared.database, self._name, number, self._live)
            oversight = deployments.at_gate(shared.database, shared.routers, self._name, handle)
            self._found[number] = handle, oversight.tracer
        return self._found[number]

    def record(self) -> None:
        """Stores the call's final decisions and situations, and gives each reply its id.

        A call that decides nothing is answered even if it cannot be noted, as a later one will be.
        """
        if not self._calls:
            return
        with nullcontext() if self._entries else suppress(*UNAVAILABLE):
            shared, calls = context(), self._calls if self._noted else ()
            ids = writing.record(shared.database, self._name, caller().name, self._entries, calls)
            for reply, decision_id in zip(self._replies, ids, strict=True):
                reply["decision_id"] = decision_id
            shared.follower.wake()


def _option(container: dict[str, Any], name: str, default: Any) -> Any:
    if (value := container.get(name)) is None:
        return default
    try:
        return _OPTIONS[name].deserialize(value)
    except ValidationError as error:
        raise InputError(faults(error.messages, f"/{name}")) from None
