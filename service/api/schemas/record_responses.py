"""The schemas of decisions, findings and reports, for the OpenAPI document."""

from typing import Any

from marshmallow import Schema, fields

from cargosieve.monitoring.watches import CODES
from service.api.schemas.response_fields import always, list_of, one_of, sometimes
from service.api.schemas.responses import PathStepSchema


def _by_move(values: fields.Field[Any]) -> fields.Dict:
    return fields.Dict(values=values, data_key="load", **always("By sensor and action."))


class EarlierFindingSchema(Schema):
    threat = fields.Boolean(**always("Null if it was released unopened.", null=True))
    note = fields.String(**always(null=True))
    type = fields.String(**always(null=True))
    harm = fields.Float(**always("What the threat would have cost.", null=True))
    action = fields.String(**always("What was really done, if not what was ordered.", null=True))
    officer = fields.String(**always(null=True))
    reason = fields.String(**always(null=True))
    time = fields.DateTime(**always())
    key = fields.String(**always("The name of the key that reported it."))


class FindingSchema(EarlierFindingSchema):
    earlier = list_of(EarlierFindingSchema, **always("Those that it replaced, oldest first."))


class StreamAndShiftSchema(Schema):
    stream = fields.String(**always(null=True))
    shift = fields.String(**always(null=True))


class ReroutingSchema(Schema):
    """The calls about one visit named more than one stream or shift."""

    began = fields.Nested(StreamAndShiftSchema, **always("What its first call named."))
    later = fields.Nested(StreamAndShiftSchema, **always("The last other that a call named."))
    time = fields.DateTime(**always("Of that call."))


class RecordedDecisionSchema(StreamAndShiftSchema):
    decision_id = fields.String(**always())
    time = fields.DateTime(**always())
    version = fields.Integer(**always())
    container_id = fields.String(**always("As the gate sent it."))
    visit_id = fields.String(**always())
    readings = fields.Dict(**always("As the gate sent them."))
    action = fields.String(**always())
    audit = fields.Boolean(**always("Whether the visit was drawn for the audit."))
    down = fields.String(**always("The sensor whose null reading forced the action.", null=True))
    outage = fields.List(fields.String(), **always("The sensors that were declared down."))
    fallback = fields.List(fields.String(), **always("The fall-back that served.", null=True))
    key = fields.String(**always("The name of the key that asked."))
    finding = fields.Nested(FindingSchema, **always(null=True))
    rerouted = fields.Nested(ReroutingSchema, **always(null=True))
    overridden = fields.Boolean(**always("Whether the finding says that something else was done."))
    reversed = fields.Boolean(**always("Whether it is a hold that the next call released."))
    superseded = fields.Boolean(**always("Whether the visit has a later decision."))


class ExplainedDecisionSchema(RecordedDecisionSchema):
    reason = fields.String(**always("Why it was inspected against the policy.", null=True))
    path = list_of(PathStepSchema, **always("The branches taken."))


class EstimateSchema(Schema):
    observed = fields.Float(**always("Null until there are containers.", null=True))
    low = fields.Float(**always("Of the 95% interval.", null=True))
    high = fields.Float(**always(null=True))


class FigureSchema(EstimateSchema):
    promised = fields.Float(**always())
    promised_for_shifts = fields.Float(**sometimes("For the mix of shifts that the period held."))
    departure = fields.String(
        **always("`higher` or `lower` than promised, once chance is ruled out.", null=True)
    )
    leaning = fields.String(
        **sometimes("`higher` or `lower`: the interval misses the promise, but it is not certain.")
    )
    verdict = fields.String(**sometimes("With `words`: whether it keeps the promise."))
    worse = fields.Boolean(**sometimes("With `words`: whether that is bad news."))


class _Figures(Schema):
    containers = fields.Integer(**always("Visits with a final action, each counted once."))
    awaiting_findings = fields.Integer(**always("Those not released that have no finding."))
    overrides = fields.Integer(**always("Ordered exams that were not done."))
    uses = _by_move(fields.Nested(FigureSchema))
    cost = fields.Nested(FigureSchema, **always())
    yearly_cost = fields.Nested(FigureSchema, **sometimes("`cost` for a year of planned traffic."))
    false_alarm_rate = fields.Nested(FigureSchema, **always())
    detection = fields.Nested(
        FigureSchema, **always("What the policy's orders would find, from the audit.", null=True)
    )
    caught = fields.Nested(FigureSchema, **always("What exams really found.", null=True))
    weighted = fields.Boolean(**always("Whether those two are shares of harm: harm stopped."))
    detection_by_count = fields.Nested(
        FigureSchema, **sometimes("If `weighted`: by number of threats.", null=True)
    )
    caught_by_count = fields.Nested(FigureSchema, **sometimes("If `weighted`.", null=True))
    detection_reason = fields.String(**always("Why `detection` is null.", null=True))
    detection_note = fields.String(
        **always("How the promised detection differs from the policy's own figure.", null=True)
    )


class FiguresSchema(_Figures):
    version = fields.Integer(**always())


class TrafficShareSchema(Schema):
    """A share of the report's containers."""

    promised = fields.Float(**always("Null for a name that the plan does not have.", null=True))
    observed = fields.Float(**always(null=True))


class StreamFiguresSchema(_Figures):
    stream = fields.String(**always())
    share = fields.Nested(TrafficShareSchema, **always())


class ShiftFiguresSchema(_Figures):
    shift = fields.String(**always())
    share = fields.Nested(TrafficShareSchema, **always())


class DailyFiguresSchema(Schema):
    day = fields.Date(**always("In UTC."))
    containers = fields.Integer(**always())
    awaiting_findings = fields.Integer(**always())
    overrides = fields.Integer(**always())
    cost = fields.Float(**always())
    false_alarm_rate = fields.Float(**always(null=True))
    detection = fields.Float(**always("By harm, if the report is `weighted`.", null=True))
    caught = fields.Float(**always("Likewise.", null=True))
    uses = _by_move(fields.Float())


class AlertSchema(StreamAndShiftSchema):
    """`stream` and `shift` say which traffic has changed. Null stands for all."""

    code = one_of(CODES)
    sensor = fields.String(**always("Null unless it is about a sensor.", null=True))
    action = fields.String(**always(null=True))
    since = fields.DateTime(**always("When the change seems to have begun."))
    raised_at = fields.DateTime(**always())
    ended_at = fields.DateTime(**always(null=True))
    detail = fields.String(**always("What has been seen of the change so far."))


class ThreatsSchema(Schema):
    """Threats that were found, by how their visit ended."""

    held = fields.Integer(**always("By the policy's own rules, or by an officer's override."))
    audited = fields.Integer(**always())
    released = fields.Integer(**always("Reported although the container was released."))


class AuditNeededSchema(Schema):
    precision = fields.Float(**always())
    threats = fields.Integer(**always("The audited threats that it takes."))
    containers = fields.Integer(**always("The audits that hold so many, if known.", null=True))
    share = fields.Float(**always("Those over this period's containers.", null=True))


class AuditReportSchema(Schema):
    share = fields.Float(**always("The policy's."))
    containers = fields.Integer(**always())
    findings = fields.Integer(**always())
    needed = fields.Nested(AuditNeededSchema, **always())


class OutageContainersSchema(Schema):
    down = fields.List(fields.String(), **always("The sensors that the fall-back does without."))
    containers = fields.Integer(**always())


class UnrecordedSchema(Schema):
    """A spell in which the record was off."""

    start = fields.DateTime(data_key="from", **always())
    end = fields.DateTime(data_key="to", **always("Null while it is off.", null=True))
    key = fields.String(**always("The name of the key that turned it off."))


class ReportSchema(FiguresSchema, StreamAndShiftSchema):
    name = fields.String(**always())
    record = fields.Boolean(**always("Whether decisions are being recorded now."))
    start = fields.DateTime(data_key="from", **always(null=True))
    end = fields.DateTime(data_key="to", **always(null=True))
    up_to_date = fields.Boolean(**always("False if the latest decisions could not be added up."))
    threats = fields.Nested(ThreatsSchema, **always())
    threat_share = fields.Nested(EstimateSchema, **always("Of all traffic.", null=True))
    missed_threats = fields.Nested(EstimateSchema, **always("In the period.", null=True))
    null_readings = fields.Dict(values=fields.Integer(), **always("By sensor."))
    audit = fields.Nested(AuditReportSchema, **always())
    rerouted = fields.Integer(**always("Visits whose calls named several streams or shifts."))
    reversals = fields.Integer(**always("Holds that a later call turned into a release."))
    unfinished = fields.Integer(**always("Visits begun on these days, with no final action yet."))
    outages = list_of(OutageContainersSchema, **always("Each is held to its fall-back's promise."))
    unrecorded = list_of(UnrecordedSchema, **always("Those that overlap the period."))
    streams = list_of(StreamFiguresSchema, **always("Each against its own promise."))
    shifts = list_of(ShiftFiguresSchema, **always("Each against its own promise."))
    alerts = list_of(AlertSchema, **always("Those that were open at the period's end."))
    ended_alerts = list_of(AlertSchema, **always("Those that ended within it."))
    days = list_of(DailyFiguresSchema, **always("Of this version, oldest first."))
    versions = list_of(FiguresSchema, **always("The latest with decisions in the period."))
