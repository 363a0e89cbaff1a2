"""The schemas of responses, for the OpenAPI document."""

from typing import get_args

from marshmallow import Schema, fields

from cargosieve.results.result import Stop
from cargosieve.schemas import REQUEST_SCHEMAS, MetricsSchema, PolicySchema
from cargosieve.schemas.policy import IntervalsSchema, UncertaintySchema
from service.api.http.formats import TargetFields
from service.api.http.problem_details import ProblemDetailsSchema
from service.api.schemas import result_parts as parts
from service.api.schemas.learn_responses import LearnReportSchema
from service.api.schemas.response_fields import always, list_of, one_of, sometimes
from service.store import deployment_changes
from service.store.job_record import FINISHED, UNFINISHED
from service.store.keys import SCOPES

_STATUSES = (*UNFINISHED, *FINISHED)


class FailureSchema(Schema):
    code = fields.String(**always("For programs, such as `worker_lost`."))
    detail = fields.String(**always("What happened, and what to change."))


class VariantJobSchema(Schema):
    name = fields.String(**always())
    job = fields.String(**always("The id of the variant's frontier job."))
    status = one_of(_STATUSES)


class VertexSchema(Schema):
    cost = fields.Float(**always())
    detection = fields.Float(**always())
    false_alarm_rate = fields.Float(**always())
    yearly = fields.Nested(parts.YearlyCostSchema, **sometimes("If the problem has `traffic`."))
    weighted = fields.Boolean(**sometimes("In a job's `figures`, if `detection` is harm stopped."))


class JobSchema(Schema):
    id = fields.String(**always())
    kind = one_of(REQUEST_SCHEMAS)
    name = fields.String(**always("The problem's name, until it is renamed.", null=True))
    status = one_of(_STATUSES)
    progress = fields.Float(**always("From 0 to 1."))
    stage = fields.String(**always("What the solver is doing.", null=True))
    gap = fields.Float(**always("The proven gap so far.", null=True))
    attempts = fields.Integer(**always("How often a worker has started it."))
    created_at = fields.DateTime(**always())
    started_at = fields.DateTime(**always(null=True))
    finished_at = fields.DateTime(**always(null=True))
    error = fields.Nested(FailureSchema, **always(null=True))
    created_by = fields.String(**always("The name of the key that submitted it."))
    parent = fields.String(**always("The study that it is part of.", null=True))
    variant = fields.String(**always("Its name within that study.", null=True))
    history = fields.String(**always("The history that it learns from.", null=True))
    metadata = fields.Dict(**always("The request's own, or its study's."))
    figures = fields.Nested(
        VertexSchema, **always("Of its policy, or of its frontier's last vertex.", null=True)
    )
    variants = list_of(VariantJobSchema, **sometimes("Of a study, the base first."))


class ValidationSchema(Schema):
    valid = fields.Boolean(**always())
    kind = one_of(REQUEST_SCHEMAS)
    name = fields.String(**always(null=True))
    size = fields.Dict(
        values=fields.Integer(),
        **always("`sensors`, `solves`; `states` and `max_states`, or `rows`."),
    )
    time_limit = fields.Float(**always("The seconds that this server would give each solve."))
    warnings = fields.List(fields.String(), **always())


class BestPointSchema(VertexSchema):
    intervals = fields.Nested(IntervalsSchema, **sometimes("If the problem has trials."))


class BandVertexSchema(VertexSchema):
    vertex = fields.Integer(**always("Its number, from 0."))
    intervals = fields.Nested(IntervalsSchema, **always())
    uncertainty = list_of(UncertaintySchema, **always("Null without trials.", null=True))


class BandSchema(Schema):
    items = list_of(BandVertexSchema, **always("Cheapest first."))


class ResultSchema(Schema):
    kind = one_of(REQUEST_SCHEMAS)
    stop = one_of(get_args(Stop))
    gap = fields.Float(
        **always(
            "A proven bound on how much better any policy could do on the same figures.", null=True
        )
    )
    warnings = fields.List(fields.String(), **always())
    stats = fields.Nested(parts.StatsSchema, **always())
    weighted = fields.Boolean(**sometimes("If `detection` is weighted by harm: harm stopped."))
    vertex_count = fields.Integer(**sometimes("Frontier and learn: the number of vertices."))
    report = fields.Nested(LearnReportSchema, **sometimes("Learn: what the history showed."))
    policy = fields.Nested(PolicySchema, **sometimes("Optimize and evaluate.", null=True))
    goal = fields.String(**sometimes("Optimize: the objective's name."))
    objective = fields.Float(**sometimes("Optimize: the objective's value.", null=True))
    bound = fields.Float(**sometimes("Optimize: a value that no policy beats.", null=True))
    limits = fields.Nested(
        parts.LimitValuesSchema, **sometimes("Optimize: the limits in force, expansion included.")
    )
    shadow_prices = fields.Nested(
        parts.LimitValuesSchema, **sometimes("Optimize: the gain per unit rise of each limit.")
    )
    expansion = fields.Dict(values=fields.Integer(), **sometimes("Optimize: the steps bought."))
    conflict = list_of(parts.ClashSchema, **sometimes("Infeasible: the limits that clash."))
    same_cost = fields.Nested(
        BestPointSchema, **sometimes("Evaluate: the frontier at this cost.", null=True)
    )
    same_detection = fields.Nested(
        BestPointSchema, **sometimes("Evaluate: the frontier at this rate.", null=True)
    )
    distance = fields.Nested(
        parts.DistanceSchema, **sometimes("Evaluate: how far the policy is from the frontier.")
    )
    curve = list_of(parts.CurvePointSchema, **sometimes("Evaluate: enough vertices to draw by."))
    band = list_of(BandVertexSchema, **sometimes("Evaluate, with trials: the curve's intervals."))
    variants = list_of(parts.VariantResultSchema, **sometimes("Study: how each one ended."))


class DeploymentChangeSchema(Schema):
    """A change that made no version of its own."""

    change = one_of(deployment_changes.KINDS)
    version = fields.Integer(**always("The newest at that time."))
    time = fields.DateTime(**always())
    key = fields.String(**always("The name of the key that made it."))


class VersionSchema(Schema):
    name = fields.String(**always("The deployment's name."))
    version = fields.Integer(**always("From 1."))
    created_at = fields.DateTime(**always("It was live from then until the next version."))
    created_by = fields.String(**always("The name of the key that deployed it."))
    note = fields.String(**always(null=True))
    job = fields.String(**always("Where the policy came from. That job may be gone."))
    query = fields.Nested(TargetFields, **always("The target at which the policy was looked up."))
    rollback_to = fields.Integer(**always("The version that this one restores.", null=True))
    metrics = fields.Nested(MetricsSchema, **always())
    revoked_at = fields.DateTime(**always("Routing under it is 410 from then on.", null=True))
    revoked_by = fields.String(**always(null=True))
    record = fields.Boolean(**always("Whether the name's decisions are recorded now."))
    retired_at = fields.DateTime(**always("If the name is retired now.", null=True))
    retired_by = fields.String(**always(null=True))
    warnings = fields.List(fields.String(), **always("What was said of it when it was deployed."))
    changes = list_of(DeploymentChangeSchema, **always("While it was the newest, oldest first."))
    etag = fields.String(**always("The name's ETag now, for `If-Match`."))


class PathStepSchema(Schema):
    """A reading, and the branch that it took: `labels`, or else `from` and `below`."""

    sensor = fields.String(**always())
    reading = fields.Raw(required=True, metadata={"type": ["number", "string"]})
    labels = fields.List(fields.String())
    low = fields.Float(data_key="from", allow_none=True)
    below = fields.Float(allow_none=True)
    score = fields.String(**sometimes("The score that was branched on, in place of the reading."))
    total = fields.Float(**sometimes("Its value, with the tree's start."))
    points = fields.Dict(values=fields.Float(), **sometimes("By sensor, its part in that."))


class StepSchema(Schema):
    action = fields.String(**always("`test`, or a final action such as `release` or `inspect`."))
    sensor = fields.String(**sometimes("With `test`: the sensor to read next."))
    reading = fields.Integer(**sometimes("With `test`, for a repeat: which reading, from 2."))
    reason = fields.String(**sometimes("Why the container is inspected against the policy."))
    path = list_of(PathStepSchema, **sometimes("With `explain`: the branches taken."))


class DecisionSchema(StepSchema):
    version = fields.Integer(**always("Send it with this container's later calls."))
    decision_id = fields.String(**sometimes("Of a final action that is on record."))


class RefusedContainerSchema(Schema):
    error = fields.Nested(ProblemDetailsSchema, **always())


class CallerSchema(Schema):
    name = fields.String(**always())
    scopes = fields.List(one_of(SCOPES), **always("Every scope that the key grants."))
    deployments = fields.List(fields.String(), **sometimes("If it is limited.", null=True))


class KeySchema(CallerSchema):
    id = fields.String(**always("The part of the key after `csk_`, which is not secret."))
    created_at = fields.DateTime(**always())
    revoked_at = fields.DateTime(**always(null=True))


class NewKeySchema(KeySchema):
    key = fields.String(**always("It is shown only this once."))


class HealthSchema(Schema):
    status = one_of(["ok"])


class ReadinessSchema(Schema):
    status = one_of(["ready", "degraded"])
    down = fields.List(fields.String(), **always("Of `writes`, `broker` and `workers`."))
    detail = fields.String(**sometimes("What to change, where the broker's URL is at fault."))
    workers = fields.Integer(**always("How many are ready for jobs."))
