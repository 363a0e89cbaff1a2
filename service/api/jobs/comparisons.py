"""The route that compares a study's variants, or any jobs."""

from typing import Any

from flask.typing import ResponseReturnValue
from marshmallow import Schema, ValidationError, fields

from cargosieve.common import input_limits
from cargosieve.errors import InputError
from cargosieve.policies.lookup import Query
from cargosieve.rendering import MEDIA_TYPES
from cargosieve.schemas.fields import Choice, Flag, Name, Number, signed
from cargosieve.schemas.policy import IntervalsSchema
from service.api.http import formats
from service.api.http.blueprint import Blueprint
from service.api.http.queries import typed
from service.api.jobs import director_page
from service.api.process.context import context
from service.api.schemas.response_fields import always, list_of, sometimes
from service.store.answers import Answers
from service.store.comparisons import compare_jobs, compare_variants

blueprint = Blueprint(
    "comparisons", __name__, url_prefix="/v1/jobs/<id>", description="Set answers side by side."
)


class _CommaSeparated(fields.String):
    """A query parameter that holds comma-separated values."""

    def __init__(self, each: fields.Field[Any], about: str, data_key: str | None = None) -> None:
        super().__init__(data_key=data_key, metadata={"description": about})
        self._each = each

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        if len(parts := value.split(",")) > input_limits.MAX_VARIANTS:
            raise ValidationError(f"may hold at most {input_limits.MAX_VARIANTS} values")
        return [self._each.deserialize(typed(self._each, part.strip())) for part in parts]


class ComparisonQuery(director_page.TodayFields):
    format = Choice(("json", "html"), "HTML is a study's director's page.", load_default="json")
    budget = Number("Compare the variants' detection at this cost per container.")
    yearly_budget = Number("Compare their detection at this cost in a year.")
    detection = Number("Compare their costs at this detection rate.")
    pure = Flag("Compare single trees, in place of mixes.", load_default=False)
    others = _CommaSeparated(
        Name(), "The ids of jobs to set against this one, with commas between.", "with"
    )
    yearly_costs = _CommaSeparated(
        signed(), "For each job in `with`, what its change costs in a year, with commas between."
    )

    def build(self, **values: Any) -> dict[str, Any]:
        others, targets = values.get("others", ()), len(formats.target_in(values).keys() - {"pure"})
        if targets > 1 or not (targets or others):
            raise InputError(
                "give exactly one of the parameters budget, yearly_budget and detection"
            )
        if len(values.get("yearly_costs", others)) != len(others):
            raise InputError("must hold one number for each job in `with`", "/yearly_costs")
        if others and values["format"] == "html":
            raise InputError("the director's page compares the variants of a study only", "/format")
        return values


class ComparedVariantSchema(Schema):
    name = fields.String(**always())
    job = fields.String(**always())
    reachable = fields.Boolean(**always("Whether it can meet the target; if not, all is null."))
    cost = fields.Float(**always(null=True))
    detection = fields.Float(**always(null=True))
    false_alarm_rate = fields.Float(**always(null=True))
    intervals = fields.Nested(IntervalsSchema, **sometimes("If the problem has trials."))
    gain = fields.Float(**sometimes("At a budget: its detection less the base's.", null=True))
    saving = fields.Float(**sometimes("At a detection: the base's cost less its own.", null=True))
    yearly_cost = fields.Float(**sometimes("With traffic: what the change itself costs in a year."))
    yearly_total = fields.Float(**sometimes("That, and its policy's cost in a year.", null=True))
    yearly_saving = fields.Float(
        **sometimes("At a detection: the base's `yearly_total` less its own.", null=True)
    )


class ComparisonSchema(Schema):
    budget = fields.Float()
    yearly_budget = fields.Float()
    detection = fields.Float()
    currency = fields.String()
    variants = list_of(ComparedVariantSchema, **always("The base first."))


@blueprint.get("/comparison")
@blueprint.scope("read")
@blueprint.query(ComparisonQuery)
@blueprint.reply(200, ComparisonSchema, also=[MEDIA_TYPES["html"]])
@blueprint.refuses(404, 409)
def get_comparison(id: str, query: dict[str, Any]) -> ResponseReturnValue:
    """Compare a study's variants, or this job with others, at a budget or a detection rate

    Jobs that have one policy each need no target, and then have both a `gain` and a `saving`.
    """
    shared, target = context(), formats.target_in(query)
    answers = Answers.of(shared.database, shared.frontiers, id)
    asked = Query(**target) if target.keys() - {"pure"} else None
    if "others" in query:
        comparison = compare_jobs(answers, query["others"], asked, query.get("yearly_costs"))
    else:
        comparison = compare_variants(answers, asked)
    if query["format"] == "html":
        return director_page.page_reply(answers, query)
    director_page.refuse_page_fields(query, *target, "others", "yearly_costs")
    return comparison
