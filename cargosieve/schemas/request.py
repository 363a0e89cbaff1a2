"""The shape of each kind of job request."""

from typing import ClassVar, get_args

from cargosieve.common import input_limits
from cargosieve.requests import request
from cargosieve.schemas import fields
from cargosieve.schemas.base import StrictSchema
from cargosieve.schemas.learn import LearnRequestSchema
from cargosieve.schemas.limits import FrontierLimitsSchema, LimitsSchema
from cargosieve.schemas.metadata import Metadata
from cargosieve.schemas.outages import OutagesField
from cargosieve.schemas.problem import KIND_OF_FIELD, MISPLACED_TARGETS, ProblemSchema, SensorSchema
from cargosieve.schemas.target import target_field


class _Request(StrictSchema):
    misplaced: ClassVar = {
        **dict.fromkeys(ProblemSchema().fields, "put it inside 'problem'"),
        **{field: f"it needs kind '{kind}'" for field, kind in KIND_OF_FIELD.items()},
        **MISPLACED_TARGETS,
    }
    problem = fields.Part(ProblemSchema, required=True)
    metadata = Metadata()
    tolerance = fields.fraction(
        "The gap to stop at. 0 asks for the exact answer, and needs finitely many outcomes.",
        load_default=request.DEFAULT_TOLERANCE,
    )
    time_limit = fields.positive(
        "Seconds, after which the best so far is returned.", allow_none=True
    )


class _PolicyRequest(_Request):
    form = fields.Choice(
        get_args(request.Form),
        "A `card` gives each reading points, and branches on their total. A `plain_card` has at"
        " most ten spans a sensor and no formulas.",
        load_default="tree",
    )
    outages = OutagesField()


class FrontierRequestSchema(_PolicyRequest):
    """Every efficient policy."""

    kind = fields.Choice(["frontier"], load_default="frontier")
    target = target_field()
    limits = fields.Part(FrontierLimitsSchema)


class ExpansionSchema(StrictSchema):
    makes = request.Expansion
    step = fields.positive("How far one step raises the load limit.", required=True)
    cost = fields.price("Of one step, per container.", required=True)
    max_steps = fields.Count(0, input_limits.MAX_EXPANSION_STEPS, required=True)


class OptimizeRequestSchema(_PolicyRequest):
    """The best policy under limits."""

    kind = fields.Choice(["optimize"], required=True)
    objective = fields.Choice(get_args(request.Objective), load_default="max_detection")
    limits = fields.Part(LimitsSchema)
    expansion = fields.ByName(
        fields.Part(ExpansionSchema), fields.MOST_MOVES, "Capacity that can be bought."
    )
    max_thresholds = fields.Count(
        1, input_limits.MAX_LABELS, "The most cuts on a sensor.", allow_none=True
    )
    method = fields.Choice(get_args(request.Method), load_default="column_generation")
    pure = fields.Flag("A single tree, for a gate that cannot draw lots.", load_default=False)


class EvaluateRequestSchema(_Request):
    """A given policy's metrics, and its distance from the frontier."""

    kind = fields.Choice(["evaluate"], required=True)
    limits = fields.Part(FrontierLimitsSchema)
    policy = fields.Free(
        {"type": ["object", "string"]},
        "A policy document, or nested rules: {sensor, branches: [{labels or from and below, "
        "next}]}, where `next` is an action's name or a further rule.",
        required=True,
    )


class VariantSchema(StrictSchema):
    """Changes to the base problem: `remove` first, then `add`, then `costs` and `units`."""

    makes = request.Variant
    name = fields.Name(required=True)
    add = fields.Items(fields.Part(SensorSchema), input_limits.MAX_SENSORS, "New sensors.")
    remove = fields.Items(fields.Name(), input_limits.MAX_SENSORS, "Names of sensors.")
    costs = fields.ByName(fields.price(), fields.MOST_MOVES, "New costs, by sensor or action.")
    units = fields.ByName(
        fields.Count(0, input_limits.MAX_UNITS),
        fields.MOST_MOVES,
        "New numbers of scanners or bays.",
    )
    yearly_cost = fields.signed("What the change costs in a year. It counts against the budget.")


class StudyRequestSchema(_Request):
    """One frontier for the base problem and one for each variant."""

    kind = fields.Choice(["study"], required=True)
    target = target_field()
    variants = fields.Items(fields.Part(VariantSchema), input_limits.MAX_VARIANTS)
    limits = fields.Part(FrontierLimitsSchema)
    outages = OutagesField()
    leave_one_out = fields.Flag(
        "Also try the problem without each sensor in turn.", load_default=False
    )


REQUEST_SCHEMAS: dict[str, type[StrictSchema]] = {
    "frontier": FrontierRequestSchema,
    "optimize": OptimizeRequestSchema,
    "evaluate": EvaluateRequestSchema,
    "study": StudyRequestSchema,
    "learn": LearnRequestSchema,
}
