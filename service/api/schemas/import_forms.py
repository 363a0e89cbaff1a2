"""Schemas of the import forms and their replies. The fields match the command line's flags."""

from typing import Any

from marshmallow import Schema, fields, validate

from cargosieve.common import input_limits
from cargosieve.schemas import ProblemSchema, StrictSchema
from cargosieve.schemas.fields import Choice, Count, Flag, Items, Name, amount, fraction
from cargosieve.spreadsheets.options import DECIMALS, SEPARATORS

_LONGEST = 100_000


class File(fields.String):
    """A file field, whose loaded value is the file name that the client sent."""

    def __init__(self, doc: str, **options: Any) -> None:
        super().__init__(
            metadata={"format": "binary", "description": doc},
            error_messages={"required": "is required; attach it as a file, as in -F file=@PATH"},
            **options,
        )


class NameOrBlank(Name):
    def deserialize(self, value: Any, *args: Any, **options: Any) -> Any:
        return value if value == "" else super().deserialize(value, *args, **options)


def texts(doc: str, **options: Any) -> Items:
    return Items(Name(longest=_LONGEST), input_limits.MAX_COLUMNS, doc, **options)


def harmless_values() -> Items:
    about = "The harmless values; `(missing)` is a blank. By default, all the others."
    return Items(NameOrBlank(longest=_LONGEST), input_limits.MAX_COLUMNS, about)


class PreviewForm(StrictSchema):
    file = File("The table: CSV or the like, xlsx, or JSON.", required=True)
    columns = texts("The names of the columns, as `a,b,c`, for a file with no header.")
    missing = texts("More values that mean a missing reading: `VALUE`, or `COLUMN=VALUE`.")
    where = texts("`COLUMN=VALUE` or `COLUMN!=VALUE`: the only rows to read.")
    sheet = Name("The sheet of an xlsx file.")
    encoding = Name("Such as `cp1251`, if the file is misread.")
    separator = Choice(SEPARATORS)
    decimal = Choice(DECIMALS)


class TallyForm(PreviewForm):
    tally = Name("A column whose every value is to be counted, such as the findings.")


class _ImportForm(StrictSchema):
    report = Flag("Answer with `problem`, `report` and `warnings`, not with the problem alone.")


class _ProblemForm(PreviewForm, _ImportForm):
    inspection_cost = amount("The cost of one full inspection. Required without `into`.")
    into = File("A problem, in JSON or YAML, to add to.")


class RocForm(_ProblemForm):
    cost = amount("The cost of one reading.", required=True)
    name = Name("The sensor's name. By default, the file's.")
    fpr_column = Name("The false alarm rates, if they are not found.")
    specificity_column = Name("Or their complements.")
    tpr_column = Name("The detection rates, if they are not found.")
    fnr_column = Name("Or their complements.")
    threshold_column = Name("The thresholds, if they are not found.")
    rates = Choice(("fraction", "percent"), "If that is ambiguous.")


class ReadingsForm(_ProblemForm):
    class_column = Name("What the inspection found.", required=True)
    threat = texts("The values there that mean a threat.", required=True)
    harmless = harmless_values()
    weight_column = Name("How many containers each row stands for.")
    cost = texts("`NAME=COST`: a column of readings, and the cost of one.")
    costs = File("A file of names and costs.")
    categorical = texts("Sensors whose numbers are codes.")
    allow_unseen = texts("Categorical sensors that must take new categories.")
    direction = texts("`NAME=high`, `low` or `both`: where threats read. By default, a guess.")
    joint = texts("`a,b`: dependent sensors, to fit together.")
    max_bins = Count(2, 1000, "The most spans, or pools of labels, of a sensor.")
    significance = fraction("The risk of taking noise for a difference. By default 0.01.")
    prior = fraction("The share of threats in the traffic.")
    name = Name("The problem's name.")


class SnsrtreeForm(_ImportForm):
    file = fields.List(
        File("A config file, a sensor file, or a zip of them."),
        required=True,
        validate=validate.Length(1, input_limits.MAX_ARCHIVE_FILES),
        error_messages={"required": "is required; attach each file, as in -F file=@PATH"},
    )
    config = Name("Which file is the config, if there are several.")


class ImportedSchema(Schema):
    problem = fields.Nested(ProblemSchema, required=True)
    report = fields.Dict(
        required=True, metadata={"description": "What the file held; `sensors` has each `area`."}
    )
    warnings = fields.List(fields.String(), required=True)


class ValueCountSchema(Schema):
    value = fields.String(required=True)
    rows = fields.Integer(required=True)


class ColumnSchema(Schema):
    name = fields.String(required=True)
    kind = fields.String(required=True, validate=validate.OneOf(["numeric", "categorical"]))
    missing = fields.Integer(required=True)
    distinct = fields.Integer(required=True)
    values = fields.List(fields.Nested(ValueCountSchema), required=True)
    roc_role = fields.String(required=True, allow_none=True)


class TalliedValueSchema(ValueCountSchema):
    blank = fields.Boolean(required=True, metadata={"description": "Such as `n/a`, or no text."})


class PreviewSchema(Schema):
    tally = fields.List(fields.Nested(TalliedValueSchema), metadata={"description": "If asked."})
    rows = fields.Integer(required=True)
    rows_counted = fields.Integer(
        required=True, metadata={"description": "The first rows, which `columns` describes."}
    )
    columns = fields.List(fields.Nested(ColumnSchema), required=True)
    sample = fields.List(fields.List(fields.String()), required=True)
    warnings = fields.List(fields.String(), required=True)
