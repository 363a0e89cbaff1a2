"""The route that backtests a policy on a stored history, or on a deployment's record."""

from collections.abc import Iterator
from typing import Any

from marshmallow import Schema, ValidationError, fields

from cargosieve.common import input_limits
from cargosieve.documents import TooLargeError
from cargosieve.errors import Fault, InputError
from cargosieve.rendering.verdicts import add_verdicts
from cargosieve.schemas import PolicySchema, ProblemSchema, load
from cargosieve.schemas.fields import Between, ByName, Count, Flag, Name, Number, Part
from cargosieve.schemas.learn import HistoryFields
from service.api.data import uploads
from service.api.http import formats
from service.api.http.access import require_deployment
from service.api.http.blueprint import Blueprint
from service.api.http.bodies import json_body
from service.api.process.context import context
from service.api.records.decisions import recorded_history
from service.api.schemas.periods import PeriodFields
from service.api.schemas.response_fields import always, sometimes
from service.store import deployments
from service.store.answers import look_up
from service.store.job_record import NotFoundError
from service.store.policies import pack_policy
from service.store.records.filters import Filters
from service.uploads.launching import Upload

blueprint = Blueprint(
    "backtests", __name__, url_prefix="/v1/backtests", description="Try a policy on history."
)

_SOURCES = ("job", "deployment", "policy")


class _Unvalidated(Part):
    """A JSON object that may be large, so the subprocess validates it instead of the API."""

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        if not isinstance(value, dict):
            raise ValidationError("must be an object")
        return value


class RecordSchema(PeriodFields):
    """The visits that a deployment's `/history?all=true` gives."""

    deployment = Name(required=True)


class BacktestRequestSchema(formats.TargetFields, HistoryFields):
    """A backtest request. Its policy comes from a `job`, a `deployment`, or `policy` itself.

    A frontier job also needs a target.
    """

    record = Part(RecordSchema, "Take the rows from a deployment's record, in place of `history`.")
    words = Flag("Give each figure its `verdict`.")
    job = Name("The id of a job that has succeeded.")
    deployment = Name("A deployment's name.")
    version = Count(1, deployments.LAST_VERSION, "Of `deployment`; by default the live one.")
    policy = _Unvalidated(PolicySchema)
    problem = _Unvalidated(ProblemSchema, "Take the prices from this problem.")
    stream_column = Name("Each row's stream; by default `stream`.", allow_none=True)
    stream = Name("The stream of every row. By default, each row's is in `stream_column`.")
    shift = Name("The shift of every row. By default, each row's is in the column `shift`.")
    sensor_columns = ByName(
        Name(), input_limits.MAX_COLUMNS, "By sensor, its column, if that goes by another name."
    )
    confidence = Number(
        "Of the intervals; by default 0.95.",
        validate=Between(0, 1, min_inclusive=False, max_inclusive=False),
    )

    def build(self, **values: Any) -> dict[str, Any]:
        if sum(source in values for source in _SOURCES) != 1:
            raise ValidationError("give exactly one of 'job', 'deployment' and 'policy'")
        if "record" in values and "history" in values:
            raise ValidationError({"record": ["give this or 'history', not both"]})
        owners = dict.fromkeys(formats.target_in(values), "job") | {"version": "deployment"}
        if strays := [f for f, owner in owners.items() if f in values and owner not in values]:
            raise ValidationError({name: [f"goes with '{owners[name]}' only"] for name in strays})
        return values


class BacktestFigureSchema(Schema):
    promised = fields.Float(**always("Null for a policy with no metrics.", null=True))
    observed = fields.Float(**always())
    low = fields.Float(**always("Of the confidence interval of `observed`."))
    high = fields.Float(**always())
    agrees = fields.Boolean(**always("Whether `promised` is in the interval.", null=True))
    verdict = fields.String(**sometimes("With `words`: whether it keeps the promise."))
    worse = fields.Boolean(**sometimes("With `words`: whether that is bad news."))


class BacktestLoadSchema(Schema):
    promised = fields.Float(**always(null=True))
    observed = fields.Float(**always())


class BacktestSchema(Schema):
    rows = fields.Integer(**always())
    harmless = fields.Integer(**always())
    threats = fields.Integer(**always())
    rows_without_class = fields.Integer(**always())
    confidence = fields.Float(**always())
    detection = fields.Nested(BacktestFigureSchema, **always())
    false_alarm_rate = fields.Nested(BacktestFigureSchema, **always())
    cost = fields.Nested(BacktestFigureSchema, **always("Null without prices.", null=True))
    yearly_cost = fields.Nested(BacktestFigureSchema)
    detection_by_count = fields.Nested(
        BacktestFigureSchema, **sometimes("With `harm_column`; `detection` is then by harm.")
    )
    uses = fields.Dict(
        values=fields.Nested(BacktestLoadSchema), data_key="load", **always("By sensor and action.")
    )
    unreadable = fields.Dict(
        values=fields.Integer(), **always("By sensor, the rows inspected for want of a reading.")
    )
    warnings = fields.List(fields.String(), **always())


_REQUEST = BacktestRequestSchema()


@blueprint.post("")
@blueprint.scope("plan", "write")
@blueprint.body(
    BacktestRequestSchema,
    example={
        "history": "HISTORY_ID",
        "class_column": "finding",
        "threat": ["drugs"],
        "job": "JOB_ID",
        "budget": 20,
    },
)
@blueprint.reply(200, BacktestSchema)
@blueprint.refuses(409)
def run_backtest() -> dict[str, Any]:
    """Run a policy over a stored history, or a deployment's record

    Nothing is stored. A policy looks better on the rows that it was fitted to than it is.
    """
    asked = load(_REQUEST, json_body())
    own = {"history", "record", "words", "job", "deployment", "version", *formats.target_in(asked)}
    options = {name: value for name, value in asked.items() if name not in own}
    if "policy" not in asked:
        options["stored_policy"] = _stored_policy(asked)
    if "record" in asked:
        result = _on_record(asked["record"], options)
    else:
        result = uploads.run_on_history("backtest", asked.get("history"), options)
    if asked.get("words"):
        add_verdicts(result)
    return result


def _on_record(record: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    require_deployment(name := record.pop("deployment"))
    try:
        text = recorded_history(name, Filters(**record), every=True)
    except NotFoundError as error:
        raise InputError(str(error), "/record/deployment") from None
    try:
        return uploads.run(
            "backtest", {**options, "layout": {}}, [Upload("history", "", _file(text))]
        )
    except InputError as error:
        faults = (Fault(at.replace("/history", "/record"), detail) for at, detail in error.errors)
        raise type(error)(faults) from None


def _file(text: Iterator[str]) -> Iterator[bytes]:
    """Encodes a record's CSV, and refuses one that has no rows or is too large to upload."""
    size = lines = 0
    for part in map(str.encode, text):
        size, lines = size + len(part), lines + part.count(b"\n")
        if size > input_limits.MAX_UPLOAD_BYTES:
            raise TooLargeError("the record is too large; choose a shorter period", "/record")
        yield part
    if lines < 2:
        raise InputError("no container is on record for that period", "/record")


def _stored_policy(asked: dict[str, Any]) -> str:
    shared = context()
    try:
        if "job" in asked:
            target = formats.target_in(asked)
            return pack_policy(look_up(shared.database, shared.frontiers, asked["job"], target))
        require_deployment(name := asked["deployment"])
        return pack_policy(deployments.policy(shared.database, name, asked.get("version")))
    except NotFoundError as error:
        raise InputError(str(error), "/job" if "job" in asked else "/deployment") from None
