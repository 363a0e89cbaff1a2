"""The route that compares a deployment's promised metrics with those observed."""

from typing import Any

from cargosieve.monitoring.oversight import Oversight
from cargosieve.schemas.fields import Between, Count, Number
from service.api.http.blueprint import Blueprint
from service.api.process.context import context
from service.api.schemas.periods import PeriodFields
from service.api.schemas.record_responses import ReportSchema
from service.store import deployments
from service.store.records import alerts, reports, totals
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


@blueprint.get("/report")
@blueprint.scope("read")
@blueprint.query(ReportQuery)
@blueprint.reply(200, ReportSchema)
@blueprint.refuses(404)
def get_report(name: str, query: dict[str, Any]) -> dict[str, Any]:
    """Compare a version's promised metrics with its recorded decisions"""
    shared, period = context(), query["period"]
    up_to_date = shared.follower.catch_up()
    with shared.database.snapshot() as connection:
        shown = deployments.get(connection, name, query.get("version"))
        days = reports.by_version(connection, shared.routers, name, period)
        latest = sorted(days, reverse=True)[:_MOST_VERSIONS]
        judges = {
            version: deployments.oversight(connection, shared.routers, name, version)
            for version in {shown.version, *latest}
        }
        raised = alerts.during(connection, name, shown.version, period)
    whole = {version: totals.summed(days[version].values()) for version in judges}
    judge = judges[shown.version]
    ended = [a for a in raised if a.ended_at and (not period.end or a.ended_at < period.end)]
    return {
        "name": name,
        "version": shown.version,
        "record": bool(shown.record),
        "from": period.start,
        "to": period.end,
        "up_to_date": up_to_date,
        **judge.report(whole[shown.version], query["precision"]),
        "alerts": [_alert(each, judge) for each in raised if each not in ended],
        "ended_alerts": [_alert(each, judge) for each in ended],
        "days": [
            {"day": day.isoformat(), **judge.day(part)}
            for day, part in sorted(days[shown.version].items())
        ],
        "versions": [{"version": v, **judges[v].figures(whole[v])} for v in latest],
    }


def _alert(alert: Alert, judge: Oversight) -> dict[str, Any]:
    about = "sensor" if alert.subject in judge.policy.sensors else "action"
    rest = {name: value for name, value in alert._asdict().items() if name != "subject"}
    return {"code": alert.code, "sensor": None, "action": None, about: alert.subject} | rest
