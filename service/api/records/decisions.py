"""Routes that give recorded decisions as a list, as CSV, or as a history to learn from."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from flask import Response
from flask.typing import ResponseReturnValue
from marshmallow import ValidationError

from cargosieve.common.messages import printable, quoted
from cargosieve.routing import container_key, visit_key
from cargosieve.schemas.fields import Choice, Flag, Name
from service.api.http import paging
from service.api.http.blueprint import Blueprint
from service.api.process.context import context
from service.api.records import tables
from service.api.schemas.periods import PeriodFields
from service.api.schemas.record_responses import ExplainedDecisionSchema, RecordedDecisionSchema
from service.store import deployments, outages
from service.store.database import Database
from service.store.job_record import NotFoundError
from service.store.records import feed, reading, reports
from service.store.records.arrivals import Rerouting
from service.store.records.filters import Filters
from service.store.records.reading import Place, Recorded
from service.store.records.rows import Period

blueprint = Blueprint(
    "decisions",
    __name__,
    url_prefix="/v1/deployments/<name>",
    description="Trace what a deployment with `record` has decided.",
)

_EPOCH, _TICK = datetime.fromtimestamp(0, UTC), timedelta(microseconds=1)
_AT_ONCE = 2000
_ASKED = ("container_id", "visit_id", "stream", "shift", "readings")


def _cursor(place: Place) -> str:
    return f"{(place[0] - _EPOCH) // _TICK}-{place[1]}"


def _place(cursor: str) -> Place | int:
    """Reads a cursor of the newest first, or the plain number that is one of the oldest first."""
    *ticks, number = map(int, cursor.split("-"))
    return (_EPOCH + ticks[0] * _TICK, number) if ticks else number


class DecisionsQuery(PeriodFields, paging.PageQuery):
    container_id = Name("The whole id. Only its letters and digits count, in any case.")
    visit_id = Name("The whole id.")
    search = Name("Part of a container's or a visit's id, in any case, or a decision's id.")
    action = Name()
    audit = Flag("Only the audited visits, or only the others.")
    awaiting = Flag("Only those that were not released and have no finding, or only the others.")
    rerouted = Flag("Only visits whose calls named several streams or shifts, or only the others.")
    overridden = Flag("Only those where something else was done, or only the others.")
    reversed = Flag("Only the holds that a later call turned into a release, or only the others.")
    order = Choice(("newest", "oldest"), "Which come first.", load_default="newest")
    format = Choice(("json", "csv"), "CSV is never paged.", load_default="json")
    cursor = paging.Cursor("([0-9]{1,17}-)?[0-9]{1,18}", _place)

    def build(self, **values: Any) -> dict[str, Any]:
        oldest = values["order"] == "oldest"
        if "cursor" in values and isinstance(values["cursor"], int) != oldest:
            raise ValidationError({"cursor": [f"is not a `next` of order={values['order']}"]})
        return super().build(**values)


class HistoryQuery(PeriodFields):
    all = Flag("Give every visit, as a selective record.", load_default=False)


@blueprint.get("/decisions")
@blueprint.scope("read")
@blueprint.query(DecisionsQuery)
@blueprint.reply(200, paging.page_of(RecordedDecisionSchema), also=("text/csv",))
@blueprint.refuses(404)
def list_decisions(name: str, query: dict[str, Any]) -> ResponseReturnValue:
    """List decisions

    With `order=oldest` the list is a feed: `next` is never null, and polling it gives every later
    decision exactly once. An empty page means that there is nothing new yet.
    """
    filters, as_json = _filters(query), query["format"] == "json"
    with context().database.read() as connection:
        deployments.get(connection, name, filters.version)
        detailed = not as_json and reading.is_detailed(connection, name, filters)
    read = partial(_page, context().database, name, filters, query["order"])
    if as_json:
        page, after = read(query.get("cursor"), query["limit"])
        return {"items": list(map(_document, page)), "next": after}

    def pages() -> Iterator[Sequence[Recorded]]:
        page, after = read(query.get("cursor") if query["order"] == "oldest" else None, _AT_ONCE)
        yield page
        while after and len(page) == _AT_ONCE:
            page, after = read(_place(after), _AT_ONCE)
            yield page

    return _download(tables.decisions_csv(pages(), detailed), "decisions")


@blueprint.get("/decisions/<decision_id>")
@blueprint.scope("read")
@blueprint.reply(200, ExplainedDecisionSchema)
@blueprint.refuses(404)
def get_decision(name: str, decision_id: str) -> dict[str, Any]:
    """Get a decision, with the path that led to it

    The path is as `explain` gave it, also if the version is revoked or its job is deleted.
    """
    shared, filters = context(), Filters(id=printable(decision_id))
    with shared.database.snapshot() as connection:
        deployments.get(connection, name)
        if not (found := reading.newest(connection, name, filters, before=None, limit=1)):
            raise NotFoundError(f"no decision {quoted(decision_id)} is on record")
        tracer = deployments.oversight(connection, shared.routers, name, found[0].version).tracer
    document = _document(found[0])
    asked = {field: document[field] for field in _ASKED}
    again = tracer.route_item(asked, explain=True, down=document["outage"])
    return document | {"reason": again.reason, "path": again.path}


@blueprint.get("/history")
@blueprint.scope("read")
@blueprint.query(HistoryQuery)
@blueprint.reply(200, also=("text/csv",))
@blueprint.refuses(404)
def get_recorded_history(name: str, query: dict[str, Any]) -> Response:
    """Get the audited visits that have a finding, or all visits, as CSV

    It has a column for each sensor, `threat` and `time`, of every version unless one is given. The
    audits are a random sample, so `learn` and `backtest` take them as they are. With `all`, it also
    has `stream`, `shift`, `audit` and `harm`, and they take it with `selective` and `audit_column`.
    """
    return _download(recorded_history(name, _filters(query), query["all"]), "history")


def recorded_history(name: str, filters: Filters, every: bool) -> Iterator[str]:
    """A deployment's audited visits, or `every` visit, as the parts of a CSV file."""
    shared = context()
    shared.follower.catch_up()
    with shared.database.snapshot() as connection:
        versions = [deployments.get(connection, name, filters.version).version]
        if filters.version is None:
            stored = reports.by_version(connection, shared.routers, name, Period())
            versions += [v for v, sums in stored.items() if every or sums.whole["audited"]]
        policies = (deployments.oversight(connection, shared.routers, name, v) for v in versions)
        sensors = list({sensor: None for each in policies for sensor in each.policy.sensors})
    pages = reading.history(shared.database, name, filters, every)
    return tables.history_csv(sensors, pages, every)


def _page(
    database: Database, name: str, filters: Filters, order: str, cursor: Any, limit: int
) -> tuple[Sequence[Recorded], str | None]:
    """Reads one page and the next one's cursor. No connection is held afterwards."""
    if order == "oldest":
        found, number = feed.after(database, name, filters, cursor or 0, limit)
        return found, str(number)
    with database.snapshot() as connection:
        found = reading.newest(connection, name, filters, before=cursor, limit=limit + 1)
    return paging.split(found, limit, lambda decision: _cursor(decision.place))


def _filters(query: dict[str, Any]) -> Filters:
    given = {field: query[field] for field in Filters._fields if field in query}
    for field, key in (("container", container_key), ("visit", visit_key)):
        if f"{field}_id" in query:
            given[field] = key(query[f"{field}_id"])
    return Filters(**given)


def _download(parts: Iterator[str], stem: str) -> Response:
    """Streams a CSV file. The first part is read up front, so a database outage gives a 503."""

    def whole(first: str) -> Iterator[str]:
        yield first
        yield from parts

    headers = {"Content-Disposition": f"attachment; filename={stem}.csv"}
    return Response(whole(next(parts)), content_type="text/csv; charset=utf-8", headers=headers)


def _rerouting(moved: Rerouting) -> dict[str, Any]:
    return {"began": moved.began._asdict(), "later": moved.later._asdict(), "time": moved.time}


def _document(decision: Recorded) -> dict[str, Any]:
    found = [own._asdict() | {"time": time, "key": key} for own, time, key in decision.findings]
    moved = decision.rerouted
    return {
        "decision_id": decision.id,
        "time": decision.place[0],
        "version": decision.version,
        "container_id": decision.container_id,
        "visit_id": decision.visit,
        "stream": decision.stream,
        "shift": decision.shift,
        "readings": decision.readings,
        "action": decision.action,
        "audit": decision.audit,
        "down": decision.down,
        "outage": outages.unpacked(decision.outage),
        "fallback": outages.unpacked(decision.fallback) or None,
        "key": decision.key,
        "finding": found[-1] | {"earlier": found[:-1]} if found else None,
        "rerouted": moved and _rerouting(moved),
        "overridden": decision.overridden,
        "reversed": bool(decision.reversed),
        "superseded": decision.superseded,
    }
