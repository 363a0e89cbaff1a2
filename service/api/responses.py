"""The schemas of responses, for the OpenAPI document."""

from collections.abc import Iterable
from typing import Any, get_args

from marshmallow import Schema, fields, validate

from cargosieve.results.result import Stop
from cargosieve.schemas import REQUEST_SCHEMAS, MetricsSchema, PolicySchema
from service.api.problem_details import ProblemDetailsSchema
from service.store.job_record import FINISHED, UNFINISHED
from service.store.keys import SCOPES

_STATUSES = (*UNFINISHED, *FINISHED)


def _always(about: str | None = None, *, null: bool = False) -> dict[str, Any]:
    return _sometimes(about, null=null) | {"required": True}


def _sometimes(about: str | None = None, *, null: bool = False) -> dict[str, Any]:
    return {"allow_none": null, "metadata": {"description": about} if about else {}}


def _one_of(choices: Iterable[str]) -> fields.String:
    return fields.String(required=True, validate=validate.OneOf(list(choices)))


def _list_of(schema: type[Schema], **options: Any) -> fields.List[Any]:
    return fields.List(fields.Nested(schema), **options)


class FailureSchema(Schema):
    code = fields.String(**_always("For programs, such as `worker_lost`."))
    detail = fields.String(**_always("What happened, and what to change."))


class VariantJobSchema(Schema):
    name = fields.String(**_always())
    job = fields.String(**_always("The id of the variant's frontier job."))
    status = _one_of(_STATUSES)


class JobSchema(Schema):
    id = fields.String(**_always())
    kind = _one_of(REQUEST_SCHEMAS)
    name = fields.String(**_always("The problem's name.", null=True))
    status = _one_of(_STATUSES)
    progress = fields.Float(**_always("From 0 to 1."))
    stage = fields.String(**_always("What the solver is doing.", null=True))
    gap = fields.Float(**_always("The proven gap so far.", null=True))
    attempts = fields.Integer(**_always("How often a worker has started it."))
    created_at = fields.DateTime(**_always())
    started_at = fields.DateTime(**_always(null=True))
    finished_at = fields.DateTime(**_always(null=True))
    error = fields.Nested(FailureSchema, **_always(null=True))
    created_by = fields.String(**_always("The name of the key that submitted it."))
    parent = fields.String(**_always("The study that it is part of.", null=True))
    variant = fields.String(**_always("Its name within that study.", null=True))
    variants = _list_of(VariantJobSchema, **_sometimes("Of a study, the base first."))


class ValidationSchema(Schema):
    valid = fields.Boolean(**_always())
    kind = _one_of(REQUEST_SCHEMAS)
    name = fields.String(**_always(null=True))
    size = fields.Dict(
        values=fields.Integer(), **_always("`sensors`, `solves`, `states` and `max_states`.")
    )
    time_limit = fields.Float(**_always("The seconds that this server would give each solve."))
    warnings = fields.List(fields.String(), **_always())


class VertexSchema(Schema):
    cost = fields.Float(**_always())
    detection = fields.Float(**_always())
    false_alarm_rate = fields.Float(**_always())


class ResultSchema(Schema):
    kind = _one_of(REQUEST_SCHEMAS)
    stop = _one_of(get_args(Stop))
    gap = fields.Float(**_always("A proven bound on how much better any policy could do."))
    warnings = fields.List(fields.String(), **_always())
    stats = fields.Dict(**_always("`seconds` is the whole solve."))
    vertex_count = fields.Integer(**_sometimes("Frontier: its number of vertices."))
    policy = fields.Nested(PolicySchema, **_sometimes("Optimize and evaluate.", null=True))
    goal = fields.String(**_sometimes("Optimize: the objective's name."))
    objective = fields.Float(**_sometimes("Optimize: the objective's value.", null=True))
    bound = fields.Float(**_sometimes("Optimize: a value that no policy beats.", null=True))
    limits = fields.Dict(**_sometimes("Optimize: the limits in force, expansion included."))
    shadow_prices = fields.Dict(**_sometimes("Optimize: the gain per unit rise of each limit."))
    expansion = fields.Dict(values=fields.Integer(), **_sometimes("Optimize: the steps bought."))
    conflict = fields.List(fields.Dict(), **_sometimes("Infeasible: the limits that clash."))
    same_cost = fields.Dict(**_sometimes("Evaluate: the frontier at this cost.", null=True))
    same_detection = fields.Dict(**_sometimes("Evaluate: the frontier at this rate.", null=True))
    distance = fields.Dict(**_sometimes("Evaluate: how far the policy is from the frontier."))
    variants = fields.List(fields.Dict(), **_sometimes("Study: `name`, `job`, `stop` and `gap`."))


class ComparedVariantSchema(Schema):
    name = fields.String(**_always())
    job = fields.String(**_always())
    reachable = fields.Boolean(**_always("Whether it can meet the target; if not, all is null."))
    cost = fields.Float(**_always(null=True))
    detection = fields.Float(**_always(null=True))
    false_alarm_rate = fields.Float(**_always(null=True))
    gain = fields.Float(**_sometimes("At a budget: its detection less the base's.", null=True))
    saving = fields.Float(**_sometimes("At a detection: the base's cost less its own.", null=True))


class ComparisonSchema(Schema):
    budget = fields.Float()
    detection = fields.Float()
    variants = _list_of(ComparedVariantSchema, **_always("The base first."))


class VersionSchema(Schema):
    name = fields.String(**_always("The deployment's name."))
    version = fields.Integer(**_always("From 1."))
    created_at = fields.DateTime(**_always("It was live from then until the next version."))
    created_by = fields.String(**_always("The name of the key that deployed it."))
    note = fields.String(**_always(null=True))
    job = fields.String(**_always("Where the policy came from. That job may be gone."))
    query = fields.Dict(**_always("The target at which the policy was looked up."))
    rollback_to = fields.Integer(**_always("The version that this one restores.", null=True))
    metrics = fields.Nested(MetricsSchema, **_always())


class DecisionSchema(Schema):
    action = fields.String(**_always("`test`, or a final action such as `release` or `inspect`."))
    sensor = fields.String(**_sometimes("With `test`: the sensor to read next."))
    reading = fields.Integer(**_sometimes("With `test`, for a repeat: which reading, from 2."))
    reason = fields.String(**_sometimes("Why the container is inspected against the policy."))
    path = fields.List(fields.Dict(), **_sometimes("With `explain`: the branches taken."))
    version = fields.Integer(**_always("Send it with this container's later calls."))


class RefusedContainerSchema(Schema):
    error = fields.Nested(ProblemDetailsSchema, **_always())


class CallerSchema(Schema):
    name = fields.String(**_always())
    scopes = fields.List(_one_of(SCOPES), **_always("Every scope that the key grants."))


class KeySchema(CallerSchema):
    id = fields.String(**_always("The part of the key after `csk_`, which is not secret."))
    created_at = fields.DateTime(**_always())
    revoked_at = fields.DateTime(**_always(null=True))


class NewKeySchema(KeySchema):
    key = fields.String(**_always("It is shown only this once."))


class HealthSchema(Schema):
    status = _one_of(["ok"])


class ReadinessSchema(Schema):
    status = _one_of(["ready", "degraded"])
    down = fields.List(fields.String(), **_always("Of `database`, `broker` and `workers`."))
    workers = fields.Integer(**_always("How many are ready for jobs."))
