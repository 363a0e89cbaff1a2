"""The shape of a `learn` request, and the problem that it implies."""

from dataclasses import fields as fields_of
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar, get_args

from marshmallow import ValidationError

from cargosieve.common.input_limits import (
    MAX_COLUMNS,
    MAX_LEARNED_RULES,
    MAX_LEARNED_STREAMS,
    MAX_SENSORS,
    MAX_SHIFTS,
)
from cargosieve.common.messages import quoted
from cargosieve.problems.port import Port
from cargosieve.problems.problem import INSPECT, Problem, Sensor
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.request import LearnRequest, ScoreModel
from cargosieve.schemas import fields
from cargosieve.schemas.base import StrictSchema
from cargosieve.schemas.context import Context
from cargosieve.schemas.limits import LimitsSchema
from cargosieve.schemas.metadata import Metadata
from cargosieve.schemas.operations import CapacitySchema
from cargosieve.schemas.outages import OutagesField
from cargosieve.schemas.problem import MISPLACED_TARGETS, PortFields, SensorRules
from cargosieve.schemas.problem_checks import RESERVED, checked_problem
from cargosieve.schemas.streams import HistoryStreamSchema, ShiftSchema
from cargosieve.schemas.target import target_field
from cargosieve.spreadsheets.options import DECIMALS, SEPARATORS, ReadOptions

_LONGEST_CELL = 2_000
# A column's table is the history's to give. This one lets the rules on sensors be checked.
_UNKNOWN_TABLE = {"good": (1.0,), "bad": (1.0,)}


class _Cell(fields.Free):
    """What a cell may hold, as text. The empty text is a blank."""

    def __init__(self) -> None:
        super().__init__({"type": ["string", "number", "boolean"]})

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> str:
        if not isinstance(value, str | Real):
            raise ValidationError(f"must be text or a number, not {fields.described(value)}")
        return str(value).strip() and fields.checked_name(str(value), _LONGEST_CELL)


def _cells(doc: str, **options: Any) -> fields.Items:
    return fields.Items(_Cell(), MAX_COLUMNS, doc, **options)


def _columns(doc: str) -> fields.Items:
    return fields.Items(fields.Name(), MAX_SENSORS, doc)


class HistorySensorSchema(SensorRules):
    """A column's cost and rules, as a problem's sensor has them. The cost may be in `costs`."""

    misplaced: ClassVar = dict.fromkeys(
        ("labels", "thresholds", "probabilities", "distributions", "roc", "alarm"),
        "the history says how this sensor reads",
    )
    cost = fields.price("Per reading.")


class ReaderFields(StrictSchema):
    """The table reader's options."""

    columns = _cells("The names of the columns, for a file with no header.")
    missing = _cells("More values that mean a missing reading, or `COLUMN=VALUE` for one column.")
    where = _cells("`COLUMN=VALUE` or `COLUMN!=VALUE`: the rows to use.")
    sheet = fields.Name("The sheet of an xlsx file.", allow_none=True)
    encoding = fields.Name("Such as `cp1251`, if the file is misread.", allow_none=True)
    separator = fields.Choice(SEPARATORS, allow_none=True)
    decimal = fields.Choice(DECIMALS, allow_none=True)


class HistoryFields(ReaderFields):
    """A stored history, its classes, and the table reader's options."""

    history = fields.Name("The id of a stored upload.")
    class_column = fields.Name("What the inspection found.", required=True)
    threat = _cells("The values there that mean a threat.", required=True, least=1)
    harmless = _cells("The harmless values. By default, all the others.")
    weight_column = fields.Name("How many containers each row stands for.", allow_none=True)
    selective = fields.Flag(
        "The rows are all of the traffic. A blank finding was not opened, and a blank in a column "
        "that costs something was not read."
    )
    audit_column = fields.Name(
        "With `selective`: marks the rows that were drawn at random to be opened.", allow_none=True
    )
    harm_column = fields.Name(
        "What each threat would have cost. `detection` is then the share of harm found.",
        allow_none=True,
    )


class LearnRequestSchema(HistoryFields, PortFields):
    """A frontier learned from a stored history. Each column that has a cost is a sensor."""

    misplaced: ClassVar = {
        "problem": "its fields, such as 'inspection', stand beside 'history'",
        "inspection_cost": 'give it as "inspection": {"cost": ...}',
        "tolerance": "learning proves nothing, so it has no tolerance",
        "adversaries": "a history shows how threats came, not how they would adapt",
        **MISPLACED_TARGETS,
    }
    kind = fields.Choice(["learn"], required=True)
    metadata = Metadata()
    target = target_field()
    costs = fields.ByName(fields.price(), MAX_SENSORS, "By column, a reading's cost.")
    times = fields.ByName(fields.amount(), MAX_SENSORS, "By column, a reading's time.")
    capacities = fields.ByName(
        fields.Part(CapacitySchema), fields.MOST_MOVES, "By column, or for `inspect`."
    )
    required = _columns("Columns that are read before any final action.")
    after = fields.ByName(
        fields.Items(fields.Name(), MAX_SENSORS),
        MAX_SENSORS,
        "By column, those that must have been read first.",
    )
    sensors = fields.Items(fields.Part(HistorySensorSchema), MAX_SENSORS, "The same, by sensor.")
    categorical = _columns("Columns whose numbers are codes.")
    allow_unseen = _columns("Categorical columns that must take new categories.")
    time_column = fields.Name("Validate on rows that are later than those fitted.", allow_none=True)
    group_column = fields.Name("Rows that share its value are never parted.", allow_none=True)
    stream_column = fields.Name(
        "Each row's stream. The history gives the streams' shares and risks.", allow_none=True
    )
    streams = fields.Items(
        fields.Part(HistoryStreamSchema),
        MAX_LEARNED_STREAMS,
        "Every value of `stream_column`, with its rules. By default none has any.",
    )
    shifts = fields.Items(fields.Part(ShiftSchema), MAX_SHIFTS, "As in a problem.")
    model = fields.Choice(
        get_args(ScoreModel), "`boosted` adds trees to a scorecard where they help."
    )
    significance = fields.fraction("The risk of taking noise for a difference. By default 0.01.")
    limits = fields.Part(LimitsSchema, "Every policy of the frontier keeps these.")
    outages = OutagesField()
    time_limit = fields.positive("Seconds, after which the job fails.", allow_none=True)


def learn_request(values: dict[str, Any], context: Context) -> LearnRequest:
    """Builds the request from the schema's loaded values. Raises `InputError`."""

    def taken(record: type) -> dict[str, Any]:
        return {f.name: values.pop(f.name) for f in fields_of(record) if f.name in values}

    sensors = _sensors(values, context)
    if streams := values.get("streams"):
        values["streams"] = tuple(replace(each, share=1 / len(streams)) for each in streams)
        if values.get("stream_column") is None:
            context.at("stream_column").refuse("is required with `streams`: each row's stream")
    context.stop_if_faulty()
    problem = checked_problem(Problem(**taken(Problem), sensors=sensors), context)
    _check_fits(problem, context)
    return LearnRequest(problem=problem, layout=taken(ReadOptions), **values)


def _check_fits(problem: Problem, context: Context) -> None:
    port = Port(tabulate(problem).operated(problem.operations))
    names = {sensor.name for sensor in problem.sensors}
    if (
        fits := len({(own.closed & names, own.required) for own in port.groups})
    ) > MAX_LEARNED_RULES:
        context.at("streams" if problem.streams else "shifts").refuse(
            f"the streams and shifts have {fits:,} different sets of closed and required sensors, "
            f"each of which needs a fit of its own; the most is {MAX_LEARNED_RULES}"
        )


def _sensors(values: dict[str, Any], context: Context) -> tuple[Sensor, ...]:
    listed = values.pop("sensors", ())
    for index, message in fields.repeats(entry["name"] for entry in listed):
        context.at("sensors", index, "name").refuse(message)
    entries = {entry["name"]: entry for entry in listed}
    for name, cost in values.pop("costs", {}).items():
        entries[name] = {"name": name, **entries.get(name, {}), "cost": cost}
        if name in RESERVED:
            other = quoted(name.capitalize())
            context.at("costs", name).refuse(f"is reserved; write {other}, which finds the column")
    for index, entry in enumerate(listed):
        if "cost" not in entries[entry["name"]]:
            context.at("sensors", index, "cost").refuse("is required, here or in 'costs'")
        if entry["copies"] > 1:
            context.at("sensors", index, "copies").refuse("give each repeat a column of its own")
    if not 0 < len(entries) <= MAX_SENSORS:
        context.at("costs").refuse(f"give a cost, such as xray: 57, for 1 to {MAX_SENSORS} columns")
    capacities = dict(values.pop("capacities", {}))
    if INSPECT in capacities:
        values["inspection"] = replace(values["inspection"], capacity=capacities.pop(INSPECT))
    rules = {
        "times": ("time", values.pop("times", {})),
        "capacities": ("capacity", capacities),
        "after": ("after", values.pop("after", {})),
        "required": ("required", dict.fromkeys(values.pop("required", ()), True)),
    }
    for field, (attribute, given) in rules.items():
        for name, value in given.items():
            named = [name, *(value if field == "after" else ())]
            if all(context.at(field).known("column with a cost", x, entries) for x in named):
                entries[name][attribute] = value
    context.stop_if_faulty()
    return tuple(replace(Sensor(**each), probabilities=_UNKNOWN_TABLE) for each in entries.values())
