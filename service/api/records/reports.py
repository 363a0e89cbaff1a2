"""The route that compares a deployment's promised metrics with those observed."""

from typing import Any

from cargosieve.common.messages import unknown
from cargosieve.errors import InputError
from cargosieve.monitoring.oversight import Oversight
from cargosieve.rendering.verdicts import add_verdicts
from cargosieve.schemas.fields import Between, Count, Flag, Number
from cargosieve.trees.graph import When
from service.api.http.blueprint import Blueprint
from service.api.process.context import context
from service.api.schemas.periods import PeriodFields
from service.api.schemas.record_responses import ReportSchema
from service.store import deployment_changes, deployments
from service.store.records import alerts, arrivals, reports
from service.store.records.alerts import Alert

blueprint = Blueprint(
    "reports",
    __name__,
    url_prefix="/v1/deployments/<name>",
    description="See whether a live policy keeps its promise.",
)

_MOST_VERSIONS = 20


class ReportQuery(PeriodFields):
    version = Count(1, deployments.LAST_VERSION, "By default, the live one.")
    precision = Number(
        "Size the audit for detection to within this, either way.",
        validate=Between(0.001, 0.5),
        load_default=0.05,
    )
    words = Flag("Give each main figure and load its `verdict`.", load_default=False)


@blueprint.get("/report")
@blueprint.scope("read")
@blueprint.query(ReportQuery)
@blueprint.reply(200, ReportSchema)
@blueprint.refuses(404)
def get_report(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """Compare a version's promised metrics with its recorded decisions

    With a `stream` or a `shift`, the figures and the promise are those of that traffic.
    """
    when = When(query.get("stream"), query.get("shift"))
    shared, period = context(), query["period"]
    up_to_date = shared.follower.catch_up()
    with shared.database.snapshot() as connection:
        shown = deployments.get(connection, name, query.get("version"))
        sums = reports.by_version(connection, shared.routers, name, period, when)
        decided = (version for version, own in sums.items() if own.whole["containers"])
        latest = sorted(decided, reverse=True)[:_MOST_VERSIONS]
        judges = {
            version: deployments.oversight(connection, shared.routers, name, version)
            for version in {shown.version, *latest}
        }
        raised = alerts.during(connection, name, shown.version, period)
        rerouted = arrivals.rerouted(connection, name, shown.version, period, when)
        reversals = reports.reversals(connection, name, shown.version, period, when)
        start = max(shown.created_at, period.start or shown.created_at)
        off = deployment_changes.unrecorded(connection, name, shown.version, start, period.end)
    judge, own = judges[shown.version], sums[shown.version]
    if not own.days:
        _check_names(judge, when)
    raised = [a for a in raised if judge.alerter.concerns(When(a.stream, a.shift), when)]
    ended = [a for a in raised if a.ended_at and (not period.end or a.ended_at < period.end)]
    figures = judge.report(own.whole, query["precision"], when)
    if query["words"]:
        add_verdicts(figures)
    return {
        "name": name,
        "version": shown.version,
        "record": bool(shown.record),
        "from": period.start,
        "to": period.end,
        **when._asdict(),
        "up_to_date": up_to_date,
        **figures,
        "reversals": reversals,
        "unrecorded": off,
        "rerouted": rerouted,
        "alerts": [_alert(each, judge) for each in raised if each not in ended],
        "ended_alerts": [_alert(each, judge) for each in ended],
        "days": [
            {"day": day.isoformat(), **judge.day(part, when, figures["weighted"])}
            for day, part in sorted(own.days.items())
            if part["containers"]
        ],
        "versions": [{"version": v, **judges[v].figures(sums[v].whole, when)} for v in latest],
        "streams": judge.breakdown(own.situations, "stream", when),
        "shifts": judge.breakdown(own.situations, "shift", when),
    }


def _check_names(judge: Oversight, when: When) -> None:
    """Refuses a filter that the plan does not know, which is most likely misspelt."""
    for field, name in when.to_dict().items():
        if (known := judge.promises.names[field]) and name not in known:
            raise InputError(unknown(field, name, known), f"/{field}")


def _alert(alert: Alert, judge: Oversight) -> dict[str, Any]:
    about = "sensor" if alert.subject in judge.policy.sensors else "action"
    rest = {name: value for name, value in alert._asdict().items() if name != "subject"}
    return {"code": alert.code, "sensor": None, "action": None, about: alert.subject or None} | rest
